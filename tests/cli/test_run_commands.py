"""`run`, `audit` and `init` as a user meets them."""

import os
import re
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest

from fleetlab.results import load_run


@pytest.fixture
def small(grid):
    return "run", "--no-report", "--set", f"network.path={grid}", "--set", "demand.total=20"


def test_a_run_is_audited_and_a_changed_one_fails_with_1(fleetlab, small):
    code, printed = fleetlab(*small, "--out", "r")
    assert (code, "served_share" in printed) == (0, True)
    assert fleetlab("audit", "r")[0] == 0
    requests = pd.read_parquet("r/requests.parquet")
    requests.assign(pickup_s=requests["pickup_s"] + 999).to_parquet("r/requests.parquet")
    code, printed = fleetlab("audit", "r")
    assert (code, "The audit failed" in printed) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.yaml"], "absent.yaml: no such file"),
        (["--set", "fleets.sav.sise=3"], "Did you mean 'size'?"),
        (["--set", "fleets.sav.seats=0"], "fleets.sav.seats = 0"),
        (["--set", "seed"], "expected key.path=value"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2_and_writes_nothing(
    fleetlab, tmp_path, arguments, message
):
    code, printed = fleetlab("run", *arguments)
    assert (code, printed.count("Error:"), "Traceback" in printed) == (2, 1, False)
    assert message in printed
    assert list(tmp_path.iterdir()) == []


def test_out_spares_other_folders_and_what_the_user_adds_to_its_own(fleetlab, small, tmp_path):
    (mine := tmp_path / "thesis").mkdir()
    (mine / "kpis.json").write_text("mine")
    code, printed = fleetlab(*small, "--out", mine)
    assert (code, "did not write" in printed, (mine / "kpis.json").read_text()) == (2, True, "mine")

    fleetlab(*small, "--out", "r", "--set", "fleets.sav.matcher=alonso_mora")
    (tmp_path / "r" / "notes.txt").write_text("mine")
    assert fleetlab(*small, "--out", "r")[0] == 0
    assert (tmp_path / "r" / "notes.txt").exists()
    assert not (tmp_path / "r" / "batches.parquet").exists()


def test_a_fault_in_a_plug_in_shows_its_place_and_a_traceback_only_on_request(
    fleetlab, small, tmp_path
):
    code = "from fleetlab.dispatch import Matcher\nclass M(Matcher):\n  def match(s, f, r): 1 / 0\n"
    (tmp_path / "faulty_module.py").write_text(code)
    arguments = *small, "--set", "fleets.sav.matcher=faulty_module:M"
    code, printed = fleetlab(*arguments)
    assert "ZeroDivisionError in faulty_module.py, line 3" in printed
    assert code == 3
    with pytest.raises(ZeroDivisionError):
        fleetlab(*arguments, "--debug")


def test_init_writes_a_scenario_that_runs_and_never_overwrites_one(fleetlab):
    assert fleetlab("init")[0] == 0
    assert fleetlab("run", "scenario.yaml", "--no-report")[0] == 0
    assert load_run("out/run").kpis["requests"] == 2000
    assert fleetlab("init")[0] == 2


def test_help_imports_nothing_heavy():
    probe = "import sys, fleetlab.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


def test_a_path_that_the_system_refuses_is_bad_input(fleetlab):
    code, printed = fleetlab("run", "x" * 300)
    assert code == 2
    assert "Unexpected" not in printed


@pytest.mark.parametrize("link", [(0, 2, 1e25, 60), (0, 2, 600, 1e8)])
def test_a_link_too_long_to_route_is_named(fleetlab, write_network, link):
    ring = [(n, (n + 1) % 4, 300, 30) for n in range(4)]
    places = {0: (0, 0), 1: (300, 0), 2: (300, 300), 3: (0, 300)}
    code, printed = fleetlab("network", write_network(places, [*ring, link]))
    assert code == 2
    assert "the link from 0 to 2" in printed


@pytest.mark.parametrize("setting", ["interval_s=1e9", "exact_stops=30"])
def test_settings_that_would_never_end_are_refused(fleetlab, setting):
    sets = ["--set", "fleets.sav.matcher=alonso_mora", "--set", f"fleets.sav.matcher.{setting}"]
    code, printed = fleetlab("demand", *sets)
    assert code == 2
    assert re.search(f"{setting.split('=')[0]}.*less than or equal", printed)


def test_it_says_its_version(fleetlab):
    assert fleetlab("--version") == (0, f"fleetlab {version('fleetlab')}\n")


def test_output_survives_a_console_that_lacks_a_names_letters(grid, tmp_path):
    out = tmp_path / "Łódź 東京"
    command = [sys.executable, "-m", "fleetlab.cli", "network", grid, "--out", out]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert printed.decode("cp1252").rstrip().endswith("?ód? ??")
