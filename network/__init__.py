"""Streets and transit lines, their import, and routing."""

from .build import build_network
from .load import NetworkParams, load_network
from .routing.router import Router
from .streets import Network

__all__ = ["Network", "NetworkParams", "Router", "build_network", "load_network"]
