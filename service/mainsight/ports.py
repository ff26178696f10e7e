"""What the scan loop and the API need from outside. `server.py` chooses what serves each.

Every method of a store raises StoreError if it fails, and a write that fails changes nothing.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from mainsight_core.history import Intake, Layout, Progress, ScanSummary, Series, StoredEstimate
from mainsight_core.results import Estimate, Quantity
from mainsight_core.telemetry.readings import Reading, ScanReadings
from mainsight_core.telemetry.site_clock import Heard


class ReadingStore(Protocol):
    """One site's readings."""

    async def add(self, batch: Sequence[Reading], received: datetime) -> Intake:
        """Store durably. Of two with the same tag and time, the first stands."""

    async def heard(self, closed: datetime | None, until: datetime | None) -> list[Heard]:
        """One entry per sensor. The readings stamped in (closed, until] are the waiting ones."""

    async def first_stamp(self, since: datetime) -> datetime | None:
        """The oldest stamp from this time on."""

    async def count_at(self, stamp: datetime) -> int:
        """How many sensors have a reading with this very stamp."""

    async def close(self, opened: datetime, scan: datetime) -> None:
        """From now on a reading up to `scan` is late. So are those before a site's first scan."""

    async def window(self, opened: datetime, scan: datetime) -> list[Reading]:
        """The readings stamped in (opened, scan] that were not late."""


class ScanStore(Protocol):
    """One site's scans. Periods include both ends, and None leaves an end open."""

    async def commit(self, estimate: Estimate, checkpoint: bytes | None, seconds: float) -> None:
        """Store both or neither. With no checkpoint, the last one stands."""

    async def checkpoint(self) -> bytes | None: ...

    async def progress(self) -> Progress: ...

    async def times_after(self, time: datetime | None, limit: int) -> list[datetime]:
        """The next scans' times, oldest first."""

    async def summaries(
        self, start: datetime | None, end: datetime | None, limit: int
    ) -> list[ScanSummary]:
        """The period's newest scans, oldest first."""

    async def estimate(
        self, time: datetime | None, quantities: Collection[Quantity]
    ) -> StoredEstimate | None:
        """The scan at this time, or else the latest, with only these quantities."""

    async def layouts(self) -> list[Layout]:
        """Every set of names that the site has had."""

    async def series(
        self, quantity: Quantity, element: str, start: datetime | None, end: datetime | None
    ) -> Series: ...


class Feed(Protocol):
    """Word that a scan is in the store. It carries no data, so none can be lost with it."""

    async def publish(self, site: str, time: datetime) -> None: ...

    async def wait_for_scan(self, site: str, after: datetime | None) -> None:
        """Return once a scan later than `after` has been published, at once if one has."""


@dataclass(frozen=True, eq=False)
class Outcome:
    estimate: Estimate
    checkpoint: bytes | None  # None if the scan was lost with its process
    seconds: float


class Estimator(Protocol):
    """The numerical work of one site."""

    @property
    def running(self) -> bool: ...

    async def start(self, checkpoint: bytes | None) -> None:
        """Begin afresh from this state. MainsightError if that cannot be done."""

    async def scan(self, readings: ScanReadings) -> Outcome:
        """A crash or a hang gives a failed estimate, and leaves the estimator not running."""

    async def stop(self) -> None: ...
