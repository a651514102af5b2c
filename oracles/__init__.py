"""Optimisation models that write a plan for the simulation to apply."""

from .base import Oracle, Study, make_plan
from .planning.network import PlanningNetwork, PlanningParams
from .planning.sources import load_planning_network
from .trials import Trial

__all__ = [
    "Oracle",
    "PlanningNetwork",
    "PlanningParams",
    "Study",
    "Trial",
    "load_planning_network",
    "make_plan",
]
