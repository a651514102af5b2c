"""Stop lists, matchers and rebalancers."""

from .candidates import CandidateTrips
from .decisions import Insertion, Plans, Stop
from .options import Options
from .strategies import Matcher, Rebalancer
from .view import FleetView

__all__ = [
    "CandidateTrips",
    "FleetView",
    "Insertion",
    "Matcher",
    "Options",
    "Plans",
    "Rebalancer",
    "Stop",
]
