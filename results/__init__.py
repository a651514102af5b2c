"""The run folder, the plan file, KPIs and the audit."""

from .audit import audit
from .conditions import conditions
from .plan import Plan, load_plan
from .plan_check import PlanCheck, load_check
from .run import Run, load_run

__all__ = ["Plan", "PlanCheck", "Run", "audit", "conditions", "load_check", "load_plan", "load_run"]
