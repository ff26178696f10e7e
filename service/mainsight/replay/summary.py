"""What a replay came to, in a few lines."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from mainsight.replay.diagnosis import Diagnosis
from mainsight.replay.loop import ScanResult
from mainsight.report.reasons import Reasons
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.results import ScanStatus, Verdict

_SHOWN = 3


class Summary:
    def __init__(self, config: SiteConfig) -> None:
        self.statuses: Counter[ScanStatus] = Counter()
        self._config = config
        self._times: list[datetime] = []  # the first and the last
        self._reasons = Reasons()
        self._verdicts: Counter[Verdict] = Counter()
        self._rejected: Counter[str] = Counter()
        self.diagnosis = Diagnosis(config)
        self._seconds = self._slowest = 0.0

    def add(self, result: ScanResult) -> None:
        estimate = result.estimate
        self.statuses[estimate.status] += 1
        self._times = [self._times[0] if self._times else estimate.time, estimate.time]
        self._seconds += result.seconds
        self._slowest = max(self._slowest, result.seconds)
        self._reasons.add(estimate.reasons)
        for sensor, fit in zip(self._config.site.sensors, estimate.sensors, strict=False):
            self._verdicts[fit.verdict] += 1
            if fit.verdict is Verdict.REJECTED:
                self._rejected[sensor.tag] += 1
        self.diagnosis.add(estimate)

    def lines(self, held: str, files: Sequence[Path]) -> Iterator[str]:
        sections = {
            "Scans": self._scans(),
            "Readings": [held, *self._readings()],
            "Sensors": self.diagnosis.sensor_lines(),
            "Checks": self.diagnosis.check_lines(),
            "Alarms": self.diagnosis.alarm_lines(),
            "Nights": self.diagnosis.night_lines(),
            "Time": self._time(),
            "Results": map(str, files),
        }
        for title, lines in sections.items():
            for index, line in enumerate(lines):
                yield f"{'' if index else title:<10}{line}"

    def _scans(self) -> Iterator[str]:
        by_status = ", ".join(f"{self.statuses[status]:,} {status}" for status in ScanStatus)
        period = " to ".join(map(time_cell, self._times))
        yield f"{self.statuses.total():,} from {period}: {by_status}"
        for count, reason in self._reasons.commonest(_SHOWN):
            yield f"in {count:,}: {reason}"

    def _readings(self) -> Iterator[str]:
        verdicts = self._verdicts
        yield (
            f"in the scans: {verdicts[Verdict.USED]:,} used, "
            f"{verdicts[Verdict.REJECTED]:,} rejected, {verdicts[Verdict.UNUSED]:,} kept out, "
            f"{verdicts[Verdict.MISSING]:,} missing"
        )
        if worst := self._rejected.most_common(_SHOWN):
            yield "most rejected: " + ", ".join(f"{tag} ({count:,})" for tag, count in worst)

    def _time(self) -> Iterator[str]:
        mean = self._seconds / max(self.statuses.total(), 1)
        yield f"{mean:.3f} s a scan, the slowest {self._slowest:.3f} s"
