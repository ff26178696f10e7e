"""The demand filter's cycle: step forward, give the prior, assimilate, forecast.

The mathematics is in docs/methods/demand-filter.md.
"""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.demand.beliefs import DemandModel, DemandPrior, DemandStep, Forecast
from mainsight_core.demand.correction import assimilate
from mainsight_core.demand.ensemble import anomalies
from mainsight_core.demand.prediction import cold_start, predicted
from mainsight_core.demand.state import DemandState

__all__ = [
    "DemandState",
    "assimilate",
    "forecast",
    "moved_to",
    "prior_of",
    "step_between",
    "step_forward",
]


def step_forward(model: DemandModel, state: DemandState | None, time: datetime) -> DemandState:
    """The filter at `time`, any number of scans on, before its readings. None starts cold."""
    if state is None:
        return cold_start(model, time)
    if round(time.timestamp()) <= state.time_s:
        raise ValueError(f"the demand filter is at {state.time}, and cannot step to {time}")
    return predicted(model, state, time)


def prior_of(state: DemandState) -> DemandPrior:
    """The mean and covariance of the true demands, from a state just stepped forward."""
    scale = state.scale_m3s
    return DemandPrior(state.mean_m3s, np.outer(scale, scale) * (state.covariance + state.lasting))


def step_between(before: DemandState | None, after: DemandState) -> DemandStep:
    """`after` is `before` stepped forward."""
    scale, wander, carry = after.scale_m3s, after.covariance, after.carry
    if before is not None:
        values, vectors = np.linalg.eigh(wander - np.outer(carry, carry) * before.covariance)
        wander, carry = vectors * values.clip(min=0) @ vectors.T, carry * scale / before.scale_m3s
    return DemandStep(
        *(after.time_s, after.time_s - after.elapsed_s, after.mean_m3s, after.previous_m3s, carry),
        wander=np.outer(scale, scale) * wander,
        covariance=prior_of(after).covariance,
    )


def moved_to(state: DemandState, mean_m3s: FloatArray) -> DemandState:
    """The same state about another mean."""
    return replace(state, demand_m3s=mean_m3s + anomalies(state.demand_m3s))


def forecast(model: DemandModel, state: DemandState, ahead_s: int) -> Forecast:
    """The prior that a scan `ahead_s` after this one would have, were there no readings between.

    The model's own demand has an interval that reaches from it over the whole of the prior's.
    """
    then = step_forward(model, state, state.time + timedelta(seconds=ahead_s))
    prior = prior_of(then)
    mean, half = prior.mean_m3s, SIGMAS_95 * np.sqrt(np.diag(prior.covariance))
    value = then.patterned_m3s if model.as_modelled else mean
    return Forecast(ahead_s, value, (mean - half).clip(0, value), np.maximum(mean + half, value))
