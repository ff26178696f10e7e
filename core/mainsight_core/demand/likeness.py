"""Which days of the week are alike in each zone. It is learned, since weekends differ by place."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.timeline import DAY_S

LAST_WEEK = np.arange(1, 8)
_MEMORY_S = 4 * DAY_S  # of any one weekday, so four weeks
_KEPT_PER_DAY = 0.85


@dataclass(frozen=True, eq=False)
class Likeness:
    """Fading sums, as (weekday, days before less one, zones)."""

    squares: FloatArray  # of the differences in demand between the two days
    count: FloatArray


def no_likeness(zones: int) -> Likeness:
    return Likeness(np.zeros((7, 7, zones)), np.zeros((7, 7, zones)))


def likeness_after(
    likeness: Likeness, weekday: int, differences: FloatArray, seen: BoolArray, step_s: int
) -> Likeness:
    """Take in a scan's (7, zones) differences from each day of LAST_WEEK; NaN where unknown."""
    known = seen & ~np.isnan(differences)
    kept = np.where(known, np.exp(-step_s / _MEMORY_S), 1)
    squares, count = likeness.squares.copy(), likeness.count.copy()
    squares[weekday] = kept * squares[weekday] + np.where(known, differences**2, 0)
    count[weekday] = kept * count[weekday] + known
    return Likeness(squares, count)


def day_shares(likeness: Likeness, weekday: int, days: IntArray) -> FloatArray:
    """How much each earlier day should count towards this weekday: (days, zones), unscaled."""
    squares, count = likeness.squares[weekday], likeness.count[weekday]
    usual = squares.sum(axis=0) / count.sum(axis=0).clip(min=1) + 1e-30
    # Each pair starts from one scan's worth of the usual difference.
    unlike = (squares / usual + 1) / (count + 1)
    return np.asarray(_KEPT_PER_DAY ** days[:, None] / unlike[(days - 1) % 7] ** 2)
