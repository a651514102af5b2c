"""The speed table: python benchmarks/speed.py [--only PATTERN] [--ridepy PYTHON] [--alone]

Each case runs as a command, first with version 0.1.0 from this repository's history and then with
the installed fleetlab. PYTHON is that of an environment with `ridepy` and `setuptools<80`.
"""

import argparse
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import haidian
import yaml
from large_city import city
from manhattan import DAY, FOLDER, HOUR, PUBLISHED, TENTH, config
from processes import Measured, measure_peer, measure_run

RELEASE, ROOT = "2eebf43", Path(__file__).parents[1]


class Case(NamedTuple):
    """A config, the figure to take from its run, and how many runs to take the best of."""

    config: dict[str, Any]
    figure: Callable[[Measured], float]
    unit: str = "s"
    repeats: int = 1


def simulating(run: Measured) -> float:
    return run.figures["simulation_wall_s"]


def whole(run: Measured) -> float:
    return run.wall_s


def per_request(run: Measured) -> float:
    return 1000 * simulating(run) / run.figures["requests"]


def cases(scratch: Path) -> dict[str, Case]:
    wang = yaml.safe_load((ROOT / "configs" / "wang.yaml").read_text(encoding="utf-8"))
    wang = {key: wang[key] for key in ("demand", "choice", "fleets")}
    del wang["demand"]["warm_up_s"]  # The release has none.
    streets = {"network": {"path": haidian.NETWORK}}
    hour = streets | {"demand": {"total": 40_000, "generator": haidian.GENERATOR}}
    found = {
        "Manhattan's hour, insertion": Case(config(HOUR), simulating, repeats=3),
        "The hour, alonso_mora": Case(config(HOUR, "alonso_mora"), simulating),
        "The day at Alonso-Mora's settings": Case(config(DAY, "alonso_mora", **PUBLISHED), whole),
        "Haidian's day, queue": Case(haidian.day_config(), whole),
        "wang, 7,865 vehicles": Case(wang | streets, whole),
        "The tenth, as a command": Case(config(TENTH), whole, repeats=3),
    }
    for size in (10_000, 40_000):
        fleets = {"fleets": {"sav": {"size": size, "matcher": "nearest"}}}
        found[f"nearest, {size:,} vehicles"] = Case(hour | fleets, per_request, "ms a request")
    for hours in (1, 10):
        (folder := scratch / f"grid{hours}").mkdir()
        grid = city(folder, 100, 2000, 10_000 * hours, 3600 * hours)
        found[f"A grid, {10_000 * hours:,} requests"] = Case(grid, per_request, "ms a request")
    return found


@contextmanager
def environment(**variables: object) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update({name: str(value) for name, value in variables.items()})
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="")
    parser.add_argument("--ridepy")
    parser.add_argument("--alone", action="store_true", help="leave the release out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, versions = Path(name), {"now": {}}
        if not options.alone:
            (old := scratch / "fleetlab").mkdir()
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
            versions = {"0.1.0": {"PYTHONPATH": scratch, "FLEETLAB_CACHE": scratch}, **versions}
        print("| Work |", " | ".join(versions), "|", flush=True)
        compiling = []
        for version, variables in versions.items():
            if re.search(options.only, "Compiling"):
                variables["NUMBA_CACHE_DIR"] = scratch / f"compiled {version}"
            with environment(**variables):
                first, again = (measure_run(config(TENTH)).wall_s for _ in range(2))
                measure_run(config(TENTH, "alonso_mora", rebalancer="reactive"))
                measure_run(config(TENTH, "nearest") | {"traffic": "queue"})
            compiling.append(f"{first - again:.0f} s")
        if re.search(options.only, "Compiling"):
            print("| Compiling |", " | ".join(compiling), "|", flush=True)
        for label, case in cases(scratch).items():
            if re.search(options.only, label):
                cells = [_best(case, variables) for variables in versions.values()]
                print(f"| {label} |", " | ".join(cells), "|", flush=True)
    if options.ridepy:
        ours = simulating(measure_run(config(TENTH)))
        theirs = simulating(measure_peer(options.ridepy, "run_ridepy.py", FOLDER, TENTH, 300))
        print(f"The tenth simulates in {ours:.3f} s, and in {theirs:.1f} s with RidePy.")


def _best(case: Case, variables: dict[str, Any]) -> str:
    with environment(**variables):
        runs = [measure_run(case.config) for _ in range(case.repeats)]
    return f"{min(map(case.figure, runs)):.3g} {case.unit}, {runs[0].memory_gb:.1f} GB"


if __name__ == "__main__":
    main()
