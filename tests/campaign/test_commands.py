import json
import shutil

import pytest


def test_campaign_prints_its_answer_and_writes_a_report(fleetlab, study, unbroken, tmp_path):
    shutil.copytree(unbroken.folder, tmp_path / "out/campaign")
    code, printed = fleetlab("campaign", study, "--target", 0.5)
    summary = json.loads((tmp_path / "out/campaign/summary.json").read_text())
    size = summary["series"][0]["fleet_for_target"]["size"]
    assert code == 0
    assert f"moody:Moody: {size} vehicles serve 50% of requests" in printed
    assert (tmp_path / "out/campaign/report.html").exists()


def test_campaign_exits_with_1_if_a_run_fails(fleetlab, study, tmp_path):
    (tmp_path / "raise").touch()
    code, printed = fleetlab("campaign", study, "--workers", 1, "--set", "fleets.sav.size=4")
    assert code == 1
    assert "(fleets.sav.size=4, seed=1): ZeroDivisionError: a bug of my own" in printed


def test_size_says_when_no_fleet_is_enough(fleetlab, study):
    code, printed = fleetlab("size", study, "--workers", 1, "--set", "campaign.max_size=1")
    assert code == 1
    assert "No fleet of up to 1 meets" in printed
    assert "perfect foresight" in printed


def test_mfd_draws_runs_beside_a_table(fleetlab, unbroken, tmp_path):
    rows = (f"{min(50 * k, 900, 10 * (160 - k))};{k}\n" for k in range(1, 150))
    (tmp_path / "loops.csv").write_text("Flow;Density\n" + "".join(rows))
    runs = sorted(unbroken.folder.glob("runs/*"))
    code, printed = fleetlab("mfd", *runs, "--vehicle-class", "sav", "--out", "runs")
    assert (code, printed.count("Flow never")) == (0, 1)
    assert fleetlab("mfd", runs[0], "--beside", "loops.csv", "--fix", "smoothing=0")[0] == 0
    stored = json.loads((tmp_path / "out/mfd/mfd.json").read_text())
    assert (stored["free_speed_kmh"], stored["wave_speed_kmh"]) == (pytest.approx(36), None)
    assert stored["beside"][0]["jam_density_veh_km"] == pytest.approx(160)
    assert "loops.csv" in (tmp_path / "out/mfd/mfd.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("campaign study.yaml --set sweep.demand.requests=[trips.csv,gone.csv]", "gone.csv"),
        ("campaign study.yaml --workers 1 --set sweep.fleets.sav.depots=[[1],[99]]", "node 99"),
        ("campaign study.yaml --set campaign.traget=1", "Did you mean 'target'"),
        ("campaign study.yaml --set campaign.fleet=taxi", "no fleet 'taxi'"),
        ("campaign study.yaml --workers 2 --scheduler tcp://127.0.0.1:1", "scheduler decides"),
        ("campaign wang", "network.path"),
        ("size study.yaml --target 95", "campaign.target = 95"),
        ("mfd trips.csv", "no column 'density_veh_km'"),
        ("mfd trips.csv --fix capacity=3", "no parameter 'capacity'"),
        ("mfd trips.csv --fix smoothing=-1", "positive"),
        ("mfd streets", "not a complete run"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(fleetlab, study, tmp_path, arguments, message):
    code, printed = fleetlab(*arguments.split())
    assert (code, printed.count("Error:")) == (2, 1)
    assert message in printed
    assert not (tmp_path / "out").exists()
