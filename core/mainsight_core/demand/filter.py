"""The demand filter's cycle: step forward, give the prior, assimilate, forecast.

The mathematics is in docs/methods/demand-filter.md.
"""

from datetime import datetime, timedelta

import numpy as np

from mainsight_core.demand.beliefs import DemandModel, DemandPrior, Forecast
from mainsight_core.demand.correction import assimilate
from mainsight_core.demand.prediction import cold_start, predicted
from mainsight_core.demand.state import DemandState

__all__ = ["DemandState", "assimilate", "forecast", "prior_of", "step_forward"]

_SIGMAS_95 = 1.96


def step_forward(model: DemandModel, state: DemandState | None, time: datetime) -> DemandState:
    """The ensemble at `time`, any number of scans on, before its readings. None starts cold."""
    if state is None:
        return cold_start(model, time)
    if round(time.timestamp()) <= state.time_s:
        raise ValueError(f"the demand filter is at {state.time}, and cannot step to {time}")
    return predicted(model, state, time)


def prior_of(state: DemandState) -> DemandPrior:
    """The mean and covariance of the true demands, from a state just stepped forward."""
    scale = state.scale_m3s
    return DemandPrior(state.mean_m3s, np.outer(scale, scale) * (state.covariance + state.lasting))


def forecast(model: DemandModel, state: DemandState, ahead_s: int) -> Forecast:
    """The prior that a scan `ahead_s` after this one would have, were there no readings between."""
    prior = prior_of(step_forward(model, state, state.time + timedelta(seconds=ahead_s)))
    mean, half = prior.mean_m3s, _SIGMAS_95 * np.sqrt(np.diag(prior.covariance))
    return Forecast(ahead_s, mean, (mean - half).clip(min=0), mean + half)
