"""A campaign's answer: the fleet that each series needs, and what that fleet does."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..blocks import Cell, Table
from ..words import MISSING, PERCENT, count, listed, lower, measure
from .figures import Look, estimates, joined

_EFFECTS = ("served_share", "mean_wait_s", "vehicle_km", "empty_km", "traffic_speed_kmh")
_MOST_NAMED = 3


class Need(NamedTuple):
    """A series at the fleet that meets the target, or else at the nearest one simulated."""

    look: Look
    status: str | None
    """That of `fleet_for_target`; None if there was no search over sizes."""
    size: int | None
    interval: str
    effects: dict[str, float]

    @property
    def name(self) -> str:
        """The series, within a sentence."""
        return lower(self.look.name)


def fleet_needed(series: Mapping[str, Any], look: Look, congests: bool = True) -> Need:
    """Effects are read off the curves that the figures show."""
    found, points = series["fleet_for_target"] or {}, series["points"]
    status = found.get("status")
    size = found.get("size") or points[0 if status == "below_range" else -1]["size"]
    effects = {}
    for kpi in _EFFECTS if congests else _EFFECTS[:-1]:
        sizes, means = estimates(series, kpi)[:2]
        if len(means):
            x, (y,) = joined(sizes, means[None]) if status else (sizes, [means])
            effects[kpi] = float(np.interp(size, x, y) if status else y[-1])
    interval = ""
    if status == "found" and all(p["kpis"]["served_share"]["low"] is not None for p in points):
        low = f"{found['low']:,}" if found["low"] else f"under {points[0]['size']:,}"
        high = f"{found['high']:,}" if found["high"] else f"over {points[-1]['size']:,}"
        interval = f"{low} to {high}"
    return Need(look, status, size, interval, effects)


def answer_sentence(needs: Sequence[Need], target: float, effects: str = "") -> str:
    """The headline. It claims a fleet size only where the simulated sizes enclose one.

    It goes on to the `effects` given, or else to those on riders and distance.
    """
    goal = f"{100 * target:g}% of requests"
    needs = [need for need in needs if "served_share" in need.effects]
    if not needs:
        return "No fleet had any requests in these runs."
    met = [need for need in needs if need.status in ("found", "below_range")]
    short = [need for need in needs if need.status == "not_reached"]
    if met:
        met.sort(key=lambda need: need.size or 0)
        names = listed(need.name for need in short) if len(short) <= _MOST_NAMED else "other cases"
        rest = f" With {names}, no simulated fleet was large enough." if short else ""
        return f"Serving {goal} takes {_sizes(met)}; {effects or _effects(met)}.{rest}"
    best = max(short or needs, key=lambda need: need.effects["served_share"])
    fleet = "the fleets" if best.size is None else count(best.size, "vehicle")
    share = PERCENT.text(best.effects["served_share"])
    if short:
        opening = f"No simulated fleet serves {goal}. At best, {fleet} serve {share}"
    else:
        opening = f"{'At best, ' * (len(needs) > 1)}{fleet} serve {share} of requests"
    case = f" with {best.name}" if len(needs) > 1 else ""
    return f"{opening[0].upper()}{opening[1:]}{case}; {effects or _effects([best])}."


def answer_table(needs: Sequence[Need]) -> Table:
    """The headline's figures, for each series."""
    searched = any(need.status for need in needs)
    kpis = _EFFECTS[1:] if all(need.status == "found" for need in needs) else _EFFECTS
    kpis = [kpi for kpi in kpis if any(kpi in need.effects for need in needs)]
    sizes = ["Fleet needed (vehicles)", "95% interval"] if searched else [measure("vehicles").label]
    rows = []
    for need in needs:
        size = measure("vehicles").cell(need.size)
        bound = {"below_range": "at most ", "not_reached": "over "}.get(need.status or "", "")
        rows.append(
            [
                Cell(need.look.name, colour=need.look.colour),
                Cell(bound + size.text, size.number),
                *([Cell(need.interval or MISSING, size.number)] if searched else []),
                *(measure(kpi).cell(need.effects.get(kpi)) for kpi in kpis),
            ]
        )
    note = "Each row is for the fleet size shown, read off between the sizes that were simulated."
    header = ["", *sizes, *(measure(kpi).label for kpi in kpis)]
    return Table("The answer in figures", header, rows, note * searched)


def _sizes(met: Sequence[Need]) -> str:
    shown, parts = met if len(met) <= _MOST_NAMED else [met[0], met[-1]], []
    for need in shown:
        size = f"{need.size:,}" if parts else count(need.size or 0, "vehicle")
        bound = "at most " if need.status == "below_range" else "" if need.interval else "about "
        kind = "95% interval " * all("interval" not in part for part in parts)
        interval = f" ({kind}{need.interval})" if need.interval else ""
        parts.append(f"{bound}{size} with {need.name}{interval}")
    return listed(parts, "or") if len(shown) == len(met) else "between " + listed(parts)


def _effects(needs: Sequence[Need]) -> str:
    clauses = {
        "mean_wait_s": "riders then wait {} on average",
        "vehicle_km": "the fleet drives {}",
        "traffic_speed_kmh": "traffic moves at {}",
    }
    parts = []
    for kpi, clause in clauses.items():
        if values := [need.effects[kpi] for need in needs if kpi in need.effects]:
            if kpi == "vehicle_km":  # Its last digits would only be noise.
                values = [float(f"{value:.3g}") for value in values]
            shown, low, high = measure(kpi), min(values), max(values)
            span = f"{shown.digits(low)} to " * (shown.digits(low) != shown.digits(high))
            parts.append(clause.format(span + shown.text(high)))
    return listed(parts)
