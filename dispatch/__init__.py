"""Stop lists, matchers and rebalancers."""

from .decisions import Insertion, Plans, Stop
from .strategies import Matcher, Rebalancer
from .view import FleetView

__all__ = ["FleetView", "Insertion", "Matcher", "Plans", "Rebalancer", "Stop"]
