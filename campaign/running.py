"""A campaign, from a config to its answers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..calibration.mfd.fit import MFD, fit_mfd
from ..core.config import ConfigLike, load_config
from ..core.errors import InputError
from ..core.files import package_version
from ..core.progress import Progress, silent
from ..results import load_run
from .analysis import Observation, analyse
from .folder import Campaign, load_campaign, save_campaign, withdraw_results
from .jobs import make_jobs
from .runner import get_ready, make_runs, missing_jobs, open_executor
from .settings import campaign_params, size_key, sized_fleet
from .store import run_folder, sole_writer
from .sweep import Case, expand_sweep
from .table import Row, figures, flat_kpis, results_table


def run_campaign(
    config: ConfigLike = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Campaign:
    """Make the runs of a config's `sweep` that `out` lacks, and analyse all of them.

    Runs are made by `workers` processes (by default, one a core), or on the Dask cluster at the
    address `scheduler`. A run that fails is listed in `summary["failed"]`, and the others go on.
    """
    loaded = load_config(config, overrides)
    target, cases = campaign_params(loaded).target, expand_sweep(loaded)
    fullest = max(cases, key=lambda case: len(case.scenario.fleets))
    fleet = sized_fleet(loaded, fullest.scenario, list(fullest.settings))
    jobs = make_jobs(case.scenario for case in cases)

    with open_executor(workers, scheduler) as executor:
        checked = missing_jobs(jobs, Path(out))
        get_ready(executor, checked, progress)
        with sole_writer(out, "campaign") as folder:
            withdraw_results(folder)
            missing, total = missing_jobs(checked, folder), len({job.id for job in jobs})
            task = f"Running {len(missing):,} of {total:,} runs"
            failed = make_runs(executor, missing, folder, progress, task)
            executor.close()

            progress("Analysing", 0, 0)
            rows = [_row(folder, j.id, c, failed) for j, c in zip(jobs, cases, strict=True)]
            summary = {"source": loaded.source, **_summarise(cases, rows, fleet, target)}
            points = _add_mfds(summary["series"], folder)
            save_campaign(folder, results_table(rows), summary, points)
            return load_campaign(folder)


def _row(folder: Path, run_id: str, case: Case, failed: Mapping[str, str]) -> Row:
    if run_id in failed:
        return Row(run_id, case.settings, {}, failed[run_id])
    return Row(run_id, case.settings, load_run(run_folder(folder, run_id)).kpis)


def _summarise(
    cases: Sequence[Case], rows: Sequence[Row], fleet: str | None, target: float
) -> dict[str, Any]:
    swept = list(cases[0].settings)
    key = size_key(fleet) if fleet and size_key(fleet) in swept else None
    runs = [_observe(c, row, fleet) for c, row in zip(cases, rows, strict=True) if row.kpis]
    failures = (row for row in rows if not row.kpis)
    return {
        "package_version": package_version(),
        "swept": swept,
        "fleet": fleet,
        "size_key": key,
        "target": target,
        "runs": len(rows),
        "failed": [
            {"run_id": r.run_id, "settings": r.settings, "error": r.error} for r in failures
        ],
        **analyse(runs, key, target),
    }


def _observe(case: Case, row: Row, fleet: str | None) -> Observation:
    """A run in which the fleet in question speaks for all fleets."""
    own, settings = case.scenario.fleets.get(fleet or ""), dict(case.settings)
    kpis = flat_kpis(row.kpis) | figures(row.kpis["fleets"].get(fleet, {}))
    if own and not settings.keys() - {"seed", size_key(fleet or "")}:  # Name the only series.
        settings[f"fleets.{fleet}.matcher.name"] = own.matcher.name
    return Observation(row.run_id, settings, own.size if own else None, case.scenario.seed, kpis)


def _add_mfds(series: Sequence[dict[str, Any]], folder: Path) -> pd.DataFrame:
    """Fit each series' MFD at the first size that reaches the target, or else at the largest."""
    fits: list[MFD] = []
    for one in series:
        found, point = one["fleet_for_target"] or {}, one["points"][-1]
        if found.get("status") in ("found", "below_range"):
            point = next(p for p in one["points"] if (p["size"] or 0) >= (found["size"] or 0))
        runs = [load_run(run_folder(folder, run_id)) for run_id in point["run_ids"]]
        try:
            fits.append(fit_mfd(runs, label=one["label"]))
        except InputError:  # Too few minutes with traffic.
            continue
        one["mfd"] = {"size": point["size"], **fits[-1].to_dict()}
    if not fits:
        return pd.DataFrame(columns=["label", "density_veh_km", "flow_veh_h"])
    return pd.concat([fit.points for fit in fits], ignore_index=True)
