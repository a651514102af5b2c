"""The run folder, the plan file, KPIs and the audit."""

from .audit import audit
from .conditions import conditions
from .plan import Plan, load_plan
from .run import Run, load_run

__all__ = ["Plan", "Run", "audit", "conditions", "load_plan", "load_run"]
