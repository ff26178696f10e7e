"""The demand filter's cycle: step forward, give the prior, assimilate, forecast.

The mathematics is in docs/methods/demand-filter.md.
"""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand import lasting
from mainsight_core.demand.analysis import covariance_after, innovation_of, outlier_discount
from mainsight_core.demand.beliefs import DemandEvidence, DemandModel, DemandPrior, Forecast
from mainsight_core.demand.ensemble import (
    anomalies,
    correlation_of,
    held_within,
    spread,
    with_noise,
)
from mainsight_core.demand.forecaster import MEMORY_S
from mainsight_core.demand.history import empty_history, recorded
from mainsight_core.demand.level import first_level, level_after, small_demand
from mainsight_core.demand.profile import PROFILE
from mainsight_core.demand.ratio import RATIO
from mainsight_core.demand.state import DemandState
from mainsight_core.demand.wander import first_wander, variances, wander_after
from mainsight_core.demand.weights import drifted, first_weights
from mainsight_core.randomness import generator

__all__ = ["DemandState", "assimilate", "forecast", "prior_of", "step_forward"]

_FORECASTERS = {"profile": PROFILE, "ratio": RATIO}
_LEAST_SPREAD, _MOST_SPREAD = 0.002, 1.0  # of a forecast, relative to the zone's scale
_SIGMAS_95 = 1.96


def step_forward(model: DemandModel, state: DemandState | None, time: datetime) -> DemandState:
    """The ensemble at `time`, any number of scans on, before its readings. None starts cold."""
    if state is None:
        return _cold_start(model, time)
    elapsed_s = round(time.timestamp()) - state.time_s
    if elapsed_s <= 0:
        raise ValueError(f"the demand filter is at {state.time}, and cannot step to {time}")
    patterned = model.patterned_m3s(time)
    move = _FORECASTERS[model.tuning.forecast].transition(model, state, time, patterned)
    demand = _lifted(move.offset_m3s + move.carry * state.demand_m3s)
    by_weights = anomalies(move.offset_m3s + move.carry * state.mean_m3s)
    scale = (move.usual_m3s + demand.mean(axis=0)) / 2
    scale += small_demand(state.level, model.typical_m3s)

    hour, scans = model.timeline.wall_clock(time).hour, elapsed_s / model.timeline.step_s
    own, common = (scale**2 * part for part in variances(state.wander, hour, move.fading, scans))
    rng = generator(model.site_name, "demand forecast", time)
    demand = with_noise(demand, _draws(rng, len(demand), own, common), own + common)
    carry = move.carry.mean(axis=0)
    covariance = np.outer(carry, carry) * _covariance(state) + np.sqrt(np.outer(common, common))
    covariance += np.diag(own + spread(by_weights) ** 2)

    information = lasting.faded(state.information, elapsed_s)
    return replace(
        state,
        time_s=state.time_s + elapsed_s,
        demand_m3s=held_within(demand, _LEAST_SPREAD * scale, _MOST_SPREAD * scale),
        correlation=correlation_of(covariance),
        elapsed_s=elapsed_s,
        previous_m3s=state.mean_m3s,
        patterned_m3s=patterned,
        scale_m3s=scale,
        carry=carry * state.scale_m3s / scale,
        weight_covariance=np.einsum("mwz,mz->wz", state.weights, by_weights) / (len(demand) - 1),
        learned=np.zeros_like(scale),
        information=information,
        lasting=lasting.lasting_covariance(model.tuning, information),
    )


def prior_of(state: DemandState) -> DemandPrior:
    """The mean and covariance of the true demands, from a state just stepped forward."""
    unresolved = np.outer(state.scale_m3s, state.scale_m3s) * state.lasting
    return DemandPrior(state.mean_m3s, _covariance(state) + unresolved)


def assimilate(model: DemandModel, state: DemandState, evidence: DemandEvidence) -> DemandState:
    """Correct each member's demands and weights from its own perturbed copy of the readings."""
    _check(evidence, len(state.scale_m3s))
    forecaster = _FORECASTERS[model.tuning.forecast]
    rng = generator(model.site_name, "demand readings", state.time)
    if not evidence.sensitivity.any():
        return replace(state, weights=drifted(forecaster, state.weights, state.elapsed_s, rng))

    # In relative demand from here on, which keeps zones of very different sizes well conditioned.
    scale, wander, timeline = state.scale_m3s, state.wander, model.timeline
    demand, sensitivity = state.demand_m3s / scale, evidence.sensitivity * scale
    covariance = _covariance(state) / np.outer(scale, scale)
    residual = evidence.observed - sensitivity @ demand.mean(axis=0)
    innovation = innovation_of(covariance, sensitivity, residual)
    if model.tuning.learn_errors:
        hour = timeline.wall_clock(state.time).hour
        wander = wander_after(wander, hour, state.carry, covariance, innovation)
    if evidence.surprise_m3s.any():
        surprise = (evidence.surprise_m3s / scale) ** 2
        demand = with_noise(demand, rng.standard_normal(demand.shape), surprise)
        covariance = covariance + np.diag(surprise)
        innovation = innovation_of(covariance, sensitivity, residual)

    perturbed = evidence.observed + anomalies(rng.standard_normal((len(demand), len(residual))))
    pulls = (perturbed - demand @ sensitivity.T) @ innovation.weighting
    demand = _lifted(demand + pulls @ covariance) * scale
    discount = outlier_discount(innovation.pull, np.diag(innovation.pull_covariance))
    weights = state.weights + state.weight_covariance / scale * (discount * pulls)[:, None]

    after = covariance_after(covariance, sensitivity, innovation)
    mean = demand.mean(axis=0).clip(min=0)
    seen = (sensitivity**2).sum(axis=0) > 1  # a change of its own size would show in the readings
    return replace(
        state,
        demand_m3s=demand,
        weights=drifted(forecaster, weights, state.elapsed_s, rng),
        correlation=correlation_of(after),
        learned=(1 - np.diag(after) / np.diag(covariance)).clip(0, 1),
        history=recorded(state.history, timeline, state.time, mean, state.patterned_m3s, seen),
        level=level_after(state.level, mean, state.patterned_m3s, timeline.step_s),
        wander=wander,
        information=lasting.informed(state.information, sensitivity, timeline.step_s),
    )


def forecast(model: DemandModel, state: DemandState, ahead_s: int) -> Forecast:
    """The prior that a scan `ahead_s` after this one would have, were there no readings between."""
    prior = prior_of(step_forward(model, state, state.time + timedelta(seconds=ahead_s)))
    mean, half = prior.mean_m3s, _SIGMAS_95 * np.sqrt(np.diag(prior.covariance))
    return Forecast(ahead_s, mean, (mean - half).clip(min=0), mean + half)


def _cold_start(model: DemandModel, time: datetime) -> DemandState:
    tuning, step_s = model.tuning, model.timeline.step_s
    patterned = model.patterned_m3s(time)
    zones, level = len(patterned), first_level(patterned)
    scale = patterned + small_demand(level, model.typical_m3s)
    own = (tuning.level_sigma**2 + tuning.wander_sigma**2) * scale**2
    common = (tuning.common_sigma * scale) ** 2
    rng = generator(model.site_name, "demand start", time)
    draws = _draws(rng, tuning.members, own, common)
    weights = first_weights(_FORECASTERS[tuning.forecast], tuning.members, zones, rng)
    information = lasting.no_information(zones)
    return DemandState(
        time_s=round(time.timestamp()),
        demand_m3s=patterned + with_noise(np.zeros_like(draws), draws, own + common),
        weights=weights,
        correlation=correlation_of(np.diag(own) + np.sqrt(np.outer(common, common))),
        elapsed_s=0,
        previous_m3s=patterned,
        patterned_m3s=patterned,
        scale_m3s=scale,
        carry=np.zeros(zones),
        weight_covariance=np.zeros(weights.shape[1:]),
        learned=np.zeros(zones),
        history=empty_history(model.timeline, zones),
        level=level,
        wander=first_wander(-np.expm1(-2 * step_s / MEMORY_S) * tuning.wander_sigma**2, zones),
        information=information,
        lasting=lasting.lasting_covariance(tuning, information),
    )


def _covariance(state: DemandState) -> FloatArray:
    """Variances from the members; correlations from the recursion, which has no sampling noise."""
    sigma = spread(state.demand_m3s)
    return np.outer(sigma, sigma) * state.correlation


def _draws(
    rng: np.random.Generator, members: int, own: FloatArray, common: FloatArray
) -> FloatArray:
    """Errors with a variance of each zone's own, and one from a source that all zones share."""
    alone = np.sqrt(own) * rng.standard_normal((members, len(own)))
    return np.asarray(alone + np.sqrt(common) * rng.standard_normal((members, 1)))


def _lifted(demand: FloatArray) -> FloatArray:
    """Raise all of a zone's members together until their mean is not negative."""
    return np.asarray(demand - demand.mean(axis=0).clip(max=0))


def _check(evidence: DemandEvidence, zones: int) -> None:
    rows = len(evidence.observed)
    for name, shape in (
        ("sensitivity", (rows, zones)),
        ("observed", (rows,)),
        ("surprise_m3s", (zones,)),
    ):
        values = getattr(evidence, name)
        if values.shape != shape:
            raise ValueError(f"the demand evidence's {name} is {values.shape}, not {shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"the demand evidence's {name} holds a value that is not finite")
