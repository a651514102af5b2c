"""`fleetlab plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .display import console, print_conditions, print_table, show_progress
from .options import ConfigArgument, Out, Scheduler, Sets, Workers, read_config

if TYPE_CHECKING:
    from ..results.plan_check import PlanCheck

_ORACLES = "fleet-mix, transit, subnetwork, equity, or your own as my_module:MyOracle."


def register(app: typer.Typer) -> None:
    """Add this file's commands."""
    app.command()(plan)


def plan(
    oracle: Annotated[str, typer.Argument(metavar="ORACLE", help=_ORACLES)],
    config: ConfigArgument = None,
    out: Out = Path("out/plan"),
    sets: Sets = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop then, with the best plan so far."),
    ] = None,
    report: Annotated[bool, typer.Option(help="Also write report.html.")] = True,
    check: Annotated[
        bool, typer.Option("--check", help="Simulate the plan, doing nothing, and a naive plan.")
    ] = False,
    refine: Annotated[
        bool, typer.Option("--refine", help="Improve the plan by simulation, and then check it.")
    ] = False,
    max_runs: Annotated[int, typer.Option(help="The most runs that refining may take.")] = 78,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve a planning model and write plan.json, which a scenario's `plan` key applies."""
    with show_progress() as progress:
        limit = {} if time_limit is None else {f"oracles.{oracle}.time_limit_s": time_limit}
        given, checked = (oracle, read_config(config, sets), limit), None
        if check or refine:
            from ..campaign import check_plan

            where = {"out": out, "workers": workers, "scheduler": scheduler}
            found, checked = check_plan(
                *given, **where, refine=refine, max_runs=max_runs, progress=progress
            )
        else:
            from ..oracles import make_plan

            found = make_plan(*given, out=out, progress=progress)
        print_table([found.oracle, ""], found.metrics.items())
        gap = "no bound is known" if found.gap is None else f"gap {found.gap:.2%}"
        said = [*found.notes, found.summary]
        console.print(f"Status: {found.status} ({gap})", *filter(None, said), sep="\n")
        print_conditions(found.warnings)
        if checked:
            _print_check(checked)
        console.print(f"Plan: {out / 'plan.json'}")
        if report:
            from ..report import write_report

            progress("Writing the report", 0, 0)
            console.print(f"Report: {write_report(out)}")


def _print_check(check: "PlanCheck") -> None:
    from ..report.plan.verdict import misses, verdict

    rows = ((key, planned, check.simulated[key]) for key, planned in check.predicted.items())
    print_table(["", "planned", "simulated"], rows)
    print_table(["", check.objective], {"plan": check.plan, **check.rivals}.items())
    console.print(verdict(check))
    print_conditions([*misses(check), *check.conditions.values()])
