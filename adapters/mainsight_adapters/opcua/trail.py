"""What one tag has held, scan by scan, from the last settled scan on."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight_adapters.opcua.samples import Sample
from mainsight_core.telemetry.site_clock import Arrival, Heard, Waiting

_MOST_MARKS = 5000  # a device whose clock is years ahead must not fill the memory


@dataclass(slots=True)
class Mark:
    """One tag in one scan. Without `first` and `newest` it has no reading there."""

    scan: datetime
    last: Sample
    after_gap: bool = False
    first: Arrival | None = None
    newest: Arrival | None = None


class Trail:
    def __init__(self) -> None:
        self._marks: list[Mark] = []  # by scan
        self._before: Arrival | None = None  # the newest reading of the settled scans
        self._streak = 0  # how many of those, without a break, had a reading

    def add(self, sample: Sample, scan: datetime, received: datetime, *, current: bool) -> None:
        """`current` if the server holds it now; otherwise it is from the history."""
        mark = self._mark_for(scan, sample)
        known = mark.last.stamp
        if current or (known is not None and sample.stamp is not None and sample.stamp >= known):
            mark.last = sample
        mark.after_gap |= sample.after_gap
        if sample.firm and sample.stamp is not None:
            arrival = Arrival(sample.stamp, received)
            if mark.first is None or arrival.stamp < mark.first.stamp:
                mark.first = arrival
            if mark.newest is None or arrival.stamp > mark.newest.stamp:
                mark.newest = arrival

    def hold_from(self, scan: datetime, sample: Sample) -> None:
        """The tag holds this from that scan on, whatever later stamps have said."""
        del self._marks[self._past(scan) :]
        self._mark_for(scan, sample).last = sample

    def around(self, scan: datetime) -> tuple[Mark | None, Mark | None]:
        """The last mark up to the scan, and the first after it."""
        at = self._past(scan)
        return (
            self._marks[at - 1] if at else None,
            self._marks[at] if at < len(self._marks) else None,
        )

    def reading_in(self, scan: datetime) -> Arrival | None:
        mark, _ = self.around(scan)
        return mark.newest if mark and mark.scan == scan else None

    def heard(self, closed: datetime | None, until: datetime | None) -> Heard:
        """Its readings on either side of `closed`, leaving out those of scans beyond `until`."""
        marks = self._marks
        start = 0 if closed is None else self._past(closed)
        waiting = range(start, len(marks) if until is None else self._past(until))
        before = next((m.newest for m in reversed(marks[:start]) if m.newest), self._before)
        first = next((marks[i].first for i in waiting if marks[i].first), None)
        newest = next((marks[i].newest for i in reversed(waiting) if marks[i].newest), None)
        return Heard(before, Waiting(first, newest) if first and newest else None)

    def is_awaited(self, scan: datetime, step: timedelta) -> bool:
        """It has been reporting every scan, and has yet to do as much for this one."""
        if self._streak < 2 or self._before is None:
            return False
        reading = self.reading_in(scan)
        return reading is None or (self._before.stamp == scan - step and reading.stamp != scan)

    def settle(self, scan: datetime) -> None:
        """Forget what no later scan needs."""
        reading = self.reading_in(scan)
        self._streak = self._streak + 1 if reading else 0
        self._before = reading or self._before
        del self._marks[: max(self._past(scan) - 1, 0)]
        if len(self._marks) > _MOST_MARKS and self._marks[1].scan - scan > timedelta(days=1):
            del self._marks[:-_MOST_MARKS]

    def _past(self, scan: datetime) -> int:
        return bisect_right(self._marks, scan, key=lambda mark: mark.scan)

    def _mark_for(self, scan: datetime, sample: Sample) -> Mark:
        at = self._past(scan)
        if at and self._marks[at - 1].scan == scan:
            return self._marks[at - 1]
        self._marks.insert(at, Mark(scan, sample))
        return self._marks[at]
