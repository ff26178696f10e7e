"""The work of one connection: subscribe, back-fill, then pass changes on and read each scan."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.opcua.addresses import Address
from mainsight_adapters.opcua.backfill import Backfill
from mainsight_adapters.opcua.connection import Connection
from mainsight_adapters.opcua.errors import LinkError
from mainsight_adapters.opcua.outbox import Outbox
from mainsight_adapters.opcua.samples import Sample
from mainsight_adapters.opcua.sequencer import Sequencer
from mainsight_adapters.opcua.settings import OpcUaSettings
from mainsight_adapters.opcua.subscription import Subscription
from mainsight_core.site import Site
from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.wording import some_of

MOST_WAITING = 1_000_000  # readings in memory
RETRY_MISSING_S = 5.0
_LONGEST_UNREAD_S = 60.0
_ASK_STORE_S = 1.0
_HEARTBEAT = ""  # as a tag, which no sensor can have

_log = logging.getLogger(__name__)


@dataclass
class Link:
    """What outlasts a connection."""

    site: Site
    settings: OpcUaSettings
    addresses: Mapping[str, Address]
    heartbeat: Address | None
    sequencer: Sequencer
    outbox: Outbox
    rejected: int = 0

    @property
    def waiting(self) -> int:
        return len(self.outbox) + self.sequencer.waiting


class Session:
    def __init__(self, link: Link, connection: Connection, *, use_history: bool) -> None:
        self._link = link
        self._connection = connection
        self._use_history = use_history and link.settings.backfill_days > 0
        self._subscription = Subscription(connection, link.settings.sampling_seconds)
        self._addresses = dict(link.addresses)
        if link.heartbeat is not None:
            self._addresses[_HEARTBEAT] = link.heartbeat
        self._beat: Sample | None = None
        self._beat_at = time.monotonic()
        self._has_overflowed = False
        self.backfilling = False
        self.history_failed = False
        self.begun = False

    @property
    def subscribed(self) -> bool:
        return self.begun and any(tag != _HEARTBEAT for tag in self._subscription.nodes)

    @property
    def missing(self) -> dict[str, str]:
        """The tags that give no usable value, and why."""
        faulty = {tag: s.fault for tag, s in self._subscription.latest.items() if s.fault}
        found = self._subscription.refused | self._ahead() | faulty
        return {tag: found[tag] for tag in self._link.addresses if tag in found}

    @property
    def troubles(self) -> list[str]:
        found = ["reading the server's history"] if self.backfilling else []
        if self._is_frozen():
            why = self._subscription.refused.get(_HEARTBEAT, "it has stopped changing")
            found.append(f"no heartbeat ({why}), so unchanged values are not trusted")
        good = [s for s in self._subscription.latest.values() if s.good and s.tag != _HEARTBEAT]
        if good and not any(sample.stamp for sample in good):
            found.append('no value has a source time stamp; set missing_stamps = "server"')
        return found

    async def run(self) -> None:
        """Ends only by raising."""
        await self._subscription.open()
        held = await self._subscription.add(self._addresses)
        self.begun = True
        try:
            await self._catch_up(held, [])
            await self._follow()
        finally:
            self._link.sequencer.add_current(self._of_sensors(self._take()), _now())
            if not self.backfilling:  # else they would close the scans that it is to fill
                self._release(_now())
                self._link.sequencer.interrupt(_now())

    async def _follow(self) -> None:
        link, subscription = self._link, self._subscription
        unread_s = min(link.site.timeline.step_s, _LONGEST_UNREAD_S)
        has_others = len(link.addresses) < len(link.site.sensors)
        read_at = retried_at = asked_at = time.monotonic()
        while True:
            await self._absorb()
            moment = time.monotonic()
            if subscription.refused and moment - retried_at >= RETRY_MISSING_S:
                retried_at = moment
                await self._retry_missing()
            if has_others and not link.outbox.trouble and moment - asked_at >= _ASK_STORE_S:
                asked_at = moment
                link.sequencer.witness(await link.outbox.newest() or {}, _now())
            now = _now()
            polled = link.sequencer.due(now) is not None or moment - read_at >= unread_s
            if polled:
                read_at = moment
                await self._connection.read_namespaces()
                await subscription.poll()
                await self._absorb()
            self._release(now, polled=polled)
            self._check_room()
            await subscription.wait()

    async def _absorb(self) -> None:
        """Hand the reported changes on. Those that follow a loss at the server wait for history."""
        samples = self._take()
        after_gap = {sample.tag: sample for sample in samples if sample.after_gap}
        if after_gap.keys() - {_HEARTBEAT}:
            if not self._has_overflowed:
                message = "%s: the OPC UA server's queue overflows; raise sampling_seconds"
                _log.warning(message, self._link.site.name)
            self._has_overflowed = True
            await self._catch_up(after_gap, samples)
        else:
            self._link.sequencer.add_current(self._of_sensors(samples), _now())

    async def _retry_missing(self) -> None:
        await self._connection.read_namespaces()
        wanted = {tag: self._addresses[tag] for tag in self._subscription.refused}
        held = await self._subscription.add(wanted)
        present = self._link.sequencer.plant_scan(_now())
        timeline = self._link.site.timeline
        for tag, sample in held.items():
            # A variable that has just been made bears the time of its making.
            stamp = sample.stamp
            if stamp and stamp != timeline.scan_of(stamp) and (present is None or stamp > present):
                held[tag] = replace(sample, firm=False)
        if held:
            await self._catch_up(held, [])

    async def _catch_up(self, held: Mapping[str, Sample], since: Sequence[Sample]) -> None:
        """Store the history up to `held` in time order. Nothing newer is stored ahead of it."""
        link, began = self._link, _now()
        held = {tag: sample for tag, sample in held.items() if tag != _HEARTBEAT}
        link.rejected += sum(sample.unreadable for sample in held.values())
        self.backfilling = True
        later = [replace(sample, after_gap=False) for sample in self._of_sensors(since)]
        backfill = Backfill(self._connection, link.site.timeline, held)
        try:
            backfill.start_from(await self._stored())
            if self._use_history:
                reach = timedelta(days=link.settings.backfill_days)
                backfill.plan(self._subscription.nodes, reach, began)
            link.sequencer.add_history(await self._next_pages(backfill), began)
        finally:  # what the server has no history of must outlast this connection
            link.sequencer.add_current([*backfill.held(), *later], began)
        while (until := backfill.complete_until) is not None:
            self._release(_now(), until=until)
            await link.outbox.emptied()
            link.sequencer.add_history(await self._next_pages(backfill), began)
        self.backfilling = False
        if not since:
            self._log_backfill(backfill)

    async def _next_pages(self, backfill: Backfill) -> list[Sample]:
        self.history_failed = True
        samples = await backfill.more()
        self.history_failed = False
        return samples

    async def _stored(self) -> Mapping[str, datetime]:
        """Each tag's newest stamp, once the store has all that we had."""
        outbox, ask_at = self._link.outbox, 0.0
        while True:
            if not outbox and time.monotonic() >= ask_at:
                ask_at = time.monotonic() + _ASK_STORE_S
                if (stamps := await outbox.newest()) is not None:
                    return stamps
            self._check_room()
            await self._subscription.wait()

    def _take(self) -> list[Sample]:
        samples = self._subscription.take()
        self._link.rejected += sum(s.unreadable for s in samples if s.tag != _HEARTBEAT)
        for beat in (sample for sample in samples if sample.tag == _HEARTBEAT and sample.good):
            if self._beat is None or not beat.agrees_with(self._beat):
                self._beat, self._beat_at = beat, time.monotonic()
        return samples

    @staticmethod
    def _of_sensors(samples: Sequence[Sample]) -> list[Sample]:
        return [sample for sample in samples if sample.tag != _HEARTBEAT]

    def _release(
        self, now: datetime, *, polled: bool = False, until: datetime | None = None
    ) -> None:
        confirm = self.backfilling or not self._is_frozen()
        readings = self._link.sequencer.release(now, polled=polled, until=until, confirm=confirm)
        self._link.outbox.put(readings)

    def _ahead(self) -> dict[str, str]:
        """Placeholders, and devices whose clocks are far off."""
        present = self._link.sequencer.plant_scan(_now())
        if present is None or self.backfilling:
            return {}
        limit = present + max(LONGEST_GAP_RUN, 2 * self._link.site.timeline.step)
        return {
            tag: f"its value is stamped {time_cell(sample.stamp)}, long after the plant's time"
            for tag, sample in self._subscription.latest.items()
            if sample.stamp and sample.stamp > limit
        }

    def _is_frozen(self) -> bool:
        silent_s = time.monotonic() - self._beat_at
        return self._link.heartbeat is not None and silent_s > self._link.settings.heartbeat_seconds

    def _check_room(self) -> None:
        if self._link.waiting + self._subscription.waiting > MOST_WAITING:
            raise LinkError("no more readings fit in memory; the rest will come from its history")

    def _log_backfill(self, backfill: Backfill) -> None:
        name = self._link.site.name
        if backfill.count:
            _log.info("%s: read %d values from the OPC UA server's history", name, backfill.count)
        for tags, why in (
            (backfill.unrecorded(), "the OPC UA server gave no history"),
            (sorted(backfill.cut_short), "the gap is longer than backfill_days"),
        ):
            if tags:
                _log.warning("%s: readings of %s may be lost: %s", name, some_of(tags, 5), why)


def _now() -> datetime:
    return datetime.now(UTC)
