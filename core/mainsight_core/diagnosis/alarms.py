"""What an alarm is."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class AlarmKind(StrEnum):
    ESTIMATOR = "estimator"
    NO_TELEMETRY = "no_telemetry"


@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    subject: str
    message: str
    raised: datetime  # the first scan in which its cause held
    cleared: datetime | None = None  # the first scan in which it no longer did
    candidates: tuple[str, ...] = ()  # node IDs, best first
