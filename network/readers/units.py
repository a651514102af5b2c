"""Whether a network's coordinates, lengths and times can be in the units assumed."""

import numpy as np

from ...core.errors import InputError, warn
from ...core.units import METRES
from .. import coordinates
from ..streets import Network


def check_speeds(length_m: np.ndarray, time_s: np.ndarray, source: object, remedy: str) -> None:
    """Refuse link times at which a typical link is driven at an impossible speed."""
    speed_kmh = np.median(3.6 * length_m / time_s)
    if not 1 < speed_kmh < 200:
        raise InputError(
            f"{source}: read as metres and seconds, a typical link's speed is {speed_kmh:,.1f} "
            f"km/h. {remedy}"
        )


def in_degrees(
    x: np.ndarray, y: np.ndarray, tail: np.ndarray, head: np.ndarray, length_m: np.ndarray | None
) -> bool:
    """Whether coordinates are degrees, and not a small drawing in metres or kilometres."""
    if not coordinates.look_like_degrees(x, y):
        return False
    span = np.hypot(x[head] - x[tail], y[head] - y[tail])
    usable = (tail >= 0) & (head >= 0) & (span > 0)
    return bool(
        usable.any()
        and np.median(span[usable]) < 0.5
        and (length_m is None or not np.median(length_m[usable] / span[usable]) < 20)
    )


def check_units(
    network: Network, path: object, length_unit: str | None, time_unit: str | None
) -> None:
    """Refuse lengths and times that cannot be metres and seconds, unless their unit is set."""
    straight_m = np.hypot(*(xy[network.head] - xy[network.tail] for xy in (network.x, network.y)))
    ratio = np.median(straight_m / network.length_m)
    if network.crs and length_unit is None and ratio > 0 and not 0.35 < ratio < 2:
        doubt = (
            f"{path}: distances are about {1 / ratio:.3g} times the straight lines in metres. Set "
            f"network.length_unit ({', '.join(METRES)}), or check the coordinates and network.crs"
        )
        if ratio > 100 or 0.24 < ratio < 0.31:  # Kilometres or miles; feet.
            raise InputError(doubt)
        warn(doubt)  # A schematic drawing, perhaps.
    if time_unit is None:
        remedy = "Set network.format.time_unit (s, min, h), and network.length_unit if need be"
        check_speeds(network.length_m, network.time_s, path, remedy)
