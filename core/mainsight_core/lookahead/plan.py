"""When the runs stop to look, and how many there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from mainsight_core.errors import Fault, InputError
from mainsight_core.lookahead.changes import Change
from mainsight_core.site import Site
from mainsight_core.timeline import DAY_S

# Up to so many nodes: the shortest step, and the pairs of members.
_EFFORT = ((1_000, 900, 8), (4_000, 1_800, 6), (float("inf"), 3_600, 5))


@dataclass(frozen=True)
class Plan:
    """Times are seconds after the scan, in order."""

    grid_s: tuple[int, ...]  # from 0: demands are forecast for these, and stay until the next
    shown_s: tuple[int, ...]  # those that are reported
    knots_s: tuple[int, ...]  # both of those, and wherever a change starts or ends
    pairs: int


def plan_of(site: Site, time: datetime, span_s: int, changes: Sequence[Change]) -> Plan:
    if not 0 < span_s <= DAY_S:
        raise InputError(Fault("the look ahead runs for more than 0 hours, and at most 24"))
    nodes, scan_s = len(site.network.nodes.ids), site.timeline.step_s
    shortest_s, pairs = next(effort for most, *effort in _EFFORT if nodes <= most)
    step_s = next(s for s in range(scan_s, DAY_S + 1, scan_s) if s >= shortest_s and not DAY_S % s)
    # Patterns turn on the clock, and steps that fell between would run the whole day late.
    clock = site.timeline.wall_clock(time)
    into_s = (clock.hour * 3600 + clock.minute * 60 + clock.second) % step_s // scan_s * scan_s
    grid = {0, *range(step_s - into_s, span_s, step_s), min(scan_s, span_s), span_s}
    shown, edges = grid - {0}, set()
    for change in changes:
        end_s = round(min(change.end_s, span_s))
        edges |= {change.start_s, end_s}
        if not any(map(change.acts_at, shown)):  # a short one must not slip between two steps
            shown.add((change.start_s + end_s) // 2)
    pairs = min(int(pairs), site.limits.samples)
    knots = grid | shown | edges
    return Plan(tuple(sorted(grid)), tuple(sorted(shown)), tuple(sorted(knots)), pairs)
