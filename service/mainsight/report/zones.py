"""Each zone's demand, its forecast and its night flows, over the whole run."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from mainsight.report.charts import SMALL, WIDE, Chart, Trace, chart
from mainsight.report.envelope import Envelope
from mainsight.report.means import Means
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.arrays import FloatArray
from mainsight_core.results import Estimate, Night, Quantity

_DAY_S = 86_400
_RECENT_SCANS = 192


@dataclass(frozen=True)
class ZoneRow:
    """In the flow unit."""

    number: int
    name: str
    mean: float
    peak: float
    doubt: float  # the mean half-width of the 95% interval
    forecast_error: float  # the mean size of the day-ahead forecast less the estimate
    night: float  # the last night's flow
    night_lower: float
    night_upper: float
    usual: float


class ZoneRecord:
    def __init__(self, config: SiteConfig) -> None:
        self._names, self._timeline = config.site.zones.names, config.site.timeline
        self._size = config.units.of(Quantity.ZONE_DEMAND).size
        count = len(self._names)
        self.last_night: Night | None = None
        self.nights = 0
        # The estimate, its lower and upper bound, and the forecast that was made a day before.
        self.trend = Envelope((4, count), self._timeline.step_s)
        self._recent: deque[tuple[datetime, FloatArray]] = deque(maxlen=_RECENT_SCANS)
        self._night_trend = Envelope((3, count), _DAY_S)
        self._means = Means(3, count)
        self._ahead: deque[tuple[datetime, FloatArray]] = deque()  # by the time that each is for

    def add(self, estimate: Estimate) -> None:
        values = np.full((4, len(self._names)), np.nan)
        while self._ahead and self._ahead[0][0] <= estimate.time:
            due, forecast = self._ahead.popleft()
            if due == estimate.time:
                values[3] = forecast
        if band := estimate.quantities.get(Quantity.ZONE_DEMAND):
            values[:3] = band.value, band.lower, band.upper
        if estimate.forecasts and (day := estimate.forecasts[-1]).ahead_s == _DAY_S:
            self._ahead.append((estimate.time + timedelta(days=1), day.value))
        values /= self._size
        value, lower, upper, forecast = values
        self._means.add(np.array([value, (upper - lower) / 2, abs(forecast - value)]))
        self.trend.add(estimate.time, values)
        self._recent.append((estimate.time, values))
        if night := estimate.night_ended:
            self.last_night, self.nights = night, self.nights + 1
            flows = np.array([night.value, night.lower, night.upper]) / self._size
            self._night_trend.add(datetime.combine(night.date, time(), self._timeline.zone), flows)

    def rows(self) -> list[ZoneRow]:
        """The largest first."""
        mean, doubt, error = self._means.value
        peak = np.fmax.reduce(self.trend.high[:, 0], initial=np.nan)
        nightly = np.full((4, len(self._names)), np.nan)
        if night := self.last_night:
            nightly[:] = night.value, night.lower, night.upper, night.usual
        figures = np.array([mean, peak, doubt, error, *(nightly / self._size)]).T.tolist()
        return [ZoneRow(z, self._names[z], *figures[z]) for z in np.argsort(-mean).tolist()]

    def demand_charts(self, rows: list[ZoneRow]) -> list[Chart | None]:
        return [self._demand_chart(self.trend, row.number) for row in rows]

    def recent_charts(self, rows: list[ZoneRow]) -> list[Chart | None]:
        """The last scans one by one, for a run so long that its own charts hide the days."""
        recent = Envelope((4, len(self._names)), self._timeline.step_s)
        since = self._recent[-1][0] - _RECENT_SCANS * self._timeline.step
        for when, values in self._recent:
            if when > since:
                recent.add(when, values)
        return [self._demand_chart(recent, row.number) for row in rows]

    def night_chart(self, row: ZoneRow) -> Chart | None:
        trend = self._night_trend
        low, high = trend.low[:, :, row.number].T, trend.high[:, :, row.number].T
        traces = Trace("band", low[1], high[2]), Trace("estimate", low[0], high[0])
        return chart(trend.times_s, traces, self._timeline.zone, SMALL, from_zero=True)

    def _demand_chart(self, trend: Envelope, zone: int) -> Chart | None:
        low, high = trend.low[:, :, zone].T, trend.high[:, :, zone].T
        traces = (
            Trace("band", low[1], high[2]),
            Trace("estimate", low[0], high[0]),
            Trace("forecast", low[3], high[3]),
        )
        return chart(trend.times_s, traces, self._timeline.zone, WIDE, from_zero=True)
