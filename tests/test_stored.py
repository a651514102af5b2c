"""What each format version stored still opens whole. The samples in stored/ are never edited."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from fleetlab.campaign import load_campaign
from fleetlab.core import InputError
from fleetlab.report import write_report
from fleetlab.results import audit, load_plan, load_run
from fleetlab.sim import run

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda p: p.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(request.param, tmp_path / "study"))
    return folder


def test_a_run_opens_and_audits(stored):
    opened = load_run("run")
    assert opened.kpis == json.loads(Path("run/kpis.json").read_text())
    for path in Path("run").glob("*.parquet"):
        table = pd.read_parquet(path)
        pd.testing.assert_frame_equal(opened.tables[path.stem][table.columns], table)
    assert audit(opened)["violations"].sum() == 0


def test_a_campaign_opens_with_its_runs(stored):
    campaign = load_campaign("campaign")
    assert (
        campaign.run(campaign.results["run_id"][0]).kpis["served"] == campaign.results["served"][0]
    )


@pytest.mark.parametrize("folder", ["run", "campaign", "plan"])
def test_reports_are_drawn(stored, folder):
    assert "</html>" in write_report(folder).read_text("utf-8")


def test_a_scenario_runs_as_written_and_as_a_run_resolved_it(stored):
    before = load_run("run")
    for config in ("scenario.yaml", before.manifest["scenario"]):
        columns = ["request_id", "mode", "status"]
        pd.testing.assert_frame_equal(run(config).requests[columns], before.requests[columns])


def test_a_plan_applies(stored):
    planned = load_plan("plan").scenario["traffic"]
    traffic = run("scenario.yaml", {"plan": "plan"}).manifest["scenario"]["traffic"]
    assert (traffic["model"], traffic["av_share"]) == ("queue", planned["av_share"])


def test_a_fitted_choice_model_drives_a_run(stored):
    choice = {"name": "logit", "path": STORED / "1" / "choice" / "choice.json"}  # Unchanged since.
    result = run("scenario.yaml", {"demand": {"total": 100}, "choice": choice})
    assert set(result.requests["mode"]) == {"sav", "car"}


@pytest.mark.parametrize(
    ("name", "load"),
    [("run/manifest", load_run), ("plan/plan", load_plan), ("campaign/summary", load_campaign)],
)
def test_a_newer_version_is_refused(stored, name, load):
    path = Path(f"{name}.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="upgrade fleetlab"):
        load(path.parent)
