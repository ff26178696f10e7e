"""Report by exception: what a node's silence about a metric says for later scans.

While a node is alive and none of its messages is lost, a metric keeps its last value. That is
confirmed for a scan once the scan's time has passed, and never sooner: a change may yet come.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.telemetry.readings import Reading
from mainsight_core.timeline import Timeline

_SKEW = timedelta(seconds=60)  # between clocks that are both meant to be right


class Unchanged:
    """One node's standing values, and its clock. Methods return confirmed readings."""

    def __init__(self, timeline: Timeline, said: datetime, arrived: datetime) -> None:
        self._timeline = timeline
        self._held: dict[str, Reading] = {}
        self._said, self._arrived = said, arrived  # the node's last word on the time, and when
        self._next = timeline.scan_of(said)  # the first scan that is not confirmed yet

    def hold(self, reading: Reading) -> None:
        if reading.good:
            self._held[reading.tag] = reading
        else:
            self.drop([reading.tag])

    def drop(self, tags: Iterable[str] | None = None) -> None:
        for tag in list(self._held) if tags is None else tags:
            self._held.pop(tag, None)

    def end(self, tags: Iterable[str]) -> list[Reading]:
        """These values stood until the node's last word, and may not have since."""
        last = [reading for tag in tags if (reading := self._held.pop(tag, None))]
        return _confirmed(last, self._next) if self._next <= self._said else []

    def says(self, time: datetime, arrived: datetime) -> list[Reading]:
        """The node has stamped a message with this time. Call it before holding its values."""
        leap, until = time - self._next, time
        if leap > 2 * self._timeline.step:
            until = min(time, arrived)  # its clock may be wrong, and those scans are yet to come
        confirmed = self._before(until) if leap <= LONGEST_GAP_RUN else []
        self._said, self._arrived, self._next = time, arrived, self._timeline.scan_of(time)
        return confirmed

    def silent_until(self, now: datetime) -> list[Reading]:
        """Its clock has run on with ours. One that is not on true time may be a paused replay."""
        time = self._said + (now - self._arrived)
        if abs(self._said - self._arrived) > max(self._timeline.step, _SKEW):
            time = min(time, self._timeline.scan_of(self._said) + self._timeline.step)
        return self._before(time) if time - self._next <= LONGEST_GAP_RUN else []

    def overtaken(self, time: datetime, arrived: datetime) -> list[Reading]:
        """Another sender has got to this time, so the scan before it may be about to close.

        It is believed for the next scan only, and not if that is still to come by our own clock.
        """
        step = self._timeline.step
        near = self._next < time <= self._next + step
        if near and self._next <= arrived + min(step / 10, timedelta(seconds=2)):
            return self._before(time)
        return []

    def _before(self, time: datetime) -> list[Reading]:
        confirmed = []
        while self._next < time:
            confirmed += _confirmed(self._held.values(), self._next)
            self._next += self._timeline.step
        return confirmed


def _confirmed(readings: Iterable[Reading], scan: datetime) -> list[Reading]:
    return [replace(r, time=scan, confirmed=True) for r in readings if r.time < scan]
