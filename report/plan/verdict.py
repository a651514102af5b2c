"""A plan's check, in words and as a table."""

from ...results.plan_check import PlanCheck
from ..blocks import Cell, Table
from ..words import MISSING, lower, measure

_TOLERANCE = 0.15
_NAMES = {
    "plan": "The plan",
    "nothing": "Doing nothing",
    "naive": "A naive plan of equal cost",
    "unrefined": "The plan before refining",
}


def verdict(check: PlanCheck) -> str:
    """What the simulation found, with any rival that wins first."""
    shown = measure(check.objective)
    what, own = lower(shown.name), shown.text(check.plan)
    if check.by_seed["plan"] == check.by_seed["nothing"]:
        return f"In simulation, the plan does no better than doing nothing: {what} is {own}."
    for rival in (name for name in check.rivals if check.beaten_by(name)):
        unsure = check.lead[rival][1] >= 0
        if unsure and rival != "nothing":
            continue
        chance = " The difference may be chance." * unsure
        return (
            f"{_NAMES[rival]} does better in simulation: {what} is "
            f"{shown.text(check.rivals[rival])}, against {own} with this plan.{chance}"
        )
    chance = " The gain may be chance." * (check.lead["nothing"][0] <= 0)
    if "naive" in check.lead and check.lead["naive"][0] <= 0:
        naive = shown.text(check.rivals["naive"])
        chance += f" A naive plan of equal cost does as well, within chance ({naive})."
    return (
        f"In simulation, {what} is {own} with this plan, against "
        f"{shown.text(check.nothing)} for doing nothing.{chance}"
    )


def misses(check: PlanCheck) -> list[str]:
    """A warning of the predictions that the simulation does not bear out."""
    found = [
        f"{lower(shown.name)} is {shown.text(simulated)}, not {shown.text(planned)}"
        for key, planned in check.predicted.items()
        if planned is not None and (simulated := check.simulated.get(key)) is not None
        for shown in [measure(key)]
        if abs(planned - simulated) > _TOLERANCE * abs(simulated)
    ]
    warning = f"The plan is over {_TOLERANCE:.0%} off the simulation: {'; '.join(found)}."
    return [warning] if found else []


def rivals_table(check: PlanCheck) -> Table:
    """The objective under the plan and each rival."""
    shown, rows = measure(check.objective), []
    for name, mean in {"plan": check.plan, **check.rivals}.items():
        lead = " to ".join(shown.cell(x).text for x in check.lead.get(name, ()))
        rows.append([Cell(_NAMES[name]), shown.cell(mean), Cell(lead or MISSING)])
    better = "Less" if check.minimise else "More"
    note = f"{better} is better. Means of {len(check.seeds)} seeds that the plan had not seen."
    header = ["", shown.label, "The plan's lead (95% interval)"]
    return Table("The plan beside its rivals", header, rows, note)
