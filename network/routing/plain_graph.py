"""Links as a graph for SciPy's searches."""

import numpy as np
from scipy import sparse

STOP_ONLY_PENALTY_S = 1e6
"""Added for entering a stop-only node, it keeps a route from passing one."""


class PlainGraph:
    """The cheapest of each set of parallel links, which SciPy would otherwise add up."""

    def __init__(self, n_nodes: int, tail: np.ndarray, head: np.ndarray, cost: np.ndarray) -> None:
        order, self._n_nodes = np.argsort(cost, kind="stable"), n_nodes
        self._keys, first = np.unique(self._key(tail, head)[order], return_index=True)
        self._kept = kept = order[first]
        ends, shape = (tail[kept], head[kept]), (n_nodes, n_nodes)
        self.matrix = sparse.csr_array((cost[kept].astype(float), ends), shape=shape)

    def links(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """The number of the link that stands between each two nodes."""
        return self._kept[np.searchsorted(self._keys, self._key(tail, head))]

    def _key(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        return tail.astype(np.int64) * self._n_nodes + head
