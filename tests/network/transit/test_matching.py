"""Placing a feed's stops on streets."""

import datetime
import zipfile
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod, Transformer

from fleetlab.core.errors import InputError
from fleetlab.network import Router, load_network
from fleetlab.network.transit.gtfs.feed import Feed, Pattern, read_gtfs
from fleetlab.network.transit.lines import fit_lines
from fleetlab.network.transit.matching import match_feed
from fleetlab.network.transit.params import TransitParams


@pytest.fixture(scope="module")
def divided_road(write_network):
    """Nodes 0 to 5 lead east, and 15 to 10 lead west 20 m further north. They join at the ends."""
    places = {10 * side + k: (400 * k, 20 * side) for side in (0, 1) for k in range(6)}
    links = [(k, k + 1, 400, 30) for k in range(5)] + [(k + 1, k, 400, 30) for k in range(10, 15)]
    return load_network(write_network(places, [*links, (5, 15, 20, 5), (10, 0, 20, 5)]))


def feed_through(points, times_s=None, swap=False):
    x, y = np.transpose(points)
    to_degrees = Transformer.from_crs("EPSG:32632", "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(500_000 + x, 5_000_000 + y)[:: -1 if swap else 1]
    stops = pd.DataFrame({"stop_id": [f"s{k}" for k in range(len(x))], "lon": lon, "lat": lat})
    times_s = np.array([times_s or 60 * np.arange(len(x))], float)
    served = np.ones(len(x), bool)
    pattern = Pattern("A", np.arange(len(x)), served, served, times_s, times_s, times_s >= 0)
    return Feed(datetime.date(2024, 1, 1), stops, [pattern], [])


def test_stops_nearer_the_wrong_carriageway_go_to_the_right_one(divided_road):
    feed = feed_through([(400, 18), (800, 1), (1200, 25), (1600, 15)])
    (pattern,), _ = match_feed(feed, divided_road, TransitParams())
    assert divided_road.node_ids[pattern.stops].tolist() == [1, 2, 3, 4]


def test_far_stops_are_dropped_and_stops_at_one_node_merge(divided_road):
    feed = feed_through([(400, 0), (790, 0), (810, 0), (1200, 900), (1600, 0)])
    (pattern,), notes = match_feed(feed, divided_road, TransitParams())
    assert divided_road.node_ids[pattern.stops].tolist() == [1, 2, 4]
    assert (pattern.arrive_s.tolist(), pattern.depart_s.tolist()) == (
        [[0, 60, 240]],
        [[0, 120, 240]],
    )
    assert "1 stops more than 250 m from a street (transit.max_snap_m), such as s3" in notes[1]


def test_a_feed_that_is_elsewhere_or_swapped_is_refused(divided_road):
    with pytest.raises(InputError, match="another place"):
        match_feed(feed_through([(0, 9000), (400, 9000)]), divided_road, TransitParams())
    with pytest.raises(InputError, match="swapped"):
        match_feed(feed_through([(0, 0), (400, 0)], swap=True), divided_road, TransitParams())


def test_blank_times_are_set_again_by_driving_time(divided_road):
    feed = feed_through([(400, 0), (800, 0), (1600, 0)], times_s=[0, -1, 300])
    patterns, _ = match_feed(feed, divided_road, TransitParams())
    everywhere = np.ones(divided_road.n_nodes, bool)
    (pattern,), _ = fit_lines(patterns, TransitParams(), Router(divided_road).travel, everywhere)
    assert pattern.depart_s.tolist() == [[0, 100, 300]]


def test_built_in_line_is_as_long_as_the_shapes_in_its_feed():
    """The matching never reads shapes.txt. Nearest nodes would make one direction 50% longer."""
    city = files("fleetlab.configs") / "coquimbo"
    network = load_network(city)
    patterns, _ = match_feed(read_gtfs(city / "gtfs.zip"), network, TransitParams())
    router = Router(network)
    driven_m = [router.travel(p.stops[:-1], p.stops[1:])[1].sum() for p in patterns]
    with zipfile.ZipFile(city / "gtfs.zip") as archive:
        shapes = pd.read_csv(archive.open("shapes.txt")).sort_values("shape_pt_sequence")
    drawn_m = [
        Geod(ellps="WGS84").line_length(shape["shape_pt_lon"], shape["shape_pt_lat"])
        for _, shape in shapes.groupby("shape_id")
    ]
    assert sorted(driven_m) == pytest.approx(sorted(drawn_m), rel=0.01)
