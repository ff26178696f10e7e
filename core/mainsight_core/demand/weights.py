"""The forecast weights, as (members, weights, zones): their start, and their drift."""

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.ensemble import anomalies, mean_of, respread, spread, with_noise
from mainsight_core.demand.forecaster import Forecaster
from mainsight_core.timeline import DAY_S

_MEMORY_S = 730 * DAY_S  # with no readings, the weights return to their start over this long
_LEAST_SPREAD = 0.05  # as a fraction of the first


def first_weights(
    forecaster: Forecaster, members: int, zones: int, rng: np.random.Generator
) -> FloatArray:
    """Members with just the first means and sigmas, and no correlation within a zone."""
    unit = unit_draws(members, len(forecaster.first_weights), zones, rng)
    weights = forecaster.first_weights[:, None] + forecaster.first_sigmas[:, None] * unit
    return np.ascontiguousarray(weights, dtype=float)


def unit_draws(members: int, count: int, zones: int, rng: np.random.Generator) -> FloatArray:
    """In each zone, their sample mean is zero and their sample covariance the identity."""
    draws = anomalies(rng.standard_normal((members, zones, count)))
    unit = np.linalg.qr(draws.transpose(1, 0, 2)).Q.transpose(1, 2, 0)
    return np.asarray(unit * np.sqrt(members - 1))


def drifted(
    forecaster: Forecaster, weights: FloatArray, elapsed_s: int, rng: np.random.Generator
) -> FloatArray:
    """Let the weights forget a little and keep them in range, so that they can always learn."""
    sigma = forecaster.first_sigmas[:, None]
    mean, kept = _faded(forecaster, mean_of(weights), elapsed_s)
    draws = rng.standard_normal(weights.shape)
    apart = with_noise(kept * anomalies(weights), draws, (1 - kept**2) * sigma**2)
    return respread(apart, mean, spread(apart).clip(_LEAST_SPREAD * sigma, sigma))


def drifted_moments(
    forecaster: Forecaster, mean: FloatArray, doubt: FloatArray, elapsed_s: int
) -> tuple[FloatArray, FloatArray]:
    """The same for a (weights, zones) mean and its (zones, weights, weights) covariance."""
    (mean, kept), first = _faded(forecaster, mean, elapsed_s), forecaster.first_sigmas**2
    doubt = kept**2 * doubt + (1 - kept**2) * np.diag(first)
    lacking = (_LEAST_SPREAD**2 * first - np.einsum("zww->zw", doubt)).clip(min=0)
    return mean, doubt + lacking[:, None] * np.eye(len(first))


def _faded(forecaster: Forecaster, mean: FloatArray, elapsed_s: int) -> tuple[FloatArray, float]:
    """The mean on its way back to the start, and the share of its distance that is kept."""
    first, kept = forecaster.first_weights[:, None], np.exp(-elapsed_s / _MEMORY_S)
    return forecaster.allowed(first + kept * (mean - first)), kept
