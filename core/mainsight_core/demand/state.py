"""What the demand filter carries from scan to scan."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.ensemble import mean_of
from mainsight_core.demand.history import History
from mainsight_core.demand.level import Level
from mainsight_core.demand.wander import Wander

NO_DOUBT = np.zeros(0)


@dataclass(frozen=True, eq=False)
class DemandState:
    """The filter at one scan, before or after its readings. Its size never changes.

    The plain Kalman filter holds its means as a single member.
    """

    time_s: int  # since the Unix epoch

    # (members, zones). The mean is never negative. A member may be, and is never shown: clipping
    # members would bias the mean and collapse the spread wherever demand is near zero.
    demand_m3s: FloatArray
    weights: FloatArray  # (members, weights, zones), as the forecast in use defines them
    scale_m3s: FloatArray  # (zones,): what every relative error is relative to; > 0
    # (zones, zones), relative: the members' covariance, carried free of their sampling noise
    covariance: FloatArray

    # The step that led here, as (zones,) arrays
    elapsed_s: int
    previous_m3s: FloatArray  # the mean demand that it started from
    patterned_m3s: FloatArray  # the model's own demand now
    carry: FloatArray  # how much of a relative error in the previous demand came through
    weight_covariance: FloatArray  # (weights, zones): of each weight with the relative forecast
    learned: FloatArray  # the share of variance that this scan's readings have removed

    history: History
    level: Level
    wander: Wander
    information: FloatArray  # see lasting.py
    lasting: FloatArray  # (zones, zones): the relative covariance that more readings cannot remove
    # (zones, weights, weights): the plain filter's covariance of the weights; empty in an ensemble
    weight_doubt: FloatArray = field(default_factory=lambda: NO_DOUBT)

    @property
    def is_ensemble(self) -> bool:
        return not self.weight_doubt.size

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.time_s, UTC)

    @cached_property
    def mean_m3s(self) -> FloatArray:
        return np.maximum(mean_of(self.demand_m3s), 0)
