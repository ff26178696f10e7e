"""All that one scan leaves for the next. A checkpoint names its arrays after these fields."""

from dataclasses import dataclass

from mainsight_core.demand.state import DemandState
from mainsight_core.diagnosis.alarms.annunciator import Annunciator
from mainsight_core.diagnosis.bursts.watch import BurstWatch
from mainsight_core.diagnosis.lone_steps import LoneSteps
from mainsight_core.diagnosis.meters import Meters
from mainsight_core.diagnosis.records.keeping import Records
from mainsight_core.diagnosis.signals.check import Signals
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.standing import Standing
from mainsight_core.quality.water import QualityState


@dataclass(frozen=True, eq=False)
class ScanState:
    """A part that is None starts cold."""

    demand: DemandState | None = None
    scales: ErrorScales | None = None
    memory: Memory | None = None
    standing: Standing | None = None
    meters: Meters | None = None
    lone: LoneSteps | None = None
    watch: BurstWatch | None = None
    signals: Signals | None = None
    records: Records | None = None
    annunciator: Annunciator | None = None
    quality: QualityState | None = None
