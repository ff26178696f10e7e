"""The run's alarms: all are counted, and the gravest are kept."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from mainsight.report.axes import time_ticks
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind
from mainsight_core.results import Estimate

KEPT = 60
TITLES = {
    AlarmKind.BAD_METER: "Bad meter",
    AlarmKind.STALE_METER: "Stuck or silent meter",
    AlarmKind.ESTIMATOR: "Scans failing",
}
_OF_METERS = AlarmKind.BAD_METER, AlarmKind.STALE_METER
_LANES, _LEFT, _RIGHT = 24, 270, 1010


@dataclass(frozen=True)
class Bar:
    alarm: Alarm
    x: float
    width: float


@dataclass(frozen=True)
class AlarmTimeline:
    ticks: list[tuple[float, str]]
    lanes: list[list[Bar]]  # one for each kind and subject
    left_out: int  # alarms
    left: int = _LEFT
    right: int = _RIGHT


def title_of(kind: AlarmKind) -> str:
    return TITLES.get(kind, kind.replace("_", " ").capitalize())


class AlarmRecord:
    def __init__(self) -> None:
        self.standing: list[Alarm] = []
        self.meters: set[str] = set()  # the tags that an alarm has named
        self._cleared: list[Alarm] = []
        self._cleared_counts: Counter[AlarmKind] = Counter()

    def add(self, estimate: Estimate) -> None:
        self.standing = [alarm for alarm in estimate.alarms if not alarm.cleared]
        for alarm in estimate.alarms:
            if alarm.kind in _OF_METERS:
                self.meters.update(alarm.tags or [alarm.subject])
            if alarm.cleared:
                self._cleared.append(alarm)
                self._cleared_counts[alarm.kind] += 1
        if len(self._cleared) > 2 * KEPT:
            self._cleared = sorted(self._cleared, key=_gravity)[:KEPT]

    @property
    def counts(self) -> Counter[AlarmKind]:
        return self._cleared_counts + Counter(alarm.kind for alarm in self.standing)

    def gravest(self) -> list[Alarm]:
        """Those that stand come first; then by priority, and the longest first."""
        return sorted(self.standing + self._cleared, key=_gravity)[:KEPT]

    def timeline(self, first: datetime, last: datetime, zone: tzinfo) -> AlarmTimeline:
        period = first.timestamp(), max(last.timestamp(), first.timestamp() + 1)

        def x_of(time_s: float) -> float:
            return round(float(np.interp(time_s, period, (_LEFT, _RIGHT))), 1)

        lanes: dict[tuple[AlarmKind, str], list[Bar]] = {}
        for alarm in self.gravest():
            begin, end = (x_of(t.timestamp()) for t in (alarm.raised, alarm.cleared or last))
            bar = Bar(alarm, begin, max(round(end - begin, 1), 3))
            lanes.setdefault((alarm.kind, alarm.subject), []).append(bar)
        shown = sorted(list(lanes.values())[:_LANES], key=lambda bars: min(b.x for b in bars))
        ticks = [(x_of(at), text) for at, text in time_ticks(*period, zone, 12)]
        return AlarmTimeline(ticks, shown, self.counts.total() - sum(map(len, shown)))


def _gravity(alarm: Alarm) -> tuple[bool, int, float]:
    lasted_s = (alarm.cleared - alarm.raised).total_seconds() if alarm.cleared else 0
    return alarm.cleared is not None, -alarm.priority.rank, -lasted_s
