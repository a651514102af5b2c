"""Surveys with a row for each mode on offer, as mlogit, xlogit and pylogit take them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError, warn
from ...core.tables import Table
from ...core.tables.header import plain

_ANSWER_NAMES = (
    *("chid", "obsid", "obs", "observation", "observationid", "caseid", "case", "situation"),
    *("choiceid", "customid", "tripid", "task", "id", "individual", "personid", "respondent"),
)
_MODE_NAMES = (
    "alt",
    "alternative",
    "altid",
    "altname",
    "alternativeid",
    "mode",
    "modeid",
    "option",
)
_FLAGS = {"0", "1", "0.0", "1.0", "yes", "no", "true", "false"}


@dataclass(frozen=True, eq=False)
class LongForm:
    """A long survey as tables with a row an answer."""

    answers: Table
    """Each answer's chosen row, with the mode in place of the flag."""
    by_mode: dict[str, Table]
    """Each mode's rows, by its name in lower case; blank where it was not on offer."""
    varying: frozenset[str]
    """The columns that differ among the modes of an answer."""


def read_long(table: Table, choice: str, answer: list[str], mode: str | None) -> LongForm | None:
    """The survey in long form, if the columns named, or usual names and its shape, show it."""
    cells, named = table.cells, bool(answer or mode)
    if not named and not set(cells[choice].str.lower()) <= _FLAGS | {""}:
        return None
    own = {plain(name): name for name in cells.columns if name != choice}
    mode = mode or next((own[name] for name in _MODE_NAMES if name in own), None)
    ids = [own[name] for name in _ANSWER_NAMES if name in own]
    keys = [answer] if answer else [*([name] for name in ids), ids]
    chosen = table.flags(choice)
    for key in filter(None, keys) if mode else ():
        number = cells.groupby(key, sort=False).ngroup().to_numpy()
        if named or (cells.duplicated(key).any() and not cells.duplicated([*key, mode]).any()):
            return _pivot(table, choice, str(mode), number, chosen)
    if named:
        raise InputError(f"{table.path}: in long form, set both 'answer_id' and 'alternative'")
    if any(len(cells) > 20 and _one_chosen_each(cells[name], chosen) for name in cells.columns):
        warn(
            f"{table.path}: each row is taken as one answer. If it is one mode of an answer (the "
            "long form), set 'answer_id' and 'alternative' to their columns."
        )
    return None


def _one_chosen_each(key: pd.Series, chosen: np.ndarray) -> bool:
    return bool((np.bincount(pd.factorize(key)[0], chosen) == 1).all())


def _pivot(
    table: Table, choice: str, mode: str, number: np.ndarray, chosen: np.ndarray
) -> LongForm:
    cells, modes = table.cells, table.cells[mode].str.lower()
    twice = pd.MultiIndex.from_arrays([number, modes]).duplicated()
    table.refuse(twice, mode, "is listed twice in one answer")
    table.refuse(np.bincount(number, chosen)[number] != 1, choice, "an answer must choose one mode")
    answers, order = cells[chosen].assign(**{choice: cells[mode][chosen]}), number[chosen]
    by_mode = {}
    for name in modes.unique():
        rows = (modes == name).to_numpy()
        its = cells[rows].set_axis(number[rows]).reindex(order).fillna("")
        lines = pd.Series(cells.index[rows], number[rows]).reindex(order, fill_value=0)
        by_mode[name] = replace(table, cells=its.set_axis(lines.to_numpy()))
    varying = cells.columns[(cells.groupby(number).nunique() > 1).any()]
    return LongForm(replace(table, cells=answers), by_mode, frozenset(varying))
