"""One scan's weighted least-squares problem, and its value and slope at a point."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.estimation.jumps import Jumps
from mainsight_core.estimation.parameters import Parameters
from mainsight_core.estimation.prior import Prior
from mainsight_core.hydraulics.linearisation import Change, Linearisation, state_vector
from mainsight_core.hydraulics.port import Snapshot, Solver


@dataclass(frozen=True, eq=False)
class Measurements:
    """The readings that can enter the fit, each as a value of one entry of the state vector."""

    sensor: IntArray  # its position in Site.sensors
    place: IntArray
    value: FloatArray
    sigma: FloatArray  # the sensor's own
    offset_sigma: FloatArray  # of a pressure logger's level; 0 for other kinds
    is_logger: BoolArray  # it measures the head at a junction
    rejections: IntArray  # of this sensor's last readings in a row
    aside: BoolArray  # its sensor is set aside: the reading is judged, but never fitted
    distrust: FloatArray  # the variance added to a reading that fits poorly

    @cached_property
    def variance(self) -> FloatArray:
        return self.sigma**2 + self.offset_sigma**2 + self.distrust


@dataclass(frozen=True, eq=False)
class Point:
    """Some values of the unknowns, and the network solved for them."""

    values: FloatArray
    snapshot: Snapshot
    state: FloatArray  # the state vector


@dataclass(frozen=True, eq=False)
class Tangent:
    """The problem linearised about a point."""

    point: Point
    parameters: Parameters
    linearisation: Linearisation
    jacobian: FloatArray  # (unknowns, measurements): the transpose of the textbook's H
    by_outflow: FloatArray  # (junctions, measurements): per m3/s more leaving each junction
    # A scan asks again for the same step, and a pass over a city's Jacobian costs a whole solve.
    _last: list[FloatArray] = field(default_factory=list, init=False, repr=False)

    def at_readings(self, step: FloatArray) -> FloatArray:
        """What one small step does to each reading."""
        if not (self._last and np.array_equal(step, self._last[0])):
            few = self.parameters.unknowns.jumping.stop
            rows = slice(None if step[few:].any() else few)
            self._last[:] = step, step[rows] @ self.jacobian[rows]
        return self._last[1]

    def change(self, steps: FloatArray) -> Change:
        """What (unknowns, columns) small steps do to the conditions."""
        return self.parameters.change(self.point.values, self.linearisation, steps)

    def respond(self, steps: FloatArray) -> FloatArray:
        """And to the state vector: (state, columns)."""
        return self.linearisation.respond(self.change(steps))

    def foreseen(self, values: FloatArray) -> FloatArray:
        """The state vector that these values of the unknowns lead to."""
        return self.point.state + self.respond((values - self.point.values)[:, None])[:, 0]

    def slopes(self, places: IntArray) -> FloatArray:
        """(unknowns, places): the derivatives of any entries of the state vector."""
        by = self.linearisation.sensitivities(places)
        return self.parameters.derivatives(self.point.values, self.linearisation, by)


@dataclass(frozen=True, eq=False)
class Problem:
    parameters: Parameters
    prior: Prior
    measurements: Measurements
    jumps: Jumps

    def point(self, solver: Solver, values: FloatArray) -> Point:
        lower, upper = self.bounds
        values = np.concatenate([values[: len(lower)].clip(lower, upper), values[len(lower) :]])
        snapshot = solver.solve(self.parameters.conditions(values))
        return Point(values, snapshot, state_vector(self.parameters.site.network, snapshot))

    def tangent(self, point: Point) -> Tangent:
        linearisation = Linearisation(self.parameters.site.network, point.snapshot)
        by = linearisation.sensitivities(self.measurements.place)
        jacobian = self.parameters.derivatives(point.values, linearisation, by)
        return Tangent(point, self.parameters, linearisation, jacobian, by.demand_m3s)

    def residuals(self, point: Point) -> FloatArray:
        """Measured less modelled; NaN where a sensor's node is cut off."""
        return self.measurements.value - point.state[self.measurements.place]

    def innovations(self, tangent: Tangent, point: Point) -> FloatArray:
        """What the residuals would be at the prior's mean, were the network linear."""
        return self.residuals(point) + tangent.at_readings(point.values - self.prior.mean)

    def cost(self, values: FloatArray, residuals: FloatArray, used: BoolArray) -> float:
        """The weighted sum of squares; infinite if a reading in use has lost its supply."""
        misfit = float(np.sum((residuals**2 / self.measurements.variance)[used]))
        return np.inf if np.isnan(misfit) else misfit + self.prior.distance(values)

    @cached_property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """Of the leading unknowns: zone demands, then tank levels."""
        tanks, zeros = self.parameters.site.network.tanks, np.zeros(self.prior.unknowns.zone.stop)
        free, fixed = np.isnan(self.parameters.at_limit_m), self.parameters.at_limit_m
        lower = np.where(free, tanks.min_level_m, fixed - 1e-6)
        upper = np.where(free, np.maximum(tanks.max_level_m, lower + 1e-6), fixed + 1e-6)
        return np.concatenate([zeros, lower]), np.concatenate([zeros + np.inf, upper])
