"""What a look ahead had to assume, and where its numbers are not to be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np

from mainsight_core.arrays import BoolArray
from mainsight_core.diagnosis.alarms.alarm import to_a_tenth
from mainsight_core.diagnosis.alarms.excess import consumers_by_zone
from mainsight_core.estimation.reports import fixed_by_site, known_links
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.events import clock
from mainsight_core.lookahead.losses import reducing
from mainsight_core.lookahead.outset import Outset
from mainsight_core.lookahead.prospect import Foreseen
from mainsight_core.lookahead.track import Track
from mainsight_core.network.model import LinkKind
from mainsight_core.wording import some_of

_MOST_NAMED = 5
_DELIVERED = 0.99
_ROUNDING_M = 1e-3


def assumptions(outset: Outset, present: Track) -> Iterator[str]:
    """`present` is the central run without any change."""
    site, network, memory = outset.site, outset.site.network, outset.memory
    reported = known_links(site, memory.reports) & ~fixed_by_site(site)
    shut = memory.conditions.commands.is_shut
    if (by_hand := reported & ~network.controlled & (network.links.kind == LinkKind.PUMP)).any():
        yield (
            f"no control in the model runs {_named(outset, by_hand)}, "
            "so the look ahead keeps each as it is now"
        )
    if (at_odds := reported & (present.first_commands.is_shut != shut)).any():
        yield (
            f"the model's controls switch {_named(outset, at_odds)} at once, against telemetry; "
            "for one that has tripped or is run by hand, ask a what-if"
        )
    holding = outset.unforeseeable
    holding[list(site.unknown_loss)] = reducing(outset) != 0
    for links, kept in ((holding, "pressure beyond"), (outset.unforeseeable & ~holding, "loss in")):
        if links.any():
            yield (
                f"the {kept} {_named(outset, links)} cannot be foreseen and is held as it is now; "
                "if it follows the clock or the flow, pressures there are wrong"
            )
    if len(outset.parameters[0].leaks.nodes):
        yield "a burst is taken to go on leaking at its present rate"


def shortfalls(outset: Outset, tracks: Sequence[Track], changes: Sequence[Change]) -> Iterator[str]:
    """`tracks` start with the central one, which has pressures if there are changes."""
    (central, *members), knots_s = tracks, outset.plan.knots_s
    for c, change in enumerate(changes):
        if change.is_fire:
            yield from _fire(outset, central, c, change)
    if central.failure:
        when = clock(outset, knots_s[central.solved])
        yield f"nothing is known from {when}, when the network cannot be solved: {central.failure}"
    if failed := [track.solved for track in members if track.solved < central.solved]:
        yield (
            f"{len(failed)} of {len(members)} runs could not be solved, the first from "
            f"{clock(outset, knots_s[min(failed)])}; from then, intervals are too narrow or missing"
        )
    negative = (central.values[Foreseen.LOWEST_PRESSURE] < -_ROUNDING_M).any(axis=1)
    if negative.any() and not outset.site.network.outflows.pressure_driven:
        yield (
            f"on {clock(outset, knots_s[negative.argmax()])} a pressure is negative, which means "
            "that supply fails; the model still meets every demand, so it overstates flows and "
            "falls in pressure and level"
        )


def excesses(outset: Outset, before: Track, after: Track) -> Iterator[str]:
    """The zones where the changes take a consumer above the alarm limit; both are central runs."""
    site = outset.site
    for zone, consumers in consumers_by_zone(site):
        limit_m = site.alarms.limits_m(zone)[1]
        old_m, new_m = (run.values[Foreseen.PRESSURE][:, consumers] for run in (before, after))
        if (over := (new_m > limit_m) & (old_m <= limit_m)).any():
            knot, j = np.unravel_index(np.where(over, new_m, -np.inf).argmax(), over.shape)
            limit, most = (to_a_tenth(m, site.pressure_unit) for m in (limit_m, new_m[knot, j]))
            node, ahead_s = site.network.nodes.ids[consumers[j]], outset.plan.knots_s[knot]
            yield (
                f"the changes raise the pressure in {zone} above its limit of {limit}: "
                f"to {most} at {node} on {clock(outset, ahead_s)}"
            )


def _fire(outset: Outset, central: Track, column: int, change: Change) -> Iterator[str]:
    knots_s, node = outset.plan.knots_s, change.place(outset.site)
    burning = np.array([change.acts_at(ahead_s) for ahead_s in knots_s])
    share = central.fire_share[:, column]
    for failing, why in (
        (central.dry[:, node], "it is cut off from every source"),
        (central.values[Foreseen.PRESSURE][:, node] < 0, "the pressure there falls to nothing"),
        (share < _DELIVERED, f"as little as {max(share[burning].min(), 0):.0%} of it arrives"),
    ):
        if (failing := failing & burning).any():
            when = clock(outset, knots_s[failing.argmax()])
            yield f"the fire flow at {change.element} cannot be delivered from {when}: {why}"
            return


def _named(outset: Outset, links: BoolArray) -> str:
    names = [outset.site.network.links.ids[k] for k in np.flatnonzero(links)]
    return some_of(names, _MOST_NAMED)
