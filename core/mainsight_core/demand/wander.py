"""How far demand strays from its forecast in one scan, learned by recursive maximum likelihood.

There is one source of error for each zone, and a last one common to all. The logarithm of a
source's relative variance is the sum of three terms: the site's, its own, and its own for the
hour. Each term moves along the gradient of the readings' likelihood, by as much as it is in doubt.
Readings that say little about a zone give a small gradient, so they are not taken for a good
forecast.
"""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.kalman import Innovation, outlier_discount

_HOURS = 24
_COMMON_SHARE = 0.2  # of the variance, before any reading
_LEAST, _MOST = np.log(1e-6), np.log(1.0)  # of a source's relative variance
# The doubt in each kind of term, as a variance: at first, and what it gains each time it is used
_SITE_DOUBT, _SITE_DRIFT = 1.0, 5e-4
_OWN_DOUBT, _OWN_DRIFT = 0.5, 1e-3
_HOUR_DOUBT, _HOUR_DRIFT = 0.3, 1e-2


@dataclass(frozen=True, eq=False)
class Wander:
    own: FloatArray  # (sources,): the site's term and the source's own, summed
    hourly: FloatArray  # (hours, sources), with a mean of zero over the day
    site_doubt: float
    own_doubt: FloatArray
    hourly_doubt: FloatArray
    # (sources,): how the last estimate's mean and variance depend on each source's variance
    mean_slope: FloatArray
    variance_slope: FloatArray


def first_wander(variance: float, zones: int) -> Wander:
    shares = np.append(np.full(zones, 1 - _COMMON_SHARE), _COMMON_SHARE)
    zero, day = np.zeros(zones + 1), np.zeros((_HOURS, zones + 1))
    own = np.log(variance * shares)
    return Wander(own, day, _SITE_DOUBT, zero + _OWN_DOUBT, day + _HOUR_DOUBT, zero, zero)


def variances(
    wander: Wander, hour: int, fading: FloatArray, scans: float
) -> tuple[FloatArray, FloatArray]:
    """Each zone's own and common relative variance, gathered over `scans` that end in `hour`."""
    by_hour = np.exp(wander.own + wander.hourly)
    last, earlier = by_hour[hour], by_hour.mean(axis=0)
    gathered = np.expm1(-2 * fading * scans) / np.expm1(-2 * fading)
    in_last, in_earlier = gathered.clip(max=1), (gathered - 1).clip(min=0)
    own = in_last * last[:-1] + in_earlier * earlier[:-1]
    return own, in_last * last[-1] + in_earlier * earlier[-1]


def wander_after(
    wander: Wander, hour: int, carry: FloatArray, covariance: FloatArray, innovation: Innovation
) -> Wander:
    """Learn from one scan. `carry`, `covariance` and `innovation` are in relative demand."""
    pull = np.append(innovation.pull, innovation.pull.sum())
    between = _with_sums(_with_sums(innovation.pull_covariance).T)
    expected = np.diag(between).clip(min=0)
    pull *= outlier_discount(pull, expected)

    carry = np.append(carry, carry.mean()).clip(0, 1)
    variance = np.exp(wander.own + wander.hourly[hour])
    mean_slope = carry * wander.mean_slope
    variance_slope = carry**2 * wander.variance_slope + variance
    # The second part sees a filter that lags, even if the readings' stated errors are too large.
    score = variance_slope * (pull**2 - expected) / 2 + mean_slope * pull
    fisher = np.outer(variance_slope, variance_slope) * between**2 / 2
    fisher += np.outer(mean_slope, mean_slope) * between

    # The share of each source's visible error that this scan's correction leaves.
    reach = _with_sums(innovation.pull_covariance)
    removed = (reach * (covariance @ reach)).sum(axis=0)
    left = 1 - (removed / (expected + 1e-300)).clip(0, 1)
    slopes = left * (mean_slope + variance_slope * pull), left**2 * variance_slope
    return _climbed(wander, hour, score, fisher, *slopes)


def _climbed(
    wander: Wander,
    hour: int,
    score: FloatArray,
    fisher: FloatArray,
    mean_slope: FloatArray,
    variance_slope: FloatArray,
) -> Wander:
    """A damped step of Fisher scoring: for the whole site, then for what that leaves."""
    site_doubt = wander.site_doubt / (1 + wander.site_doubt * max(fisher.sum(), 0))
    site_step = site_doubt * score.sum()
    doubt = wander.own_doubt + wander.hourly_doubt[hour]
    damping = 1 + np.abs(fisher) @ doubt
    step = (score - fisher.sum(axis=1) * site_step) / damping
    taught = np.diag(fisher) / damping

    hourly, hourly_doubt = wander.hourly.copy(), wander.hourly_doubt.copy()
    hourly[hour] += hourly_doubt[hour] * step
    hourly_doubt[hour] *= 1 - hourly_doubt[hour] * taught
    hourly_doubt[hour] += _HOUR_DRIFT
    own = wander.own + site_step + wander.own_doubt * step + hourly.mean(axis=0)
    return Wander(
        own.clip(_LEAST, _MOST),
        (hourly - hourly.mean(axis=0)).clip(-4, 4),
        min(float(site_doubt) + _SITE_DRIFT, _SITE_DOUBT),
        (wander.own_doubt * (1 - wander.own_doubt * taught) + _OWN_DRIFT).clip(max=_OWN_DOUBT),
        hourly_doubt.clip(max=_HOUR_DOUBT),
        mean_slope,
        variance_slope,
    )


def _with_sums(matrix: FloatArray) -> FloatArray:
    """Add the common source's column, which moves every zone by one."""
    return np.column_stack([matrix, matrix.sum(axis=1)])
