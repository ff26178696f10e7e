"""One scan of the watch for bursts: open, follow, declare and close events."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.covariances import inverse
from mainsight_core.demand.beliefs import DemandStep
from mainsight_core.diagnosis.bursts.baseline import Baseline, Step, no_baseline, step_of
from mainsight_core.diagnosis.bursts.causes import Causes
from mainsight_core.diagnosis.bursts.events import (
    Event,
    accepted,
    as_fall,
    first_look,
    followed,
    opened,
    shrunk,
    trace_of,
    withdrawn,
    without,
)
from mainsight_core.diagnosis.bursts.slips import slip_of
from mainsight_core.estimation.effects import Effects
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.unknowns import Source
from mainsight_core.site import Site
from mainsight_core.timeline import DAY_S

# Log odds that something has happened: to follow it, to give it up, and to be sure of it.
_OPEN, _DROP, _SURE = 0.5, -1.0, 7.0
_BURST, _NO_BURST = 0.75, 0.01  # the probability that it is a burst: to declare it, and to give up
_LASTING, _ENDED = 0.25, 0.95  # the probability that it has ended: likewise
_FEWEST_SCANS, _MOST_UNSURE_SCANS = 2, 12
_PROBES, _MOST_NODES, _MOST_EVENTS = 256, 2048, 6
_WILD, _TAMED = 4.0, 2.0  # sigmas
_MUTED = 1e6  # times the variance of a meter that is set aside
_CLEAR, _SLIP_SCANS = 20.0, 3  # the log odds and the age at which a slip sets a meter aside
_STILL_OFF, _STILL_FLOWS = 1.0, 2.0  # sigmas
_LIKELY, _WRONG_ZONE = 0.5, 0.01
_SOUND = 3.0  # sigmas
_LOOSE = 10.0  # usual jumps


@dataclass(frozen=True, eq=False)
class BurstWatch:
    baseline: Baseline
    slips: FloatArray  # (sensors,): how far each has stepped by itself, until it is back in use
    slipped: BoolArray  # (sensors,): its last reading was nearer to that step than to the baseline
    events: tuple[Event, ...] = ()  # oldest first; all but the last are sure

    @property
    def bursts(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events if event.zone >= 0)

    @property
    def likely(self) -> tuple[Event, ...]:
        """The bursts, and the events that are more likely one than not."""
        return tuple(
            e for e in self.events if e.zone >= 0 or (_is_sure(e) and e.burst_share > _LIKELY)
        )

    def demand_m3s(self, zones: int) -> FloatArray:
        """What each zone's consumers draw, with no burst taken for demand."""
        return self._without(self.likely)[:zones].clip(min=0)

    def lasting_errors(self, effects: Effects, scales: ErrorScales) -> FloatArray:
        """How far the model's errors and the loggers' offsets are thought to move each reading."""
        state, sensors = self._without(filter(_is_sure, self.events)), len(self.baseline.scatter)
        errors, offsets = state[len(state) - 2 * sensors :].reshape(2, sensors)[:, effects.sensor]
        size = np.linalg.norm(effects.lasting(scales), axis=1)
        return np.asarray(size * errors + offsets * (effects.offset_sigma > 0))

    def _without(self, events: Iterable[Event]) -> FloatArray:
        """The baseline's state, less what it has taken up of these."""
        taken = (event.absorbed @ (event.weights * event.size) for event in events)
        return np.asarray(sum(taken, self.baseline.mean))


def watch_after(
    site: Site, before: BurstWatch | None, demand: DemandStep, effects: Effects, scales: ErrorScales
) -> BurstWatch:
    zeros = np.zeros(len(site.sensors))
    before = before or BurstWatch(no_baseline(len(site.zones.names), len(zeros)), zeros, zeros > 0)
    step = step_of(before.baseline, demand, effects, scales)
    warm = before.baseline.is_warm(effects.sensor)
    muted = effects.aside if warm else ~effects.used  # until then, no event can take a wild one
    step = step.noisier(_MUTED * np.diag(step.covariance) * muted)
    causes = Causes(site, effects, demand.mean_m3s)
    traces = [trace_of(event, step, causes) for event in before.events]
    if not (len(effects.sensor) and site.network.junction_count):
        return replace(before, baseline=step.prior, events=tuple(trace.event for trace in traces))
    sure = [trace for trace in traces if _is_sure(trace.event)]
    doubt = sum((trace.doubt for trace in sure), np.zeros_like(step.noise))
    news = step.innovation - sum(trace.expected for trace in sure)
    step, precision, look = _steadied(step, causes, doubt, news)

    baseline, kept, explained = step.posterior(news, ~muted), [], False
    for trace in traces:
        event = followed(trace, step, news + trace.expected * (trace in sure), precision)
        if trace in sure and event.ended_share > _ENDED:
            baseline, explained = without(baseline, trace, event), True
        elif trace in sure:
            kept.append(event)
        elif event.evidence > max(_DROP, look.evidence) and event.ended_share < _ENDED:
            kept, explained = [*kept, event], True
    if look.evidence > _OPEN and warm and not explained:
        kept.append(opened(_closer_look(causes, precision, news), step, causes))
    slips, slipped = before.slips.copy(), before.slipped.copy()
    slips[effects.sensor] *= effects.aside
    off, sigmas = step.left_out(news)
    step_size = slips[effects.sensor]
    slipped[effects.sensor] = (2 * off * step_size > step_size**2) & (abs(sigmas) > _STILL_OFF)
    return _judged(BurstWatch(baseline, slips, slipped, tuple(kept)), step, causes, scales)


def _is_sure(event: Event) -> bool:
    return event.evidence > _SURE or event.zone >= 0


def _steadied(
    step: Step, causes: Causes, doubt: FloatArray, news: FloatArray
) -> tuple[Step, FloatArray, Event]:
    """Distrust the readings that no single cause explains, lest several faults pass for a burst.

    Returns the step, the precision of the news, and the event that the news would begin.
    """
    junctions = causes.site.network.junction_count
    probes = np.arange(0, junctions, -(-junctions // _PROBES))
    for _ in news:
        precision = inverse(step.covariance + doubt) if doubt.any() else step.precision
        look = first_look(causes, probes, junctions / len(probes), precision, news)
        best = np.argmax(look.weights)
        left = news - causes.signatures(probes)[:, best] * look.size[best]
        own = np.diag(precision)
        sigmas = abs(precision @ left) / np.sqrt(own)
        if sigmas.max() < _WILD:
            break
        wild = sigmas > max(_WILD, sigmas.max() / 2)
        step = step.noisier(np.where(wild, ((sigmas / _TAMED) ** 2 - 1) / own, 0.0))
    return step, precision, look


def _closer_look(causes: Causes, precision: FloatArray, news: FloatArray) -> Event:
    """At every junction, of which the likeliest are followed."""
    nodes = np.arange(causes.site.network.junction_count)
    look = first_look(causes, nodes, 1.0, precision, news)
    if len(nodes) <= _MOST_NODES:
        return look
    return first_look(causes, np.sort(look.ranking[:_MOST_NODES]), 1.0, precision, news)


def _judged(watch: BurstWatch, step: Step, causes: Causes, scales: ErrorScales) -> BurstWatch:
    """Declare the bursts, blame the meters, and make all other events part of the baseline."""
    baseline, slips, site = watch.baseline, watch.slips.copy(), causes.site
    calm = not step.distrust[~causes.effects.aside].any()
    upset = causes.effects.upset and causes.effects.aside.sum() > 1  # a burst sets none aside
    kept: list[Event] = []
    for event in watch.events:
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
        if not _is_sure(event):
            kept += [event] * (event.scans < _MOST_UNSURE_SCANS and event is watch.events[-1])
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
            or len(kept) == _MOST_EVENTS
        ):
            baseline = accepted(baseline, event, causes)
        elif not (declared or _is_burst(event, site)):
            kept.append(event)
        elif (calm or not declared) and _is_recovery(event, causes, scales):
            baseline = accepted(baseline, event, causes)
        else:
            kept.append(event if upset and not declared else _zoned(event, site))
    return BurstWatch(baseline, slips, watch.slipped | (slips != watch.slips), tuple(kept))


def _fallen(event: Event, earlier: list[Event]) -> tuple[int, Event] | None:
    """Which burst has been partly shut off, and by how much, if that is surely the event."""
    falls = {k: as_fall(event, burst) for k, burst in enumerate(earlier) if burst.zone >= 0}
    best = max(falls.items(), key=lambda item: item[1].evidence, default=None)
    needed = max(_SURE, event.evidence + logit(_BURST))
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
