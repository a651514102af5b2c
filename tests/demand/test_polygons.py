"""Trips and matrices that name zones."""

import shutil

import geopandas
import pytest
import shapely

from fleetlab.core import InputError
from fleetlab.sim import run

WEST, EAST = ({6 * row + col for row in range(6) for col in cols} for cols in ([0, 1], [4, 5]))
TRIPS = "time,PULocationID,DOLocationID\n" + "0,1,2\n" * 80 + "6,1,264\n7,3,1\n"


@pytest.fixture
def zones(tmp_path):
    """Zones 1 and 2 hold the grid's west and east, and 3 lies far off. They are in degrees."""
    boxes = [shapely.box(x - 50, 4_999_900, x + 350, 5_001_600) for x in (500e3, 501_200, 520e3)]
    frame = geopandas.GeoDataFrame({"LocationID": [1, 2, 3]}, geometry=boxes, crs=32632)
    (tmp_path / "shapes").mkdir()
    for name in ("shapes/zones.shp", "zones.geojson", "zones.gpkg"):
        frame.to_crs(4326).to_file(tmp_path / name)
    shutil.make_archive(tmp_path / "zones", "zip", tmp_path, "shapes")


@pytest.mark.parametrize("name", ["shapes/zones.shp", "zones.zip", "zones.geojson", "zones.gpkg"])
def test_ends_are_drawn_within_their_zones(make, zones, name):
    demand = make(TRIPS, zones={"path": name, "id": "LocationID"})
    assert (set(demand.trips["origin"]), set(demand.trips["destination"])) == (WEST, EAST)
    assert demand.skipped["reason"].tolist() == ["unknown_zone", "zone_off_network"]


def test_a_matrix_names_them_too(make, zones):
    files, matrix = {"od.csv": "origin,destination,trips\n2,1,90\n"}, {"name": "od_matrix"}
    trips = make(files=files, generator=matrix | {"path": "od.csv"}, zones="zones.gpkg").trips
    assert (len(trips), set(trips["origin"]), set(trips["destination"])) == (90, EAST, WEST)


def test_zones_are_never_taken_for_nodes(make):
    with pytest.raises(InputError, match=r"demand\.zones"):
        make(TRIPS, format={"columns": {"origin": "PULocationID", "destination": "DOLocationID"}})


def test_new_yorks_records_run_as_published(data):
    folder = data / "nyc-zones"
    demand = {
        "requests": folder / "yellow_tripdata_sample.parquet",
        "zones": folder / "taxi_zones.zip",
    }
    kpis = run({"network": {"path": data / "manhattan/network"}, "demand": demand}).kpis
    assert kpis["requests"] + kpis["skipped"] == 5000
    assert kpis["requests"] > 4000
