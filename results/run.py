"""A run's results, in memory and as a folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError
from ..core.files import claim_folder, read_json, replacing, write_csv, write_json

RUN_VERSION = 1
WARM_UP_TABLES = {"requests": "warm_up", "extra_rides": "warm_up_rides"}
"""Where the rows of a warm-up's trips are kept, for the audit."""
_MANIFEST = "manifest.json"


@dataclass(frozen=True, repr=False)
class Run:
    """What one simulation produced. `tables` holds each Parquet file by its stem."""

    manifest: dict[str, Any]
    kpis: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def requests(self) -> pd.DataFrame:
        """One row a trip."""
        return self.tables["requests"]

    @property
    def legs(self) -> pd.DataFrame:
        """One row a drive or stop."""
        return self.tables["legs"]

    @property
    def network_state(self) -> pd.DataFrame:
        """Flow, density and speed by minute and vehicle class."""
        return self.tables["network_state"]

    def save(self, folder: str | Path) -> Path:
        """Write a run folder. Its manifest comes last, and marks it complete."""
        folder = claim_folder(folder, "run")
        tables = dict(self.tables)
        _clear(folder)
        for name, table in tables.items():
            with replacing(folder / f"{name}.parquet") as scratch:
                table.to_parquet(scratch, index=False)
        if "skipped" in tables:
            write_csv(folder / "skipped.csv", tables["skipped"])
        write_json(folder / "kpis.json", self.kpis)
        write_json(folder / _MANIFEST, {**self.manifest, "tables": list(tables)}, RUN_VERSION)
        return folder

    def __repr__(self) -> str:
        return f"Run({self.kpis['served']:,} of {self.kpis['requests']:,} requests served)"

    def _repr_html_(self) -> str:
        figures = {key: value for key, value in self.kpis.items() if not isinstance(value, dict)}
        columns = {"all fleets": figures, **self.kpis["fleets"]}
        return pd.DataFrame(columns).to_html(float_format="{:,.3f}".format, na_rep="")


def load_run(folder: str | Path) -> Run:
    """Open a run folder. Its tables are read when first used."""
    folder = Path(folder)
    if not is_complete(folder):
        cause = f"it has no {_MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a complete run: {cause}")
    manifest = read_json(folder / _MANIFEST, RUN_VERSION)
    if "tables" not in manifest:
        raise InputError(f"{folder / _MANIFEST}: not the manifest of a run")
    return Run(manifest, read_json(folder / "kpis.json"), _StoredTables(folder, manifest["tables"]))


def is_complete(folder: Path) -> bool:
    """Whether a folder holds a run that was written to the end."""
    return (folder / _MANIFEST).is_file()


def _clear(folder: Path) -> None:
    """Remove an earlier run's files, manifest first, and leave whatever the user has added."""
    try:
        names = read_json(folder / _MANIFEST).get("tables", [])
    except InputError:
        names = []
    exports = [f"{layer}.{kind}" for layer in ("links", "trips") for kind in ("gpkg", "geojson")]
    stale = ["skipped.csv", "report.html", *exports, *(f"{name}.parquet" for name in names)]
    for path in [folder / _MANIFEST, *(path for path in folder.iterdir() if path.name in stale)]:
        path.unlink(missing_ok=True)


class _StoredTables(Mapping[str, pd.DataFrame]):
    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder = folder
        self._tables: dict[str, pd.DataFrame | None] = dict.fromkeys(names)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if (table := self._tables[name]) is None:
            path = self._folder / f"{name}.parquet"
            try:
                table = self._tables[name] = pd.read_parquet(path)
            except (OSError, ValueError) as error:
                raise InputError(f"{path} is missing or damaged: {error}") from None
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)
