"""The ways to travel that a run has."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..agents import Operator
from ..agents.cars import Cars
from ..agents.energy.stations import Stations
from ..agents.transit.system import Transit


@dataclass(frozen=True)
class Supply:
    """The fleets by name, private cars, buses if there are any, and chargers."""

    operators: Mapping[str, Operator]
    cars: Cars
    transit: Transit | None
    stations: Stations

    @property
    def modes(self) -> list[str]:
        """The name of every mode."""
        return [*self.operators, "car", *(self.transit.modes if self.transit else [])]

    @property
    def busy(self) -> bool:
        """Whether any agent still has something to do."""
        parts = [*self.operators.values(), self.cars, self.transit]
        return any(part.busy for part in parts if part)
