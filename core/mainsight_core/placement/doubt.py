"""What is still unknown at one hour, once the present meters have been read.

All is held as square roots. The *root* of a quantity is a column over independent standard normal
errors, and the dot product of two roots is the covariance of their quantities.
"""

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.placement.hours import Hour

_COLUMNS = 48  # at a time: with fewer, the present meters' directions are read too often


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, count, _COLUMNS)]


class Doubt:
    def __init__(self, hour: Hour) -> None:
        problem = hour.problem
        self._hour, self._prior = hour, problem.prior
        self._tangent = tangent = problem.tangent(hour.point)
        read = ~np.isnan(problem.residuals(hour.point))
        sigma = np.sqrt(problem.measurements.variance[read])
        seen = self._before(tangent.jacobian[:, read]) / sigma
        # The readings shrink the errors along these directions, and leave all others alone.
        self._directions, strength, _ = np.linalg.svd(seen, full_matrices=False)
        self._left = 1 / np.hypot(1, strength)

    @property
    def size(self) -> int:
        """The length of a root."""
        return self._prior.unknowns.count

    def roots(self, places: IntArray) -> FloatArray:
        """Of some entries of the state vector; 0 for a node that is cut off."""
        roots = np.empty((self.size, len(places)))
        for block in _blocks(len(places)):
            roots[:, block] = self._after(self._before(self._tangent.slopes(places[block])))
        roots[:, np.isnan(self._hour.point.state[places])] = 0
        return roots

    def zone_roots(self) -> FloatArray:
        """Of the zones' demands, which lead the unknowns."""
        return self._after(self._before(np.eye(self.size, self._prior.unknowns.zone.stop)))

    def with_states(self, roots: FloatArray, places: IntArray) -> FloatArray:
        """(places, roots) covariances, at one solve for each root however many the places."""
        found = np.empty((len(places), roots.shape[1]))
        for block in _blocks(roots.shape[1]):
            found[:, block] = self._tangent.respond(self._steps(roots[:, block]))[places]
        found[np.isnan(self._hour.point.state[places])] = 0
        return found

    def with_demands(self, roots: FloatArray) -> FloatArray:
        """(junctions, roots) covariances with the junctions' demands."""
        found = np.empty((self._hour.site.network.junction_count, roots.shape[1]))
        for block in _blocks(roots.shape[1]):
            found[:, block] = self._tangent.change(self._steps(roots[:, block])).demand_m3s
        return found

    def demand_variance(self) -> FloatArray:
        """Of each junction's demand; exactly 0 where there can be none."""
        prior, u, zones = self._prior, self._prior.unknowns, self._hour.site.zones
        parameters, values = self._hour.problem.parameters, self._hour.point.values
        share, own, zone = parameters.shares(values), prior.sigma[u.share] ** 2, zones.of_junction
        # A share's log moves by its own error, less the mean error of its zone's.
        of_log = own * (1 - 2 * share) + zones.total(share**2 * own)[zone]
        before = share**2 * (prior.zone_sigma[zone] ** 2 + values[u.zone][zone] ** 2 * of_log)
        inflow_m3s = parameters.nominal.demand_m3s[u.inflow_nodes].clip(max=0)
        before[u.inflow_nodes] += (inflow_m3s * prior.sigma[u.inflow]) ** 2
        learned = self.with_demands(self._directions) ** 2 @ (self._left**-2 - 1)
        return np.asarray((before - learned).clip(min=1e-12 * before))

    def _steps(self, roots: FloatArray) -> FloatArray:
        return self._prior.errors(self._after(roots))

    def _before(self, derivatives: FloatArray) -> FloatArray:
        """Roots before any reading, from derivatives by the unknowns."""
        zone = self._prior.unknowns.zone
        roots = self._prior.sigma[:, None] * derivatives
        roots[zone] = self._prior.zone_root.T @ derivatives[zone]
        return roots

    def _after(self, roots: FloatArray) -> FloatArray:
        along = self._directions.T @ roots
        return np.asarray(roots - self._directions @ ((1 - self._left)[:, None] * along))
