"""The default campaign on one core and on two, and the search for a size beside a grid.

Takes about ten minutes on two idle cores. Campaigns are timed as whole commands.
"""

import os
import tempfile
import time
from pathlib import Path

from processes import measure_command

from fleetlab.campaign import load_campaign, size_fleet

LONGER = ("--set", "sweep.seed=[0,1,2,3,4,5,6,7]")


def campaign(label: str, out: Path, *options: str) -> float:
    wall_s = measure_command("campaign", "--out", out, *options)[0]
    print(f"{label:<46}{len(load_campaign(out).results):4} runs{wall_s:7.1f} s", flush=True)
    return wall_s


def compare_workers(name: str, folder: Path, *options: str) -> None:
    one, two = (
        campaign(f"{name}, workers: {n}", folder / n, "--workers", n, *options) for n in "12"
    )
    same = (folder / "1/results.csv").read_bytes() == (folder / "2/results.csv").read_bytes()
    print(f"  two are {one / two:.2f} times as fast; results.csv is identical: {same}")


def compare_search(folder: Path, swept: Path) -> None:
    start = time.perf_counter()
    answer = size_fleet(out=folder)
    wall_s = time.perf_counter() - start
    sizes = load_campaign(swept).results["fleets.sav.size"]
    grid = len(range(sizes.min(), sizes.max() + 1, answer.resolution)) * len(answer.seeds)
    print(
        f"size: {answer.size} vehicles, to within {answer.resolution}, from {answer.runs} runs in "
        f"{wall_s:.1f} s\n  a grid of that step and as many seeds from {sizes.min()} to "
        f"{sizes.max()} has {grid} runs; the search made {answer.runs / grid:.0%} of that"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
        campaign("Default campaign, compiling included", folder / "first")
        campaign("  again, with every run finished", folder / "first")
        compare_workers("Default campaign", folder / "default")
        compare_workers("With eight seeds", folder / "longer", *LONGER)
        compare_search(folder / "size", folder / "first")


if __name__ == "__main__":
    main()
