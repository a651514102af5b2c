"""The trips that fill the streets and the fleets before the period starts."""

import numpy as np
import pandas as pd

from ..core.errors import warn
from .profile import Profile, even_profile
from .resizing import resize
from .trips import REASON, due_s, shifted

_OPENING_S = 900


def earlier_rows(rows: pd.DataFrame, start_s: float, warm_up_s: float) -> pd.Series:
    """Which rows of a screened table are good trips of the time just before the period."""
    good = (rows[REASON] == "outside_period") & (rows["origin"] != rows["destination"])
    return good & due_s(rows).between(start_s - warm_up_s, start_s, "left")


def from_table(
    rows: pd.DataFrame,
    scale: float,
    span_s: tuple[float, float],
    source: object,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A table's earlier rows, sampled or copied as its others are."""
    missing_s = due_s(rows).to_numpy().min(initial=span_s[1]) - span_s[0]
    if missing_s > (length_s := span_s[1] - span_s[0]) / 2:
        warn(
            f"{source} has trips for {int(length_s - missing_s)} of the {int(length_s)} s of "
            "demand.warm_up_s; set demand.start_s that long after its first trip."
        )
    rows = rows.assign(**{REASON: ""}).reset_index(drop=True)
    if len(rows) and scale != 1:
        rows = resize(rows, round(scale * len(rows)), span_s, rng)
    return rows[rows[REASON] == ""]


def at_opening_rate(
    trips: pd.DataFrame,
    period: tuple[float, float],
    profile: Profile | None,
    warm_up_s: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Trips like a generator's first ones, at their rate. `profile` is what drew their times."""
    start_s, end_s = period
    if profile is None:
        opening_s = min(_OPENING_S, end_s - start_s)
        trips = trips[due_s(trips) < start_s + opening_s]
        rate = len(trips) / opening_s
    else:
        rate = len(trips) * profile.opening_rate(start_s, end_s)
    drawn = trips.iloc[np.resize(rng.permutation(len(trips)), round(rate * warm_up_s))]
    if not len(drawn):
        return drawn
    span_s = start_s - warm_up_s, start_s
    time_s = even_profile(*span_s).draw(len(drawn), *span_s, rng)
    return shifted(drawn, time_s - due_s(drawn).to_numpy())
