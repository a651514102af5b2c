"""What a charging strategy may see and ask."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...dispatch.dispatcher import Dispatcher
from ...results.daily import figure_at
from .batteries import Batteries
from .params import Electricity
from .stations import Session, Stations


class StationOptions(NamedTuple):
    """What a charge would be like at each station. Times are infinite where it is out of reach."""

    arrive_s: np.ndarray
    start_s: np.ndarray
    """After all who are there, or on their way."""
    end_s: np.ndarray
    arrive_kwh: np.ndarray


class EnergyView:
    """A read-only view of one fleet's batteries, and of the stations, now."""

    def __init__(
        self,
        vehicles: range,
        batteries: Batteries,
        stations: Stations,
        sessions: Mapping[int, Session],
        electricity: Electricity,
        dispatcher: Dispatcher,
    ) -> None:
        self._first, self._batteries, self._stations = vehicles.start, batteries, stations
        self._sessions, self._electricity, self._dispatcher = sessions, electricity, dispatcher
        self.vehicles: np.ndarray = vehicles.start + np.flatnonzero(batteries.electric)
        """The fleet's vehicles that have a battery."""
        self.station_node: np.ndarray = stations.node.copy()
        """Where each station is. Stations are numbered from 0."""
        self.station_plugs: np.ndarray = stations.plugs.copy()
        """How many plugs each has."""
        self.station_kw: np.ndarray = stations.kw.copy()
        """The power of each one's plugs."""

    def capacity_kwh(self, vehicles: ArrayLike) -> np.ndarray:
        """What batteries hold when full."""
        return self._batteries.capacity_kwh[self._rows(vehicles)]

    def reserve_kwh(self, vehicles: ArrayLike) -> np.ndarray:
        """What they must keep."""
        return self._batteries.reserve_kwh[self._rows(vehicles)]

    def charge_share(self, vehicles: ArrayLike) -> np.ndarray:
        """How full they are."""
        return self._batteries.kwh(self._rows(vehicles)) / self.capacity_kwh(vehicles)

    def spare_kwh(self, vehicles: ArrayLike) -> np.ndarray:
        """What stops, bookings and the way to the nearest station leave above the reserve."""
        return self._dispatcher.spare_kwh(self._first + self._rows(vehicles))

    def use_kwh(self, km: float, time_s: float) -> float:
        """About what the whole fleet uses, if it drives this far in all within this time."""
        batteries = self._batteries
        per_km = 1000 * batteries.kwh_per_m[batteries.electric].mean()
        return float(per_km * km + batteries.idle_kw.sum() * time_s / 3600)

    def available(self) -> np.ndarray:
        """The vehicles that can be sent to charge: those not yet sent, and not on a break."""
        states, now_ms = self._dispatcher.vehicles, self._dispatcher.now_ms
        free = (states["away"][self.vehicles] == 0) & (states["held_ms"][self.vehicles] <= now_ms)
        return self.vehicles[free]

    def plugged_in(self) -> np.ndarray:
        """The vehicles that are charging."""
        return np.array([v for v, s in self._sessions.items() if s.has_plug], int)

    def free_s(self) -> np.ndarray:
        """When each station expects a plug to be free, after all who are there or coming."""
        return self._stations.free_s()

    def price(self, time_s: ArrayLike) -> np.ndarray:
        """The price of a kWh at some times."""
        return figure_at(self._electricity.price_per_kwh, time_s)

    def options(self, vehicle: int, to_share: float) -> StationOptions:
        """What a charge would be like at each station, after the vehicle's present stops."""
        row, batteries = int(self._rows(vehicle)), self._batteries
        arrive_s, driven_m = self._dispatcher.ways_to(int(vehicle), self._stations.node)
        kwh = batteries.kwh(row) - batteries.kwh_per_m[row] * driven_m
        start_s = np.maximum(arrive_s, self.free_s())
        curve = batteries.curve(row, self._stations.kw)
        end_s = start_s + curve.seconds(kwh, to_share * curve.capacity_kwh)
        return StationOptions(arrive_s, start_s, end_s, kwh)

    def _rows(self, vehicles: ArrayLike) -> np.ndarray:
        rows = np.asarray(vehicles, int) - self._first
        if rows.size and not 0 <= rows.min() <= rows.max() < len(self._batteries.electric):
            raise IndexError("a vehicle is not in this fleet")
        return rows
