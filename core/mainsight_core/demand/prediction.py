"""The filter's forecast step, and its start from the model alone."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand import lasting, members, moments
from mainsight_core.demand.beliefs import DemandModel
from mainsight_core.demand.choice import FORECASTERS
from mainsight_core.demand.ensemble import anomalies, mean_of, spread
from mainsight_core.demand.forecaster import MEMORY_S
from mainsight_core.demand.history import empty_history
from mainsight_core.demand.level import first_level, small_demand
from mainsight_core.demand.state import DemandState
from mainsight_core.demand.wander import first_wander, variances

_LEAST_VARIANCE, _MOST_VARIANCE = 0.001**2, 1.0  # of a forecast, relative to the zone's scale


def cold_start(model: DemandModel, time: datetime) -> DemandState:
    """The model's own demands, in doubt both zone by zone and all together."""
    tuning, step_s = model.tuning, model.timeline.step_s
    patterned = model.patterned_m3s(time)
    zones, level = len(patterned), first_level(patterned)
    scale = patterned + small_demand(level, model.typical_m3s)
    own = np.full(zones, tuning.level_sigma**2 + tuning.wander_sigma**2)
    common = np.full(zones, tuning.common_sigma**2)
    forecaster, information = FORECASTERS[tuning.forecast], lasting.no_information(zones)
    weights = np.tile(forecaster.first_weights[:, None], (1, 1, zones))
    state = DemandState(
        time_s=round(time.timestamp()),
        demand_m3s=patterned[None],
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
        weight_doubt=np.tile(np.diag(forecaster.first_sigmas**2), (zones, 1, 1)),
    )
    return members.started(model, state, own, common) if tuning.filter == "ensemble" else state


@lru_cache(maxsize=2)  # a scan ends by forecasting the next one, which starts by asking again
def predicted(model: DemandModel, state: DemandState, time: datetime) -> DemandState:
    """Every member forecasts with its own weights; the plain filter takes slopes by them."""
    state, elapsed_s = _as_tuned(model, state), round(time.timestamp()) - state.time_s
    patterned, tried = (
        model.patterned_m3s(time),
        state if state.is_ensemble else moments.nudged(state),
    )
    move = FORECASTERS[model.tuning.forecast].transition(model, tried, time, patterned)
    from_mean = move.offset_m3s + move.carry * state.mean_m3s
    mean = np.maximum(mean_of(from_mean), 0)
    scale = (move.usual_m3s + mean) / 2 + small_demand(state.level, model.typical_m3s)

    # Three kinds of error: in the last demand, in the weights, and new ones.
    carry = mean_of(move.carry) * state.scale_m3s / scale
    by_weights = anomalies(from_mean) / scale
    if state.is_ensemble:
        from_weights, degrees = spread(by_weights) ** 2, len(by_weights) - 1
        with_weights = np.einsum("mwz,mz->wz", state.weights, by_weights)
    else:
        (from_weights, with_weights), degrees = moments.weight_effects(state, by_weights), 1
    hour, scans = model.timeline.wall_clock(time).hour, elapsed_s / model.timeline.step_s
    own, common = variances(state.wander, hour, move.fading, scans)
    # A level taken over a short span is itself off, and that shows as the last departure fades.
    level_doubt = 2 / (1 + move.fading * state.level.span_s / model.timeline.step_s)
    own, common = (1 - level_doubt * np.expm1(-move.fading * scans)) * np.array([own, common])
    covariance = np.outer(carry, carry) * state.covariance
    covariance += _covariance(own + from_weights + _LEAST_VARIANCE, common)
    shrink = np.sqrt(_MOST_VARIANCE / np.diag(covariance)).clip(max=1)
    covariance *= np.outer(shrink, shrink)

    information = lasting.faded(state.information, elapsed_s)
    after = replace(
        state,
        time_s=state.time_s + elapsed_s,
        demand_m3s=mean[None],
        scale_m3s=scale,
        covariance=covariance,
        elapsed_s=elapsed_s,
        previous_m3s=state.mean_m3s,
        patterned_m3s=patterned,
        carry=carry,
        weight_covariance=shrink * with_weights / degrees,
        learned=np.zeros_like(scale),
        information=information,
        lasting=lasting.lasting_covariance(model.tuning, information),
    )
    return members.moved(model, state, after, move, (own, common)) if state.is_ensemble else after


def _as_tuned(model: DemandModel, state: DemandState) -> DemandState:
    """A site that changes its filter keeps all that the other one has learned."""
    if state.is_ensemble == (model.tuning.filter == "ensemble"):
        return state
    return moments.from_members(state) if state.is_ensemble else members.from_moments(model, state)


def _covariance(own: FloatArray, common: FloatArray) -> FloatArray:
    """Of errors with a variance of each zone's own, and one from a source that all zones share."""
    return np.asarray(np.diag(own) + np.outer(np.sqrt(common), np.sqrt(common)))
