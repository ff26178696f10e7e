"""Scores the estimates at the sensors that were kept out of them (`use = no`)."""

import math
from dataclasses import dataclass

from mainsight_core.results import Estimate, Quantity
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import Sensor, SensorKind

_Z95 = 1.959964
_QUANTITY_OF = {
    SensorKind.PRESSURE: Quantity.PRESSURE,
    SensorKind.HEAD: Quantity.HEAD,
    SensorKind.LEVEL: Quantity.LEVEL,
    SensorKind.FLOW: Quantity.FLOW,
    SensorKind.DEMAND: Quantity.DEMAND,
}


@dataclass
class CheckScore:
    """Running sums for one sensor, in SI. An error is the estimate less the reading."""

    sensor: Sensor
    number: int  # in Site.sensors
    quantity: Quantity
    row: int  # in Site.elements(quantity)
    scans: int = 0
    error: float = 0.0
    absolute_error: float = 0.0
    covered: int = 0

    def add(self, estimate: Estimate) -> None:
        if self.quantity not in estimate.quantities:
            return
        fit, band = estimate.sensors[self.number], estimate.quantities[self.quantity]
        error = fit.estimated - fit.measured
        if not math.isfinite(error):
            return
        # The interval is moved to the sensor, which need not be at its node's elevation, and
        # widened by the sensor's own error, since a reading is not the truth.
        limit = band.lower if error > 0 else band.upper
        reach = limit[self.row] - band.value[self.row]
        noise = self.sensor.sigma_at(fit.measured)
        self.scans += 1
        self.error += error
        self.absolute_error += abs(error)
        self.covered += abs(error) <= math.hypot(reach, _Z95 * noise)


def check_scores(site: Site) -> list[CheckScore]:
    return [
        CheckScore(sensor, number, quantity, site.elements(quantity).index(sensor.element))
        for number, sensor in enumerate(site.sensors)
        if not sensor.use and (quantity := _QUANTITY_OF.get(sensor.kind))
    ]
