"""A sample of trips that is as like the whole as a sample can be."""

import numpy as np
import pandas as pd

from ..network import Network

_BITS = 10


def spread_sample(
    trips: pd.DataFrame, network: Network, group: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """A mask of `share` of the trips in a group, and of those outside it.

    Trips are put in Morton's order of their ends and times, which keeps like ones together, and
    taken at even steps. Flows then vary far less than in a sample drawn trip by trip.
    """
    ends = trips["origin"].to_numpy(), trips["destination"].to_numpy()
    features = [
        trips["earliest_s"].to_numpy(),
        *(xy[end] for end in ends for xy in (network.x, network.y)),
    ]
    ranks = [np.searchsorted(np.sort(f), f) * 2**_BITS // len(trips) for f in features]
    code = group.astype(np.int64)
    for bit in reversed(range(_BITS)):
        for rank in ranks:
            code = code << 1 | (rank >> bit & 1)
    chosen = np.empty(len(trips), bool)
    steps = np.floor(np.arange(len(trips) + 1) * share + rng.random())
    chosen[np.argsort(code, kind="stable")] = np.diff(steps) > 0
    return chosen
