"""All that the report keeps of a run. Its size does not grow with the number of scans."""

from collections import Counter
from datetime import datetime

import numpy as np

from mainsight.report.alarms import AlarmRecord
from mainsight.report.means import Means
from mainsight.report.reasons import Reasons
from mainsight.report.sensors import SensorRecord
from mainsight.report.zones import ZoneRecord
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.results import Estimate, Quantity, ScanStatus


class RunRecord:
    def __init__(self, config: SiteConfig) -> None:
        self.config = config
        self.period: tuple[datetime, datetime] | None = None
        self.statuses: Counter[ScanStatus] = Counter()
        self.reasons = Reasons()
        self.sensors = SensorRecord(config)
        self.zones = ZoneRecord(config)
        self.alarms = AlarmRecord()
        junctions = config.site.network.junction_count
        self.lowest_pressure_m = np.full(junctions, np.nan)
        self.cut_off = np.zeros(junctions, bool)  # in any scan
        self.pressure_doubt_m = Means(junctions)  # half the width of the 95% interval

    def add(self, estimate: Estimate) -> None:
        self.period = self.period[0] if self.period else estimate.time, estimate.time
        self.statuses[estimate.status] += 1
        self.reasons.add(estimate.reasons)
        self.sensors.add(estimate)
        self.zones.add(estimate)
        self.alarms.add(estimate)
        if band := estimate.quantities.get(Quantity.PRESSURE):
            lowest = self.lowest_pressure_m
            np.fmin(lowest, band.value[: len(lowest)], out=lowest)
            self.cut_off |= np.isnan(band.value[: len(lowest)])
            self.pressure_doubt_m.add((band.upper - band.lower)[: len(lowest)] / 2)
