"""From a few runs to a 95% interval.

A pump that may be on or off gives two clusters of runs, which no variance describes. So each side
of the interval reaches to the farthest run. So few runs would fall short, and it is their errors
that are stretched to make up for it: stretched results could lie where the network cannot go.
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
    return _covering(ndtri((1 + quantiles ** (1 / pairs)) / 2))


@cache
def balanced_stretch(pairs: int) -> float:
    """The same, if the others are scaled to a mean square of 1: they fall short less often."""
    draws = np.random.default_rng(0).standard_normal((pairs, 20_000))
    return _covering(abs(draws).max(axis=0) / np.sqrt(np.mean(draws**2, axis=0)))


def _covering(largest: FloatArray) -> float:
    low, high = 0.5, 20.0
    while high - low > 1e-4:  # scipy.optimize would take longer to import
        middle = (low + high) / 2
        is_short = np.mean(2 * ndtr(middle * largest) - 1) < _COVERAGE
        low, high = (middle, high) if is_short else (low, middle)
    return high


def course_of(central: FloatArray, members: Sequence[FloatArray], further: FloatArray) -> Course:
    """`further` is the half-width of an independent error. Members are NaN where they failed."""
    lowest, highest, solved = central, central, np.zeros(central.shape)
    for member in members:
        lowest, highest = np.fmin(lowest, member), np.fmax(highest, member)
        solved += ~np.isnan(member)
    known = np.where(solved >= _QUORUM * len(members), 1.0, np.nan)
    down, up = (np.hypot(edge - central, further) * known for edge in (lowest, highest))
    return Course(central, central - down, central + up)


def within(course: Course, least: FloatArray | float, most: FloatArray | float) -> Course:
    """The interval stops at what is possible, but always holds the value."""
    return Course(
        course.value,
        np.minimum(np.maximum(course.lower, least), course.value),
        np.maximum(np.minimum(course.upper, most), course.value),
    )
