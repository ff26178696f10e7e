"""The members' forecast weights, as (members, weights, zones): their start, and their drift."""

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.ensemble import anomalies, respread, spread, with_noise
from mainsight_core.demand.forecaster import Forecaster
from mainsight_core.timeline import DAY_S

_MEMORY_S = 730 * DAY_S  # with no readings, the weights return to their start over this long
_LEAST_SPREAD = 0.05  # as a fraction of the first


def first_weights(
    forecaster: Forecaster, members: int, zones: int, rng: np.random.Generator
) -> FloatArray:
    """Members with just the first means and sigmas, and no correlation within a zone."""
    draws = anomalies(rng.standard_normal((members, zones, len(forecaster.first_weights))))
    unit = np.linalg.qr(draws.transpose(1, 0, 2)).Q.transpose(1, 2, 0) * np.sqrt(members - 1)
    weights = forecaster.first_weights[:, None] + forecaster.first_sigmas[:, None] * unit
    return np.ascontiguousarray(weights, dtype=float)


def drifted(
    forecaster: Forecaster, weights: FloatArray, elapsed_s: int, rng: np.random.Generator
) -> FloatArray:
    """Let the weights forget a little and keep them in range, so that they can always learn."""
    first, sigma = forecaster.first_weights[:, None], forecaster.first_sigmas[:, None]
    kept = np.exp(-elapsed_s / _MEMORY_S)
    mean = forecaster.allowed(first + kept * (weights.mean(axis=0) - first))
    draws = rng.standard_normal(weights.shape)
    apart = with_noise(kept * anomalies(weights), draws, (1 - kept**2) * sigma**2)
    return respread(apart, mean, spread(apart).clip(_LEAST_SPREAD * sigma, sigma))
