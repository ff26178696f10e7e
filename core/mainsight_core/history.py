"""What is kept of readings and scans, as any store hands it back."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from mainsight_core.errors import MainsightError
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus
from mainsight_core.site import Site


class StoreError(MainsightError):
    """The store could not be read or written. A write that fails leaves nothing behind."""


@dataclass(frozen=True)
class Layout:
    """The names behind an estimate's arrays, which change when the user edits the site."""

    elements: Mapping[Quantity, tuple[str, ...]]
    sensors: tuple[tuple[str, str, str], ...]  # tag, kind, element

    @classmethod
    def of(cls, site: Site) -> "Layout":
        return cls(
            {quantity: site.elements(quantity) for quantity in Quantity},
            tuple((sensor.tag, sensor.kind.value, sensor.element) for sensor in site.sensors),
        )


@dataclass(frozen=True)
class Intake:
    """What became of a batch of readings. Each is counted once."""

    accepted: int  # stored, in time for its scan
    late: int  # stored, after its scan had closed
    duplicates: int  # its tag and time were stored already


@dataclass(frozen=True)
class Progress:
    """How far a site has got. `closed` is ahead of `estimated` while a scan is being computed."""

    closed: datetime | None
    estimated: datetime | None


@dataclass(frozen=True)
class ScanSummary:
    time: datetime
    status: ScanStatus
    reasons: tuple[str, ...]
    readings_used: int
    readings_rejected: int
    iterations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class StoredEstimate:
    estimate: Estimate
    layout: Layout


@dataclass(frozen=True, eq=False)
class Series:
    """One element in every scan of a period, in SI; NaN where a scan has no value for it."""

    times: tuple[datetime, ...]
    band: Band
