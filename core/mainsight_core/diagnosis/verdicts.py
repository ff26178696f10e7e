"""What became of each reading, and whether the scan can be relied on."""

from math import isnan, nan

import numpy as np

from mainsight_core.diagnosis.meters import Meters
from mainsight_core.diagnosis.residuals import Residuals
from mainsight_core.diagnosis.signals.check import SignalCheck
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.reports import is_possible
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.model import LinkKind
from mainsight_core.results import Band, ChiSquare, SensorFit, Verdict
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import true_values
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.telemetry.sensors import Sensor, SensorKind
from mainsight_core.wording import some_of

_REPORTS = (SensorKind.STATUS, SensorKind.SETTING)
_MANY_REJECTED = 0.1  # of the readings; fewer leave enough others to outvote them
_STANDING = 4  # rejections in a row
_MOST_NAMED = 5
_UNTESTED = nan, nan, False, nan


def sensor_fits(
    readings: ScanReadings,
    check: SignalCheck,
    fit: Fit,
    residuals: Residuals,
    meters: Meters,
) -> tuple[SensorFit, ...]:
    problem, site = fit.system.problem, fit.system.problem.parameters.site
    rows = {s: row for row, s in enumerate(problem.measurements.sensor.tolist())}
    estimates = true_values(site, fit.point.snapshot).tolist()
    biases = np.where(meters.readings > 0, meters.bias, np.nan).tolist()
    aside, fits = (meters.aside | np.array(check.set_aside, dtype=bool)).tolist(), []
    columns = residuals.sigmas, residuals.redundancy, residuals.checkable, residuals.weight
    tests = list(zip(*(column.tolist() for column in columns), strict=True))
    for s, (sensor, value) in enumerate(zip(site.sensors, readings.values.tolist(), strict=True)):
        verdict, reason, (sigmas, *tested) = Verdict.USED, "", _UNTESTED
        if isnan(value):
            verdict = Verdict.MISSING
        elif check.objections[s]:
            reason = check.objections[s]
        elif (row := rows.get(s)) is not None:
            sigmas, *tested = tests[row]
            if not fit.system.used[row]:
                reason = _why(sigmas, problem.measurements.aside[row])
        elif sensor.use and sensor.kind in _REPORTS and not _on_check_valve(site, sensor):
            reason = _why_overruled(site, sensor, value, problem.parameters.nominal.commands)
        else:
            verdict = Verdict.UNUSED
        redundancy, checkable, weight = tested
        fits.append(
            SensorFit(
                *(Verdict.REJECTED if reason else verdict, value, estimates[s], reason, sigmas),
                *(biases[s], redundancy, bool(checkable), weight, aside[s]),
            )
        )
    return tuple(fits)


def misgivings(
    site: Site, fits: tuple[SensorFit, ...], fit: Fit, test: ChiSquare, pressure: Band
) -> list[str]:
    """Why the scan is degraded; nothing if it is not."""
    meters = [
        found
        for sensor, found in zip(site.sensors, fits, strict=True)
        if sensor.use and sensor.kind not in (*_REPORTS, SensorKind.CHLORINE)
    ]
    silent = sum(found.verdict is Verdict.MISSING for found in meters)
    rejected = [s for s, found in zip(site.sensors, fits, strict=True) if found.reason and s.use]
    reasons = []
    if silent == len(meters):
        reasons.append("no measurements: this is the model's forecast")
    elif 2 * silent > len(meters):
        reasons.append(f"most meters are silent: {silent} of {len(meters)}")
    # Until a rejection has stood for a while, it may be the network that has changed.
    fresh = (fit.system.problem.measurements.rejections[~fit.system.used] < _STANDING).any()
    many = len(rejected) >= _MANY_REJECTED * (len(meters) - silent)
    if rejected and (fresh or many or any(sensor.kind in _REPORTS for sensor in rejected)):
        tags = (sensor.tag for sensor in rejected)
        reasons.append(f"readings rejected: {some_of(tags, _MOST_NAMED)}")
    if not test.passed:
        reasons.append(
            f"the readings fit the model poorly (chi-square {test.value:.0f} on {test.degrees}), "
            "so the intervals are widened"
        )
    if not fit.converged:
        reasons.append("the estimator did not converge")
    drawing = np.flatnonzero(fit.point.snapshot.consumption_m3s > 1e-9)
    if dry := [site.network.nodes.ids[i] for i in drawing[pressure.upper[drawing] < 0]]:
        reasons.append(f"demand is met only at negative pressure: {some_of(dry, _MOST_NAMED)}")
    return reasons


def _why(sigmas: float, aside: bool) -> str:
    if np.isnan(sigmas):
        return "its node is cut off from every source"
    return (
        f"{'set aside until it behaves; ' if aside else ''}{abs(sigmas):.3g} standard deviations "
        "from what the forecast and the other readings imply"
    )


def _why_overruled(site: Site, sensor: Sensor, value: float, commands: LinkCommands) -> str:
    if not is_possible(site, sensor, value):
        return f"not a possible {sensor.kind}"
    if sensor.kind is SensorKind.STATUS:
        agrees = bool(value) == (commands.mode[sensor.index] != Mode.CLOSED)
    else:
        agrees = value in (0, commands.setting[sensor.index])
    if agrees:
        return ""
    listed = sensor.index in site.closed
    return "the site lists its link as closed" if listed else "the other readings contradict it"


def _on_check_valve(site: Site, sensor: Sensor) -> bool:
    """Only the water opens and shuts a check valve, so its status can be compared but not set."""
    return bool(site.network.links.kind[sensor.index] == LinkKind.CHECK_VALVE)
