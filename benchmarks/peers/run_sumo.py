"""Trips through Eclipse SUMO: python run_sumo.py MAP.osm TRIPS.csv FOLDER

It needs `eclipse-sumo`, `sumolib` and `pyproj`. Trips have `time` and both ends' `lon` and `lat`.
Signals are actuated, cars reroute every 180 s and teleport after 300 s. It ends at 3,600 s.
"""

import csv
import json
import math
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import sumolib

streets, trips, folder = map(Path, sys.argv[1:])
net, routes, arrivals, summary = (folder / f"{n}.xml" for n in ("net", "routes", "info", "summary"))


def call(program: str, options: str, **files: Path) -> None:
    named = [part for key, path in files.items() for part in (f"--{key.replace('_', '-')}", path)]
    command = [Path(sys.executable).with_name(program), *options.split(), *named]
    subprocess.run(command, check=True, capture_output=True)


if not net.exists():
    importing = (
        "--geometry.remove --roundabouts.guess --junctions.join --tls.guess-signals "
        "--tls.discard-simple --tls.join --tls.default-type actuated "
        "--keep-edges.by-vclass passenger --keep-edges.components 1"
    )
    call("netconvert", importing, osm_files=streets, output_file=net)
network = sumolib.net.readNet(str(net))


def junction(lon: str, lat: str) -> str:
    place = network.convertLonLat2XY(float(lon), float(lat))
    return min(network.getNodes(), key=lambda node: math.dist(node.getCoord()[:2], place)).getID()


with trips.open() as file:
    rows = list(csv.DictReader(file))
lines = [
    f'<trip id="{number}" depart="{row["time"]}" departLane="best" departSpeed="max" '
    f'fromJunction="{junction(row["origin_lon"], row["origin_lat"])}" '
    f'toJunction="{junction(row["destination_lon"], row["destination_lat"])}"/>'
    for number, row in enumerate(rows)
]
routes.write_text("\n".join(["<routes>", *lines, "</routes>"]))
running = (
    "--end 3600 --junction-taz --ignore-route-errors --time-to-teleport 300 "
    "--device.rerouting.probability 1 --device.rerouting.period 180"
)
call(
    "sumo",
    running,
    net_file=net,
    route_files=routes,
    tripinfo_output=arrivals,
    summary_output=summary,
)
times_s = [
    float(trip.attrib["duration"]) + float(trip.attrib["departDelay"])
    for trip in ElementTree.parse(arrivals).iter("tripinfo")
]
km_h = [
    3.6 * max(0, float(step.attrib["meanSpeed"])) * int(step.attrib["running"])
    for step in ElementTree.parse(summary).iter("step")
]
peak = max(sum(km_h[start : start + 300]) / 300 for start in range(0, len(km_h), 60))
figures = {"arrived": len(times_s) / len(rows), "mean_s": sum(times_s) / len(times_s)}
print(json.dumps(figures | {"peak_km_h": peak}))
