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


def respread(members: FloatArray, mean: FloatArray, sigma: FloatArray) -> FloatArray:
    """The members, moved and stretched to a mean and a spread."""
    return np.asarray(mean + anomalies(members) / (spread(members) + _TINY) * sigma)
