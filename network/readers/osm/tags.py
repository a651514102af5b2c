"""What OpenStreetMap's tags say about driving on a way."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ...roads import UNKNOWN, class_of

Tags = Mapping[str, str]

_KMH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}
_SPEED = re.compile(r"(\d{1,3}(?:[.,]\d+)?) ?(mph|knots|km/?h|kph)?")
_ZONE = re.compile(r"([a-z]{2}):zone:?(\d{1,3})")
# Limits that the law implies ("RO:urban") differ by country; these are the commonest.
_IMPLIED_KMH = {
    "walk": 7.0,
    "none": 130.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 120.0,
    "nsl_restricted": 48.3,
    "nsl_single": 96.6,
    "nsl_dual": 112.7,
}
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # The most specific first.
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}


def each(parse: Callable[[str], float], tags: np.ndarray) -> np.ndarray:
    """`parse` of every tag, worked out once for each distinct one."""
    codes, distinct = pd.factorize(tags)
    return np.array([parse(tag) for tag in distinct])[codes]


def values(tag: str) -> list[str]:
    """The values in a tag, whether written `a;b`, `a|b` or, as OSMnx stores them, `['a', 'b']`."""
    parts = re.split(r"[;|,]" if tag.startswith("[") else r"[;|]|,(?!\d\b)", tag.lower())
    return [value for part in parts if (value := part.strip("[]'\" "))]


def speed_kmh(maxspeed: str) -> float:
    """The mean of the limits in a `maxspeed` tag, or NaN if it holds none."""
    return _mean([_one_speed_kmh(value) for value in values(maxspeed)])


def lane_count(lanes: str) -> float:
    """The mean of the counts in a `lanes` tag, or NaN if it holds none."""
    return _mean([float(v) for v in values(lanes) if re.fullmatch(r"\d{1,2}(\.\d+)?", v)])


def road_class(highway: str) -> int:
    """The most important class in a `highway` tag."""
    return min((c for c in map(class_of, values(highway)) if c != UNKNOWN), default=UNKNOWN)


def is_drivable(tags: Tags) -> bool:
    """Whether a way is a public street for cars. Driveways and car park aisles are not."""
    highways = [value for value in values(tags.get("highway", "")) if value != "service"]
    if tags.get("area") == "yes" or all(class_of(value) == UNKNOWN for value in highways):
        return False
    access = values(next((tags[key] for key in _ACCESS_KEYS if key in tags), ""))
    return not access or not _BARRED.issuperset(access)


def directions(tags: Tags) -> tuple[str, ...]:
    """Which of "forward" (the order of its nodes) and "backward" a way may be driven."""
    oneway = tags.get("oneway", "").lower()
    if oneway in ("-1", "reverse"):
        return ("backward",)
    implied = (
        tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    )
    if oneway in ("yes", "true", "1") or (implied and not oneway):
        return ("forward",)
    return ("forward", "backward")


def lanes_toward(tags: Tags, direction: str, two_way: bool) -> float:
    """The lanes in one direction, or NaN. The `lanes` tag counts both."""
    own = lane_count(tags.get(f"lanes:{direction}", ""))
    total = lane_count(tags.get("lanes", ""))
    if own > 0 or not total > 0:
        return own
    if not two_way:
        return total
    other = lane_count(
        tags.get("lanes:backward" if direction == "forward" else "lanes:forward", "")
    )
    return max(1.0, total - other if other > 0 else total // 2)


def _one_speed_kmh(value: str) -> float:
    if match := _SPEED.fullmatch(value):
        return float(match[1].replace(",", ".")) * _KMH_PER_UNIT.get(match[2], 1.0)
    if match := _ZONE.fullmatch(value):
        return float(match[2]) * (_KMH_PER_UNIT["mph"] if match[1] in ("gb", "uk", "us") else 1.0)
    return _IMPLIED_KMH.get(value.rpartition(":")[2], math.nan)


def _mean(numbers: list[float]) -> float:
    known = [number for number in numbers if number > 0]
    return sum(known) / len(known) if known else math.nan
