"""A train, metro, tram or ferry on one run of its line."""

import numpy as np
import simpy

from ...engine.logs import LINE
from ..vehicles import Vehicle
from .bus import Bus, BusService


class Train(Bus):
    """Takes riders as a bus does, but keeps to its timetable and is on no road."""

    @property
    def node(self) -> int:
        """The number of the node of the station where it stands, or that it will reach next."""
        return self.stops[self.position]

    @property
    def odometer_km(self) -> float:
        """The straight lines between its stations so far."""
        return self._odometer_m / 1000

    def dwell_s(self, riders: int) -> float:
        """The timetable allows for it."""
        return 0

    def drive_to(self, node: int, occupancy: int, purpose: int = LINE) -> simpy.Event:
        """Go on to the next station. The event is its published arrival."""
        network, came_from = self.world.network, self.stops[self.position - 1]
        self._odometer_m += np.hypot(*(xy[node] - xy[came_from] for xy in (network.x, network.y)))
        return self.stop_until(self.pattern.arrive_s.item(self._run, self.position), occupancy)

    def stop_until(self, time_s: float, occupancy: int) -> simpy.Event:
        """Wait for a time."""
        return self.world.clock.timeout(max(0, time_s - self.world.clock.now))

    def _appear(self, transit: BusService, number: int, node: int) -> None:
        Vehicle.__init__(self, transit.world, number)
        self._odometer_m = 0.0
