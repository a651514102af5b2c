"""What a fleet remembers of its requests, for rebalancers and for the run folder."""

from bisect import bisect_right

import numpy as np


class RequestLog:
    """Requests in order of time: those made, those that failed, and those still expected."""

    def __init__(self) -> None:
        self._expected, self._expected_s = np.empty(0, int), np.empty(0)
        self._made: list[int] = []
        self._made_s: list[float] = []
        self._failed: list[int] = []
        self._failed_s: list[float] = []
        self.accepted, self.refused, self.wait_s = 0, 0, 0.0
        """How many have been given a ride, how many have not, and the sum of waits offered."""
        self.batches: list[dict[str, float]] = []

    def expect(self, requests: np.ndarray, times_s: np.ndarray) -> None:
        self._expected, self._expected_s = requests, times_s

    def made(self, request: int, time_s: float) -> None:
        self._made.append(request)
        self._made_s.append(time_s)

    def failed(self, request: int, time_s: float) -> None:
        self._failed.append(request)
        self._failed_s.append(time_s)

    def made_since(self, time_s: float) -> np.ndarray:
        return np.array(self._made[bisect_right(self._made_s, time_s) :], int)

    def failed_since(self, time_s: float) -> np.ndarray:
        return np.unique(np.array(self._failed[bisect_right(self._failed_s, time_s) :], int))

    def expected_between(self, start_s: float, end_s: float) -> np.ndarray:
        first, last = np.searchsorted(self._expected_s, [start_s, end_s], side="right")
        return self._expected[first:last].copy()
