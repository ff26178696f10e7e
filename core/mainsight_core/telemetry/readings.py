"""Readings as they arrive, and as a scan takes them."""

from dataclasses import dataclass
from datetime import datetime

from mainsight_core.arrays import FloatArray


@dataclass(frozen=True, slots=True)
class Reading:
    tag: str
    time: datetime  # UTC
    value: float  # raw, as the telemetry gave it; may be NaN when not `good`
    good: bool = True
    # Not a stamp of the device's own: a poll found its value unchanged up to `time`, a scan's. It
    # fills that scan but never opens one, and gives way to a real reading with the same stamp.
    confirmed: bool = False


@dataclass(frozen=True, eq=False)
class ScanReadings:
    """One value per sensor of the site, in its order: in SI, and NaN where there is none."""

    time: datetime  # UTC, on the site's scan grid
    values: FloatArray
