"""Okeya's forecast (equations 1 to 3): the last demand times a weighted mean of rates of change.

The weights are those of the last scan, the day, the week and two weeks.
"""

from datetime import datetime

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.beliefs import DemandModel
from mainsight_core.demand.forecaster import MEMORY_S, Forecaster, Transition
from mainsight_core.demand.history import days_before
from mainsight_core.demand.level import pattern_swing, small_demand
from mainsight_core.demand.state import DemandState

_DAYS = np.array([1, 7, 14])
_STEEPEST = 5.0


def _transition(
    model: DemandModel, state: DemandState, due: datetime, patterned_m3s: FloatArray
) -> Transition:
    step_s, ahead_s = model.timeline.step_s, due.timestamp() - state.time_s
    small = small_demand(state.level, model.typical_m3s)
    then = days_before(state.history, model.timeline, state.time, _DAYS)[:, 0]
    now = days_before(state.history, model.timeline, due, _DAYS)[:, 0]
    missing = np.isnan(then + now)
    then = np.where(missing, _patterned(model, state, state.patterned_m3s), then)
    now = np.where(missing, _patterned(model, state, patterned_m3s), now)

    # The last scan's rate of change speaks for one scan only, and only as far as it was measured.
    trusted = state.learned * (ahead_s == step_s)
    earlier = _rate(now, then, small)
    last = _rate(state.mean_m3s, state.previous_m3s, small)
    last = earlier[0] + trusted * (state.elapsed_s == step_s) * (last - earlier[0])
    # The paper's sum while the weights add up to one, and free of drift when a member's do not.
    operator = 1 + np.einsum("mlz,lz->mz", state.weights, np.vstack([last, earlier]) - 1)

    # A product of ratios has no level of its own, so an unmeasured zone returns to its record.
    kept = trusted + (1 - trusted) * np.exp(-ahead_s / MEMORY_S)
    usual = np.vstack([now, _patterned(model, state, patterned_m3s)]).mean(axis=0)
    offset = np.broadcast_to((1 - kept) * usual, operator.shape)
    return Transition(offset, kept * operator, usual, np.full_like(usual, step_s / MEMORY_S))


def _patterned(model: DemandModel, state: DemandState, patterned_m3s: FloatArray) -> FloatArray:
    swing = pattern_swing(state.level, model.typical_m3s, patterned_m3s)
    return (state.level.demand_m3s + swing).clip(min=0)


def _rate(later: FloatArray, earlier: FloatArray, small: FloatArray) -> FloatArray:
    rate = np.maximum(later, small) / np.maximum(earlier, small)
    return np.asarray(rate.clip(1 / _STEEPEST, _STEEPEST))


def _allowed(mean: FloatArray) -> FloatArray:
    allowed = mean.clip(min=1e-3)
    return np.asarray(allowed / allowed.sum(axis=0))


RATIO = Forecaster(
    _transition,
    first_weights=np.array([0.2, 0.3, 0.3, 0.2]),  # the paper's, section 6
    first_sigmas=np.full(4, 0.1),
    allowed=_allowed,
)
