"""Each zone's mean demand over recent days, beside what the model says for the same scans."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.timeline import WEEK_S

_MODEL_WORTH_S = 2 * 3600  # the model's own level counts for this long a run of readings


@dataclass(frozen=True, eq=False)
class Level:
    demand_m3s: FloatArray
    patterned_m3s: FloatArray
    span_s: int  # how long a run of scans the means stand for


def first_level(patterned_m3s: FloatArray) -> Level:
    return Level(patterned_m3s, patterned_m3s, _MODEL_WORTH_S)


def level_after(
    level: Level, demand_m3s: FloatArray, patterned_m3s: FloatArray, step_s: int
) -> Level:
    """A plain mean at first, and a fading one once it spans a week."""
    share = step_s / (level.span_s + step_s)
    return Level(
        level.demand_m3s + share * (demand_m3s - level.demand_m3s),
        level.patterned_m3s + share * (patterned_m3s - level.patterned_m3s),
        min(level.span_s + step_s, WEEK_S),
    )


def pattern_swing(level: Level, typical_m3s: FloatArray, patterned_m3s: FloatArray) -> FloatArray:
    """How far the model's pattern lies from its mean, scaled to the zone's real size."""
    # The cushion keeps the gain finite while the pattern has been near zero.
    cushion = typical_m3s * _MODEL_WORTH_S / level.span_s
    gain = (level.demand_m3s + cushion) / (level.patterned_m3s + cushion)
    return np.asarray(gain * (patterned_m3s - level.patterned_m3s))


def small_demand(level: Level, typical_m3s: FloatArray) -> FloatArray:
    """A demand that is slight for each zone, and never zero: the floor of every divisor."""
    return np.asarray(0.05 * np.maximum(level.demand_m3s, typical_m3s))
