"""The tables of stations, of visits to them, and of the power that they drew."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...agents.energy.stations import Session, Stations, kwh_at
from ...core.arrays import places_within
from ...core.units import MINUTE_S
from ...traffic.system import Traffic


def charging_tables(stations: Stations, traffic: Traffic) -> dict[str, pd.DataFrame]:
    """`chargers`, `charging` and `charging_load`, once every visit has ended."""
    ids, sessions = traffic.network.node_ids[stations.node], stations.sessions
    columns = ["vehicle", "station", "arrive_s", "start_s", "end_s", "arrive_kwh"]
    visits = pd.DataFrame([[getattr(s, c) for c in columns] for s in sessions], columns=columns)
    visits = visits.astype(float).astype({"vehicle": np.int64, "station": np.int64})
    visits["start_s"] = visits["start_s"].fillna(visits["end_s"])  # It left the queue.
    visits["kwh"] = kwh_at(sessions, visits["end_s"].to_numpy()) - visits["arrive_kwh"]
    visits.insert(1, "node", ids[visits["station"]])
    chargers = {"station": range(len(ids)), "node": ids, "plugs": stations.plugs, "kw": stations.kw}
    return {
        "chargers": pd.DataFrame(chargers),
        "charging": visits.rename(columns={"vehicle": "vehicle_id"}),
        "charging_load": _load(sessions, visits, traffic),
    }


def _load(sessions: Sequence[Session], visits: pd.DataFrame, traffic: Traffic) -> pd.DataFrame:
    """The mean power into each fleet's batteries at each station, for the minute from `time_s`."""
    first, last = (visits[name].to_numpy() // MINUTE_S for name in ("start_s", "end_s"))
    visit, minute = places_within((last - first + 1).astype(int))
    time_s = MINUTE_S * (first[visit] + minute)
    end_s = np.minimum(time_s + MINUTE_S, visits["end_s"].to_numpy()[visit])
    kwh = kwh_at(sessions, end_s, visit) - kwh_at(sessions, time_s, visit)
    fleet = np.asarray(traffic.class_names(visits["vehicle"].to_numpy()), str)[visit]
    rows = {"time_s": time_s, "station": visits["station"].to_numpy()[visit], "fleet": fleet}
    load = pd.DataFrame(rows | {"kw": kwh * 3600 / MINUTE_S}).loc[kwh > 0]
    return load.groupby(list(rows), as_index=False).sum()
