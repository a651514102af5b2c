"""The tables of vehicles and their legs."""

import numpy as np
import pandas as pd

from ...engine.logs import PURPOSES, STOPPING
from ...traffic.system import Traffic
from ..supply import Supply


def leg_table(legs: np.ndarray, traffic: Traffic) -> pd.DataFrame:
    """A row for each of the engine's LEG records."""
    ids, stopping = traffic.network.node_ids, legs["purpose"] == STOPPING
    delay_ms = legs["end_ms"] - legs["start_ms"] - legs["unhindered_ms"]
    columns = {
        "vehicle_id": legs["vehicle"].astype(np.int64),
        "vehicle_class": traffic.class_names(legs["vehicle"]),
        "kind": pd.Categorical.from_codes(stopping.astype(np.int8), pd.Index(["drive", "stop"])),
        "purpose": pd.Categorical.from_codes(legs["purpose"], pd.Index(PURPOSES)),
        "start_s": legs["start_ms"] / 1000,
        "end_s": legs["end_ms"] / 1000,
        "from_node": ids[legs["from_node"]],
        "to_node": ids[legs["to_node"]],
        "distance_m": legs["distance_m"].copy(),
        "delay_s": np.where(stopping, 0, delay_ms / 1000),
        "occupancy": legs["occupancy"].astype(np.int64),
    }
    return pd.DataFrame(columns, copy=False)


def vehicle_table(supply: Supply, driven: pd.DataFrame, traffic: Traffic) -> pd.DataFrame:
    """Every fleet vehicle, each bus that ran, and a car that seats each `driven` trip's party."""
    ids = traffic.network.node_ids
    cars = {"start_node": ids[driven["origin"].to_numpy()], "seats": driven["party"].to_numpy()}
    parts = [
        pd.DataFrame(
            {
                "vehicle_id": np.array(operator.view.vehicles, np.int64),
                "start_node": ids[operator.starts],
                "seats": operator.params.seats,
                "duty_h": operator.duty_h,
            }
        )
        for operator in supply.operators.values()
    ]
    parts += [supply.transit.vehicles()] if supply.transit else []
    parts.append(
        pd.DataFrame({"vehicle_id": supply.cars.first + driven.index, **cars, "duty_h": np.nan})
    )
    vehicles = pd.concat([part for part in parts if len(part)] or parts[-1:], ignore_index=True)
    vehicles.insert(1, "vehicle_class", traffic.class_names(vehicles["vehicle_id"].to_numpy()))
    return vehicles.reindex(
        columns=["vehicle_id", "vehicle_class", "start_node", "seats", "duty_h"]
    )
