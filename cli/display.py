"""Progress and results in the terminal. Users' text is never taken for markup."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from ..core.interrupts import ending_with
from ..core.progress import Progress

_PLAIN_INTERVAL_S = 5

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


@contextlib.contextmanager
def show_progress() -> Iterator[Progress]:
    """A `Progress` that draws a bar for each task, or prints a line now and then into a log."""
    if not errors.is_terminal:
        yield _plain_progress()
        return
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    display = bars.Progress(*columns, console=errors, transient=True)
    with ending_with(errors.show_cursor), display:
        bar = display.add_task("Preparing", total=None)
        yield lambda task, done, total: display.update(
            bar, description=task, completed=done, total=total or None
        )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table with a label in its first column and figures in the others."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for i, title in enumerate(header):
        table.add_column(title, justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(figure, row))
    console.print(table, soft_wrap=False)


def print_conditions(conditions: Iterable[str]) -> None:
    """What to know before relying on the answer above."""
    for condition in conditions:
        console.print(f"Note: {condition}")


def figure(value: object) -> str:
    """A value as people like to read it."""
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else str(value)


def _plain_progress() -> Progress:
    shown = {"at": -float("inf"), "task": ""}

    def show(task: str, done: float, total: float) -> None:
        if task != shown["task"] or time.monotonic() - shown["at"] > _PLAIN_INTERVAL_S:
            shown.update(at=time.monotonic(), task=task)
            errors.print(f"{task}: {done / total:.0%}" if total else task)

    return show
