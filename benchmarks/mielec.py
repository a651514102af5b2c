"""MATSim's Mielec, stop-based and half booked: as its files load, and as MATSim plays it.

MATSim's rider boards as the stop ends, so its wait holds the stop, and its ride does not. Its
rebalancer goes by the iteration before, so in these single iterations it moves nothing.
"""

import gzip
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from harness import data_folder
from processes import audited

from fleetlab.network import load_network

FOLDER, STOP_S = data_folder() / "mielec", 60
PLANS, STOPS = FOLDER / "plans_only_drt_1.0.xml.gz", FOLDER / "stops_transcribed.csv"
FLEET = {
    "size": 10,
    "shifts": [{"start_s": "06:00", "end_s": "29:00"}],
    "stop_s": STOP_S,
    "max_wait_s": 600 - STOP_S,
    "max_detour": None,
    "max_delay_s": 400,
    "max_delay_factor": 0.3,
    "cost": {"per_km": 0, "per_rider_h": 0, "per_vehicle_h": 1},
}
BOOKED = {"demand.booked_share": 0.5, "demand.booked_ahead_s": 14_400}
WALK_S_PER_M = 1.3 * 3.6 / 3  # MATSim's defaults: 1.3 times the straight line, at 3 km/h.


def write_by_links(scratch: Path) -> None:
    """A network whose nodes are the ends of links, timed in whole seconds plus one; and trips."""
    root = ElementTree.parse(FOLDER / "network.xml").getroot()
    nodes, links = (pd.DataFrame(e.attrib for e in root.iter(tag)) for tag in ("node", "link"))
    ends = nodes.set_index("id").loc[links["to"], ["x", "y"]].set_axis(links["id"]).astype(float)
    ends.rename_axis("node_index").add_prefix("pos_").to_csv(scratch / "nodes.csv")
    turns = links.merge(links, left_on="to", right_on="from", suffixes=("_in", ""))
    time_s = turns["length"].astype(float) // turns["freespeed"].astype(float) + 1
    edges = {"from_node": turns["id_in"], "to_node": turns["id"], "distance": turns["length"]}
    pd.DataFrame(edges | {"travel_time": time_s}).to_csv(scratch / "edges.csv", index=False)

    with gzip.open(PLANS) as file:
        days = [pairwise(plan.iter("activity")) for plan in ElementTree.parse(file).iter("plan")]
    rows = [(a.get("end_time"), a.get("link"), b.get("link")) for day in days for a, b in day]
    trips, stops = pd.DataFrame(rows, columns=["time", "start", "end"]), pd.read_csv(STOPS)
    trips["time"] = pd.to_timedelta(trips["time"]).dt.total_seconds()
    trips.to_csv(scratch / "doors.csv", index=False)
    for end in ("end", "start"):
        apart = ends.loc[trips[end]].to_numpy()[:, None] - stops[["x", "y"]].to_numpy()
        walk_m = np.linalg.norm(apart, axis=2)
        trips[end] = stops["link"].to_numpy()[walk_m.argmin(axis=1)]
    trips["time"] += np.round(WALK_S_PER_M * walk_m.min(axis=1))
    trips.to_csv(scratch / "stops.csv", index=False)


def show(label: str, network: Path, trips: Path, starts: list[str], keys: dict[str, Any]) -> None:
    scenario = {
        "network": {"path": network},
        "demand": {"requests": trips},
        "fleets": {"sav": FLEET | {"start_nodes": starts}},
    }
    runs = [audited(scenario, keys | {"seed": seed}).kpis for seed in range(5)]
    mean = pd.DataFrame(runs).mean(numeric_only=True)
    print(
        f"{label}: {mean['requests'] - mean['served']:.1f} of {mean['requests']:.0f} rejected, "
        f"wait {mean['mean_wait_s'] + STOP_S:.0f} s, ride {mean['mean_ride_s'] - STOP_S:.0f} s"
    )


def main() -> None:
    links = [
        v.get("start_link") for v in ElementTree.parse(FOLDER / "vehicles-10-cap-4.xml").getroot()
    ]
    heads = dict(load_network(FOLDER / "network.xml").link_ends)
    as_read = FOLDER / "network.xml", PLANS, [heads[link] for link in links]
    show("stops", *as_read, {"fleets.sav.stops": STOPS, "fleets.sav.max_walk_m": 1500})
    show("half booked", *as_read, BOOKED)
    with tempfile.TemporaryDirectory() as name:
        write_by_links(scratch := Path(name))
        show("stops, on links and asking at the stop", scratch, scratch / "stops.csv", links, {})
        fixed = BOOKED | {"fleets.sav.booking_horizon_s": None}
        show("half booked, on links and never moved", scratch, scratch / "doors.csv", links, fixed)
    print(pd.read_csv(FOLDER / "known_values.csv").to_string(index=False))


if __name__ == "__main__":
    main()
