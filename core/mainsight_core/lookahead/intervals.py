"""From a few runs to a 95% interval.

A pump that may be on or off gives two clusters of runs, which no variance describes. So each side
of the interval reaches to the farthest run, and on by as much as so few runs fall short.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from mainsight_core.arrays import FloatArray
from mainsight_core.lookahead.prospect import Course

_COVERAGE = 0.95
_QUORUM = 0.75  # with fewer of the members solved, those that are left are the mild ones


@cache
def stretch(pairs: int) -> float:
    """The k for which a normal error lies within k times the largest of `pairs` others."""
    quantiles = (np.arange(2000) + 0.5) / 2000
    largest = ndtri((1 + quantiles ** (1 / pairs)) / 2)
    factors = np.geomspace(1, 20, 400)
    covered = (2 * ndtr(np.outer(factors, largest)) - 1).mean(axis=1)
    return float(np.interp(_COVERAGE, covered, factors))


def course_of(central: FloatArray, members: Sequence[FloatArray], further: FloatArray) -> Course:
    """`further` is the half-width of an independent error. Members are NaN where they failed."""
    lowest, highest, solved = central, central, np.zeros(central.shape)
    for member in members:
        lowest, highest = np.fmin(lowest, member), np.fmax(highest, member)
        solved += ~np.isnan(member)
    factor = np.where(solved >= _QUORUM * len(members), stretch(len(members) // 2), np.nan)
    down, up = (np.hypot(factor * (edge - central), further) for edge in (lowest, highest))
    return Course(central, central - down, central + up)


def within(course: Course, least: FloatArray | float, most: FloatArray | float) -> Course:
    """The interval stops at what is possible, but always holds the value."""
    return Course(
        course.value,
        np.minimum(np.maximum(course.lower, least), course.value),
        np.maximum(np.minimum(course.upper, most), course.value),
    )
