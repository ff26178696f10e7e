"""One scan's result, by name and in the site's units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from mainsight.public.columns import Columns, chosen, columns_of, known
from mainsight.public.site import Site
from mainsight_adapters.files.sensor_units import result_unit
from mainsight_core import results
from mainsight_core.results import Quantity


@dataclass(frozen=True)
class Value:
    """One quantity at one element. The numbers are NaN at a node that is cut off."""

    value: float
    lower: float  # the 95% interval
    upper: float
    em_limit: float  # the Error Maximization limit: value plus or minus it
    unit: str


class Estimate:
    """What `Tracker.scan` found."""

    def __init__(self, site: Site, estimate: results.Estimate) -> None:
        self._site, self._config, self._estimate = site, site._config, estimate

    def __repr__(self) -> str:
        return f"<Estimate {self.time.isoformat()}: {self.status}>"

    @property
    def time(self) -> datetime:
        """In UTC."""
        return self._estimate.time

    @property
    def status(self) -> str:
        """`ok`, `degraded` or `failed`."""
        return self._estimate.status.value

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it is degraded or failed."""
        return self._estimate.reasons

    def at(self, quantity: str, element: str) -> Value:
        """The numbers are NaN if the scan failed."""
        elements = self._site.elements(quantity)
        place = elements.index(known(f"{quantity} element", element, elements))
        unit = self._config.units.of(Quantity(quantity))
        if (band := self._estimate.quantities.get(Quantity(quantity))) is None:
            return Value(math.nan, math.nan, math.nan, math.nan, unit.name)
        value, lower, upper, em_limit = (
            float(si[place] / unit.size)
            for si in (band.value, band.lower, band.upper, band.em_limit)
        )
        return Value(value, lower, upper, em_limit, unit.name)

    def columns(self, quantity: str | None = None) -> Columns:
        """A row for each element of one quantity, or of all. A failed scan has no rows."""
        names = ("time", "quantity", "element", "value", "lower", "upper", "em_limit", "unit")
        quantities = map(Quantity, chosen("quantity", quantity, self._site.units))
        return columns_of(names, (row for q in quantities for row in self._rows(q)))

    def sensors(self) -> Columns:
        """What the scan made of each sensor, in the units of results. A failed scan has no rows."""
        names = ("time", "tag", "verdict", "measured", "estimated", "unit", "reason")
        rows = []
        for sensor, fit in zip(self._config.site.sensors, self._estimate.sensors, strict=False):
            unit = result_unit(sensor, self._config)
            shown = float(fit.measured / unit.size), float(fit.estimated / unit.size), unit.name
            rows.append((self.time, sensor.tag, fit.verdict, *shown, fit.reason))
        return columns_of(names, rows)

    def alarms(self) -> Columns:
        """Those that stand after this scan, and those that it cleared."""
        names = ("raised", "cleared", "kind", "subject", "candidates", "message", "priority")
        alarms = self._estimate.alarms
        return columns_of(names, ([getattr(alarm, name) for name in names] for alarm in alarms))

    def _rows(self, quantity: Quantity) -> Iterator[Sequence[object]]:
        if (band := self._estimate.quantities.get(quantity)) is None:
            return
        unit = self._config.units.of(quantity)
        arrays = band.value, band.lower, band.upper, band.em_limit
        shown = ((si / unit.size).tolist() for si in arrays)
        for row in zip(self._config.site.elements(quantity), *shown, strict=True):
            yield self.time, quantity, *row, unit.name
