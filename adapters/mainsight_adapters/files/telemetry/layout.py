"""Finds a table's header, and which of its columns hold what."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from mainsight_adapters.files.tables import Row
from mainsight_adapters.files.telemetry.quality import Scheme
from mainsight_adapters.files.telemetry.stamps import StampError, StampReader
from mainsight_adapters.files.telemetry.tags import Tags
from mainsight_core.errors import Fault, InputError

HEADER_WITHIN_ROWS = 50

# What historians call the columns, best first, in lower case and without punctuation.
_TIME = ("timestamp", "datetime", "tstamp", "recordtime", "time", "date")
_TAG = ("tag", "tagname", "tagid", "tagpath", "sensor", "point", "name")
_VALUE = ("value", "valueasreal", "floatvalue", "reading")
_OPC_QUALITY = ("opcquality", "dataintegrity")
_QUALITY = (*_OPC_QUALITY, "quality", "qualitydesc", "qualitycode", "statuscode")

_STATISTICS = {
    "total",
    "sum",
    "count",
    "mean",
    "average",
    "avg",
    "min",
    "minimum",
    "max",
    "maximum",
}
_NUMERIC = re.compile(r"[-+]?[0-9.,]*[0-9]")


@dataclass(frozen=True)
class Layout:
    line: int
    header: list[str]
    time: tuple[int, ...]  # one column, or a date and a time of day
    wide: Mapping[int, str]  # of a wide table: the name of each column of values
    tag: int | None = None  # the rest are of a long table
    value: int = 0
    quality: int | None = None
    scheme: Scheme | None = None  # where the quality column's name gives it away

    @cached_property
    def width(self) -> int:
        """Up to the last column that has a name."""
        return max(column for column, title in enumerate(self.header) if title) + 1

    def stamp(self, cells: Sequence[str]) -> str:
        date, *clock = (cells[column] for column in self.time)
        if not clock:
            return date
        # A spreadsheet's date cell comes with a time of day, and a date alone is not midnight.
        return f"{re.sub(r'[T ]00:00:00$', '', date)} {clock[0] or '?'}"

    def values(self, cells: Sequence[str]) -> list[tuple[str, str]]:
        """Each (name, value) of a row. A blank is no reading, unless it has a quality."""
        if self.tag is None:
            return [(name, cells[column]) for column, name in self.wide.items() if cells[column]]
        said = cells[self.value] or self.mark(cells)
        return [(cells[self.tag], cells[self.value])] if said else []

    def mark(self, cells: Sequence[str]) -> str:
        return "" if self.quality is None else cells[self.quality]

    def is_statistic(self, cells: Sequence[str]) -> bool:
        """Is this a report's row of totals or the like?"""
        return cells[self.time[0]].lower().rstrip(":.") in _STATISTICS

    def is_caption(self, cells: Sequence[str]) -> bool:
        """Could this be a row of units or descriptions? It has no time, and no number."""
        dated = any(letter.isdigit() for column in self.time for letter in cells[column])
        return not dated and not any(_NUMERIC.fullmatch(text) for _, text in self.values(cells))


def find_layout(rows: Sequence[Row], tags: Tags, stamps: StampReader, name: str) -> Layout:
    """The layout given by the first rows. Titles may stand above the header."""
    if not rows:
        raise InputError(Fault("there are no readings: it is empty", name))
    best, best_known = None, 0
    for index, (line, cells) in enumerate(rows):
        if layout := _long(line, cells):
            return layout
        if _is_stamp(cells[0], stamps):
            if best is not None:
                break
        elif (known := len(tags.match(cells))) and known >= best_known:
            layout = _wide(line, cells, tags.match(cells))
            if not _is_stamp(cells[layout.time[0]], stamps):
                best, best_known = (layout, rows[index + 1 :]), known
    if best is None:
        raise InputError(_no_header(rows, tags, name))
    _check_wide(*best, tags, stamps, name)
    return best[0]


def _long(line: int, cells: list[str]) -> Layout | None:
    keys = [_key(cell) for cell in cells]
    tag, value, quality = (_column(keys, names) for names in (_TAG, _VALUE, _QUALITY))
    if tag is None or value is None:
        return None
    time = _time_columns(keys) or (0,)
    if time[0] in (tag, value):
        return None
    is_opc = quality is not None and keys[quality] in _OPC_QUALITY
    return Layout(line, cells, time, {}, tag, value, quality, "opc" if is_opc else None)


def _wide(line: int, cells: list[str], known: Collection[str]) -> Layout:
    keys = ["" if cell in known else _key(cell) for cell in cells]
    titled = [i for i, key in enumerate(keys) if key.startswith(_TIME) and cells[0] in known]
    time = _time_columns(keys) or (titled[0] if titled else 0,)
    return Layout(line, cells, time, {i: cell for i, cell in enumerate(cells) if i not in time})


def _check_wide(
    layout: Layout, below: Sequence[Row], tags: Tags, stamps: StampReader, name: str
) -> None:
    def refuse(cause: str) -> InputError:
        return InputError(Fault(cause, name, layout.line))

    sensors = tags.match(layout.header)
    if layout.header[layout.time[0]] in sensors:
        raise refuse("there is no time column: it comes first in a wide table")
    columns: dict[str, int] = {}
    for column, title in layout.wide.items():
        if title in sensors and columns.setdefault(sensors[title].tag, column) != column:
            first = columns[sensors[title].tag]
            raise refuse(f"columns {first + 1} and {column + 1} both hold {sensors[title].tag!r}")
    for column in range(min(columns.values()), max(columns.values())):
        cells = [row[column] for _, row in below if column < len(row)]
        dated = any(":" in cell and _is_stamp(cell, stamps) for cell in cells)
        title = layout.header[column]
        if column not in layout.time and title not in sensors and (dated or _key(title) in _TIME):
            raise refuse(
                f"column {column + 1} is a second time column; export the tags against one "
                "time column, or as time,tag,value"
            )


def _no_header(rows: Sequence[Row], tags: Tags, name: str) -> Fault:
    line, cells = max(rows, key=lambda row: len(row[1]))
    if rows[0][1][0].replace(" ", "").startswith(("[{", "{")) or rows[0][1] == ["["]:
        return Fault("this is JSON, and a table (CSV or .xlsx) is expected here", name)
    hint = "" if len(cells) < 2 or tags.match(cells) else f"; {tags.why_unknown(cells[1])}"
    return Fault(
        "no header names a tag of this site: expected a time and then a column per tag, "
        f"or time,tag,value{hint}",
        name,
        line,
    )


def _time_columns(keys: Sequence[str]) -> tuple[int, ...] | None:
    column = _column(keys, _TIME)
    if column is None:
        return None
    return (keys.index("date"), column) if keys[column] == "time" and "date" in keys else (column,)


def _column(keys: Sequence[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


def _key(title: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", title.lower())


def _is_stamp(cell: str, stamps: StampReader) -> bool:
    try:
        return bool(stamps.read(cell))
    except StampError:
        return False
