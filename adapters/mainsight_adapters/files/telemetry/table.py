"""Telemetry as a table, wide or long.

A table is read twice. The first pass settles what only the whole of it can tell: the order of its
dates, its decimal mark, its quality codes and the repeated hour. The second gives the readings.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Protocol, Self

from mainsight_adapters.files.decoding import Warn
from mainsight_adapters.files.numbers import (
    AmbiguousNumberError,
    DecimalMark,
    decimal_marks,
    parse_number,
)
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.tables import Row, read_rows, rows_of_bytes
from mainsight_adapters.files.telemetry.batch import Batch, Item, Malformed, Reject
from mainsight_adapters.files.telemetry.clock_changes import StampOrder
from mainsight_adapters.files.telemetry.date_order import DateEvidence
from mainsight_adapters.files.telemetry.layout import HEADER_WITHIN_ROWS, find_layout
from mainsight_adapters.files.telemetry.quality import QualityError, is_good, scheme_shown_by
from mainsight_adapters.files.telemetry.stamps import DateOrder, StampError, StampReader
from mainsight_adapters.files.telemetry.tags import Tags
from mainsight_adapters.files.telemetry.values import flagged, reading_of, status_of
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.sensors import Sensor

# The letters and digits of East Asian keyboards, as ASCII.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class _Source(Protocol):
    def __call__(self, *, known: Sequence[str], warn: Warn | None = None) -> Iterator[Row]: ...


def parse_csv(data: bytes, config: SiteConfig, name: str = "the request body") -> Batch:
    """Each bad row or cell is rejected with its reason, and the rest stand."""
    table = Table(partial(rows_of_bytes, data, name, config.telemetry.encoding), name, config)
    return Batch.of(list(table.items()), table.warnings)


class Table:
    def __init__(self, source: _Source, name: str, config: SiteConfig) -> None:
        self.name = name
        self.warnings: list[Fault] = []
        self.dates = DateEvidence()
        self._tags = Tags(config.site.sensors)
        self._rows: Callable[..., Iterator[Row]] = partial(source, known=list(self._tags.exact))
        stamps = StampReader(config.site.timeline.zone, config.telemetry.time_format)
        self._meanings = lru_cache(maxsize=1024)(stamps.read)
        top = list(islice(self._rows(warn=self.warnings.append), HEADER_WITHIN_ROWS))
        self._layout = find_layout(top, self._tags, stamps, name)
        self._decimal = config.telemetry.decimal
        self._scheme = self._layout.scheme or config.telemetry.quality
        self._orders = {order: StampOrder(stamps.zone) for order in DateOrder}
        self._last_line = self._first_short_line = 0
        self._sensors = self._survey()

    @classmethod
    def of_file(cls, path: Path, config: SiteConfig) -> Self:
        name, encoding = str(path), config.telemetry.encoding
        if path.is_fifo():  # a pipe cannot be read twice
            return cls(partial(rows_of_bytes, path.read_bytes(), name, encoding), name, config)
        return cls(partial(read_rows, path, encoding), name, config)

    def items(self, sisters: Sequence["Table"] = ()) -> Iterator[Item]:
        """What each cell holds. `sisters` came with this table, and may settle its date order."""
        order = self._date_order(sisters)
        clock = self._orders[order].clock()
        if clock.guessed:
            self.warnings.append(Fault(clock.guess_warning, self.name, min(clock.guessed)))
        for line, cells in self._body():
            if line > self._last_line:
                return  # written since the first pass
            if not (values := self._layout.values(cells)):
                continue
            try:
                stamp = self._stamp(cells, order)
            except ValueError as error:
                yield Malformed(line, None, str(error))
                continue
            for name, text in values:
                if (sensor := self._sensors.get(name)) is None:
                    yield Reject(line, name, self._tags.why_unknown(name))
                    continue
                try:
                    time = clock.to_utc(line, stamp)
                    yield self._reading(line, sensor, time, text, self._layout.mark(cells))
                except StampError as error:
                    yield Reject(line, sensor.tag, str(error))
                except (AmbiguousNumberError, QualityError) as error:
                    yield Malformed(line, sensor.tag, str(error))

    def _survey(self) -> dict[str, Sensor]:
        """The first pass. Returns the sensor of each name that has one."""
        layout = self._layout
        names = set(layout.wide.values())
        marks: set[DecimalMark] = set()
        for line, cells in self._body():
            self._last_line = line
            values = layout.values(cells)
            try:
                meanings = self._meanings(layout.stamp(cells))
            except StampError:
                continue  # the second pass reports it
            stream = "" if layout.tag is None else cells[layout.tag]
            names.add(stream)
            self.dates.add(line, layout.stamp(cells), meanings)
            for order in self.dates.possible.intersection(meanings):
                self._orders[order].add(line, stream, meanings[order])
            self._scheme = self._scheme or scheme_shown_by(layout.mark(cells))
            marks |= decimal_marks(text for _, text in values if "." not in marks or "," in text)
        if self._first_short_line:
            cause = "a row has fewer cells than the header; its last columns are taken as blank"
            self.warnings.append(Fault(cause, self.name, self._first_short_line))
        if self._decimal is None and len(marks) == 1:
            [self._decimal] = marks
        return self._tags.match(names)

    def _body(self) -> Iterator[Row]:
        """The rows under the header, padded, less units, comments, totals and repeats of it."""
        layout = self._layout
        begun = False
        for line, cells in self._rows():
            if line <= layout.line or cells == layout.header or cells[0].startswith("# "):
                continue
            cells = [cell if cell.isascii() else cell.translate(_FULL_WIDTH) for cell in cells]
            short = len(cells) < layout.width
            cells += [""] * (len(layout.header) - len(cells))
            begun = begun or not layout.is_caption(cells)
            if begun and not layout.is_statistic(cells):
                if short and layout.tag is None and layout.values(cells):
                    self._first_short_line = self._first_short_line or line
                yield line, cells

    def _date_order(self, sisters: Sequence["Table"]) -> DateOrder:
        line = self.dates.doubtful_line
        try:
            order, warning = self.dates.settle([t.dates for t in sisters if t is not self])
        except StampError as error:
            raise InputError(Fault(str(error), self.name, line)) from error
        if warning:
            self.warnings.append(Fault(warning, self.name, line))
        return order

    def _stamp(self, cells: Sequence[str], order: DateOrder) -> datetime:
        width = self._layout.width
        if any(cells[width:]):
            raise ValueError(
                f"the row has {len(cells)} cells and the header {width}; "
                "a name or a number that holds the separator needs quotes"
            )
        text = self._layout.stamp(cells)
        meanings = self._meanings(text)
        if order not in meanings:
            raise ValueError(
                f"the date of {text!r} is not in the order of the other lines; "
                "[telemetry] time_format can say which order is right"
            )
        return meanings[order]

    def _reading(self, line: int, sensor: Sensor, time: datetime, text: str, mark: str) -> Item:
        try:
            raw: float | None = parse_number(text, self._decimal)
        except AmbiguousNumberError:
            raise
        except ValueError:
            raw = status_of(sensor, text)
        if mark and not is_good(mark, self._scheme):
            return flagged(line, sensor, time, raw, f"quality {mark[:40]!r}")
        if raw is None:
            return flagged(line, sensor, time, raw, f"{text[:40]!r} in place of a number")
        return reading_of(line, sensor, time, raw)
