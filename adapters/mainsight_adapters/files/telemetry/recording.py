"""Telemetry files as a series of scans."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Self

from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.tables import rows_of_bytes, unreadable
from mainsight_adapters.files.telemetry.batch import Batch, Flagged, Malformed, Reject
from mainsight_adapters.files.telemetry.export import Export
from mainsight_adapters.files.telemetry.json_items import Document
from mainsight_adapters.files.telemetry.json_text import is_json
from mainsight_adapters.files.telemetry.spool import Spool
from mainsight_adapters.files.telemetry.table import Table
from mainsight_adapters.files.telemetry.tally import Tally
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.gather import gather, scan_times_after
from mainsight_core.telemetry.readings import Reading, ScanReadings
from mainsight_core.wording import some_of

_MOST_FAULTS_A_FILE = 5  # one wrong setting spoils every line
_NO_READINGS = "there are no readings of this site's tags"


@dataclass(frozen=True)
class ReadingCounts:
    """Every value in the files is counted in just one of these."""

    good: int
    bad: int  # by its quality, or not a number
    repeated: int  # a second one for the same tag and time
    skipped: int  # of an unknown tag, or stamped with a time that never was


def scans_from_files(config: SiteConfig, paths: Iterable[Path]) -> Iterator[ScanReadings]:
    """The scans that `mainsight replay` runs, oldest first. `Recording` has the warnings too."""
    with Recording(config, paths) as recording:
        yield from recording


class Recording:
    """Files read and checked to their ends. Iterate over it for the scans, as often as you like.

    Raises InputError with the faults of every file. Use it as a context manager.
    """

    def __init__(self, config: SiteConfig, paths: Iterable[Path]) -> None:
        self._site = config.site
        self._bad, self._skipped = Tally("taken as bad"), Tally("skipped")
        self._empty: list[str] = []  # files with a header and no values
        self._spool = Spool([sensor.tag for sensor in config.site.sensors])
        try:
            tables = self._load(config, paths)
            good, bad, repeated, conflicts = self._spool.counts()
            self._length, skipped_gaps = self._count_scans()
        except BaseException:
            self.close()
            raise
        silent = self._spool.silent_tags()
        self.counts = ReadingCounts(good, bad, repeated, self._skipped.count)
        self.warnings: tuple[Fault, ...] = (
            *(warning for table in tables for warning in table.warnings),
            *(Fault(_NO_READINGS, name) for name in self._empty),
            *self._skipped.warnings(),
            *self._bad.warnings(),
            *self._conflict_warning(conflicts),
            *skipped_gaps,
            *([Fault(f"there is no good reading of {some_of(silent)}")] if silent else []),
        )

    def __iter__(self) -> Iterator[ScanReadings]:
        timeline, last = self._site.timeline, None
        for due, readings in groupby(self._spool.readings(), lambda r: timeline.scan_of(r.time)):
            for empty in scan_times_after(timeline, last, due)[:-1]:
                yield gather(self._site, empty, ())
            yield gather(self._site, due, readings)
            last = due

    def __len__(self) -> int:
        return self._length

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._spool.close()

    def _load(self, config: SiteConfig, paths: Iterable[Path]) -> list[Export]:
        tables: list[Export] = []
        faults: list[Fault] = []
        # Where files disagree the first stands, and that must not hang on how they were listed.
        for path in sorted(set(map(Path, paths)), key=lambda path: str(path.absolute())):
            try:
                tables.append(_opened(path, config))
            except InputError as error:
                faults.extend(error.faults)
        # A file that lies wholly in the repeated hour is placed by what the others hold.
        forward = sum(table.forward for table in tables)
        adrift = [table for table in tables if table.within_repeated_hour(forward)]
        adrift.sort(key=_in_counting_order)
        for table in [*(table for table in tables if table not in adrift), *adrift]:
            try:
                second_pass = table in adrift and self._is_second_pass(table, tables)
                self._spool.add(self._readings(table, tables, second_pass))
            except InputError as error:
                faults.extend(error.faults)
        if not faults and len(self._empty) == len(tables):
            faults = [Fault(_NO_READINGS, name) for name in self._empty]
        if faults or not tables:
            raise InputError(*faults or [Fault("no telemetry file was given")])
        return tables

    def _is_second_pass(self, table: Export, tables: Sequence[Export]) -> bool:
        said = len(table.warnings)
        as_first = Batch.of(table.items(tables)).readings
        del table.warnings[said:]
        return self._spool.contradicts(as_first)

    def _readings(
        self, table: Export, tables: Sequence[Export], second_pass: bool
    ) -> Iterator[Reading]:
        faults: list[Fault] = []
        malformed = kept = 0
        first_reject: Reject | None = None
        for item in table.items(tables, second_pass=second_pass):
            if isinstance(item, Reading):
                kept += 1
                yield item
            elif isinstance(item, Flagged):
                kept += 1
                self._bad.add(table.name, item.position, item.reading.tag, item.reason)
                yield item.reading
            elif isinstance(item, Malformed):
                malformed += 1
                if len(faults) < _MOST_FAULTS_A_FILE:
                    faults.append(Fault(item.reason, table.name, item.position))
            else:
                first_reject = first_reject or item
                self._skipped.add(table.name, item.position, item.tag, item.reason)
        if malformed > len(faults):
            faults.append(Fault(f"and {malformed - len(faults):,} more faults", table.name))
        if not faults and not kept:
            if first_reject is None:
                self._empty.append(table.name)
            else:
                cause = f"{_NO_READINGS}: {first_reject.reason}"
                faults.append(Fault(cause, table.name, first_reject.position))
        if faults:
            raise InputError(*faults)

    def _count_scans(self) -> tuple[int, list[Fault]]:
        timeline, count = self._site.timeline, 0
        last: datetime | None = None
        gaps: list[tuple[datetime, datetime]] = []
        for due, _ in groupby(self._spool.times(), timeline.scan_of):
            times = scan_times_after(timeline, last, due)
            if last is not None and times[0] - last > timeline.step:
                gaps.append((last, due))
            count, last = count + len(times), due
        if not gaps:
            return count, []
        start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
        others = f", the longest of {len(gaps)} such gaps" if len(gaps) > 1 else ""
        period = f"{time_cell(start)} and {time_cell(end)}"
        return count, [Fault(f"there are no readings, and so no scans, between {period}{others}")]

    def _conflict_warning(self, count: int) -> list[Fault]:
        first = self._spool.first_conflict()
        if first is None:
            return []
        cause = (
            f"{first[0]} has different values for {time_cell(first[1])} ({count:,} such conflicts "
            "in all); the first stands, taking files in the order of their names"
        )
        return [Fault(cause)]


def _opened(path: Path, config: SiteConfig) -> Export:
    """A table or JSON, by its content."""
    try:
        with path.open("rb") as stream:
            start = stream.read(1024)
            if is_json(start):
                return Document.of_file(start + stream.read(), str(path), config)
            if not stream.seekable():  # a pipe cannot be read twice
                data, encoding = start + stream.read(), config.telemetry.encoding
                return Table(partial(rows_of_bytes, data, str(path), encoding), str(path), config)
    except OSError as error:
        raise unreadable(path, error) from error
    return Table.of_file(path, config)


def _in_counting_order(table: Export) -> str:
    """So that 9.csv comes before 10.csv."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), table.name)
