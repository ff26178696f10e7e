"""The demo's story: what is done to the town and when, and an honest account of what followed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from math import dist
from typing import Any

from mainsight.simulation.events import Burst, FaultKind, MeterFault, holds_in
from mainsight_core.diagnosis.alarms.alarm import AlarmKind
from mainsight_core.site import Site

# The town starts at least this far back. Once it has caught up it keeps real time, so a demo that
# is left running adds little to the disk and stamps nothing with a future time.
_HEAD_START = timedelta(days=14)
_FIRST_HOUR = 6


def _scan_at(day: int, hour: int) -> int:
    return 4 * (24 * day + hour - _FIRST_HOUR)


STUCK = MeterFault("J160.pressure", FaultKind.STUCK, _scan_at(0, 18), _scan_at(1, 12) - 1)
# Mains tend to fail at night, when pressure is highest. This is a seventh of the town's demand.
BURST = Burst("J290", 0.010, _scan_at(1, 3), _scan_at(1, 11) - 1)
EVENTS = STUCK, BURST
LAST_SCAN = _scan_at(1, 15)

AlarmRow = Mapping[str, Any]  # as GET /alarms gives it


def story_start(now: datetime) -> datetime:
    """Always a Monday, as in the model, so that the town does the same whatever today is."""
    morning = now.astimezone(UTC).replace(hour=_FIRST_HOUR, minute=0, second=0, microsecond=0)
    return morning - _HEAD_START - timedelta(days=morning.weekday())


class Narrator:
    """Knows what was done to the town. Of Mainsight it knows only the alarms that it is shown."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._standing: set[int] = set()
        self._seen: set[int] = set()
        self._found: dict[Burst | MeterFault, int] = {}  # the ID of each event's alarm

    def lines(self, scan: int, alarms: Sequence[AlarmRow]) -> Iterator[tuple[str, str]]:
        """Who acts and what is said, given every alarm so far. Call it once for each scan."""
        for deed in self._deeds(scan):
            yield "Town", deed
        for alarm in alarms:
            yield from self._news(scan, alarm)
        by_id = {alarm["id"]: alarm for alarm in alarms}
        if scan == STUCK.last and STUCK not in self._found:
            yield "Truth", f"Mainsight has missed the stuck logger {STUCK.tag}."
        if scan == BURST.last:
            if BURST not in self._found:
                yield "Truth", f"Mainsight has missed the burst at {BURST.node}."
            elif self._found[BURST] in self._standing:
                yield "Mainsight", f"Now says: {by_id[self._found[BURST]]['message']}"
                yield "Truth", self._placing(by_id[self._found[BURST]])
        if scan == LAST_SCAN:
            left = ", ".join(_title(by_id[number]) for number in sorted(self._standing))
            yield "Mainsight", f"Still standing: {left}." if left else "No alarm stands."
            yield "Town", "That is the story. The town runs on, and nothing more is done to it."

    def _deeds(self, scan: int) -> Iterator[str]:
        if scan == 0:
            yield "A normal day begins. By evening a logger will stick, and at night a main burst."
        if scan == STUCK.first:
            yield f"The logger {STUCK.tag} sticks at its last reading."
        if scan == BURST.first:
            unit, size = self._site.flow_unit
            zone = self._site.zones.of_junction[self._site.network.nodes.index[BURST.node]]
            yield (
                f"A main bursts at {BURST.node}, in {self._site.zones.names[zone]}, "
                f"and loses {BURST.flow_m3s / size:g} {unit}."
            )
        if scan - 1 == BURST.last:
            yield "The main is repaired."
        if scan - 1 == STUCK.last:
            yield "The logger is repaired."

    def _news(self, scan: int, alarm: AlarmRow) -> Iterator[tuple[str, str]]:
        number = alarm["id"]
        if number not in self._seen:
            self._seen.add(number)
            self._standing.add(number)
            yield "Mainsight", f"ALARM, {alarm['priority']} priority: {alarm['message']}"
            if verdict := self._judged(scan, alarm):
                yield "Truth", verdict
        if alarm["cleared"] and number in self._standing:
            self._standing.remove(number)
            yield "Mainsight", f"Cleared: {_title(alarm)}."
            if any(holds_in(event, scan) for event, n in self._found.items() if n == number):
                yield "Truth", "That is too soon: it has not been repaired."

    def _judged(self, scan: int, alarm: AlarmRow) -> str | None:
        """None for an alarm, such as of low pressure, that the events alone cannot judge."""
        if alarm["kind"] == AlarmKind.BURST:
            if not holds_in(BURST, scan):
                return "A false alarm: no main is leaking."
            self._found[BURST] = alarm["id"]
            return f"Found after {self._minutes(scan - BURST.first)}. {self._placing(alarm)}"
        if alarm["kind"] in (AlarmKind.STALE_METER, AlarmKind.BAD_METER):
            if alarm["subject"] != STUCK.tag or not holds_in(STUCK, scan):
                return f"A false alarm: {alarm['subject']} is sound."
            self._found[STUCK] = alarm["id"]
            return f"The right logger, named after {self._minutes(scan - STUCK.first)}."
        return None

    def _placing(self, alarm: AlarmRow) -> str:
        candidates, nodes = alarm["candidates"], self._site.network.nodes
        if BURST.node in candidates:
            rank = f"is candidate {candidates.index(BURST.node) + 1} of {len(candidates)}"
        else:
            rank = f"is not among the {len(candidates)} candidates"
        if not candidates or candidates[0] == BURST.node:
            return f"{BURST.node} {rank}."
        apart_m = dist(*(nodes.xy[nodes.index[node]] for node in (BURST.node, candidates[0])))
        return f"{BURST.node} {rank}, and {round(apart_m, -1):,.0f} m from the first."

    def _minutes(self, scans: int) -> str:
        return f"{scans * self._site.timeline.step_s // 60} minutes"


def _title(alarm: AlarmRow) -> str:
    return f"{alarm['kind'].replace('_', ' ')} ({alarm['subject']})"
