"""The arithmetic of scoring. All arrays of one call have the same shape; NaN means no number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mainsight_core.arrays import FloatArray
from mainsight_core.results import Band
from mainsight_core.timeline import DAY_S, Timeline

Z_95 = 1.96


@dataclass(frozen=True)
class Score:
    """Over every place where the truth is known. A missing estimate is never covered."""

    count: int
    missing: float
    error: float  # mean absolute
    half_width: float
    coverage: float
    em_coverage: float


def score(said: Band, truth: FloatArray, slack: FloatArray | float = 0.0) -> Score:
    """`slack` is the truth's own 95% error, which widens each limit in quadrature."""
    known = ~np.isnan(truth)
    error = truth - said.value
    reach = np.where(error > 0, said.upper - said.value, said.value - said.lower)
    return Score(
        count=int(known.sum()),
        missing=_mean(np.isnan(said.value)[known] * 1.0),
        error=_mean(abs(error)),
        half_width=_mean((said.upper - said.lower)[known] / 2),
        coverage=_mean((abs(error) <= np.hypot(reach, slack))[known] * 1.0),
        em_coverage=_mean((abs(error) <= np.hypot(said.em_limit, slack))[known] * 1.0),
    )


def error_ratio(value: FloatArray, baseline: FloatArray, truth: FloatArray) -> float:
    """Our mean absolute error over the baseline's, where both have one."""
    ours, theirs = abs(value - truth), abs(baseline - truth)
    both = ~np.isnan(ours + theirs)
    return float(ours[both].sum() / theirs[both].sum()) if theirs[both].any() else np.nan


def mean_of_earlier(series: FloatArray, lags: Sequence[int]) -> FloatArray:
    """For each row of (scans, zones), the mean of the rows that many scans before it.

    Gaps are bridged by straight lines first, so that they do not count against the baseline.
    """
    rows = np.arange(len(series))
    earlier = np.full((len(lags), *series.shape), np.nan)
    for zone, column in enumerate(series.T):
        seen = ~np.isnan(column)
        if seen.any():
            for each, lag in enumerate(lags):
                earlier[each, lag:, zone] = np.interp(rows[lag:] - lag, rows[seen], column[seen])
    return np.asarray(earlier.mean(axis=0))


def warm_up_scans(timeline: Timeline, scans: int) -> int:
    """The scans that are not scored: the first day, or the first half of a shorter run."""
    return min(DAY_S // timeline.step_s, scans // 2)


def _mean(values: NDArray[np.floating]) -> float:
    numbers = values[~np.isnan(values)]
    return float(numbers.mean()) if numbers.size else np.nan
