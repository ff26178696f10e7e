"""The default forecast: a profile of earlier days, plus what is left of the last departure from it.

The last scan's weight is held as the logarithm of how fast a departure fades, so that every
member is stable and one prior serves any length of scan.
"""

from datetime import datetime
from functools import lru_cache

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.beliefs import DemandModel
from mainsight_core.demand.ensemble import mean_of
from mainsight_core.demand.forecaster import MEMORY_S, Forecaster, Transition
from mainsight_core.demand.history import KEPT_DAYS, days_before
from mainsight_core.demand.level import pattern_swing, small_demand
from mainsight_core.demand.likeness import day_shares
from mainsight_core.demand.state import DemandState

LAST_SCAN, DAY, WEEK, TWO_WEEKS, MEAN_DAY, PATTERN = range(6)
_LAGS = slice(DAY, TWO_WEEKS + 1)
_DAYS = np.arange(1, KEPT_DAYS)


def _transition(
    model: DemandModel, state: DemandState, due: datetime, patterned_m3s: FloatArray
) -> Transition:
    then = _own_profile(model, state)
    now = _profile(model, state, due, patterned_m3s)
    usual_then, usual_now = np.maximum(mean_of(then), 0), np.maximum(mean_of(now), 0)
    # A departure rises and falls with the profile, unless it dwarfs it.
    cushion = small_demand(state.level, model.typical_m3s)
    cushion += (state.mean_m3s - 1.5 * usual_then).clip(min=0)
    growth = (usual_now + cushion) / (usual_then + cushion)
    rate = np.exp(state.weights[:, LAST_SCAN]) / MEMORY_S
    carry = growth * np.exp(-rate * (due - state.time).total_seconds())
    fading = model.timeline.step_s / mean_of(1 / rate)  # variance gathers with the duration
    return Transition(now - carry * then, carry, usual_now, fading)


@lru_cache(maxsize=1)  # every forecast from a state needs it
def _own_profile(model: DemandModel, state: DemandState) -> FloatArray:
    return _profile(model, state, state.time, state.patterned_m3s)


def _profile(
    model: DemandModel, state: DemandState, time: datetime, patterned_m3s: FloatArray
) -> FloatArray:
    """Each member's usual demand at a time: (members, zones)."""
    level, weights = state.level, state.weights
    past = days_before(state.history, model.timeline, time, _DAYS)
    alike = day_shares(state.history.likeness, model.timeline.wall_clock(time).weekday(), _DAYS)
    records = _records(past, alike[:, None])
    demand, swing = (
        records[:, 0] - level.demand_m3s,
        pattern_swing(level, model.typical_m3s, records[:, 1]),
    )
    demand[np.isnan(demand)] = swing[np.isnan(swing)] = 0.0

    # The mean day takes its share of what the three lags leave, and the model's pattern supplies
    # whatever part of its shape the records have not brought with them.
    shares = weights[:, DAY : MEAN_DAY + 1].copy()
    shares[:, -1] *= 1 - weights[:, _LAGS].sum(axis=1)
    shape = pattern_swing(level, model.typical_m3s, patterned_m3s)
    shape = shape - np.einsum("mrz,rz->mz", shares, swing)
    earlier = np.einsum("mrz,rz->mz", shares, demand)
    return np.asarray(level.demand_m3s + earlier + weights[:, PATTERN] * shape)


def _records(past: FloatArray, shares: FloatArray) -> FloatArray:
    """The day, week, two weeks and mean day; the nearest in kind stands in for a missing one."""
    total = (shares * ~np.isnan(past)).sum(axis=0)
    mean_day = np.nansum(shares * past, axis=0) / np.where(total > 0, total, np.nan)
    day, week = np.where(np.isnan(past[[0, 6]]), mean_day, past[[0, 6]])
    return np.array([day, week, np.where(np.isnan(past[13]), week, past[13]), mean_day])


def _allowed(mean: FloatArray) -> FloatArray:
    # Above one in all, a zone that is barely seen would amplify its own record day after day.
    allowed = mean.clip(0, 1)
    allowed[_LAGS] /= allowed[_LAGS].sum(axis=0).clip(min=1)
    allowed[LAST_SCAN] = mean[LAST_SCAN].clip(-2.5, 6)  # a departure lasts from two days to 36 s
    allowed[PATTERN] = mean[PATTERN].clip(0, 2)
    return allowed


PROFILE = Forecaster(
    _transition,
    first_weights=np.array([0.0, 0.1, 0.1, 0.1, 0.5, 1.0]),
    first_sigmas=np.array([0.8, 0.2, 0.2, 0.2, 0.6, 0.6]),
    allowed=_allowed,
)
