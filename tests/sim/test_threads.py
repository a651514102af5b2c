import pandas as pd

from fleetlab.sim import run


def test_results_do_not_depend_on_the_number_of_threads(grid, monkeypatch):
    config = {
        "network": {"path": grid},
        "demand": {"total": 1200, "start_s": 0, "end_s": 480},
        "traffic": "queue",
        "fleets": {"sav": {"size": 200, "matcher": "alonso_mora"}},
    }
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(run(config))
    assert results[0].tables["batches"]["requests"].max() > 120
    for name in ("requests", "legs"):
        pd.testing.assert_frame_equal(results[0].tables[name], results[1].tables[name])
