"""The replay loop."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from time import perf_counter

from mainsight.tracker import Tracker
from mainsight_core.results import Estimate
from mainsight_core.telemetry.readings import ScanReadings


@dataclass(frozen=True, eq=False)
class ScanResult:
    readings: ScanReadings
    estimate: Estimate
    seconds: float  # of estimation alone, without reading or writing


def run_scans(tracker: Tracker, scans: Iterable[ScanReadings]) -> Iterator[ScanResult]:
    """Estimate each scan as it is asked for, and keep none."""
    for readings in scans:
        began = perf_counter()
        estimate = tracker.scan(readings)
        yield ScanResult(readings, estimate, perf_counter() - began)
