"""Declares the bursts, blames the meters, and makes all other events part of the baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from mainsight_core.covariances import inverse
from mainsight_core.diagnosis.bursts.baseline import Baseline, Step
from mainsight_core.diagnosis.bursts.causes import Causes
from mainsight_core.diagnosis.bursts.events import (
    SURE,
    Event,
    accepted,
    as_fall,
    shrunk,
    withdrawn,
)
from mainsight_core.diagnosis.bursts.nights import is_belied
from mainsight_core.diagnosis.bursts.slips import slip_of
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.unknowns import Source
from mainsight_core.results import Night
from mainsight_core.site import Site
from mainsight_core.timeline import DAY_S

_BURST, _NO_BURST = 0.75, 0.01  # the probability that it is a burst: to declare it, and to give up
_LASTING = 0.25  # the probability that it has ended, below which it may be declared
_FEWEST_SCANS, _MOST_UNSURE_SCANS, _MOST_EVENTS = 2, 12, 6
_CLEAR, _SLIP_SCANS = 20.0, 3  # the log odds and the age at which a slip sets a meter aside
_STILL_FLOWS, _SOUND = 2.0, 3.0  # sigmas
_WRONG_ZONE = 0.01
_LOOSE = 10.0  # usual jumps


def judged(
    baseline: Baseline,
    events: list[Event],
    step: Step,
    causes: Causes,
    scales: ErrorScales,
    nights: Sequence[Night],
) -> tuple[Baseline, list[Event], dict[int, float]]:
    """The baseline, the events that are still open, and the step in each sensor that is blamed."""
    site, slips = causes.site, {}
    calm = not step.distrust[~causes.effects.aside].any()
    upset = causes.effects.upset and causes.effects.aside.sum() > 1  # a burst sets none aside
    kept: list[Event] = []
    for event in events:
        declared = event.zone >= 0
        if not declared and (fallen := _fallen(event, kept)):
            if event.scans < _FEWEST_SCANS:
                kept.append(event)
                continue
            place, fall = fallen
            baseline, kept[place] = shrunk(baseline, kept[place], fall)
            size, sigma = kept[place].outflow_m3s
            if size < max(_STILL_FLOWS * sigma, fall.outflow_m3s[0] / 2):  # more like an ending
                baseline = accepted(baseline, kept.pop(place), causes)
            continue
        if not event.is_sure:
            kept += [event] * (event.scans < _MOST_UNSURE_SCANS and event is events[-1])
            continue
        if event.evidence < 0:
            continue
        slip = slip_of(event, step, causes.effects, scales)
        pending = slip and event.scans < _SLIP_SCANS
        undecided = not declared and baseline.time_s - event.since_s > DAY_S
        if slip and event.scans >= _SLIP_SCANS and event.evidence > _CLEAR:
            baseline, slips[slip[0]] = withdrawn(baseline, event), slip[1]
        elif (
            (event.burst_share < _NO_BURST and not pending)
            or undecided
            or (declared and is_belied(event, site.zones, nights))
            or len(kept) == _MOST_EVENTS
        ):
            baseline = accepted(baseline, event, causes)
        elif not (declared or _is_burst(event, site)):
            kept.append(event)
        elif (calm or not declared) and _is_recovery(event, causes, scales):
            baseline = accepted(baseline, event, causes)
        else:
            kept.append(event if upset and not declared else _zoned(event, site))
    return baseline, kept, slips


def _fallen(event: Event, earlier: list[Event]) -> tuple[int, Event] | None:
    """Which burst has been partly shut off, and by how much, if that is surely the event."""
    falls = {k: as_fall(event, burst) for k, burst in enumerate(earlier) if burst.zone >= 0}
    best = max(falls.items(), key=lambda item: item[1].evidence, default=None)
    needed = max(SURE, event.evidence + logit(_BURST))
    return best if best and best[1].evidence > needed and event.ended_share < _LASTING else None


def _is_burst(event: Event, site: Site) -> bool:
    usual_m3s = site.typical_demand_m3s[site.zones.of_junction[event.nodes]] @ event.node_weights
    return (
        event.scans >= _FEWEST_SCANS
        and event.burst_share > _BURST
        and event.ended_share < _LASTING
        and bool(event.outflow_m3s[0] > site.estimator.smallest_burst * usual_m3s)
    )


def _is_recovery(event: Event, causes: Causes, scales: ErrorScales) -> bool:
    """Whether the model fits far better with no burst, whatever the demands and levels are.

    Then the step is one back to the truth, from bad readings that the baseline had got used to;
    or a burst has dwindled away.
    """
    effects = causes.effects
    errors = np.hstack([effects.lasting(scales), effects.passing, _LOOSE * effects.jumps])
    own = effects.sigma**2 + (scales.factor[Source.OFFSET] * effects.offset_sigma) ** 2
    covariance = errors @ errors.T + effects.fresh_covariance(scales) + np.diag(own)
    burst = effects.by_outflow[:, event.nodes] @ event.node_weights * event.outflow_m3s[0]
    # A false burst gets sound meters set aside. Those that fit the model without it still count.
    precision = inverse(covariance)
    sound = abs(precision @ effects.innovation) < _SOUND * np.sqrt(np.diag(precision))
    worse = burst @ inverse(covariance, sound | ~effects.aside) @ (burst - 2 * effects.innovation)
    return bool(worse > causes.site.estimator.reject_sigmas**2)


def _zoned(event: Event, site: Site) -> Event:
    """A burst keeps its zone, and so its alarm, until that zone is all but ruled out."""
    zones = site.zones
    shares = np.bincount(zones.of_junction[event.nodes], event.node_weights, len(zones.names))
    stays = event.zone >= 0 and shares[event.zone] > _WRONG_ZONE
    return event if stays else replace(event, zone=int(np.argmax(shares)))
