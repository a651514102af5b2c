"""Buses on roads of their own, and on lines that leave the map."""

import pytest

from fleetlab.core import InputError
from fleetlab.network import load_network
from fleetlab.sim import run

# On the equator, 0.01 degrees are 1,113 m. The short way from 2 to 1 is for buses alone.
PLACES = {1: (0, 0), 2: (0.01, 0), 3: (0.01, 0.01), 4: (0, 0.01), 5: (-0.01, 0), 6: (0.02, 0)}
STREETS = [([2, 3, 4, 1], ""), ([5, 1], ""), ([2, 6], "")]


def osm(tags):
    nodes = "".join(f'<node id="{n}" lon="{9 + x}" lat="{y}"/>' for n, (x, y) in PLACES.items())
    ways = ""
    for number, (refs, more) in enumerate([*STREETS, ([1, 2], tags)], 1):
        pairs = {"highway": "primary"} | dict(tag.split("=") for tag in more.split())
        inner = [f'<nd ref="{ref}"/>' for ref in refs]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items()]
        ways += f'<way id="{number}">{"".join(inner)}</way>'
    return f'<osm version="0.6">{nodes}{ways}</osm>'


@pytest.mark.parametrize(
    "tags", ["highway=busway", "oneway=yes oneway:bus=no", "access=no psv=yes"]
)
def test_buses_take_them_and_cars_go_round(tmp_path, scenario, tags):
    (tmp_path / "map.osm").write_text(osm(tags))
    line = {"stops": [6, 5], "headway_s": 600, "both_ways": False, "start_s": 0}
    result = run(scenario(tmp_path / "map.osm", [(0, 6, 5)], {"transit": {"lines": {"a": line}}}))
    assert result.requests["direct_m"][0] == pytest.approx(5 * 1113, rel=0.01)
    assert result.tables["bus_calls"]["odometer_m"].max() == pytest.approx(3 * 1113, rel=0.01)


def test_a_file_that_overpass_cut_short_is_refused(tmp_path):
    remark = "<remark>runtime error: Query timed out</remark></osm>"
    (tmp_path / "map.osm").write_text(osm("").replace("</osm>", remark))
    with pytest.raises(InputError, match="cut this download short"):
        load_network(tmp_path / "map.osm")


@pytest.fixture
def excursion(tmp_path, scenario):
    """A feed whose one run goes from node 5 to 6 by way of a stop 50 km off, in 40 minutes."""
    (tmp_path / "map.osm").write_text(osm(""))
    tables = {
        "stops": "stop_id,stop_lon,stop_lat\na,8.99,0\nfar,9,0.5\nb,9.02,0",
        "routes": "route_id,route_short_name,route_type\n1,Red,3\n",
        "trips": "route_id,service_id,trip_id\n1,all,t",
        "calendar_dates": "service_id,date,exception_type\nall,20240305,1",
        "stop_times": "trip_id,departure_time,arrival_time,stop_id,stop_sequence\n"
        "t,7:00:00,7:00:00,a,1\nt,7:20:00,7:20:00,far,2\nt,7:40:00,7:40:00,b,3",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.txt").write_text(text)
    keys = {"transit": {"gtfs": tmp_path}, "choice": {"name": "fixed", "shares": {"bus": 1}}}
    return scenario(tmp_path / "map.osm", [("06:55", 5, 6)], keys)


def test_a_line_that_leaves_the_map_returns_at_its_published_time(excursion):
    assert run(excursion).tables["bus_calls"]["arrival_s"].max() == 7 * 3600 + 40 * 60


def test_a_line_can_be_removed_by_its_name(excursion):
    result = run(excursion, {"transit.lines.Red.frequency_per_h": 0})
    assert result.requests["reason"].tolist() == ["no_connection"]
    with pytest.raises(InputError, match="Red"):
        run(excursion, {"transit.lines.Blue.frequency_per_h": 0})
