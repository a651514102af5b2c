"""Electric fleets: python benchmarks/electric.py scarce | hive | fleetpy"""

import tempfile
from pathlib import Path

import pandas as pd
import yaml
from harness import data_folder, run_case
from manhattan import DAY, FOLDER, TENTH, config
from processes import audited
from services import beside_fleetpy, fleetpy_case

from fleetlab.network import load_network

DATA, KM_PER_MILE = data_folder(), 1.609344


def scarce() -> None:
    """Manhattan's day with 2,000 vehicles of 30 kWh, and 20 stations of three plugs."""
    fleet = {"size": 2000, "rebalancer": "reactive"}
    electric = {"fleets.sav.battery.capacity_kwh": 30, "chargers": {"count": 20, "plugs": 3}}
    audited(config(TENTH), electric)  # Compiles.
    for name in (None, "threshold", "off_peak"):
        run = audited(
            config(DAY, **fleet), electric | {"fleets.sav.charging": name} if name else {}
        )
        keys = ("charged_kwh", "peak_load_kw", "mean_queue_s", "end_charge_share") if name else ()
        print(
            f"{name or 'no batteries'}: {run.kpis['served_share']:.1%} served in "
            f"{run.manifest['simulation_wall_s']:.1f} s",
            {key: round(run.kpis[key], 2) for key in keys},
        )


def hive() -> None:
    """HIVE's manual: no pooling, a 600 s wait for a match, and slow charging at bases when idle."""
    folder, network = DATA / "hive", load_network(FOLDER / "network")
    train = yaml.safe_load((folder / "powertrain_normalized_electric.yaml").read_text())
    by_speed = {
        r["speed"] * KM_PER_MILE: r["energy_per_distance"] for r in train["consumption_model"]
    }
    battery = {
        "kwh_per_km": 0.225 / KM_PER_MILE,
        "idle_kw": 0.8,
        "taper_share": 0.6,
        "by_speed": by_speed,
    }
    stations = pd.read_csv(folder / "nyc_stations.csv")
    stations["kw"] = stations["charger_id"].map({"LEVEL_2": 7.2, "DCFC": 50})
    for size in (200, 1200):
        starts = pd.read_csv(folder / f"nyc_{size}.csv")
        nodes = network.nearest_nodes(*network.project(starts["lon"], starts["lat"]))[0]
        fleet = {"size": size, "start_nodes": network.node_ids[nodes].tolist(), "battery": battery}
        fleet |= {"matcher": {"name": "nearest", "interval_s": 60}, "max_wait_s": 1200, "stop_s": 0}
        with tempfile.TemporaryDirectory() as scratch:
            stations.to_csv(path := Path(scratch, "stations.csv"))
            scenario = {
                "network": {"path": FOLDER / "network"},
                "demand": {"requests": folder / "nyc_20k.csv"},
                "fleets": {"sav": fleet | {"seats": 8}},
                "chargers": path,
            }
            for name in ("threshold", "off_peak"):
                run = audited(scenario, {"fleets.sav.charging": name})
                visits, kpis = run.tables["charging"], run.kpis
                plugged = (visits["end_s"] - visits["start_s"]).sum() / (size * 86_400)
                print(
                    f"{size}, {name}: {kpis['served_share']:.1%} served, "
                    f"{kpis['end_charge_share']:.1%} full at the end, "
                    f"{kpis['vehicle_km']:,.0f} km ({kpis['empty_km']:,.0f} empty), "
                    f"{plugged:.1%} of the time charging, {kpis['skipped']} skipped"
                )
    print(pd.read_csv(folder / "known_values.csv").to_string(index=False))


def fleetpy() -> None:
    """Eight vehicles with a range of 10 km, which charge below half. FleetPy draws their charge."""
    infra = DATA / "fleetpy-modules/infra"
    sites = pd.concat(
        pd.read_csv(infra / n) for n in ("public_charging_stations.csv", "depots.csv")
    )
    chargers = [
        {"node": node, "kw": float(kw), "plugs": int(plugs)}
        for node, units in zip(sites["node_index"], sites["charging_units"], strict=True)
        for kw, plugs in (unit.split(":") for unit in units.split(";"))
        if int(plugs)
    ]
    battery = {"capacity_kwh": 5, "kwh_per_km": 0.5, "idle_kw": 0, "start_share": 0.75}
    battery |= {"reserve_share": 0, "taper_share": 1}
    charging = {"name": "threshold", "below_share": 0.5, "to_share": 1}
    scenario = fleetpy_case("example_200.csv", 8, battery=battery, charging=charging)
    beside_fleetpy(scenario | {"chargers": chargers}, "mt_charging_MoD_0")


if __name__ == "__main__":
    run_case(scarce, hive, fleetpy)
