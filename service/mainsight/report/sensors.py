"""How each sensor fitted, over the whole run."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mainsight.report.charts import SMALL, Chart, Trace, chart
from mainsight.report.envelope import Envelope
from mainsight.report.means import Means
from mainsight.report.reasons import Reasons
from mainsight_adapters.files.sensor_units import result_unit
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.results import Estimate, Verdict
from mainsight_core.telemetry.sensors import Sensor

_VERDICTS = {verdict: code for code, verdict in enumerate(Verdict)}
_REASONS_SHOWN = 3


@dataclass(frozen=True)
class SensorRow:
    """In the result unit. The means leave out rejected readings."""

    number: int  # in Site.sensors
    sensor: Sensor
    unit: str
    accepted: int
    rejected: int
    missing: int
    residual: float  # the mean of measured less estimated
    gap: float  # the mean size of that
    sigmas: float  # root mean square
    alarmed: bool
    unchecked: bool  # in most scans, no other sensor could check it
    reasons: list[tuple[int, str]]


class SensorRecord:
    def __init__(self, config: SiteConfig) -> None:
        self._config = config
        count = len(config.site.sensors)
        self.trend = Envelope((3, count), config.site.timeline.step_s)
        self._verdicts = np.zeros((len(Verdict), count), np.int64)
        self._means = Means(4, count)
        self._reasons: defaultdict[int, Reasons] = defaultdict(Reasons)

    def add(self, estimate: Estimate) -> None:
        if not estimate.sensors:
            return
        verdict, measured, estimated, sigmas, checkable = np.array(
            [
                (_VERDICTS[f.verdict], f.measured, f.estimated, f.sigmas, f.known_checkable)
                for f in estimate.sensors
            ],
            float,
        ).T
        self._verdicts += verdict == np.arange(len(Verdict))[:, None]
        rejected = verdict == _VERDICTS[Verdict.REJECTED]
        accepted, sigmas = np.where(rejected, np.nan, (measured, sigmas))
        residual = accepted - estimated
        self._means.add(np.array([residual, abs(residual), sigmas**2, checkable]))
        thrown_out = np.where(rejected, measured, np.nan)
        self.trend.add(estimate.time, np.array([estimated, accepted, thrown_out]))
        for s in np.flatnonzero(rejected).tolist():
            self._reasons[s].add([estimate.sensors[s].reason])

    def rows(self, alarmed: Collection[str]) -> list[SensorRow]:
        """Worst first: those that an alarm named, then by rejections, then by sigmas."""
        rows, means = [], self._means.value
        for s, sensor in enumerate(self._config.site.sensors):
            unit = result_unit(sensor, self._config)
            counts = dict(zip(Verdict, self._verdicts[:, s].tolist(), strict=True))
            residual, gap, squares, checkable = means[:, s].tolist()
            row = SensorRow(
                number=s,
                sensor=sensor,
                unit=unit.name,
                accepted=counts[Verdict.USED] + counts[Verdict.UNUSED],
                rejected=counts[Verdict.REJECTED],
                missing=counts[Verdict.MISSING],
                residual=residual / unit.size,
                gap=gap / unit.size,
                sigmas=squares**0.5,
                alarmed=sensor.tag in alarmed,
                unchecked=sensor.use and checkable < 0.5,
                reasons=self._reasons[s].commonest(_REASONS_SHOWN),
            )
            rows.append(row)
        return sorted(rows, key=lambda r: (-r.alarmed, -r.rejected, -np.fmax(r.sigmas, -1)))

    def chart(self, row: SensorRow) -> Chart | None:
        size = result_unit(row.sensor, self._config).size
        low, high = (side[:, :, row.number].T / size for side in (self.trend.low, self.trend.high))
        *traces, crosses = map(Trace, ("estimated", "measured", "rejected"), low, high)
        zone = self._config.site.timeline.zone
        return chart(self.trend.times_s, traces, zone, SMALL, crosses)
