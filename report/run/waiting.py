"""What the replay shows besides vehicles: riders who wait, and queues."""

import numpy as np
import pandas as pd

from ...results import Run
from ...results.kpis import fleet_rides
from ..maps import Streets

_QUEUED_S = 30  # A vehicle is in a queue once a link has held it this much longer than when empty.


def waiting_riders(run: Run, streets: Streets) -> pd.DataFrame:
    """The `node` row, `from_s` and `until_s` of each wait that ended in a pick-up."""
    rides = fleet_rides(run.tables, list(run.kpis["fleets"]))
    rides = pd.concat([rides, *(run.tables[t] for t in ("warm_up",) if t in run.tables)])
    rides = rides[rides["pickup_s"] > rides["earliest_s"]]
    return _spells(streets.rows(rides["origin"]), rides["earliest_s"], rides["pickup_s"])


def queues(run: Run, tracks: pd.DataFrame, streets: Streets) -> pd.DataFrame:
    """The same for each spell in which a junction holds up any tracked vehicle."""
    if run.manifest["scenario"]["traffic"]["model"] == "static":
        return _spells([], [], [])
    links, link, entered_s = run.tables["links"], tracks["link_row"].to_numpy(), tracks["time_s"]
    left_s = entered_s.groupby(tracks["vehicle_id"]).shift(-1).fillna(run.manifest["replay_s"][1])
    due_s = (
        entered_s + (3.6 * links["length_m"] / links["free_speed_kmh"]).to_numpy()[link] + _QUEUED_S
    )
    held = (link >= 0) & (left_s > due_s)
    spells = _spells(streets.head[link[held]], due_s[held], left_s[held])
    spells = spells.sort_values(["node", "from_s"])
    busy_until_s = spells.groupby("node")["until_s"].cummax().groupby(spells["node"]).shift()
    merged = spells.groupby((~(spells["from_s"] <= busy_until_s)).cumsum())
    return merged.agg({"node": "first", "from_s": "min", "until_s": "max"})


def _spells(node: object, from_s: object, until_s: object) -> pd.DataFrame:
    times = {"from_s": np.asarray(from_s, float), "until_s": np.asarray(until_s, float)}
    return pd.DataFrame({"node": np.asarray(node, np.int64), **times})
