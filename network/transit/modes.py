"""The modes of public transport, and GTFS's route types for each."""

from typing import Literal

import numpy as np

Mode = Literal["bus", "tram", "metro", "rail", "ferry"]
ROUTE_TYPES: dict[Mode, tuple[int, ...]] = {
    "bus": (3, 11, *range(200, 300), *range(700, 801)),
    # With cable cars, lifts and funiculars.
    "tram": (0, 5, 6, 7, *range(900, 1000), *range(1300, 1500)),
    "metro": (1, 12, *range(400, 700)),
    "rail": (2, *range(100, 200), *range(300, 400)),
    "ferry": (4, *range(1000, 1100), *range(1200, 1300)),
}


def modes_of(route_types: np.ndarray) -> np.ndarray:
    """Each route type's mode, or "" for one that is not simulated, such as a flight."""
    known = {kind: mode for mode, kinds in ROUTE_TYPES.items() for kind in kinds}
    return np.array([known.get(kind, "") for kind in route_types.tolist()], object)
