"""When GTFS trips call at their stops, and how often they repeat."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.tables import Table
from .files import FeedFiles, keys, rows

DAY_S = 86_400
MAX_RUNS = 200_000
"""The most bus runs that headways may make."""
_NOT_SERVED = 1


class Calls(NamedTuple):
    """One trip's stops, as rows of stops.txt, in order."""

    stops: np.ndarray
    boards: np.ndarray
    alights: np.ndarray
    arrive_s: np.ndarray
    depart_s: np.ndarray
    timed: np.ndarray


def read_calls(
    files: FeedFiles, stops: Table, known: pd.Index, wanted: pd.Index
) -> dict[str, Calls]:
    """The calls of each wanted trip that has two or more."""
    table = files.table(
        "stop_times",
        "trip_id stop_id stop_sequence arrival_time departure_time",
        "pickup_type drop_off_type shape_dist_traveled location_id location_group_id",
    )
    trip_ids = pd.Index(keys(table, "trip_id"))
    table.refuse(~trip_ids.isin(known), "trip_id", "is not in trips.txt")
    on_demand = (table.texts("location_id") != "") | (table.texts("location_group_id") != "")
    trip = np.where(on_demand, -1, wanted.get_indexer(trip_ids))
    kept = np.flatnonzero((trip >= 0) & (np.bincount(trip + 1)[trip + 1] > 1))
    if not len(kept):
        return {}
    sequence = rows(table, kept).numbers("stop_sequence")
    order = np.lexsort((sequence, trip[kept]))
    table, trip = rows(table, kept[order]), trip[kept[order]]
    first = np.diff(trip, prepend=-1) > 0
    repeated = ~first & (np.diff(sequence[order], prepend=0) == 0)
    table.refuse(repeated, "stop_sequence", "is repeated within its trip")
    stop = pd.Index(keys(stops, "stop_id", True)).get_indexer(pd.Index(keys(table, "stop_id")))
    table.refuse(stop < 0, "stop_id", "is not in stops.txt")

    arrive_s, depart_s = _given_times(table, first)
    timed = ~np.isnan(arrive_s)
    if not timed.all():
        along = _distances(table, stops, stop, first)
        arrive_s, depart_s = interpolate(arrive_s, depart_s, timed, along)
    boards, alights = (table.numbers(k, 0) != _NOT_SERVED for k in ("pickup_type", "drop_off_type"))
    columns, bounds = (stop, boards, alights, arrive_s, depart_s, timed), np.flatnonzero(first)
    return {
        str(wanted[trip[start]]): Calls(*(column[start:end] for column in columns))
        for start, end in zip(bounds, [*bounds[1:], len(trip)], strict=True)
    }


def read_frequencies(files: FeedFiles, known: pd.Index) -> dict[str, np.ndarray]:
    """When the trips of frequencies.txt set off: from `start_time`, and before `end_time`."""
    table = files.optional("frequencies", "trip_id start_time end_time headway_secs")
    if table is None:
        return {}
    trips, headway_s = keys(table, "trip_id"), table.numbers("headway_secs", minimum=1)
    table.refuse(~pd.Index(trips).isin(known), "trip_id", "is not in trips.txt")
    start_s, end_s = table.seconds("start_time"), table.seconds("end_time")
    table.refuse(end_s < start_s, "end_time", "is before start_time; after midnight write 25:00:00")
    too_many = np.cumsum((end_s - start_s) / headway_s) > MAX_RUNS
    table.refuse(too_many, "headway_secs", f"passes the limit of {MAX_RUNS:,} runs")
    starts: dict[str, np.ndarray] = {}
    for trip, start, end, step in zip(trips, start_s, end_s, headway_s, strict=True):
        starts[trip] = np.union1d(starts.get(trip, []), np.arange(start, max(end, start + 1), step))
    return starts


def interpolate(
    arrive_s: np.ndarray, depart_s: np.ndarray, timed: np.ndarray, along: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Times for the calls that are not `timed`, in proportion to the rising measure `along`."""
    at = np.arange(len(timed))
    before = np.maximum.accumulate(np.where(timed, at, 0))
    after = np.minimum.accumulate(np.where(timed, at, at[-1])[::-1])[::-1]
    span = along[after] - along[before]
    share = (along - along[before]) / np.where(span > 0, span, 1)
    between_s = np.round(depart_s[before] + share * (arrive_s[after] - depart_s[before]))
    between_s = np.clip(between_s, depart_s[before], arrive_s[after])
    return np.where(timed, arrive_s, between_s), np.where(timed, depart_s, between_s)


def _given_times(table: Table, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Arrivals and departures, NaN where both are blank. 00:10 after 23:50 is read as 24:10."""
    times = np.column_stack([table.seconds(k, np.nan) for k in ("arrival_time", "departure_time")])
    times = np.where(np.isnan(times), times[:, ::-1], times)
    timed = ~np.isnan(times[:, 0])
    ends = first | np.roll(first, -1)
    table.refuse(ends & ~timed, "arrival_time", "a trip's first and last stops need a time")
    outside = (times.min(axis=1) < 0) | (times.max(axis=1) > 7 * DAY_S)
    table.refuse(outside, "arrival_time", "is not within a week of the service day's start")
    flat, opens = times[timed].ravel(), np.outer(first[timed], [True, False]).ravel()
    midnights = np.cumsum(~opens & (np.diff(flat, prepend=0) < -DAY_S / 2))
    flat += DAY_S * (midnights - midnights[opens][np.cumsum(opens) - 1])
    backward = np.zeros(len(table), bool)
    backward[timed] = (~opens & (np.diff(flat, prepend=0) < 0)).reshape(-1, 2).any(axis=1)
    table.refuse(backward, "departure_time", "the trip goes back in time here")
    times[timed] = flat.reshape(-1, 2)
    return times[:, 0], times[:, 1]


def _distances(table: Table, stops: Table, stop: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Distance covered: the feed's own for trips that have it throughout, else stop to stop."""
    lon, lat = (stops.numbers(k, np.nan, lenient=True)[stop] for k in ("stop_lon", "stop_lat"))
    east = np.diff(lon, prepend=0) * np.cos(np.radians(lat))
    straight = np.nan_to_num(np.hypot(east, np.diff(lat, prepend=0)))
    given = np.diff(table.numbers("shape_dist_traveled", np.nan, lenient=True), prepend=0)
    given[first], straight[first], trip = 0, 0, np.cumsum(first) - 1
    usable = (np.bincount(trip, ~(given >= 0)) == 0) & (np.bincount(trip, given > 0) > 0)
    return np.cumsum(np.where(usable[trip], given, straight))
