"""Campaigns in real processes, which get killed."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from fleetlab.campaign import run_campaign
from fleetlab.core import InputError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@contextlib.contextmanager
def python(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def held(folder):
    """The workers that are in the middle of a run."""
    return [int(path.name.removeprefix("held-")) for path in folder.glob("held-*")]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_campaign_takes_its_workers_along_and_resumes(
    study, tmp_path, wait_for, assert_unbroken
):
    """The script has no `__main__` guard, and allows four threads; its workers take one each.

    While it runs, a second campaign is turned away.
    """
    out, script = tmp_path / "out", tmp_path / "script.py"
    script.write_text(
        "from fleetlab.campaign import run_campaign\n"
        f"run_campaign({str(study)!r}, out={str(out)!r}, workers=2)\n"
    )
    (tmp_path / "hold").touch()
    env = os.environ | {"OMP_NUM_THREADS": "4"}
    with python(script, stderr=subprocess.DEVNULL, env=env) as process:
        wait_for(lambda: len(held(tmp_path)) == 2)
        assert [path.name for path in tmp_path.glob("threads-*")] == ["threads-1"]
        with pytest.raises(InputError, match="another fleetlab is writing"):
            run_campaign(study, out=out, workers=1)
        process.kill()
    wait_for(lambda: all(map(has_ended, held(tmp_path))))
    assert len(list(out.glob("runs/*/manifest.json"))) == 3
    assert not (out / "results.csv").exists()
    (tmp_path / "hold").unlink()
    run_campaign(study, out=out, workers=1)
    assert_unbroken(out)


@pytest.mark.slow
def test_ctrl_c_stops_cleanly(study, tmp_path, wait_for):
    (tmp_path / "hold").touch()
    command = ["-m", "fleetlab.cli", "campaign", study, "--out", tmp_path / "out", "--workers", 2]
    with python(*command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        wait_for(lambda: len(held(tmp_path)) == 2)
        os.killpg(process.pid, signal.SIGINT)
        printed = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert printed.endswith("goes on from them.\n")
    assert "Traceback" not in printed
    assert all(map(has_ended, held(tmp_path)))
    assert not (tmp_path / "out/summary.json").exists()


@pytest.mark.slow
def test_a_run_that_kills_its_worker_fails_alone(study, tmp_path):
    (tmp_path / "crash").touch()
    results = run_campaign(study, out=tmp_path / "out", workers=2).results
    assert results["error"].notna().tolist() == (results["fleets.sav.size"] == 4).tolist()


@pytest.mark.slow
def test_a_matcher_defined_in_a_notebook_reaches_the_workers(study, tmp_path):
    cell = f"""
from fleetlab.campaign import run_campaign
from fleetlab.dispatch import Matcher

class Refuser(Matcher):
    def match(self, fleet, requests):
        return []

keys = {{"fleets.sav.matcher": Refuser()}}
campaign = run_campaign({str(study)!r}, keys, out={str(tmp_path / "out")!r}, workers=2)
assert campaign.results["served"].tolist() == [0] * 6, campaign.summary["failed"]
"""
    with python("-c", cell) as process:
        assert process.wait(300) == 0


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(
    study, tmp_path, tmp_path_factory, wait_for, assert_unbroken
):
    """The workers cannot import the plug-in, and the inputs are moved away from under them."""
    distributed = pytest.importorskip("distributed")
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    (tmp_path / "hold").touch()
    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(1))
        cluster = stack.enter_context(
            distributed.LocalCluster(0, scheduler_kwargs={"dashboard": False}, **private)
        )
        address = cluster.scheduler_address
        for home in (tmp_path_factory.mktemp("worker") for _ in range(2)):
            options = ["--no-nanny", "--no-dashboard", "--nthreads=1", f"--local-directory={home}"]
            options += [f"--{name.replace('_', '-')}={value}" for name, value in private.items()]
            worker = python("-m", "distributed.cli.dask_worker", address, *options, cwd=home)
            stack.enter_context(worker)
        cluster.wait_for_workers(2, timeout=300)

        running = threads.submit(run_campaign, study, out=tmp_path / "out", scheduler=address)
        wait_for(lambda: held(tmp_path) or (running.done() and pytest.fail(str(running.result()))))
        for name in ("streets", "trips.csv"):
            (tmp_path / name).rename(tmp_path / f"moved-{name}")
        os.kill(held(tmp_path)[0], signal.SIGKILL)
        (tmp_path / "hold").unlink()
        campaign = running.result(300)
    assert_unbroken(campaign.folder)
    manifest = json.loads(next(campaign.folder.glob("runs/*/manifest.json")).read_text())
    assert manifest["scenario"]["network"]["path"] == str(tmp_path / "streets")
