"""A limit at a zone's consumers, judged by the 95% interval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.diagnosis.alarms.alarm import AlarmKind, Certainty, Finding, Priority
from mainsight_core.results import Band
from mainsight_core.site import Site

MOST_CANDIDATES = 40


@dataclass(frozen=True, eq=False)
class Gauge:
    """The quantity that has the limit."""

    noun: str
    band: Band
    deadband: float
    shown: Callable[[float], str]  # a value with its unit


@dataclass(frozen=True, eq=False)
class Excess:
    """How far past one limit each of a zone's consumers is: negative on the safe side."""

    kind: AlarmKind
    zone: str
    limit: float
    nodes: IntArray
    least: FloatArray  # at the interval's safer end
    likely: FloatArray
    most: FloatArray


@lru_cache(maxsize=8)
def consumers_by_zone(site: Site) -> tuple[tuple[str, IntArray], ...]:
    """Junctions without demand, such as a pump's suction, may have any pressure."""
    network = site.network
    exempt = [network.nodes.index.get(str(name), -1) for name in site.alarms.exempt_nodes]
    consumers = np.flatnonzero(network.mean_demand_m3s > 0)
    watched = consumers[~np.isin(consumers, exempt)]
    zone_of = site.zones.of_junction[watched]
    return tuple((name, watched[zone_of == zone]) for zone, name in enumerate(site.zones.names))


def judged(site: Site, gauge: Gauge, excess: Excess, stands: Priority | None) -> Finding | None:
    """The words follow this scan alone. The deadband holds only the alarm and its priority."""
    band, deadband, shown = gauge.band, gauge.deadband, gauge.shown
    certain, possible = excess.least > 0, excess.most > 0
    concerned = excess.most > -deadband if stands and not possible.any() else possible
    if not concerned.any():
        return None
    ranked = [i for i in np.lexsort((-excess.likely, ~certain)) if concerned[i]]

    priority = site.alarms.policy(excess.kind).priority
    doubtful = Priority(site.alarms.possible_priority)
    held = stands is not None and stands.rank >= priority.rank and excess.least.max() > -deadband
    if not (certain.any() or held) and doubtful.rank < priority.rank:
        priority = doubtful

    name, side = ("High", "above") if excess.kind is AlarmKind.HIGH_PRESSURE else ("Low", "below")
    zone, past = excess.zone, f"{side} {shown(excess.limit)}"
    if certain.any():
        certainty, grade = Certainty.CERTAIN, 2
        state = f"{name} {gauge.noun} is certain in {zone}: {past} at {junctions(certain.sum())}"
        if more := (possible & ~certain).sum():
            state += f", and possibly at {more} more"
    elif possible.any():
        certainty, grade = Certainty.POSSIBLE, 1
        state = f"{name} {gauge.noun} is possible in {zone}: it may be {past}"
        state += f" at {junctions(possible.sum())}"
    else:
        certainty, grade = None, 0
        state = f"{gauge.noun.capitalize()} in {zone} is no longer {past}"
        state += f", but may be within {shown(deadband)} of that limit"
    worst, ids = excess.nodes[ranked[0]], site.network.nodes.ids
    message = (
        f"{state}. Worst is {ids[worst]}, at {shown(band.value[worst])}; its 95% "
        f"interval is {shown(band.lower[worst])} "
        f"to {shown(band.upper[worst])}."
    )
    return Finding(
        excess.kind,
        excess.zone,
        message,
        tuple(ids[i] for i in excess.nodes[ranked[:MOST_CANDIDATES]]),
        certainty=certainty,
        priority=priority,
        severity=(grade, float(excess.likely[ranked[0]])),
    )


def junctions(count: int) -> str:
    return f"{count} junction{'' if count == 1 else 's'} with consumers"
