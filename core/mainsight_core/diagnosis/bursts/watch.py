"""One scan of the watch for bursts: open, follow and close events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.covariances import inverse
from mainsight_core.demand.beliefs import DemandStep
from mainsight_core.diagnosis.bursts.baseline import Baseline, Step, no_baseline, step_of
from mainsight_core.diagnosis.bursts.causes import Causes
from mainsight_core.diagnosis.bursts.events import (
    Event,
    first_look,
    followed,
    opened,
    trace_of,
    without,
)
from mainsight_core.diagnosis.bursts.judging import judged
from mainsight_core.estimation.effects import Effects
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.results import Night
from mainsight_core.site import Site

_OPEN, _DROP = 0.5, -1.0  # log odds that something has happened: to follow it, and to give it up
_LIKELY, _ENDED = 0.5, 0.95  # the probabilities that it is a burst, and that it has ended
_PROBES, _MOST_NODES = 256, 2048
_WILD, _TAMED, _STILL_OFF = 4.0, 2.0, 1.0  # sigmas
_MUTED = 1e6  # times the variance of a meter that is set aside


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
            e for e in self.events if e.zone >= 0 or (e.is_sure and e.burst_share > _LIKELY)
        )

    def demand_m3s(self, zones: int) -> FloatArray:
        """What each zone's consumers draw, with no burst taken for demand."""
        return self._without(self.likely)[:zones].clip(min=0)

    def lasting_errors(self, effects: Effects, scales: ErrorScales) -> FloatArray:
        """How far the model's errors and the loggers' offsets are thought to move each reading."""
        state = self._without(event for event in self.events if event.is_sure)
        sensors = len(self.baseline.scatter)
        errors, offsets = state[len(state) - 2 * sensors :].reshape(2, sensors)[:, effects.sensor]
        size = np.linalg.norm(effects.lasting(scales), axis=1)
        return np.asarray(size * errors + offsets * (effects.offset_sigma > 0))

    def _without(self, events: Iterable[Event]) -> FloatArray:
        """The baseline's state, less what it has taken up of these."""
        taken = (event.absorbed @ (event.weights * event.size) for event in events)
        return np.asarray(sum(taken, self.baseline.mean))


def watch_after(
    site: Site,
    before: BurstWatch | None,
    demand: DemandStep,
    effects: Effects,
    scales: ErrorScales,
    nights: Sequence[Night] = (),
) -> BurstWatch:
    zeros = np.zeros(len(site.sensors))
    before = before or BurstWatch(no_baseline(len(site.zones.names), len(zeros)), zeros, zeros > 0)
    step = step_of(before.baseline, demand, effects, scales)
    warm = before.baseline.is_warm(effects.sensor)
    muted = effects.aside if warm else ~effects.used  # until then, no event can take a wild one
    step = step.noisier(_MUTED * np.diag(step.covariance) * muted)
    causes = Causes(site, effects, demand.mean_m3s)
    traces = [trace_of(event, step, causes, demand) for event in before.events]
    if not (len(effects.sensor) and site.network.junction_count):
        return replace(before, baseline=step.prior, events=tuple(trace.event for trace in traces))
    sure = [trace for trace in traces if trace.event.is_sure]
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

    baseline, kept, blamed = judged(baseline, kept, step, causes, scales, nights)
    for sensor, size in blamed.items():
        slips[sensor], slipped[sensor] = size, True
    return BurstWatch(baseline, slips, slipped, tuple(kept))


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
