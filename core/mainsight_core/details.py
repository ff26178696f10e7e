"""What is kept of a scan's diagnosis, and the port through which a store hands it back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, Protocol

from mainsight_core.results import ChiSquare, Night, Score, SensorFit


@dataclass(frozen=True, eq=False)
class Figures:
    """As on the Estimate, under the scan's own layout. A scan stored without them has none."""

    chi_square: ChiSquare | None = None
    checks: Mapping[int, Score] = field(default_factory=dict)
    nights: tuple[Night, ...] = ()


class Foreseen(NamedTuple):
    """One zone's part of a stored forecast, in m3/s."""

    made: datetime
    ahead_s: int
    value: float
    lower: float
    upper: float


class DetailStore(Protocol):
    """Reads one site's scans, as the ScanStore committed them. Raises StoreError if it fails."""

    async def figures(self, time: datetime) -> Figures:
        """Of the scan at this time."""

    async def fits(
        self, sensor: tuple[str, str, str], start: datetime | None, end: datetime | None, limit: int
    ) -> list[tuple[datetime, SensorFit | None]]:
        """A sensor, by tag, kind and element, in the period's newest scans, oldest first.

        It has no fit in a scan that failed, or when the site had no such sensor.
        """

    async def forecasts(self, zone: str, start: datetime, end: datetime) -> list[Foreseen]:
        """What the period's scans foresaw of a zone's demand, in no order."""
