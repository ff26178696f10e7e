"""Accuracy at sensors that the estimator was not given."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.replayed import read_estimates, read_readings
from benchmarks.report import Row, score_cells
from benchmarks.scores import Z_95, score, warm_up_scans
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.tables import read_rows
from mainsight_core.arrays import FloatArray
from mainsight_core.errors import Fault, InputError
from mainsight_core.results import Quantity
from mainsight_core.telemetry.measurement import sensor_places
from mainsight_core.telemetry.sensors import Sensor, SensorKind

# For each kind that can be scored: the estimate it is held against, the table's unit, and its size.
_SCORED = {
    SensorKind.PRESSURE: (Quantity.HEAD, "m", 1.0),
    SensorKind.HEAD: (Quantity.HEAD, "m", 1.0),
    SensorKind.LEVEL: (Quantity.HEAD, "m", 1.0),
    SensorKind.FLOW: (Quantity.FLOW, "L/s", 1e-3),
    SensorKind.DEMAND: (Quantity.DEMAND, "L/s", 1e-3),
}


@dataclass(frozen=True, eq=False)
class Check:
    """Withheld sensors of one kind. Arrays are (scans, sensors) in SI, after the warm-up."""

    kind: SensorKind
    elements: list[str]
    times: list[datetime]
    measured: FloatArray  # pressures and levels as heads
    sigma: FloatArray


def unused_sensors(config: SiteConfig, telemetry: Path) -> list[Check]:
    """The site's `use = no` sensors, with their readings."""
    sensors = config.site.sensors
    times, values = read_readings(config, telemetry)
    skipped = warm_up_scans(config.site.timeline, len(times))
    datum_m = sensor_places(config.site)[1]
    checks = []
    for kind in _SCORED:
        if mine := [s for s, it in enumerate(sensors) if it.kind is kind and not it.use]:
            read = values[skipped:, mine]
            fixed, relative = np.array(
                [(sensors[s].sigma, sensors[s].sigma_relative) for s in mine]
            ).T
            elements, sigma = [sensors[s].element for s in mine], np.hypot(fixed, relative * read)
            checks.append(Check(kind, elements, times[skipped:], read + datum_m[mine], sigma))
    return checks


def withheld_heads(config: SiteConfig, table: Path, sigma_m: float) -> list[Check]:
    """A table of heads in metres, with the time first and then a column for each node."""
    index = config.site.network.nodes.index
    line, header = next(read_rows(table, config.telemetry.encoding), (1, []))
    faults = [f"the model has no node {name!r}" for name in header[1:] if name not in index]
    if faults or len(header) < 2:
        causes = faults or ["expected the time, then a column for each node"]
        raise InputError(*(Fault(cause, str(table), line) for cause in causes))
    loggers = (Sensor(n, SensorKind.HEAD, n, index[n], sigma_m, use=False) for n in header[1:])
    return unused_sensors(replace(config, site=replace(config.site, sensors=tuple(loggers))), table)


def score_check(config: SiteConfig, out: Path, check: Check) -> Row:
    quantity, unit, size = _SCORED[check.kind]
    said = read_estimates(config, out, quantity, check.times, check.elements)
    found = score(said, check.measured, Z_95 * check.sigma)
    return {
        "Withheld": f"{check.kind} ({unit})",
        "Sensors": str(len(check.elements)),
        "Readings": f"{found.count:,}",
    } | score_cells(found, size)
