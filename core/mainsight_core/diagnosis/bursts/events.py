"""A change that began in one scan, with the evidence for each of its possible causes.

The baseline filter takes up part of any step, and what it has taken is tracked for each cause
(Willsky and Jones). So later scans go on adding evidence, and none is counted twice.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, log_ndtr

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.demand.beliefs import DemandStep
from mainsight_core.diagnosis.bursts.baseline import Baseline, Step
from mainsight_core.diagnosis.bursts.causes import Causes

SURE = 7.0  # log odds that something has happened
_PROFILE_HOLDS_S = 6 * 3600
_FORGOTTEN = 0.05  # in each scan, of the log odds of an ending that nothing has borne out
_LONGEST_LIFE = 200  # the chance of ending in a scan is one in its age, or in this


@dataclass(frozen=True, eq=False)
class Event:
    """Arrays over causes are in the order of causes.py."""

    since_s: int
    scans: int
    nodes: IntArray
    log_odds: FloatArray  # (causes,): against nothing having happened, for a size of either sign
    size: FloatArray
    variance: FloatArray
    absorbed: FloatArray  # (state, causes): the baseline's error for each unit of size
    ended_log_odds: float  # that it has ended since
    ended_absorbed: FloatArray  # (state,): the baseline's further error, if it has
    zone: int = -1  # set once it is declared a burst
    # (zones,): the demand forecast had there been no readings since it began. The real one takes up
    # a step, and a share of that would count the step twice. Empty in a state saved without it.
    usual_m3s: FloatArray = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def scores(self) -> FloatArray:
        """The log odds, given that a burst only ever takes water out."""
        scores, bursts = self.log_odds.copy(), slice(len(self.nodes))
        scores[bursts] += np.log(2) + log_ndtr(self.size[bursts] / np.sqrt(self.variance[bursts]))
        return scores

    @cached_property
    def evidence(self) -> float:
        """The log odds that anything has happened."""
        return _total(self.scores)

    @property
    def is_sure(self) -> bool:
        return self.evidence > SURE or self.zone >= 0

    def has_settled(self, time_s: int) -> bool:
        """Whether it is a burst that has stood for so long that its size is held."""
        return self.zone >= 0 and time_s - self.since_s > _PROFILE_HOLDS_S

    @cached_property
    def weights(self) -> FloatArray:
        """Each cause's probability, if anything has."""
        return _shares(self.scores)

    @cached_property
    def node_weights(self) -> FloatArray:
        """Each node's probability, if it is a burst."""
        return _shares(self.scores[: len(self.nodes)])

    @property
    def ranking(self) -> IntArray:
        """Positions in `nodes`, likeliest first."""
        return np.argsort(-self.scores[: len(self.nodes)], kind="stable")

    @property
    def burst_share(self) -> float:
        return float(self.weights[: len(self.nodes)].sum())

    def meter_shares(self, sensors: int) -> FloatArray:
        return self.weights[len(self.nodes) :][:sensors]

    @property
    def ended_share(self) -> float:
        return float(expit(self.ended_log_odds))

    @cached_property
    def outflow_m3s(self) -> tuple[float, float]:
        """The size if it is a burst, and the standard deviation of that."""
        size, variance = self.size[: len(self.nodes)], self.variance[: len(self.nodes)]
        mean = float(self.node_weights @ size)
        return mean, float(np.sqrt(self.node_weights @ (variance + (size - mean) ** 2)))


@dataclass(frozen=True, eq=False)
class Trace:
    """An event as one scan would show it, before the readings."""

    event: Event  # with what is absorbed carried forward
    direct: FloatArray  # (rows, causes): the signatures
    left: FloatArray  # (rows, causes): what the baseline leaves of them
    ended: FloatArray  # (rows,): what is added if it ended before this scan

    @cached_property
    def expected(self) -> FloatArray:
        """Its part of the innovation."""
        return self.left @ (self.event.weights * self.event.size)

    @cached_property
    def doubt(self) -> FloatArray:
        """The covariance of that."""
        event = self.event
        scaled = self.left * np.sqrt(event.weights * (event.variance + event.size**2))
        return scaled @ scaled.T - np.outer(self.expected, self.expected)


def trace_of(event: Event, step: Step, causes: Causes, demand: DemandStep) -> Trace:
    absorbed, ended = step.carry[:, None] * event.absorbed, step.carry * event.ended_absorbed
    usual = event.usual_m3s if len(event.usual_m3s) else demand.previous_m3s
    usual = (demand.mean_m3s + demand.carry * (usual - demand.previous_m3s)).clip(min=0)
    direct = causes.about(usual).signatures(event.nodes)
    return Trace(
        replace(event, absorbed=absorbed, ended_absorbed=ended, usual_m3s=usual),
        direct,
        direct + step.observation @ absorbed,
        step.observation @ ended - direct @ (event.weights * event.size),
    )


def first_look(
    causes: Causes,
    nodes: IntArray,
    stand_for: float,
    precision: FloatArray,
    innovation: FloatArray,
) -> Event:
    """The event that would begin in this scan. Nothing is absorbed yet: see `opened`."""
    direct = causes.signatures(nodes)
    pull, visible = _tests(direct, precision, innovation)
    # A large change is rare whatever its cause, so each may be as large as the readings ask.
    variance = causes.usual_sizes(nodes) ** 2
    variance = np.maximum(variance, (pull / (visible + 1 / variance)) ** 2)
    prior = Event(
        *(0, 0, nodes, causes.log_priors(nodes, stand_for), np.zeros(len(variance)), variance),
        *(np.zeros((0, 0)), -np.inf, np.zeros(0)),
        usual_m3s=causes.demand_m3s,
    )
    return _weighed(prior, pull, visible)


def opened(look: Event, step: Step, causes: Causes) -> Event:
    absorbed = -step.gain @ causes.signatures(look.nodes)
    return replace(
        look, since_s=step.prior.time_s, absorbed=absorbed, ended_absorbed=np.zeros(len(absorbed))
    )


def followed(trace: Trace, step: Step, innovation: FloatArray, precision: FloatArray) -> Event:
    """After one more scan. `precision` allows for the doubt in what the events explain."""
    event = trace.event
    ending = -trace.direct @ (event.weights * event.size)
    ways = np.column_stack([trace.ended, ending])  # it ended earlier, or just now
    pull, visible = _tests(ways, precision, innovation - trace.expected)
    chance = 1 / min(event.scans + 1, _LONGEST_LIFE)
    log_odds = np.array([event.ended_log_odds - _FORGOTTEN, np.log(chance)]) - np.log1p(-chance)
    log_odds += pull - visible / 2
    shares = _shares(log_odds)
    event = replace(
        event,
        absorbed=event.absorbed - step.gain @ trace.left,
        ended_log_odds=(_total(log_odds)),
        ended_absorbed=shares[0] * event.ended_absorbed - step.gain @ (ways @ shares),
    )
    if event.has_settled(step.prior.time_s):
        return _placed(event, *_tests(trace.left, step.precision_beyond_demand, innovation))
    return _weighed(event, *_tests(trace.left, step.precision, innovation))


def accepted(baseline: Baseline, event: Event, causes: Causes) -> Baseline:
    """The baseline with an event made part of it, so that it is no longer news."""
    states = causes.about(event.usual_m3s).as_states(event.nodes)
    return _shifted(baseline, event, event.absorbed + states)


def withdrawn(baseline: Baseline, event: Event) -> Baseline:
    """The baseline rid of what it took up of an event."""
    return _shifted(baseline, event, event.absorbed)


def without(baseline: Baseline, trace: Trace, event: Event) -> Baseline:
    """The baseline rid of what it took up of an event that has ended. `event` is the later one."""
    before = replace(trace.event, absorbed=event.absorbed)  # the last scan has bent the sizes
    baseline = withdrawn(baseline, before)
    return replace(baseline, mean=baseline.mean + event.ended_absorbed)


def as_fall(event: Event, burst: Event) -> Event:
    """An event read as a fall in an earlier burst's outflow. Its size is that of the fall."""
    places = np.full(len(event.log_odds), -np.inf)
    _, here, there = np.intersect1d(event.nodes, burst.nodes, return_indices=True)
    places[here] = _log_shares(burst.scores[: len(burst.nodes)])[there] + np.log(len(event.nodes))
    return replace(
        event, log_odds=event.log_odds + places, size=-event.size, absorbed=-event.absorbed
    )


def shrunk(baseline: Baseline, burst: Event, fall: Event) -> tuple[Baseline, Event]:
    """The burst as if it had always had the size that a fall leaves, and the baseline to match."""
    lost_m3s, sigma_m3s = fall.outflow_m3s
    lost = burst.size * lost_m3s / max(burst.outflow_m3s[0], lost_m3s)
    baseline, variance = withdrawn(baseline, fall), burst.variance.copy()
    variance[: len(burst.nodes)] += sigma_m3s**2
    return (
        replace(baseline, mean=baseline.mean + burst.absorbed @ (burst.weights * lost)),
        replace(burst, size=burst.size - lost, variance=variance, ended_log_odds=-np.inf),
    )


def _shifted(baseline: Baseline, event: Event, by: FloatArray) -> Baseline:
    shift = by @ (event.weights * event.size)
    own = by * np.sqrt(event.weights * event.variance)
    apart = (by * event.size - shift[:, None]) * np.sqrt(event.weights)
    covariance = baseline.covariance + own @ own.T + apart @ apart.T
    return replace(baseline, mean=baseline.mean + shift, covariance=covariance)


def _tests(
    signatures: FloatArray, precision: FloatArray, innovation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each column, its weighted product with the innovation and with itself."""
    weighted = precision @ signatures
    return innovation @ weighted, np.einsum("ij,ij->j", weighted, signatures).clip(min=0)


def _weighed(event: Event, pull: FloatArray, visible: FloatArray) -> Event:
    """A scalar Kalman update of each cause's size, and its likelihood against no event."""
    size, variance = event.size, event.variance / (1 + visible * event.variance)
    miss = pull - visible * size
    gained = size * (pull + miss) + variance * miss**2 - np.log1p(visible * event.variance)
    return replace(
        event,
        scans=event.scans + 1,
        log_odds=event.log_odds + gained / 2,
        size=size + variance * miss,
        variance=variance,
    )


def _placed(event: Event, pull: FloatArray, visible: FloatArray) -> Event:
    """For a burst that has stood for hours, only its place is still in question.

    The demand profile goes on learning from what the burst leaves over, and would in time bear out
    any size. And each scan says so little about size that its small biases would outweigh that.
    """
    bursts, log_odds = slice(len(event.nodes)), event.log_odds.copy()
    gained = (event.size * (pull - visible * event.size / 2))[bursts]
    log_odds[bursts] += gained - _total(gained + _log_shares(event.scores[bursts]))
    return replace(event, scans=event.scans + 1, log_odds=log_odds)


def _total(log_odds: FloatArray) -> float:
    """The log of the sum of the odds. SciPy's spends longer on its checks than on this."""
    most = log_odds.max()
    return float(most + np.log(np.exp(log_odds - most).sum()) if np.isfinite(most) else most)


def _log_shares(log_odds: FloatArray) -> FloatArray:
    return log_odds - _total(log_odds)


def _shares(log_odds: FloatArray) -> FloatArray:
    return np.exp(_log_shares(log_odds))
