"""When the town uses water: a week of factors for each kind of consumer, from Monday midnight."""

import numpy as np

from mainsight_core.arrays import FloatArray

STEP_MINUTES = 15

# For each kind: the night's level, then the peaks of a working day and of a day off, each as
# (hour, width in hours, height).
_Peaks = tuple[tuple[float, float, float], ...]
_HABITS: dict[str, tuple[float, _Peaks, _Peaks]] = {
    "homes": (
        0.25,
        ((7.5, 1.2, 1.3), (13, 3.2, 0.7), (19.3, 2.1, 1.1)),
        ((9.8, 1.7, 1.2), (14, 3.0, 0.8), (19.3, 2.2, 1.0)),
    ),
    "shops": (0.2, ((10, 1.8, 1.2), (15, 2.6, 1.4)), ((13, 3.0, 1.0),)),
    "works": (0.5, ((8, 2.0, 0.9), (13, 2.5, 1.0), (18, 2.0, 0.7)), ((10, 3.0, 0.2),)),
}


def weekly_patterns() -> dict[str, FloatArray]:
    """Each pattern has a mean of 1."""
    hours = np.arange(0, 24, STEP_MINUTES / 60)
    patterns = {}
    for name, (night, working_day, day_off) in _HABITS.items():
        days = [night + _sum_of(peaks, hours) for peaks in [working_day] * 5 + [day_off] * 2]
        week = np.concatenate(days)
        patterns[name] = week / week.mean()
    return patterns


def _sum_of(peaks: _Peaks, hours: FloatArray) -> FloatArray:
    at, width, height = np.array(peaks).T
    apart = (hours[:, None] - at + 12) % 24 - 12
    return np.asarray(np.exp(-0.5 * (apart / width) ** 2) @ height)
