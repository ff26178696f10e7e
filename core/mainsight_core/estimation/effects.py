"""What the model's errors do to one scan's readings, in a form small enough to keep.

Each source's unknowns are added, with random signs, into a few columns (a count sketch). Products
of rows then estimate the covariance of two readings, even when they come from different scans.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.leaks import Leaks
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.unknowns import FRESH, Source, Unknowns
from mainsight_core.randomness import generator
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import sensor_places

# A source has so many columns for each meter, within these limits. One with no more unknowns than
# that is held exactly.
_COLUMNS_EACH, _FEWEST_COLUMNS, _MOST_COLUMNS = 6, 256, 2048
_LEAST_SIGMA_M3S = 1e-6
_UPSET = 0.25
_NOT_BY_ROW = ("source", "unmodelled_m3s", "unforeseen_m3s")


@dataclass(frozen=True, eq=False)
class Sketch:
    matrix: sparse.csr_array  # (columns, unknowns), at the sizes of Unknowns.sigma
    source: IntArray  # (columns,) Source


def sketch_of(site: Site, unknowns: Unknowns) -> Sketch:
    meters = int(np.sum(sensor_places(site)[0] >= 0))
    width = min(max(_COLUMNS_EACH * meters, _FEWEST_COLUMNS), _MOST_COLUMNS)
    column = np.full(unknowns.count, -1)
    sources: list[Source] = []
    for source in Source:
        members = np.flatnonzero(unknowns.source == source)
        column[members] = len(sources) + np.arange(len(members)) % width
        sources += [source] * min(len(members), width)
    held = np.flatnonzero(column >= 0)
    signs = generator(site.name, "sketch").choice([-1.0, 1.0], len(held))
    entries = signs * unknowns.sigma[held], (column[held], held)
    matrix = sparse.csr_array(entries, shape=(len(sources), unknowns.count))
    return Sketch(matrix, np.array(sources, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Effects:
    """One row for each reading."""

    sensor: IntArray
    innovation: FloatArray  # the reading, less what the forecast and the model imply, with no leak
    excess: FloatArray  # the reading, less what the forecast and the other readings imply
    used: BoolArray
    doubted: BoolArray  # rejected now, or at its last reading
    aside: BoolArray
    sketched: FloatArray  # (rows, columns), at the sizes of Unknowns.sigma
    source: IntArray  # (columns,), in rising order
    sigma: FloatArray  # the sensor's own
    offset_sigma: FloatArray  # of a logger's standing offset, before learning
    by_zone: FloatArray  # (rows, zones), per m3/s
    by_outflow: FloatArray  # (rows, junctions)
    by_equipment: FloatArray  # (rows, any): by each unknown loss, reservoir head and setting
    jumps: FloatArray  # (rows, zones and tanks): the usual jump in each demand and level
    # (rows, any): one standard deviation of each level, loss, jump in equipment, metered demand and
    # undecided state
    passing: FloatArray
    # (zones,): the error added to the forecast, because the model has no demand there; and that
    # together with what had to be added to believe the readings
    unmodelled_m3s: FloatArray
    unforeseen_m3s: FloatArray

    @property
    def upset(self) -> bool:
        """Whether so many readings are in doubt that the telemetry as a whole has gone wrong."""
        return bool(self.doubted.sum() > max(1, _UPSET * len(self.doubted)))

    @cached_property
    def fresh_parts(self) -> dict[Source, FloatArray]:
        """The covariance that each fresh source gives the readings, at a factor of 1."""
        columns = {fresh: self.sketched[:, self.columns_of(of)] for of, fresh in FRESH.items()}
        return {fresh: effects @ effects.T for fresh, effects in columns.items()}

    def columns_of(self, source: Source) -> slice:
        return slice(*np.searchsorted(self.source, [source, source + 1]))

    def lasting(self, scales: ErrorScales) -> FloatArray:
        """`sketched`, at the learned sizes of the errors that last."""
        return self.sketched * scales.factor[self.source]

    def fresh_covariance(self, scales: ErrorScales) -> FloatArray:
        """Of the readings, from the errors that are new in each scan."""
        parts = [scales.factor[source] ** 2 * part for source, part in self.fresh_parts.items()]
        return np.asarray(np.sum(parts, axis=0))

    def of_leaks(self, leaks: Leaks) -> FloatArray:
        return self.by_outflow[:, leaks.nodes] @ leaks.mean_m3s

    def without(self, leaks: Leaks) -> "Effects":
        """With the leaks taken out of the readings, and all doubt about them as passing errors."""
        if not len(leaks.nodes):
            return self
        ways = self.by_outflow[:, leaks.nodes] @ np.column_stack([leaks.mean_m3s, leaks.modes_m3s])
        passing = np.hstack([self.passing, ways])
        return replace(self, innovation=self.innovation - ways[:, 0], passing=passing)

    def only(self, rows: BoolArray) -> "Effects":
        if rows.all():
            return self
        by_row = (field.name for field in fields(self) if field.name not in _NOT_BY_ROW)
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})


def effects_of(
    fit: Fit, excess: FloatArray, rivals: tuple[FloatArray, ...], sketch: Sketch
) -> Effects:
    """Of every reading that could enter the fit, whether it did or not."""
    system = fit.system
    problem, jacobian = system.problem, system.tangent.jacobian
    prior, u, measurements = problem.prior, problem.prior.unknowns, problem.measurements
    leaks, by_outflow = problem.parameters.leaks, system.tangent.by_outflow
    states = slice(u.level.start, u.jumping.stop)
    outflows = measurements.place - (len(fit.point.state) - (u.share.stop - u.share.start))
    metered = u.share.start + outflows[outflows >= 0]
    passing = (
        jacobian[states] * prior.own_sigma[states, None],
        jacobian[metered] * prior.model_sigma[metered, None],
        *(shift[measurements.place] for shift in rivals),
    )
    offset_sigma_m = problem.parameters.site.estimator.offset_sigma_m
    unforeseen = prior.own_sigma[u.zone]
    return Effects(
        sensor=measurements.sensor,
        innovation=fit.innovations + leaks.mean_m3s @ by_outflow[leaks.nodes],
        excess=excess,
        used=system.used,
        doubted=~system.used | (measurements.rejections > 0),
        aside=measurements.aside,
        sketched=(sketch.matrix @ jacobian).T,
        source=sketch.source,
        sigma=_sigmas(fit, excess),
        offset_sigma=np.where(measurements.offset_sigma > 0, offset_sigma_m, 0.0),
        by_zone=jacobian[u.zone].T,
        by_outflow=by_outflow.T,
        by_equipment=jacobian[u.level.stop : u.jumping.stop].T,
        jumps=jacobian[: u.level.stop].T * problem.jumps.size[: u.level.stop],
        passing=np.vstack(passing).T,
        unmodelled_m3s=np.sqrt((unforeseen**2 - fit.screened.surprise[u.zone] ** 2).clip(min=0)),
        unforeseen_m3s=unforeseen,
    )


def _sigmas(fit: Fit, excess: FloatArray) -> FloatArray:
    """A rejected flow's error is a share of the flow implied, or a wild one would excuse itself."""
    problem = fit.system.problem
    measurements, sigma = problem.measurements, problem.measurements.sigma.copy()
    for row in np.flatnonzero(~fit.system.used & np.isfinite(excess)):
        sensor = problem.parameters.site.sensors[measurements.sensor[row]]
        if sensor.kind.is_flow and sensor.sigma_relative:
            implied = sensor.sigma_at(measurements.value[row] - excess[row])
            sigma[row] = min(sigma[row], max(implied, _LEAST_SIGMA_M3S))
    return sigma
