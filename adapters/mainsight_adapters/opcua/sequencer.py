"""Turns samples into readings in time order, and confirms the tags that did not change.

A server reports changes, while a scan wants a value from every sensor. Once the plant has finished
writing a scan, that scan is *settled*: each tag with no reading at the scan's time is confirmed at
the value it then held. The confirmations leave together with the readings that would make the
service close the scan, never after them. Nothing here does I/O or reads a clock.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

from mainsight_adapters.opcua.samples import Sample
from mainsight_adapters.opcua.trail import Trail
from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.site_clock import Heard, SiteClock, horizon, site_clock
from mainsight_core.timeline import Timeline

_LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)


class Sequencer:
    def __init__(
        self, tags: Iterable[str], timeline: Timeline, *, settle: timedelta, wait: timedelta
    ) -> None:
        """`settle` is the quiet that ends a scan's writing; `wait` is the service's own wait."""
        self._trails = {tag: Trail() for tag in tags}
        self._witnesses: dict[str, Trail] = {}
        self._timeline = timeline
        self._settle = settle
        self._wait = wait
        self._readings: list[Reading] = []
        self._settled: datetime | None = None
        self._watched_until = _LONG_AGO
        self._known: dict[datetime | None, list[Heard]] = {}  # `_heard`, until a trail changes

    @property
    def waiting(self) -> int:
        """How many readings have yet to be released."""
        return len(self._readings)

    def add_history(self, samples: Iterable[Sample], received: datetime) -> None:
        for sample in samples:
            self._add(sample, received, current=False)

    def add_current(self, samples: Sequence[Sample], now: datetime) -> None:
        """Values as the server came to hold them, each tag's in order."""
        if not samples:
            return
        if not all(sample.good for sample in samples):
            samples = self._without_leaping_faults(samples, now)
        for sample in samples:
            self._add(sample, now, current=True)
        # A value whose stamp is missing, or goes back, is placed at the plant's present.
        misplaced = {}
        for sample in {sample.tag: sample for sample in samples}.values():
            own = self._timeline.scan_of(sample.stamp) if sample.stamp else _LONG_AGO
            if sample.stamp is None or self._trails[sample.tag].around(own)[1]:
                misplaced[sample] = own
        if misplaced:
            present = self.plant_scan(now) or _LONG_AGO
            for sample, own in misplaced.items():
                self._trails[sample.tag].hold_from(max(own, present), sample)
            self._known.clear()

    def witness(self, stamps: Mapping[str, datetime], now: datetime) -> None:
        """The newest stamps of the site's other sensors.

        They open scans that this server's tags must fill. They tell this plant's time only where
        it is the true time.
        """
        for tag, stamp in stamps.items():
            if tag not in self._trails and self._is_recent(stamp, now):
                trail = self._witnesses.setdefault(tag, Trail())
                trail.add(Sample(tag, stamp, 0), self._timeline.scan_of(stamp), now, current=True)
                self._known.clear()

    def interrupt(self, now: datetime) -> None:
        """Changes may go unseen from here on."""
        self._watched_until = self.plant_scan(now) or _LONG_AGO

    def plant_scan(self, now: datetime) -> datetime | None:
        """The scan that the plant has got to, going by its stamps."""
        clock = self._clock(self._settled, now)
        return self._timeline.scan_of(clock.reached) if clock else self._settled

    def due(self, now: datetime, *, polled: bool = True) -> datetime | None:
        """The next scan with any reading, if the plant has finished writing it.

        Quiet shows that only beside a poll: a link that has failed is quiet too.
        """
        waiting = [heard.waiting for heard in self._heard(self._settled, now) if heard.waiting]
        if not waiting:
            return None
        scan = self._timeline.scan_of(min(each.first.stamp for each in waiting))
        step, newest = self._timeline.step, max(each.newest.stamp for each in waiting)
        if max(newest, now) < scan or (clock := self._clock(self._settled, now)) is None:
            return None
        beyond = self._clock(scan, now) if newest > scan else None
        if (beyond and beyond.by_most) or clock.reached >= scan + step:
            return scan
        if not polled:
            return None
        arrivals = [arrival for trail in self._all() if (arrival := trail.reading_in(scan))]
        quiet_since = max(arrival.received for arrival in arrivals)
        on_true_time = self._is_recent(clock.reached, clock.received)
        if on_true_time and scan <= now:
            quiet_since = max(quiet_since, scan)
        elif not beyond and clock.reached < scan:
            return None
        patience = self._settle
        if any(trail.is_awaited(scan, step) for trail in self._trails.values()):
            patience = max(3 * patience, self._wait * 2 / 3 if on_true_time else patience)
        return scan if now - quiet_since >= patience else None

    def release(
        self, now: datetime, *, polled: bool, until: datetime | None = None, confirm: bool = True
    ) -> list[Reading]:
        """The readings up to `until`, and the confirmations of the scans that are due by then."""
        released = [r for r in self._readings if until is None or r.time <= until]
        self._readings = [r for r in self._readings if until is not None and r.time > until]
        while (scan := self.due(now, polled=polled)) and (until is None or scan <= until):
            if confirm:
                released += self._confirmations(scan, now)
            for trail in self._all():
                trail.settle(scan)
            self._settled = scan
            self._known.clear()
        return sorted(released, key=lambda reading: reading.time)

    def _add(self, sample: Sample, received: datetime, *, current: bool) -> None:
        if sample.stamp is not None:
            scan = self._timeline.scan_of(sample.stamp)
            self._trails[sample.tag].add(sample, scan, received, current=current)
            self._known.clear()
            if sample.firm:
                self._readings.append(Reading(sample.tag, sample.stamp, sample.value, sample.good))

    def _without_leaping_faults(self, samples: Sequence[Sample], now: datetime) -> list[Sample]:
        """A server that loses its devices stamps that by its own clock, which is not theirs."""
        times = [s.stamp for s in samples if s.good and s.firm and s.stamp]
        latest = max([*times, self.plant_scan(now) or now]) + LONGEST_GAP_RUN
        return [
            replace(s, stamp=None) if not s.good and s.stamp and s.stamp > latest else s
            for s in samples
        ]

    def _confirmations(self, scan: datetime, now: datetime) -> list[Reading]:
        present = self.plant_scan(now) or scan
        is_far = cache(
            lambda later: later > present + self._timeline.step and not self._is_shared(later)
        )
        held = (self._held(trail, scan, is_far) for trail in self._trails.values())
        return [
            Reading(sample.tag, scan, sample.value, confirmed=True)
            for sample in held
            if sample and sample.good
        ]

    def _held(
        self, trail: Trail, scan: datetime, is_far: Callable[[datetime], bool]
    ) -> Sample | None:
        """What the tag held at the scan's time, if that is known and it has no reading there."""
        mark, following = trail.around(scan)
        if mark is None or (mark.newest and mark.newest.stamp == scan):
            return None
        if following is None or mark.scan == scan:
            return mark.last
        unchanged = following.last.agrees_with(mark.last)
        if is_far(following.scan):
            # A placeholder or a wrong clock: its stamp does not say when the value changed.
            return mark.last if unchanged else None
        if following.after_gap:
            return mark.last if unchanged and scan <= self._watched_until else None
        return mark.last

    def _is_shared(self, scan: datetime) -> bool:
        return sum(trail.reading_in(scan) is not None for trail in self._trails.values()) > 1

    def _is_recent(self, stamp: datetime, now: datetime) -> bool:
        return -self._timeline.step / 2 <= now - stamp <= self._timeline.step

    def _all(self) -> list[Trail]:
        return [*self._trails.values(), *self._witnesses.values()]

    def _heard(self, closed: datetime | None, now: datetime) -> list[Heard]:
        if closed not in self._known:
            until = horizon(self._settled, now)
            self._known[closed] = [trail.heard(closed, until) for trail in self._all()]
        return self._known[closed]

    def _clock(self, closed: datetime | None, now: datetime) -> SiteClock | None:
        return site_clock(self._heard(closed, now), closed, self._timeline)
