"""What the demand filter carries from scan to scan."""

from dataclasses import dataclass
from datetime import UTC, datetime

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.history import History
from mainsight_core.demand.level import Level
from mainsight_core.demand.wander import Wander


@dataclass(frozen=True, eq=False)
class DemandState:
    """The ensemble at one scan, before or after its readings. Its size never changes."""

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

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.time_s, UTC)

    @property
    def mean_m3s(self) -> FloatArray:
        mean: FloatArray = self.demand_m3s.mean(axis=0).clip(min=0)
        return mean
