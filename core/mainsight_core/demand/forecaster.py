"""What the filter asks of a forecast model."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.beliefs import DemandModel
from mainsight_core.demand.state import DemandState

MEMORY_S = 4 * 3600  # how long a departure from the usual lasts, until the readings show better


@dataclass(frozen=True, eq=False)
class Transition:
    """A member's next demand is `offset_m3s + carry * demand`; both are (members, zones)."""

    offset_m3s: FloatArray
    carry: FloatArray
    usual_m3s: FloatArray  # (zones,): the forecast if recent scans were unknown; >= 0
    fading: FloatArray  # (zones,): an error shrinks by exp(-fading) in each scan; > 0


@dataclass(frozen=True, eq=False)
class Forecaster:
    # From the model, the state, the time that is due and the model's own demand then
    transition: Callable[[DemandModel, DemandState, datetime, FloatArray], Transition]
    first_weights: FloatArray  # (weights,): their mean before any reading
    first_sigmas: FloatArray
    allowed: Callable[[FloatArray], FloatArray]  # mean (weights, zones), brought into range
