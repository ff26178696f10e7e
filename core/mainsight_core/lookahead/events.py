"""When a tank empties, a pressure fails or consumers are cut off."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from mainsight_core.arrays import BoolArray, IntArray
from mainsight_core.diagnosis.alarms.alarm import to_a_tenth
from mainsight_core.diagnosis.alarms.excess import consumers_by_zone, junctions
from mainsight_core.lookahead.losses import nodes_beyond
from mainsight_core.lookahead.outset import Outset
from mainsight_core.lookahead.prospect import Course, Event, EventKind, Foreseen, Likelihood
from mainsight_core.lookahead.track import Track

_LOSSES_LAST_S = 3600
_VERBS = {
    Likelihood.POSSIBLE: "may",
    Likelihood.LIKELY: "is likely to",
    Likelihood.CERTAIN: "will",
}


@dataclass(frozen=True)
class _Onset:
    """Seconds after the scan; infinity for never."""

    runs_s: Sequence[float]  # the central run's, then each member's
    interval_s: float = inf
    assured: bool = True  # no error that the runs leave out could avert it

    @property
    def central_s(self) -> float:
        return self.runs_s[0]

    @property
    def earliest_s(self) -> float:
        return min(*self.runs_s, self.interval_s)

    @property
    def certainty(self) -> Likelihood:
        if self.assured and isfinite(max(self.runs_s)):
            return Likelihood.CERTAIN
        return Likelihood.LIKELY if isfinite(self.central_s) else Likelihood.POSSIBLE


def events_of(
    outset: Outset,
    tracks: Sequence[Track],
    courses: Mapping[Foreseen, Course],
    present: Track,
    further_m: float,
) -> tuple[Event, ...]:
    """`tracks` start with the central one, and `courses` have a row for each knot.

    `present` is the central run without any change, and `further_m` as in `course_of`.
    """
    events = [
        *_empty_tanks(outset, tracks, courses[Foreseen.LEVEL], present),
        *_failing_zones(outset, tracks, courses[Foreseen.LOWEST_PRESSURE], present, further_m),
    ]
    return tuple(sorted(events, key=lambda event: (event.time or event.earliest, event.earliest)))


def _empty_tanks(
    outset: Outset, tracks: Sequence[Track], level: Course, present: Track
) -> Iterator[Event]:
    network = outset.site.network
    for t, node in enumerate(network.tanks.node):
        name, reached = network.nodes.ids[node], level.lower[:, t] <= network.tanks.min_level_m[t]
        onset = _Onset([track.emptied_s[t] for track in tracks], _first(outset, reached))
        if isfinite(onset.earliest_s) and network.tanks.range_m[t] > 0:
            already = present.emptied_s[t] == 0
            said = "is empty now" if already else _foretold(outset, onset, "empty")
            kind = EventKind.TANK_EMPTY
            yield _event(outset, onset, kind, name, name, already, f"Tank {name} {said}.")


def _failing_zones(
    outset: Outset, tracks: Sequence[Track], lowest: Course, present: Track, further_m: float
) -> Iterator[Event]:
    site = outset.site
    beyond = nodes_beyond(outset)[: site.network.junction_count]
    for z, (zone, consumers) in enumerate(consumers_by_zone(site)):
        limit_m = site.alarms.limits_m(zone)[0]
        runs_m = np.array([track.values[Foreseen.LOWEST_PRESSURE][:, z] for track in tracks])
        dry = _Onset([_first(outset, track.dry_consumers[:, z] > 0) for track in tracks])
        low = _Onset(
            [_first(outset, run_m < limit_m) for run_m in runs_m],
            _first(outset, lowest.lower[:, z] < limit_m),
            assured=bool((runs_m + further_m < limit_m).any(axis=1).all()),
        )
        if beyond[site.zones.of_junction == z].any() and low.central_s > _LOSSES_LAST_S:
            # The doubt about a loss would warn of every such zone at every scan, and every run
            # may share a wrong idea of it. So the central run alone speaks, and only of a chance.
            low = _Onset([inf], low.central_s)
        if isfinite(dry.earliest_s):
            yield _cut_off(outset, dry, tracks, z, consumers, present.dry_consumers[0, z] > 0)
        # One cause is one event: a consumer that is cut off has no pressure either.
        wet = np.array([track.dry_consumers[:, z] == 0 for track in tracks])
        apart = ((runs_m < limit_m) & (wet | (runs_m < 0))).any()
        if isfinite(low.earliest_s) and (apart or not isfinite(dry.earliest_s)):
            already = present.values[Foreseen.LOWEST_PRESSURE][0, z] < limit_m
            yield _low_pressure(outset, low, tracks, z, already)


def _cut_off(
    outset: Outset,
    onset: _Onset,
    tracks: Sequence[Track],
    z: int,
    consumers: IntArray,
    already: bool,
) -> Event:
    network, zone = outset.site.network, outset.site.zones.names[z]
    track = tracks[0 if isfinite(onset.central_s) else int(np.argmin(onset.runs_s))]
    dry = consumers[track.dry[:, consumers].any(axis=0)]
    largest = network.nodes.ids[dry[network.mean_demand_m3s[dry].argmax()]]
    said = "is lost now" if already else _foretold(outset, onset, "be lost")
    message = f"Supply in {zone} {said}: {junctions(len(dry))} cut off. The largest is {largest}."
    return _event(outset, onset, EventKind.CUT_OFF, zone, largest, already, message)


def _low_pressure(
    outset: Outset, onset: _Onset, tracks: Sequence[Track], z: int, already: bool
) -> Event:
    site, zone = outset.site, outset.site.zones.names[z]
    runs_m = np.array([track.values[Foreseen.LOWEST_PRESSURE][:, z] for track in tracks])
    heard = 1 if isfinite(onset.central_s) else len(onset.runs_s)
    runs_m = np.nan_to_num(runs_m[:heard], nan=inf)
    run, knot = np.unravel_index(runs_m.argmin(), runs_m.shape)
    node, least_m = site.network.nodes.ids[tracks[run].lowest_node[knot, z]], runs_m[run, knot]
    limit = to_a_tenth(site.alarms.limits_m(zone)[0], site.pressure_unit)
    said = f"is below {limit} now" if already else _foretold(outset, onset, f"fall below {limit}")
    if not isfinite(onset.central_s):
        worst = f"The weakest point is {node}."
    elif least_m <= 0:
        worst = f"Supply fails at {node}."
    else:
        when = clock(outset, outset.plan.knots_s[knot])
        worst = f"The lowest is {to_a_tenth(least_m, site.pressure_unit)}, at {node} on {when}."
    message = f"Pressure in {zone} {said}. {worst}"
    return _event(outset, onset, EventKind.LOW_PRESSURE, zone, node, already, message)


def clock(outset: Outset, ahead_s: float) -> str:
    return f"{outset.site.timeline.wall_clock(outset.at(ahead_s)):%a %H:%M}"


def _foretold(outset: Outset, onset: _Onset, what: str) -> str:
    said, earliest = f"{_VERBS[onset.certainty]} {what}", clock(outset, onset.earliest_s)
    if not isfinite(onset.central_s):
        return f"{said}, on {earliest} at the earliest"
    if not onset.central_s:
        return f"{said} at once"
    central = clock(outset, onset.central_s)
    return f"{said} by {central}" + (f" ({earliest} at the earliest)" * (earliest != central))


def _first(outset: Outset, is_so: BoolArray) -> float:
    return outset.plan.knots_s[is_so.argmax()] if is_so.any() else inf


def _event(
    outset: Outset,
    onset: _Onset,
    kind: EventKind,
    subject: str,
    node: str,
    already: bool,
    message: str,
) -> Event:
    time = outset.at(round(onset.central_s)) if isfinite(onset.central_s) else None
    earliest = outset.at(round(onset.earliest_s))
    return Event(kind, subject, node, onset.certainty, time, earliest, bool(already), message)
