"""Observations of flow and density, from runs or from a user's table."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.errors import InputError, suggest
from ...core.tables import TableFormat, read_table
from ...results import Run, load_run

Source = Run | pd.DataFrame | str | Path
DENSITY, FLOW = "density_veh_km", "flow_veh_h"

_NAMES = {
    DENSITY: ("density", "density_veh_km_lane", "k"),
    FLOW: ("flow", "flow_veh_h_lane", "q"),
}


def read_observations(
    sources: Source | Sequence[Source], vehicle_class: str, table_format: TableFormat
) -> pd.DataFrame:
    """The density and flow of one vehicle class, source after source, each in its own order."""
    listed = [sources] if isinstance(sources, Source) else sources
    if not listed:
        raise InputError("an MFD needs a run or a table of flow and density")
    parts = [_read(source, vehicle_class, table_format) for source in listed]
    return pd.concat(parts, ignore_index=True)


def source_name(sources: Source | Sequence[Source]) -> str:
    """What to call some sources in a legend or a message."""
    listed = [sources] if isinstance(sources, Source) else sources
    if len(listed) != 1:
        return f"{len(listed)} sources"
    return Path(listed[0]).absolute().name if isinstance(listed[0], str | Path) else "observations"


def _read(source: Source, vehicle_class: str, table_format: TableFormat) -> pd.DataFrame:
    name = str(source) if isinstance(source, str | Path) else source_name(source)
    if isinstance(source, str | Path):
        source = load_run(source) if Path(source).is_dir() else _read_file(source, table_format)
    frame = source.network_state if isinstance(source, Run) else source
    if missing := [column for column in _NAMES if column not in frame]:
        raise InputError(f"{name}: no column '{missing[0]}'")
    classes = frame.get("vehicle_class", pd.Series("all", frame.index))
    if len(frame) and vehicle_class not in (known := classes.unique().tolist()):
        hint = suggest(vehicle_class, known)
        raise InputError(f"{name}: no vehicle class '{vehicle_class}'. {hint}")
    frame = frame.loc[classes == vehicle_class, [DENSITY, FLOW]].astype(float)
    if (frame.to_numpy() < 0).any():
        raise InputError(f"{name}: flow and density cannot be negative")
    whole = frame.replace(np.inf, np.nan).dropna()
    if gaps := len(frame) - len(whole):
        logging.getLogger("fleetlab").warning("%s: left out %d rows with a blank.", name, gaps)
    return whole


def _read_file(path: str | Path, table_format: TableFormat) -> pd.DataFrame:
    table = read_table(Path(path), _NAMES, {"vehicle_class": ()}, table_format)
    frame = pd.DataFrame({name: table.numbers(name, np.nan, minimum=0) for name in _NAMES})
    if table.has("vehicle_class"):
        frame["vehicle_class"] = table.texts("vehicle_class")
    return frame
