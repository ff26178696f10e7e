"""What the service counts as it runs. Gauges of present state are read at each scrape instead."""

from collections import defaultdict

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from mainsight_core.history import Intake
from mainsight_core.results import Estimate, ScanStatus

_SCAN_BUCKETS_S = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)
_OUTCOMES = ("accepted", "late", "duplicate", "rejected")


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._scans = Counter(
            "mainsight_scans", "Scans stored by this replica", ["site", "status"], registry=registry
        )
        self._seconds = Histogram(
            "mainsight_scan_seconds",
            "The time that a scan took to compute",
            ["site"],
            buckets=_SCAN_BUCKETS_S,
            registry=registry,
        )
        self._readings = Counter(
            "mainsight_readings",
            "Readings that came to this replica",
            ["site", "source", "outcome"],
            registry=registry,
        )
        self._rejected_before: defaultdict[tuple[str, str], int] = defaultdict(int)
        self._refusals = Counter(
            "mainsight_refusals", "Requests refused", ["status"], registry=registry
        )
        self.live_clients = Gauge(
            "mainsight_live_clients", "WebSocket clients of this replica", registry=registry
        )

    def expect(self, site: str, source: str) -> None:
        """Start the counters at 0: Prometheus sees no increase in one that is born at 1."""
        self._seconds.labels(site)
        for status in ScanStatus:
            self._scans.labels(site, status.value)
        for outcome in _OUTCOMES:
            self._readings.labels(site, source, outcome)

    def scan(self, site: str, estimate: Estimate, seconds: float) -> None:
        self._scans.labels(site, estimate.status.value).inc()
        self._seconds.labels(site).observe(seconds)

    def readings(self, site: str, source: str, intake: Intake) -> None:
        self._readings.labels(site, source, "accepted").inc(intake.accepted)
        self._readings.labels(site, source, "late").inc(intake.late)
        self._readings.labels(site, source, "duplicate").inc(intake.duplicates)

    def rejected(self, site: str, source: str, count: int) -> None:
        self._readings.labels(site, source, "rejected").inc(count)

    def rejected_so_far(self, site: str, source: str, total: int) -> None:
        """For a source that keeps its own count."""
        self.rejected(site, source, max(total - self._rejected_before[site, source], 0))
        self._rejected_before[site, source] = total

    def refusal(self, status: int) -> None:
        self._refusals.labels(str(status)).inc()
