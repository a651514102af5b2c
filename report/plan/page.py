"""The report of an oracle's plan."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...results import Plan, Run
from ...results.plan_check import PlanCheck
from ..blocks import Cell, Gallery, Page, Section, Table
from ..tables import planned_table, settings_table
from ..words import PERCENT, flattened, is_number, measure, named, plain_cell, street_credit
from .figures import chart_figure, map_figure
from .verdict import misses, rivals_table, verdict

_MOST_ROWS = 200
_OPEN_ROWS = 12  # A longer table is folded away.
_TILES = 6
_DECIDED = ("streets", "lines", "fleets", "zones")  # The tables that say what was decided.
_PLACES = ("zone", "node", "origin", "destination")


def plan_page(plan: Plan, run: Run | None, check: PlanCheck | None, gallery: Gallery) -> Page:
    """What was decided, where, how sure that is, and how it fared in `run`."""
    numbers = [(key, value) for key, value in plan.metrics.items() if is_number(value)]
    decided, search = Section("What was decided"), Section("Results and convergence")
    if not (plan.settings.get("network") or {}).get("links"):  # It planned on the streets.
        gallery.credit = street_credit(plan.settings.get("streets") or {"path": "unknown"})
    for drawn in plan.maps:
        if figure := map_figure(drawn):
            sized = any(layer.values for layer in drawn.layers)
            caption = "Wider lines and larger dots stand for larger values." if sized else ""
            decided.pictures.append(gallery.add_map(drawn.title, figure, drawn.title, caption))
    tables = {name: _with_names(table, plan.names) for name, table in plan.tables.items()}
    if chosen := [name for name in _DECIDED if len(tables.get(name, ()))]:
        decided.tables += [_data_table(name, tables.pop(name)) for name in chosen]
    elif plan.decisions:
        decided.tables.append(_values_table("Decisions", plan.decisions))
    for chart in plan.charts:
        if len(table := _with_names(plan.tables[chart.table], plan.names).dropna(subset=chart.x)):
            search.pictures.append(
                gallery.add(chart.title, chart_figure(chart, table), chart.title)
            )
    details = [
        *([_values_table("Figures", plan.metrics)] if plan.metrics else []),
        *(_data_table(name, table) for name, table in tables.items() if len(table)),
        *([settings_table(plan.scenario, "Keys that the plan sets")] if plan.scenario else []),
        *([settings_table(plan.settings)] if plan.settings else []),
    ]
    return Page(
        title=f"Plan \N{MIDDLE DOT} {named(plan.oracle)}",
        answer=verdict(check) if check else _measured(plan, run) or plan.summary or _bound(plan),
        lead=" ".join(filter(None, _lead(plan, bool(check or _measured(plan, run))))),
        warnings=[*plan.warnings, *([*misses(check), *check.conditions.values()] if check else ())],
        tiles=[measure(key).tile(value) for key, value in numbers[:_TILES]],
        sections=[
            *([_checked(plan, check), decided] if check else [decided, _comparison(plan, run)]),
            search,
            Section("Figures and assumptions", tables=details, notes=plan.notes),
        ],
    )


def was_applied(plan: Plan, run: Run) -> bool:
    """Whether a run's manifest records a plan of this oracle with these predictions."""
    predicted = {key: x if math.isfinite(x) else None for key, x in plan.predicted.items()}
    return any(
        (applied["oracle"], applied["predicted"]) == (plan.oracle, predicted)
        for applied in run.manifest["plans"]
    )


def _lead(plan: Plan, simulated: bool) -> list[str]:
    if simulated:
        return [plan.summary]
    unchecked = "It has not been simulated: add --check to see whether it holds on the streets."
    return [_bound(plan) * bool(plan.summary), unchecked]


def _measured(plan: Plan, run: Run | None) -> str:
    """The first prediction that a run has a figure for, beside it."""
    kpis = flattened(run.kpis) if run else {}
    for key, planned in plan.predicted.items():
        if is_number(planned) and is_number(kpis.get(key)):
            shown = measure(key)
            found, expected = shown.text(kpis[key]), shown.text(planned)
            return f"{shown.name}: {found} in the run, where {expected} was planned."
    return ""


def _checked(plan: Plan, check: PlanCheck) -> Section:
    figures = [planned_table(plan.oracle, check.predicted, check.simulated)] * bool(check.predicted)
    return Section("In simulation", tables=[rivals_table(check), *figures])


def _with_names(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """A table with zones' names for their ids, and without the ends of a street that is named."""
    if "street" in table:
        return table.drop(columns=["from_node", "to_node"], errors="ignore")
    renamed = {c: [names.get(str(k), k) for k in table[c]] for c in _PLACES if c in table and names}
    if names and "nodes" in table:
        routes = (str(route).split("-") for route in table["nodes"])
        renamed["nodes"] = [" to ".join(names.get(k, k) for k in route) for route in routes]
    return table.assign(**renamed)


def _bound(plan: Plan) -> str:
    subject = f"This {plan.oracle} plan"
    if plan.status == "proven optimal":
        return f"{subject} is proven to be the best that its model allows."
    if plan.gap is None:
        return f"{subject} is the best that the search found. A better one may exist."
    return f"{subject} is within {PERCENT.text(plan.gap)} of the best that its model allows."


def _comparison(plan: Plan, run: Run | None) -> Section:
    section = Section("Planned and simulated")
    if plan.predicted and run:
        section.tables.append(planned_table(plan.oracle, plan.predicted, run.kpis))
    elif plan.predicted:
        section.text = (
            "This plan has not been compared with a simulation. To do so, plan with --check; or "
            "run a scenario that applies it, and then: fleetlab report PLAN --run RUN"
        )
        section.tables.append(_values_table("What the plan expects", plan.predicted))
    return section


def _values_table(title: str, values: Mapping[str, Any]) -> Table:
    flat = flattened(values)
    rows = [
        [Cell(measure(key).label), plain_cell(value, measure(key))]
        for key, value in list(flat.items())[:_MOST_ROWS]
    ]
    note = "The rest is in plan.json." if len(flat) > _MOST_ROWS else ""
    return Table(title, ["", "Value"], rows, note, folded=len(rows) > _OPEN_ROWS)


def _data_table(name: str, table: pd.DataFrame) -> Table:
    shown, head = [measure(str(column)) for column in table], table.head(_MOST_ROWS)
    rows = [list(map(plain_cell, row, shown)) for row in head.astype(object).to_numpy().tolist()]
    note = f"The first {len(head)} of {len(table):,} rows of {name}.csv." * (len(head) < len(table))
    header = [each.label for each in shown]
    return Table(named(name), header, rows, note, sortable=True, folded=len(rows) > _OPEN_ROWS)
