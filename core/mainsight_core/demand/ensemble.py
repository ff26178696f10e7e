"""Arithmetic on ensembles: arrays whose first axis runs over the members."""

import numpy as np

from mainsight_core.arrays import FloatArray

_TINY = 1e-300


def mean_of(members: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("m...->...", members) / len(members))  # a third of `mean`'s time


def anomalies(members: FloatArray) -> FloatArray:
    """Each member less the mean."""
    return members - mean_of(members)


def spread(members: FloatArray) -> FloatArray:
    """The sample standard deviation."""
    return _size(anomalies(members))


def with_noise(members: FloatArray, draws: FloatArray, variance: FloatArray) -> FloatArray:
    """Add `draws`, adjusted so that the mean stays and the variance grows by just `variance`.

    Raw draws would move the mean, and correlate with the members by chance.
    """
    old, new = anomalies(members), anomalies(draws)
    new -= old * (_summed(old, new) / (_summed(old, old) + _TINY))
    return np.asarray(members + new * (np.sqrt(variance) / (_size(new) + _TINY)))


def respread(members: FloatArray, mean: FloatArray, sigma: FloatArray) -> FloatArray:
    """The members, moved and stretched to a mean and a spread."""
    apart = anomalies(members)
    return np.asarray(mean + apart / (_size(apart) + _TINY) * sigma)


def _size(apart: FloatArray) -> FloatArray:
    return np.sqrt(_summed(apart, apart) / (len(apart) - 1))


def _summed(one: FloatArray, other: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("m...,m...->...", one, other))
