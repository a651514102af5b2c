"""Finding a table's header, and the wanted columns in it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ..errors import InputError, suggest

Columns = Mapping[str, Sequence[str]]
"""Each column's name here, and the other names that it goes by in users' files."""

Rows = Sequence[Sequence[str]]

_UNIT = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,:/ T-]{0,40}")
_BASE_UNIT = re.compile(r"s|secs?|seconds|m|meters|metres|deg|degrees|wgs84|hhmm(ss)?|")


def plain(name: str) -> str:
    """A name without case, spaces or punctuation: `Request ID` and `request_id` are one."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find_header(rows: Rows, known: Columns) -> tuple[tuple[int, float, int], int]:
    """How much `rows` look like a table (more is better), and which of them is the header.

    It is the row with the most known names; failing that, the first that is about full.
    """
    names = {plain(name) for column in known for name in (column, *known[column])}
    matches = [len(names & {plain(cell[:200]) for cell in row}) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count)
    if not widths:
        return (0, 0, 0), 0
    width = max(widths, key=lambda width: (widths[width], width))
    needed = min(width, max(filled)) / 2
    full = [
        count > needed and len(row) >= width - 1 and not row[0].startswith("#")
        for row, count in zip(rows, filled, strict=True)
    ]
    header = max(range(len(rows)), key=lambda i: (matches[i], full[i], filled[i] > 0, -i))
    below = [row for row in rows[header:] if any(cell.strip() for cell in row)]
    width = len(rows[header])
    regular = sum(len(row) == width for row in below) / len(below) if width > 1 else 0
    return (matches[header], round(regular, 1), width), header


def name_columns(
    header: Sequence[str], required: Columns, known: Columns, source: object
) -> list[str]:
    """A distinct name for each column: ours where it is known, else the user's own."""
    header = [cell.strip() for cell in header]
    ours: dict[int, str] = {}
    for same in (str, plain, _without_base_unit):
        keys = [same(cell) for cell in header]
        for column in [column for column in known if column not in ours.values()]:
            for name in known[column]:
                places = [i for i, key in enumerate(keys) if key == same(name) and i not in ours]
                if len(places) > 1:
                    raise InputError(f"{source}: more than one column is called '{name}'")
                if places and not _outranked(name, known[column], header, ours):
                    ours[places[0]] = column
                    break
    others = [cell for i, cell in enumerate(header) if i not in ours]
    for column in [column for column in known if column not in ours.values()]:
        _check_absent(column, known[column], column in required, others, source)
    names, taken = [], set(known)
    for i, cell in enumerate(header):
        name = cell or f"column_{i + 1}"
        while i not in ours and name in taken:
            name = f"{name}_{i + 1}"
        taken.add(name)
        names.append(ours.get(i, name))
    return names


def _outranked(name: str, names: Sequence[str], header: Sequence[str], ours: Mapping) -> bool:
    """Whether a free column has an earlier of `names`, so that letter case never picks one."""
    better = {plain(other) for other in names[: names.index(name)]} - {plain(name)}
    return any(plain(cell) in better for i, cell in enumerate(header) if i not in ours)


def _without_base_unit(cell: str) -> str:
    match = _UNIT.fullmatch(cell[:200])
    return plain(match[1] if match and _BASE_UNIT.fullmatch(plain(match[2])) else cell)


def _check_absent(
    column: str, names: Sequence[str], required: bool, others: Sequence[str], source: object
) -> None:
    for cell in others:
        if (match := _UNIT.fullmatch(cell[:200])) and plain(match[1]) in map(plain, names):
            raise InputError(
                f"{source}: column '{cell}' may not be in the unit of {column}. Convert it, or set "
                f"its unit (such as format.time_unit) and format.columns.{column}"
            )
    if required and others and sum(bool(_NUMBER.fullmatch(c)) for c in others) > len(others) / 2:
        raise InputError(
            f"{source}: the header is missing: its first line holds data. Add a line that names "
            f"the columns, among them '{names[0]}'"
        )
    if required:
        wanted = " or ".join(f"'{name}'" for name in dict.fromkeys(names))
        hint = suggest(names[0], [cell[:40] for cell in others if cell]) if any(others) else ""
        remedy = f"format.columns.{column} can name another. {hint}".strip()
        raise InputError(f"{source}: no column {wanted}; {remedy}")
