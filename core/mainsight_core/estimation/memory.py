"""What the estimator carries from one scan to the next."""

from dataclasses import dataclass, field

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.estimation.reports import Reports
from mainsight_core.hydraulics.port import Conditions


@dataclass(frozen=True, eq=False)
class Memory:
    time_s: int  # of the scan, in seconds since 1970
    model_s: int
    values: FloatArray  # of the unknowns, as the next scan's warm start
    conditions: Conditions  # as estimated, but with the links' commands as given
    reports: Reports
    # (tanks, draws): samples of the estimate's error. Draw j has the same model errors in every
    # scan, so a level that is carried forward gathers them as the real one does.
    level_errors_m: FloatArray
    inflow_errors_m3s: FloatArray
    provisional: BoolArray  # (tanks,), as in Levels
    loss_sigma_m: FloatArray  # of each unknown loss
    unconfirmed: BoolArray  # (links,), as in Boundary
    rejections: IntArray  # (sensors,): for how many readings in a row each has been rejected
    # As in HeadStart. They are empty in a state saved without them.
    zone_gain: FloatArray = field(default_factory=lambda: np.zeros((0, 0)))
    explained: FloatArray = field(default_factory=lambda: np.zeros(0))
