"""Timing whole processes, for the benchmarks of the simulation."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from fleetlab.results import Run, audit, load_run


class Measured(NamedTuple):
    """A process's time and peak memory, and what it had to say."""

    wall_s: float
    memory_gb: float
    figures: dict[str, Any]


def measure(*command: object) -> tuple[float, float, str]:
    """The seconds, gigabytes and standard output of a command."""
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=errors, text=True
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(errors.read())
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, output


def measure_command(*arguments: object) -> tuple[float, float, str]:
    """The same, of a `fleetlab` command."""
    return measure(sys.executable, "-m", "fleetlab.cli", *arguments)


def measure_peer(python: str, script: str, *arguments: object) -> Measured:
    """Run a script of peers/, whose last line of output is JSON."""
    wall_s, memory_gb, output = measure(
        python, Path(__file__).parent / "peers" / script, *arguments
    )
    return Measured(wall_s, memory_gb, json.loads(output.splitlines()[-1]))


def measure_run(config: dict[str, Any], report: bool = False) -> Measured:
    """`fleetlab run` on a config, giving its KPIs and manifest. Its audit must be clean."""
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "config.yaml")).write_text(json.dumps(config, default=str))
        out, flag = Path(scratch, "run"), "--report" if report else "--no-report"
        wall_s, memory_gb, _ = measure_command("run", path, "--out", out, flag)
        # In a process of its own, since a child's peak memory counts what its parent holds.
        measure_command("audit", out)
        run = load_run(out)
        return Measured(wall_s, memory_gb, run.manifest | run.kpis)


def audited(config: dict[str, Any], overrides: dict[str, Any] | None = None) -> Run:
    """A run in this process, whose audit must be clean."""
    from fleetlab import sim  # Not at the top: a child's peak memory counts what its parent holds.

    run = sim.run(config, overrides)
    if len(broken := audit(run).query("violations > 0")):
        sys.exit(broken.to_string())
    return run


def show(label: str, run: Measured) -> None:
    figures = run.figures
    service = (
        "{served_share:.1%} served, wait {mean_wait_s:.0f} s, {vehicle_km:,.0f} km; ".format(
            **figures
        )
        if figures["served"]
        else ""
    )
    print(
        f"{label}: {service}set-up {figures['setup_wall_s']:.2f} s, simulation "
        f"{figures['simulation_wall_s']:.3f} s, process {run.wall_s:.1f} s, {run.memory_gb:.2f} GB",
        flush=True,
    )
