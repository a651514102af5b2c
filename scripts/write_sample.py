"""Store a sample of today's formats: python scripts/write_sample.py FOLDER

FOLDER, under tests/stored, holds a small `scenario.yaml` that uses what is new, and its inputs.
"""

import shutil
import sys
from pathlib import Path

from fleetlab.campaign import check_plan, run_campaign
from fleetlab.sim import run


def write_sample(folder: Path) -> None:
    config = folder / "scenario.yaml"
    run(config, out=folder / "run")
    run_campaign(config, out=folder / "campaign", workers=1)
    check_plan("subnetwork", config, out=folder / "plan", workers=1)
    shutil.rmtree(folder / "plan" / "runs")
    for path in folder.rglob(".lock"):
        path.unlink()
    for path in folder.rglob("*.json"):  # So that it opens wherever it is copied.
        path.write_text(path.read_text("utf-8").replace(f"{folder}/", ""), "utf-8")


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]).resolve())
