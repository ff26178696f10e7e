"""A site's stored readings as a series of scans. It only reads, a scan at a time."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.sql.migrating import known_revision
from mainsight_adapters.sql.opening import open_database
from mainsight_adapters.sql.readings import FIRST, LAST, readings_between
from mainsight_adapters.sql.schema import confirmations, readings, sites, tags
from mainsight_core.errors import Fault, InputError
from mainsight_core.site import Site
from mainsight_core.telemetry.gather import LONGEST_GAP_RUN, gather
from mainsight_core.telemetry.readings import Reading, ScanReadings
from mainsight_core.wording import some_of


@dataclass(frozen=True)
class Selection:
    """Which readings to take. Both ends are scan times, and are included."""

    url: str | None
    data: Path
    start: datetime | None = None
    end: datetime | None = None  # None: the last scan that the service closed
    late: bool = True


class StoredRecording:
    """Iterate over it for the scans. Use it as a context manager, outside any event loop.

    Raises InputError if the store has no such site, or no readings of it in the period.
    """

    def __init__(self, site: Site, selection: Selection) -> None:
        self._site = site
        self._step = site.timeline.step
        self._selection = selection
        self._place = "the database" if selection.url else str(selection.data)
        self._runner, self._opened = asyncio.Runner(), AsyncExitStack()
        self._runs: list[tuple[datetime, datetime]] = []  # first and last scan of each
        self.warnings: list[Fault] = []
        self.counts: Counter[str] = Counter()  # good, bad and confirmed, in the scans so far
        try:
            self._runner.run(self._survey())
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[ScanReadings]:
        for time, last in self._runs:
            while time <= last:
                yield gather(self._site, time, self._runner.run(self._window(time)))
                time += self._step

    def __len__(self) -> int:
        return sum((last - first) // self._step + 1 for first, last in self._runs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._runner:
            self._runner.run(self._opened.aclose())

    async def _survey(self) -> None:
        chosen = self._selection
        opening = open_database(chosen.url, chosen.data, read_only=True)
        self._database = await self._opened.enter_async_context(opening)
        async with self._database.reading() as connection:
            closed = await self._find_site(connection)
        after = FIRST if chosen.start is None else self._scan_of(chosen.start) - self._step
        # Readings that still wait may be incomplete, or from a clock that is ahead.
        reach = closed if closed and (chosen.end is None or not chosen.late) else LAST
        if closed is None and not chosen.late:
            raise self._refusal(f"the service has closed no scan of {self._site.name!r} yet")
        end = min(chosen.end or LAST, reach)
        if end != LAST and self._scan_of(end) != end:
            end = self._scan_of(end) - self._step
        while (stamp := await self._stamp(sa.func.min, after, end)) is not None:
            first = self._scan_of(stamp)
            after = await self._end_of_run(first, end, reach)
            self._runs.append((first, after))
        if not self._runs:
            raise self._refusal(await self._why_nothing(closed))
        if len(self._runs) > 1:
            period = f"{time_cell(self._runs[0][1])} and {time_cell(self._runs[1][0])}"
            others = f", the first of {len(self._runs) - 1} such gaps" * (len(self._runs) > 2)
            self._warn(f"there are no readings, and so no scans, between {period}{others}")
        if chosen.late and chosen.end is None and await self._stamp(sa.func.min, end, LAST):
            self._warn(f"readings after {time_cell(end)} still wait for a scan; --to takes them in")

    async def _find_site(self, connection: AsyncConnection) -> datetime | None:
        """Returns the last scan closed."""
        revision = await connection.run_sync(known_revision, self._place)
        if revision is None:
            raise self._refusal("no Mainsight service has stored anything here")
        self._tables = (readings,) if revision == "0001" else (readings, confirmations)
        rows = await connection.execute(sa.select(sites.c.name, sites.c.id, sites.c.closed))
        found = {row.name: row for row in rows}
        if (site := found.get(self._site.name)) is None:
            there = some_of(sorted(found)) if found else "none"
            raise self._refusal(f"there is no site {self._site.name!r}; it has {there}")
        query = sa.select(tags.c.name, tags.c.id).where(tags.c.site_id == site.id)
        stored = {row.name: row.id for row in await connection.execute(query)}
        wanted = [sensor.tag for sensor in self._site.sensors]
        self._tag_ids = {tag: stored[tag] for tag in wanted if tag in stored}
        if unknown := [tag for tag in wanted if tag not in stored]:
            self._warn(f"the service never had, and so has no readings of, {some_of(unknown)}")
        closed: datetime | None = site.closed
        return closed

    async def _end_of_run(self, scan: datetime, end: datetime, reach: datetime) -> datetime:
        """The last scan before a gap too long to run, found in strides of that gap's length."""
        while scan < end:
            stride = min(reach - scan, LONGEST_GAP_RUN + self._step)
            stamp = await self._stamp(sa.func.max, scan, scan + stride)
            if stamp is None:
                break
            scan = self._scan_of(stamp)
        return min(scan, end)

    async def _stamp(self, end: Any, after: datetime, to: datetime) -> datetime | None:
        """The min or max of the real stamps in (after, to]."""
        each = sa.select(end(readings.c.time)).where(
            readings.c.tag_id == tags.c.id, readings.c.time > after, readings.c.time <= to
        )
        if not self._selection.late:
            each = each.where(~readings.c.late)
        query = sa.select(end(each.scalar_subquery())).where(tags.c.id.in_(self._tag_ids.values()))
        async with self._database.reading() as connection:
            stamp: datetime | None = await connection.scalar(query)
        return stamp

    async def _window(self, scan: datetime) -> list[Reading]:
        async with self._database.reading() as connection:
            found = await readings_between(
                connection,
                self._tag_ids,
                scan - self._step,
                scan,
                late=self._selection.late,
                tables=self._tables,
            )
        self.counts.update(
            "confirmed" if r.confirmed else "good" if r.good else "bad" for r in found
        )
        return found

    async def _why_nothing(self, closed: datetime | None) -> str:
        first, last = [await self._stamp(end, FIRST, LAST) for end in (sa.func.min, sa.func.max)]
        if first is None or last is None:
            return f"there are no readings of {self._site.name!r}"
        return (
            f"{self._site.name!r} has no scan with readings in that period; its readings run from "
            f"{time_cell(first)} to {time_cell(last)}"
            + (f", and its scans to {time_cell(closed)}" if closed else "")
        )

    def _scan_of(self, time: datetime) -> datetime:
        return self._site.timeline.scan_of(time)

    def _warn(self, cause: str) -> None:
        self.warnings.append(Fault(cause, self._place))

    def _refusal(self, cause: str) -> InputError:
        return InputError(Fault(cause, self._place))
