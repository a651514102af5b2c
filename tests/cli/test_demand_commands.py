import json

import numpy as np
import pandas as pd
import pytest


def test_demand_writes_fleetpys_columns_and_the_rows_left_out(fleetlab, grid, tmp_path):
    (tmp_path / "in.csv").write_text("time,origin,destination\n07:00,1,2\n07:01,3,3\n")
    out, command = tmp_path / "out", ("demand", "--set", f"network.path={grid}", "--out", "out")
    assert fleetlab(*command, "--set", "demand.requests=in.csv")[0] == 0
    assert (out / "requests.csv").read_text() == "rq_time,start,end,request_id\n25200,1,2,0\n"
    assert pd.read_csv(out / "skipped.csv").values.tolist() == [[1, 25260, "same_node", 3]]
    assert fleetlab(*command, "--set", "demand.requests=out/requests.csv")[0] == 2


def test_distances_of_generated_demand(fleetlab, grid, tmp_path):
    assert fleetlab("demand", "--set", f"network.path={grid}", "--out", "a")[0] == 0
    assert (
        fleetlab("calibrate", "distances", "a/requests.csv", "--network", grid, "--out", "b")[0]
        == 0
    )
    assert json.loads((tmp_path / "b/distances.json").read_text())["trips"] == 3000


def test_choice_writes_coefficients_and_warns(fleetlab, tmp_path):
    (tmp_path / "survey.csv").write_text("sav,old\n" + "1,0\n0,0\n0,0\n1,1\n1,1\n0,1\n" * 2)
    flags = ("--choice", "sav", "--attributes", "old", "--out", "out")
    code, printed = fleetlab("calibrate", "choice", "survey.csv", *flags, stream="out")
    assert (code, "no better than a constant" in printed) == (0, True)
    found = json.loads((tmp_path / "out/choice.json").read_text())
    assert found["coefficients"] == pytest.approx({"constant": -np.log(2), "old": np.log(4)})
    assert found["log_likelihood"] == pytest.approx(4 * np.log(1 / 3) + 8 * np.log(2 / 3))
