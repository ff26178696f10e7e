"""The filter's forecast step, and its start from the model alone."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand import lasting
from mainsight_core.demand.beliefs import DemandModel
from mainsight_core.demand.choice import FORECASTERS
from mainsight_core.demand.ensemble import anomalies, respread, spread
from mainsight_core.demand.forecaster import MEMORY_S
from mainsight_core.demand.history import empty_history
from mainsight_core.demand.level import first_level, small_demand
from mainsight_core.demand.state import DemandState
from mainsight_core.demand.wander import first_wander, variances
from mainsight_core.demand.weights import first_weights
from mainsight_core.randomness import generator

_LEAST_VARIANCE, _MOST_VARIANCE = 0.001**2, 1.0  # of a forecast, relative to the zone's scale


def cold_start(model: DemandModel, time: datetime) -> DemandState:
    """The model's own demands, in doubt both zone by zone and all together."""
    tuning, step_s = model.tuning, model.timeline.step_s
    patterned = model.patterned_m3s(time)
    zones, level = len(patterned), first_level(patterned)
    scale = patterned + small_demand(level, model.typical_m3s)
    own = np.full(zones, tuning.level_sigma**2 + tuning.wander_sigma**2)
    common = np.full(zones, tuning.common_sigma**2)
    rng = generator(model.site_name, "demand start", time)
    errors = _errors(rng, tuning.members, own, common)
    weights = first_weights(FORECASTERS[tuning.forecast], tuning.members, zones, rng)
    information = lasting.no_information(zones)
    return DemandState(
        time_s=round(time.timestamp()),
        demand_m3s=respread(errors, patterned, scale * np.sqrt(own + common)),
        weights=weights,
        scale_m3s=scale,
        covariance=_covariance(own, common),
        elapsed_s=0,
        previous_m3s=patterned,
        patterned_m3s=patterned,
        carry=np.zeros(zones),
        weight_covariance=np.zeros(weights.shape[1:]),
        learned=np.zeros(zones),
        history=empty_history(model.timeline, zones),
        level=level,
        wander=first_wander(-np.expm1(-2 * step_s / MEMORY_S) * tuning.wander_sigma**2, zones),
        information=information,
        lasting=lasting.lasting_covariance(tuning, information),
    )


def predicted(model: DemandModel, state: DemandState, time: datetime) -> DemandState:
    """Every member forecasts with its own weights, and draws its own error."""
    elapsed_s, members = round(time.timestamp()) - state.time_s, len(state.demand_m3s)
    patterned = model.patterned_m3s(time)
    move = FORECASTERS[model.tuning.forecast].transition(model, state, time, patterned)
    from_mean = move.offset_m3s + move.carry * state.mean_m3s
    mean = from_mean.mean(axis=0).clip(min=0)
    scale = (move.usual_m3s + mean) / 2 + small_demand(state.level, model.typical_m3s)

    # Three kinds of error: in the last demand, in the weights, and new ones.
    carry = move.carry.mean(axis=0) * state.scale_m3s / scale
    by_weights = anomalies(from_mean) / scale
    hour, scans = model.timeline.wall_clock(time).hour, elapsed_s / model.timeline.step_s
    own, common = variances(state.wander, hour, move.fading, scans)
    # A level taken over a short span is itself off, and that shows as the last departure fades.
    level_doubt = 2 / (1 + move.fading * state.level.span_s / model.timeline.step_s)
    own, common = (1 - level_doubt * np.expm1(-move.fading * scans)) * np.array([own, common])
    covariance = np.outer(carry, carry) * state.covariance
    covariance += _covariance(own + spread(by_weights) ** 2 + _LEAST_VARIANCE, common)
    shrink = np.sqrt(_MOST_VARIANCE / np.diag(covariance)).clip(max=1)
    covariance *= np.outer(shrink, shrink)

    rng = generator(model.site_name, "demand forecast", time)
    demand = move.offset_m3s + move.carry * state.demand_m3s
    demand += scale * _errors(rng, members, own, common)
    information = lasting.faded(state.information, elapsed_s)
    return replace(
        state,
        time_s=state.time_s + elapsed_s,
        demand_m3s=respread(demand, mean, scale * np.sqrt(np.diag(covariance))),
        scale_m3s=scale,
        covariance=covariance,
        elapsed_s=elapsed_s,
        previous_m3s=state.mean_m3s,
        patterned_m3s=patterned,
        carry=carry,
        weight_covariance=shrink
        * np.einsum("mwz,mz->wz", state.weights, by_weights)
        / (members - 1),
        learned=np.zeros_like(scale),
        information=information,
        lasting=lasting.lasting_covariance(model.tuning, information),
    )


def _covariance(own: FloatArray, common: FloatArray) -> FloatArray:
    """Of errors with a variance of each zone's own, and one from a source that all zones share."""
    return np.asarray(np.diag(own) + np.outer(np.sqrt(common), np.sqrt(common)))


def _errors(
    rng: np.random.Generator, members: int, own: FloatArray, common: FloatArray
) -> FloatArray:
    """Draws of such errors."""
    alone = np.sqrt(own) * rng.standard_normal((members, len(own)))
    return np.asarray(alone + np.sqrt(common) * rng.standard_normal((members, 1)))
