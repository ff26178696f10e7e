"""The demand filter's cycle: step forward, give the prior, assimilate, forecast."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.beliefs import DemandEvidence, DemandModel, DemandPrior, Forecast
from mainsight_core.randomness import generator

_MEMORY_S = 8 * 3600
_SIGMA = 0.25


@dataclass(frozen=True, eq=False)
class DemandState:
    time_s: int
    expected_m3s: FloatArray  # (zones,)
    scale_m3s: FloatArray  # (zones,)
    departure: FloatArray  # (members, zones), in scales


def step_forward(model: DemandModel, state: DemandState | None, time: datetime) -> DemandState:
    """The ensemble at `time`, before that scan's readings. None starts cold."""
    time_s = round(time.timestamp())
    expected = model.patterned_m3s(time)
    rng = generator(model.site_name, "demand forecast", time)
    noise = _SIGMA * rng.standard_normal((model.tuning.members, len(expected)))
    departure = noise - noise.mean(axis=0)
    if state is not None:
        kept = np.exp((state.time_s - time_s) / _MEMORY_S)
        departure = kept * state.departure + np.sqrt(1 - kept**2) * departure
    return DemandState(time_s, expected, expected + 0.1 * model.typical_m3s, departure)


def prior_of(state: DemandState) -> DemandPrior:
    """The mean and covariance of a state just stepped forward."""
    mean = state.expected_m3s + state.scale_m3s * state.departure.mean(axis=0)
    variance = state.scale_m3s**2 * state.departure.var(axis=0, ddof=1)
    return DemandPrior(np.maximum(mean, 0), np.diag(variance))


def assimilate(model: DemandModel, state: DemandState, evidence: DemandEvidence) -> DemandState:
    """Correct every member from its own perturbed copy of the readings."""
    rng = generator(model.site_name, "demand readings", datetime.fromtimestamp(state.time_s, UTC))
    h = evidence.sensitivity
    covariance = prior_of(state).covariance + np.diag(evidence.surprise_m3s**2)
    gain = np.linalg.solve(h @ covariance @ h.T + np.eye(len(h)), h @ covariance)
    noise = rng.standard_normal((len(state.departure), len(h)))
    demand = state.expected_m3s + state.scale_m3s * state.departure
    moved = (evidence.observed + noise - noise.mean(axis=0) - demand @ h.T) @ gain
    return replace(state, departure=state.departure + moved / state.scale_m3s)


def forecast(model: DemandModel, state: DemandState, ahead_s: int) -> Forecast:
    """Every zone's demand `ahead_s` after an assimilated scan."""
    due = datetime.fromtimestamp(state.time_s, UTC) + timedelta(seconds=ahead_s)
    prior = prior_of(step_forward(model, state, due))
    half = 1.96 * np.sqrt(np.diag(prior.covariance))
    return Forecast(
        ahead_s, prior.mean_m3s, np.maximum(prior.mean_m3s - half, 0), prior.mean_m3s + half
    )
