"""Arithmetic on ensembles: arrays whose first axis runs over the members."""

import numpy as np

from mainsight_core.arrays import FloatArray

_TINY = 1e-300


def anomalies(members: FloatArray) -> FloatArray:
    """Each member less the mean."""
    return np.asarray(members - members.mean(axis=0))


def spread(members: FloatArray) -> FloatArray:
    """The sample standard deviation."""
    return np.asarray(members.std(axis=0, ddof=1))


def with_noise(members: FloatArray, draws: FloatArray, variance: FloatArray) -> FloatArray:
    """Add `draws`, adjusted so that the mean stays and the variance grows by just `variance`.

    Raw draws would move the mean, and correlate with the members by chance.
    """
    old, new = anomalies(members), anomalies(draws)
    new -= old * ((old * new).sum(axis=0) / ((old * old).sum(axis=0) + _TINY))
    return np.asarray(members + new * np.sqrt(variance) / (spread(new) + _TINY))


def held_within(members: FloatArray, least: FloatArray, most: FloatArray) -> FloatArray:
    """Stretch or shrink the members about their mean until their spread lies in a range."""
    now = spread(members)
    stretch = np.clip(now, least, most) / np.where(now > 0, now, np.inf)
    return np.asarray(members + (stretch - 1) * anomalies(members))


def correlation_of(covariance: FloatArray) -> FloatArray:
    """The correlation matrix, kept a hair inside the positive definite ones."""
    sigma = np.sqrt(np.diag(covariance)) + _TINY
    correlation = (1 - 1e-8) * (covariance + covariance.T) / 2 / sigma / sigma[:, None]
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)
