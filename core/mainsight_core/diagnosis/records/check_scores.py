"""Scores the estimates at the sensors that were kept out of them (`use = no`)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from mainsight_core.covariances import SIGMAS_95
from mainsight_core.quality.choice import source_sensors
from mainsight_core.results import Estimate, Quantity, Score, Verdict
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import Sensor, SensorKind

QUANTITY_OF = {
    SensorKind.PRESSURE: Quantity.PRESSURE,
    SensorKind.HEAD: Quantity.HEAD,
    SensorKind.LEVEL: Quantity.LEVEL,
    SensorKind.FLOW: Quantity.FLOW,
    SensorKind.DEMAND: Quantity.DEMAND,
    SensorKind.CHLORINE: Quantity.CHLORINE,
}


@dataclass(frozen=True)
class Check:
    sensor: Sensor
    number: int  # in Site.sensors
    quantity: Quantity
    row: int  # in Site.elements(quantity)

    def score(self, estimate: Estimate) -> Score:
        """Of one scan. A reading that is stuck or impossible says nothing about the estimate."""
        if self.quantity not in estimate.quantities:
            return Score()
        fit, band = estimate.sensors[self.number], estimate.quantities[self.quantity]
        error = fit.estimated - fit.measured
        if not math.isfinite(error) or fit.verdict is Verdict.REJECTED:
            return Score()
        # The interval is moved to the sensor, which need not be at its node's elevation, and
        # widened by the sensor's own error, since a reading is not the truth.
        limit = band.lower if error > 0 else band.upper
        reach = math.hypot(
            limit[self.row] - band.value[self.row], SIGMAS_95 * self.sensor.sigma_at(fit.measured)
        )
        return Score(1, error, abs(error), int(abs(error) <= reach))


@lru_cache(maxsize=8)
def checks_of(site: Site) -> tuple[Check, ...]:
    """No chlorine sensor corrects the estimate, so all but those at the sources check it."""
    at_sources = source_sensors(site.chemistry, site.sensors) if site.chemistry else {}
    return tuple(
        Check(sensor, number, quantity, site.elements(quantity).index(sensor.element))
        for number, sensor in enumerate(site.sensors)
        if (quantity := QUANTITY_OF.get(sensor.kind)) and quantity in site.quantities
        if not sensor.use or (quantity is Quantity.CHLORINE and number not in at_sources)
    )


def overall(scores: Iterable[tuple[Quantity, Score]]) -> dict[Quantity, Score]:
    """All the sensors of each quantity together, since metres and litres cannot be added."""
    totals: dict[Quantity, Score] = {}
    for quantity, score in scores:
        totals[quantity] = totals.get(quantity, Score()) + score
    return totals
