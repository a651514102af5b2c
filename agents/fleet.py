"""The settings of one fleet, and where its vehicles start."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from ..core.errors import InputError
from ..core.params import InputPath, NodeId, Params, Share
from ..core.tables import TableFormat, read_table
from ..dispatch.matchers import CheapestInsertion
from ..dispatch.rules import ServiceRules
from ..dispatch.strategies import AnyMatcher, AnyRebalancer, NoRebalancing
from ..network import Network
from .shifts import Shift


class Fare(Params):
    """The price of a request, from its direct route. It does not depend on the party."""

    base: NonNegativeFloat = 1.5
    """Per request."""
    per_km: NonNegativeFloat = 0.6
    """Per kilometre."""
    per_min: NonNegativeFloat = 0
    """Per minute."""

    def of(self, time_s: Any, distance_m: Any) -> Any:
        """The fare of one direct route or of arrays of them."""
        return self.base + self.per_km * distance_m / 1000 + self.per_min * time_s / 60


class OperatingCost(Params):
    """What the fleet costs its operator. The defaults are those of Fan et al. (2024), Table 10."""

    per_km: NonNegativeFloat = 0.32
    """Per kilometre driven."""
    per_vehicle_h: NonNegativeFloat = 1.2
    """Per vehicle and hour of the simulated period."""
    wage_h: NonNegativeFloat = 10
    """Per driver and hour on duty. SAVs have no driver."""


class FleetParams(ServiceRules):
    """A fleet of SAVs or taxis."""

    kind: Literal["sav", "taxi"] = "sav"
    """Taxis have drivers. Unless told otherwise they do not pool, match by `nearest`, and cruise.
    A fleet called `taxi` is of that kind by default."""
    size: int = Field(default=100, ge=0, le=1_000_000)
    """The number of vehicles."""
    starts: InputPath | None = None
    """A table whose first `size` rows give each vehicle's `node`."""
    start_nodes: list[NodeId] = Field(default_factory=list)
    """Start nodes, taken in turn. With neither, vehicles start at the depots or at trip origins."""
    format: TableFormat = TableFormat()
    """How to read `starts`, where it leaves a doubt."""
    matcher: AnyMatcher = CheapestInsertion()
    rebalancer: AnyRebalancer = NoRebalancing()
    depots: list[NodeId] = Field(default_factory=list)
    """Nodes where vehicles park."""
    ranks: list[NodeId] = Field(default_factory=list)
    """Nodes where empty taxis wait."""
    when_idle: Literal["stay", "cruise", "rank", "depot"] = "stay"
    """What a vehicle with no stops does. By default it goes to a rank, or else a depot, if any."""
    shifts: list[Shift] = Field(default_factory=list)
    """Without any, all vehicles are always on duty."""
    fare: Fare = Fare()
    operating_cost: OperatingCost = OperatingCost()
    car_equivalent: float = Field(default=1, gt=0, le=100)
    """The road room of one vehicle."""
    kerb_share: Share = 0
    """The share of its stops that block a lane while they last, under `queue`. The others are
    made off the carriageway."""

    @property
    def automated(self) -> bool:
        """Whether the vehicles drive themselves."""
        return self.kind == "sav"

    @model_validator(mode="before")
    @classmethod
    def _defaults_that_depend(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        defaults: dict[str, Any] = {}
        if data.get("kind") == "taxi":
            defaults = {"pooling": False, "matcher": "nearest", "when_idle": "cruise"}
        for place in ("depot", "rank"):
            if data.get(f"{place}s"):
                defaults["when_idle"] = place
        return {**defaults, **data}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.starts and self.start_nodes:
            raise ValueError("give either starts or start_nodes, not both")
        if self.when_idle in ("rank", "depot") and not getattr(self, f"{self.when_idle}s"):
            raise ValueError(f"when_idle is '{self.when_idle}', but there are no {self.when_idle}s")
        return self


def start_nodes(
    name: str, params: FleetParams, network: Network, origins: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each vehicle's first node. A larger fleet starts like a smaller one, and adds to it."""
    if params.starts:
        columns = {"node": ("node_index", "node_id", "start_node", "start")}
        table = read_table(params.starts, columns, {"vehicle_id": ()}, params.format)
        table.warn_unread(
            "seat|capacity|type|shift|^start|^end|^t[01]$|time|soc|battery",
            f"Only each vehicle's node is read; the rest is set under fleets.{name}.",
        )
        if len(table) < params.size:
            raise InputError(
                f"{params.starts} has {len(table):,} rows, "
                f"but fleets.{name}.size is {params.size:,}"
            )
        nodes = network.find_nodes(table.ids("node"))[: params.size]
        table.refuse(nodes < 0, "node", "is not in the network, or is cut off from the rest")
        return nodes
    for key in ("start_nodes", "depots"):
        if ids := getattr(params, key):
            return np.resize(network.require_nodes(ids, f"fleets.{name}.{key}"), params.size)
    return origins[(rng.random(params.size) * len(origins)).astype(int)]
