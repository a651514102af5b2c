"""The door for research: python benchmarks/research.py arrays | envs | lookahead | fleets

The last two take a pattern that picks some of their cases.
"""

import re
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from harness import data_folder, run_case
from manhattan import DAY, HOUR, TENTH, config
from processes import audited

from fleetlab.dispatch import FleetView, Insertion, Matcher
from fleetlab.sim.envs import MatchingEnv, RebalancingEnv

STRATEGIES = {
    "insertion, reactive": {"rebalancer": "reactive"},
    "insertion, min_cost_flow": {"rebalancer": "min_cost_flow"},
    "alonso_mora, reactive": {"matcher": "alonso_mora", "rebalancer": "reactive"},
    "alonso_mora, min_cost_flow": {"matcher": "alonso_mora", "rebalancer": "min_cost_flow"},
    "insertion, anticipatory": {"rebalancer": "anticipatory"},
    "value, anticipatory": {"matcher": "value", "rebalancer": "anticipatory"},
}
MORNING = {"start_s": "07:00", "end_s": "09:00", "warm_up_s": 3600}
CITIES = {
    "the built-in city": {
        "demand": MORNING | {"total": 6000},
        "fleets": {"sav": {"size": 380, "max_wait_s": 420}},
    },
    "Haidian": {
        "network": {"path": data_folder() / "haidian/network"},
        "demand": MORNING | {"total": 16_000, "generator": {"name": "distance", "zones": 1000}},
        "fleets": {"sav": {"size": 1150}},
    },
}


class FromArrays(Matcher):
    """`insertion`, as a user would write it."""

    def match(self, fleet: FleetView, requests: Sequence[int]) -> Iterator[Insertion]:
        for request in requests:
            options = fleet.options(request)
            if best := options.best(options.cost):
                yield best


def keys_of(strategy: dict[str, Any]) -> dict[str, Any]:
    return {f"fleets.sav.{key}": value for key, value in strategy.items()}


def arrays() -> None:
    runs = [[audited(config(HOUR, m)) for m in ("insertion", FromArrays())] for _ in range(4)]
    times = [min(r.manifest["simulation_wall_s"] for r in same) for same in zip(*runs, strict=True)]
    same = all(runs[0][0].tables[name].equals(table) for name, table in runs[0][1].tables.items())
    print(f"insertion {times[0]:.2f} s, the plug-in {times[1]:.2f} s; the same tables: {same}")


def cases(pattern: str) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each city with each strategy. Manhattan's day is too long to repeat with `alonso_mora`."""
    for city, scenario in (CITIES | {"Manhattan": config(DAY, size=2000)}).items():
        for label, strategy in STRATEGIES.items():
            wanted = re.search(pattern, name := f"{city}, {label}")
            if wanted and (city != "Manhattan" or strategy.get("matcher") != "alonso_mora"):
                yield name, scenario, strategy


def lookahead(pattern: str = "") -> None:
    audited(config(TENTH, "value", rebalancer="anticipatory"))  # Compiles.
    for label, scenario, strategy in cases(pattern):
        run = audited(scenario, keys_of(strategy))
        rides, kpis = run.requests, run.kpis
        km_share = rides["direct_m"][rides["status"] == "served"].sum() / rides["direct_m"].sum()
        print(
            f"{label}: {kpis['served_share']:.1%} served, {km_share:.1%} of km, wait "
            f"{kpis['mean_wait_s']:.0f} s, {kpis['vehicle_km']:,.0f} km, in "
            f"{run.manifest['simulation_wall_s']:.1f} s"
        )


def fleets(pattern: str = "") -> None:
    """The fleet that serves 95%, between two runs that enclose it."""
    for label, scenario, strategy in cases(pattern):
        size, shares = scenario["fleets"]["sav"]["size"], {}
        while size <= 1.5 * scenario["fleets"]["sav"]["size"]:
            run = audited(scenario, keys_of(strategy | {"size": size}))
            shares[size] = run.kpis["served_share"]
            if min(shares.values()) < 0.95 <= max(shares.values()):
                break
            size = round(size * 1.1 ** (1 if shares[size] < 0.95 else -1))
        sizes = sorted(shares)
        found = np.interp(0.95, [shares[n] for n in sizes], sizes, right=np.inf)
        print(f"{label}: {found:.0f}, from", {n: round(shares[n], 4) for n in sizes}, flush=True)


def envs() -> None:
    """Random actions in central Helsinki, with 600 trips in three hours; resets included."""
    town = {
        "network": {"path": data_folder() / "osm/Helsinki.osm.pbf"},
        "demand": {"total": 600, "start_s": "07:00", "end_s": "10:00"},
    }
    for kind in (RebalancingEnv, MatchingEnv):
        env = kind(town, {"fleets.sav.size": 20, "replay.duration_s": 0})
        env.reset(seed=0)
        env.step(env.action_space.sample())  # Compiles.
        started, steps = time.perf_counter(), 0
        for seed in range(1, 11):
            env.reset(seed=seed)
            while not env.step(env.action_space.sample())[2]:
                steps += 1
        print(f"{kind.__name__}: {steps / (time.perf_counter() - started):,.0f} steps a second")


if __name__ == "__main__":
    run_case(arrays, lookahead, fleets, envs)
