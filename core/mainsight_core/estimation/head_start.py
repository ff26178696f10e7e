"""A first guess at the zone demands, from the last scan's gain and this scan's readings.

It moves only the point at which a scan is first linearised. That point then lies so near the
answer that most scans need no second linearisation.
"""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.problem import Problem

_FURTHEST = 3.0  # of the forecast's sigmas, since the readings have not been screened yet


@dataclass(frozen=True, eq=False)
class HeadStart:
    gain: FloatArray  # (zones, sensors): m3/s for each unit of a reading's innovation
    explained: FloatArray  # (sensors,): what the fitted errors of the model did to each reading


def head_start_of(fit: Fit) -> HeadStart:
    system, problem = fit.system, fit.system.problem
    prior, sensor = problem.prior, problem.measurements.sensor
    zone, states = prior.unknowns.zone, slice(prior.unknowns.level.stop)
    jacobian, sensors = system.tangent.jacobian, len(problem.parameters.site.sensors)
    gain, explained = np.zeros((zone.stop, sensors)), np.zeros(sensors)
    gain[:, sensor] = prior.times(jacobian[zone]) @ system.precision
    by_states = (fit.point.values - prior.mean)[states] @ jacobian[states]
    explained[sensor] = fit.innovations - problem.residuals(fit.point) - by_states
    return HeadStart(gain, explained)


def first_guess_m3s(last: HeadStart, problem: Problem, state: FloatArray) -> FloatArray:
    """`state` is the network's at the forecast, with the errors of the model as last fitted."""
    prior, readings = problem.prior, problem.measurements
    innovations = readings.value - state[readings.place] + last.explained[readings.sensor]
    step = last.gain[:, readings.sensor] @ np.where(np.isnan(innovations), 0.0, innovations)
    reach = _FURTHEST * prior.zone_sigma
    return np.asarray(prior.mean[prior.unknowns.zone] + step.clip(-reach, reach)).clip(min=0)
