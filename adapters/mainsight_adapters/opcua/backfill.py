"""What happened before a subscription began: the server's history, and the values it then held."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from asyncua import ua

from mainsight_adapters.opcua.connection import Connection
from mainsight_adapters.opcua.history import last_before, pages
from mainsight_adapters.opcua.samples import Sample
from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.timeline import Timeline

# A server makes its variables, and stamps whatever they first hold, about when it starts.
_AROUND_START = timedelta(minutes=2)
_REQUESTS_AT_ONCE = 4


@dataclass
class _Cursor:
    node: ua.NodeId
    start: datetime
    pages: AsyncIterator[list[Sample]]
    last_reading: datetime | None
    reached: datetime | None = None


class Backfill:
    """Reads all tags' histories abreast, so that memory holds about a page of each."""

    def __init__(
        self,
        connection: Connection,
        timeline: Timeline,
        held: Mapping[str, Sample],
    ) -> None:
        """`held` has each tag's first value after the gap."""
        self._connection = connection
        self._timeline = timeline
        self._as_heard = held
        self.start_from({})
        self._cursors: dict[str, _Cursor] = {}
        self._recorded: set[str] = set()
        self.count = 0
        self.cut_short: set[str] = set()  # tags whose gap is longer than the reach

    def start_from(self, stored: Mapping[str, datetime]) -> None:
        """`stored` has each tag's last stamp before the gap."""
        self._stored = stored
        self._held = {
            tag: replace(sample, firm=False) if self._may_be_placeholder(sample) else sample
            for tag, sample in self._as_heard.items()
        }
        # The second newest, as any one device's clock may be wrong.
        stamps = sorted(s.stamp for s in self._held.values() if s.firm and s.stamp)
        self._present = stamps[-2:][0] if stamps else None

    def plan(self, nodes: Mapping[str, ua.NodeId], reach: timedelta, now: datetime) -> None:
        for tag, sample in self._held.items():
            end, stored = sample.stamp or now, self._stored.get(tag)
            if stored == end:
                continue
            if stored is None or stored > end:
                start, stored = (self._present or end) - reach, None
            elif sample.firm and sample.stamp and stored < end - reach:
                start = end - reach
                self.cut_short.add(tag)
            else:
                start = stored
            history = pages(self._connection, tag, nodes[tag], start, end)
            self._cursors[tag] = _Cursor(nodes[tag], start, history, stored)

    @property
    def complete_until(self) -> datetime | None:
        """Every tag's history up to here has been handed out. None once all of it has."""
        return min((c.reached for c in self._cursors.values() if c.reached), default=None)

    async def more(self) -> list[Sample]:
        """The next page of the tags that are furthest behind; at first, of all."""
        behind = self.complete_until
        tags = [tag for tag, cursor in self._cursors.items() if cursor.reached == behind]
        samples: list[Sample] = []
        for at in range(0, len(tags), _REQUESTS_AT_ONCE):
            turns = map(self._turn_page, tags[at : at + _REQUESTS_AT_ONCE])
            for page in await asyncio.gather(*turns, return_exceptions=True):
                if isinstance(page, BaseException):
                    raise page
                samples += page
        return samples

    def held(self) -> list[Sample]:
        """The values after the gap, marked for what they are. Call `more` once before."""
        return [
            replace(
                sample,
                after_gap=tag not in self._recorded,
                firm=sample.firm and not self._is_old_news(sample),
            )
            for tag, sample in self._held.items()
        ]

    def unrecorded(self) -> list[str]:
        """The tags that passed over whole scans unseen, and have no history."""
        return [
            tag
            for tag, sample in self._held.items()
            if tag not in self._recorded and sample.firm and sample.stamp and tag in self._stored
            if sample.stamp - self._stored[tag] > self._timeline.step
        ]

    async def _turn_page(self, tag: str) -> list[Sample]:
        cursor, held = self._cursors[tag], self._held[tag]
        page: list[Sample] = await anext(cursor.pages, [])
        samples = await self._anchor(tag, page) if cursor.reached is None else []
        if page:
            cursor.reached = page[-1].stamp
        else:
            del self._cursors[tag]
        for sample in page:
            if sample.stamp is None or (sample.stamp == held.stamp and not held.firm):
                continue
            last = cursor.last_reading
            if self._may_be_placeholder(sample) and (
                last is None or sample.stamp - last > LONGEST_GAP_RUN
            ):
                continue
            samples.append(replace(sample, after_gap=tag not in self._recorded))
            self._recorded.add(tag)
            cursor.last_reading = sample.stamp
            self.count += 1
        return samples

    async def _anchor(self, tag: str, first_page: list[Sample]) -> list[Sample]:
        """The value when the gap began, if the history goes back that far.

        A history may keep changes only. With this, no entry in the gap means no change.
        """
        cursor = self._cursors[tag]
        if first_page and first_page[0].stamp == cursor.start:
            return []
        found = await last_before(self._connection, tag, cursor.node, cursor.start)
        if found is None or self._may_be_placeholder(found):
            return []
        if not first_page and not found.agrees_with(self._held[tag]):
            return []  # it has changed, and the history has missed that
        self._recorded.add(tag)
        return [replace(found, firm=False)]

    def _may_be_placeholder(self, sample: Sample) -> bool:
        started, stamp = self._connection.started, sample.stamp
        if started is None or stamp is None or stamp == self._timeline.scan_of(stamp):
            return False
        if started <= self._stored.get(sample.tag, stamp) < stamp:
            return False  # it follows a reading from this same run of the server
        return abs(stamp - started) <= _AROUND_START

    def _is_old_news(self, sample: Sample) -> bool:
        """A constant's last change, which as a reading would start a new site in the past."""
        if sample.stamp is None or self._present is None:
            return False
        missed = self._stored.get(sample.tag, sample.stamp) != sample.stamp
        return not missed and sample.stamp <= self._present - self._timeline.step
