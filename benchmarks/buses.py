"""Planning bus journeys, running buses, and their punctuality. Needs FLEETLAB_DATA; a minute."""

import time
from pathlib import Path

import numpy as np
from harness import data_folder

from fleetlab.network import Router, load_network
from fleetlab.results.transit_kpis import schedule_deviation_s
from fleetlab.sim import Simulation

TRIPS = 300_000


def random_lines(path: Path, count: int) -> dict[str, dict]:
    """Lines along the fastest routes between random nodes, with a stop at every third node."""
    network = load_network(path)
    router, lines = Router(network), {}
    for ends in np.random.default_rng(0).integers(network.n_nodes, size=(count, 2)):
        if len(stops := network.head[router.path(*ends)][::3]) > 1:
            lines[f"L{len(lines)}"] = {"stops": network.node_ids[stops].tolist(), "headway_s": 600}
    return lines


def planning(label: str, config: dict | str, trips: int) -> None:
    sim = Simulation(config, {"demand.total": trips, "choice": {"name": "fixed"}})
    assert sim.transit
    for mode in ("bus", "sav_bus"):
        sim.transit.expect(mode, np.arange(10))
        start = time.process_time()
        share = sim.transit.expect(mode, np.arange(trips)).available.mean()
        took_s = time.process_time() - start
        print(f"{label}: {trips:,} journeys by {mode} in {took_s:.2f} s, {share:.0%} available")


def punctuality(data: Path) -> None:
    scenario = {
        "network": {"path": data / "osm/addison.osm.gz"},
        "demand": {"total": 1, "start_s": 0, "end_s": "24:00"},
        "fleets": {},
        "transit": {"gtfs": data / "transit/addison_gtfs.zip"},
    }
    calls = Simulation(scenario).run().tables["bus_calls"]
    late_s = schedule_deviation_s(calls)
    print(
        f"Addison, {len(late_s)} published times: late by {late_s.mean():.0f} s on average, "
        f"{late_s.quantile(0.95):.0f} s at the 95th centile, {(late_s <= 300).mean():.1%} on time"
    )
    print("  at worst, by line:", late_s.groupby(calls["line"]).max().round().to_dict())


def main() -> None:
    data = data_folder()
    punctuality(data)
    planning("Coquimbo, 1 line", "coquimbo-mixed", TRIPS)
    haidian = data / "haidian/network"
    lines = random_lines(haidian, 100)
    city = {"network": {"path": haidian}, "transit": {"lines": lines}}
    planning(f"Haidian, {len(lines)} random lines", city, TRIPS // 3)
    start = time.process_time()
    Simulation("coquimbo-mixed").run()
    print(f"coquimbo-mixed, built and run: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
