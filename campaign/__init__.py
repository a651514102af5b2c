"""Many runs: sweeps, resuming, executors and the search for a fleet size."""

from .folder import Campaign, load_campaign
from .plans import check_plan
from .running import run_campaign
from .sizing import FleetSize, size_fleet

__all__ = ["Campaign", "FleetSize", "check_plan", "load_campaign", "run_campaign", "size_fleet"]
