"""The look ahead and the what-if, from a scan's state to what they say."""

from collections.abc import Collection, Sequence

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.lookahead.caveats import assumptions, excesses, shortfalls
from mainsight_core.lookahead.changes import Change, check_changes
from mainsight_core.lookahead.events import events_of
from mainsight_core.lookahead.intervals import course_of, within
from mainsight_core.lookahead.members import central_member, erring_members
from mainsight_core.lookahead.outset import Outset, outset_of
from mainsight_core.lookahead.port import Runner
from mainsight_core.lookahead.prospect import (
    HEADLINES,
    Comparison,
    Course,
    Foreseen,
    Prospect,
    Worst,
)
from mainsight_core.lookahead.track import VACUUM_M, Track, track_of
from mainsight_core.network.model import LinkKind
from mainsight_core.scan import Scanner, ScanState
from mainsight_core.site import Site
from mainsight_core.timeline import DAY_S

_AT_NODES = (Foreseen.HEAD, Foreseen.PRESSURE)


def look_ahead(site: Site, runner: Runner, state: ScanState, span_s: int = DAY_S) -> Prospect:
    """Every quantity, from the last scan that was solved. Raises NoOutset if there is none."""
    outset = outset_of(Scanner(site, runner), state, span_s, ())
    (tracks,) = _tracks(outset, runner, [()], tuple(Foreseen))
    return _prospect(outset, tracks, tracks[0], ())


def what_if(
    site: Site,
    runner: Runner,
    state: ScanState,
    changes: Sequence[Change],
    span_s: int = DAY_S,
    wanted: Collection[Foreseen] = HEADLINES,
) -> Comparison:
    """The same members with and without the changes. Raises InputError or NoOutset."""
    check_changes(site, changes, span_s)
    outset = outset_of(Scanner(site, runner), state, span_s, changes)
    before, after = _tracks(outset, runner, [(), changes], wanted)
    return Comparison(
        _prospect(outset, before, before[0], ()),
        _prospect(outset, after, before[0], changes),
        _difference(outset, before, after),
        _worst(outset, before[0], after[0]),
    )


def _tracks(
    outset: Outset, runner: Runner, cases: Sequence[Sequence[Change]], wanted: Collection[Foreseen]
) -> list[list[Track]]:
    """For each case: the central run, which has pressures in any event, and then the members."""
    central, members = central_member(outset), erring_members(outset, runner)
    return [
        [
            track_of(outset, runner, central, changes, {*wanted, Foreseen.PRESSURE}),
            *(track_of(outset, runner, member, changes, wanted) for member in members),
        ]
        for changes in cases
    ]


def _prospect(
    outset: Outset, tracks: Sequence[Track], present: Track, changes: Sequence[Change]
) -> Prospect:
    site, plan, (central, *members) = outset.site, outset.plan, tracks
    further_m = SIGMAS_95 * outset.scales.local_sigma_m(site.estimator.offset_sigma_m)
    courses = {q: _course(site, q, central, members, further_m) for q in members[0].values}
    forecasts = [outset.forecasts[outset.on_grid(ahead_s)] for ahead_s in plan.shown_s]
    demand = Course(*np.array([(f.value, f.lower, f.upper) for f in forecasts]).swapaxes(0, 1))
    return Prospect(
        time=outset.time,
        ahead_s=plan.shown_s,
        courses={Foreseen.ZONE_DEMAND: demand} | {q: _shown(outset, c) for q, c in courses.items()},
        lowest_node=central.lowest_node[_rows(outset)],
        events=events_of(outset, tracks, courses, present, further_m),
        reasons=(
            *shortfalls(outset, tracks, changes),
            *excesses(outset, present, central),
            *assumptions(outset, present),
        ),
    )


def _course(
    site: Site, quantity: Foreseen, central: Track, members: Sequence[Track], further_m: float
) -> Course:
    network, value = site.network, central.values[quantity]
    runs, further = [member.values[quantity] for member in members], np.zeros(value.shape[1])
    if quantity in (*_AT_NODES, Foreseen.LOWEST_PRESSURE):
        further[: network.junction_count if quantity in _AT_NODES else None] = further_m
    course = course_of(_where_wet(quantity, value, central), runs, further)
    if quantity is Foreseen.LEVEL:
        return within(course, network.tanks.min_level_m, network.tanks.max_level_m)
    if quantity is Foreseen.FLOW:
        one_way = np.isin(network.links.kind, (LinkKind.CHECK_VALVE, LinkKind.PUMP))
        return within(course, np.where(one_way, 0.0, -np.inf), np.inf)
    # A run that is cut off has 0, and the local error must not take that for a suction.
    datum = network.nodes.elevation_m if quantity is Foreseen.HEAD else 0.0
    least = np.fmin.reduce([value, *runs]) - datum
    floor = -np.inf if quantity is Foreseen.DEMAND else np.minimum(least, VACUUM_M)
    return within(course, datum + np.where(least >= 0, 0.0, floor), np.inf)


def _difference(
    outset: Outset, before: Sequence[Track], after: Sequence[Track]
) -> dict[Foreseen, Course]:
    none = np.zeros((len(outset.plan.shown_s), len(outset.site.zones.names)))
    courses = {Foreseen.ZONE_DEMAND: Course(none, none, none)}  # consumers ask for the same
    for q in before[1].values:
        central, *members = (a.values[q] - b.values[q] for a, b in zip(after, before, strict=True))
        central = _where_wet(q, _where_wet(q, central, before[0]), after[0])
        courses[q] = _shown(outset, course_of(central, members, np.zeros(1)))
    return courses


def _worst(outset: Outset, before: Track, after: Track) -> Worst:
    rows, count = _rows(outset), outset.site.network.junction_count
    old, new = (track.values[Foreseen.PRESSURE][rows, :count] for track in (before, after))
    was_dry, is_dry = (track.dry[rows, :count] for track in (before, after))
    lost = is_dry & ~was_dry
    step = np.where(lost, np.inf, np.nan_to_num(abs(new - old), nan=-1.0)).argmax(axis=0)
    at = step, np.arange(count)
    old, new = np.where(was_dry, np.nan, old), np.where(is_dry, np.nan, new)
    return Worst(step, old[at], new[at], np.asarray(lost.any(axis=0)))


def _where_wet(quantity: Foreseen, values: FloatArray, track: Track) -> FloatArray:
    return np.where(track.dry, np.nan, values) if quantity in _AT_NODES else values


def _rows(outset: Outset) -> list[int]:
    return [outset.plan.knots_s.index(ahead_s) for ahead_s in outset.plan.shown_s]


def _shown(outset: Outset, course: Course) -> Course:
    rows = _rows(outset)
    return Course(course.value[rows], course.lower[rows], course.upper[rows])
