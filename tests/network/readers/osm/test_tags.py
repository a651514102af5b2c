"""Tags as the OpenStreetMap wiki defines them."""

import pytest

from fleetlab.network.readers.osm import tags as osm

BOTH, FORWARD, BACKWARD = ("forward", "backward"), ("forward",), ("backward",)


def way(text):
    return {"highway": "primary"} | dict(tag.split("=") for tag in text.split())


@pytest.mark.parametrize(
    ("tags", "cars", "buses"),
    [
        ("", BOTH, BOTH),
        ("highway=motorway", FORWARD, FORWARD),
        ("highway=motorway oneway=no", BOTH, BOTH),
        ("junction=roundabout", FORWARD, FORWARD),
        ("oneway=-1", BACKWARD, BACKWARD),
        ("oneway=reversible", (), ()),
        ("oneway=alternating", BOTH, BOTH),
        ("oneway=yes oneway:bicycle=no", FORWARD, FORWARD),
        ("oneway=yes oneway:bus=no", FORWARD, BOTH),
        ("oneway=yes oneway:psv=no", FORWARD, BOTH),
        ("oneway=yes busway:left=opposite_lane", FORWARD, BOTH),
        ("oneway:motor_vehicle=yes", FORWARD, FORWARD),
        ("motor_vehicle:backward=no bus=yes", FORWARD, BOTH),
        ("access=destination", BOTH, BOTH),
        ("access=customers", (), ()),
        ("motor_vehicle=delivery", (), ()),
        ("access=no motorcar=yes", BOTH, ()),
        ("access=no bus=yes", (), BOTH),
        ("motorcar=no", (), BOTH),
        ("access=psv", (), BOTH),
        ("bus=no", BOTH, ()),
        ("highway=busway", (), BOTH),
        ("highway=busway access=no bus=designated oneway=yes", (), FORWARD),
        ("highway=service", (), ()),
        ("highway=service psv=yes", (), BOTH),
        ("highway=pedestrian bus=yes", (), BOTH),
        ("highway=platform bus=yes", (), ()),
    ],
)
def test_who_may_drive_which_way(tags, cars, buses):
    assert (osm.directions(way(tags)), osm.directions(way(tags), osm.BUS)) == (cars, buses)


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ("lanes=4", [2, 2]),
        ("lanes=1", [1, 1]),
        ("lanes=3 lanes:forward=2", [2, 1]),
        ("lanes=3 lanes:forward=1 lanes:both_ways=1", [1, 1]),
        ("lanes=5 lanes:both_ways=1", [2, 2]),
        ("lanes=3 oneway=yes lanes:psv=1", [2]),
        ("lanes=3 oneway=yes bus:lanes=yes|yes|designated", [2]),
        ("lanes=2 oneway=yes busway:right=lane", [1]),
        ("lanes=3 oneway=yes oneway:bus=no lanes:bus:backward=1", [2]),
        ("lanes=6 lanes:bus=2", [2, 2]),
        ("lanes=6 busway=lane", [2, 2]),
        ("lanes=6 lanes:psv:backward=1", [3, 2]),
        ("lanes=3 oneway=-1 lanes:bus=1", [2]),
    ],
)
def test_cars_get_neither_bus_lanes_nor_turning_lanes(tags, lanes):
    assert [osm.side(way(tags), to).lanes for to in osm.directions(way(tags))] == lanes


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ("oneway=-1 maxspeed:forward=30 maxspeed:backward=70", [70]),
        ("maxspeed=50 maxspeed:backward=30", [50, 30]),
        ("highway=living_street", [10, 10]),
        ("highway=living_street maxspeed=20", [20, 20]),
    ],
)
def test_each_direction_has_its_own_limit(tags, kmh):
    assert [osm.side(way(tags), to).speed_kmh for to in osm.directions(way(tags))] == kmh
