"""Stop lists, matchers and rebalancers."""

from .alonso_mora import AlonsoMora
from .candidates import CandidateTrips
from .decisions import Insertion, Plans, Stop
from .options import Options
from .policies import MatchingPolicy, RebalancingPolicy
from .strategies import Matcher, Rebalancer
from .view import FleetView

__all__ = [
    "AlonsoMora",
    "CandidateTrips",
    "FleetView",
    "Insertion",
    "Matcher",
    "MatchingPolicy",
    "Options",
    "Plans",
    "Rebalancer",
    "RebalancingPolicy",
    "Stop",
]
