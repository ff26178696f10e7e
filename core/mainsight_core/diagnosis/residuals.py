"""Each reading against what the forecast and all the other readings imply."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.results import ChiSquare

_FALSE_FAILURES = 1e-4
_ABSURD_SIGMAS = 50.0
_ANYTHING = 10.0  # usual jumps: with so loose a prior, only other readings can check one
# A reading is checkable if the others fix it to so many metres, such a share of a flow, or so many
# of its own sigmas.
_CHECKED_M, _CHECKED_SHARE, _CHECKED_SIGMAS = 0.5, 0.15, 5.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """One entry for each of the fit's measurements, used or not; NaN where a node is cut off."""

    excess: FloatArray  # how far the reading lies above what is implied, in SI
    sigmas: FloatArray  # that, in its own standard deviations
    redundancy: FloatArray
    checkable: BoolArray
    weight: FloatArray
    heeded: BoolArray  # not so wild that no change in the network is to blame
    chi_square: ChiSquare

    @property
    def widening(self) -> float:
        """What the intervals must be stretched by, if the readings as a whole do not fit."""
        test = self.chi_square
        return 1.0 if test.passed else float(np.sqrt(test.value / test.degrees))


def residuals_of(fit: Fit) -> Residuals:
    system, problem = fit.system, fit.system.problem
    measurements, used = problem.measurements, system.used
    innovations = fit.innovations
    pull = system.precision @ np.where(used, innovations, 0.0)
    variance, own = _implied_variance(system), np.diag(system.precision).clip(min=1e-300)
    excess = np.where(used, pull / own, innovations - system.covariance @ pull)

    noise = measurements.variance - measurements.distrust
    unaided = _implied_variance(system.widened(_ANYTHING * problem.jumps.size))
    is_head = measurements.place < len(fit.point.snapshot.head_m)
    enough = np.where(
        is_head, _CHECKED_M, _CHECKED_SHARE * abs(fit.point.state[measurements.place])
    )
    value, degrees = float(pull[used] @ innovations[used]), int(used.sum())
    return Residuals(
        excess=excess,
        sigmas=excess / np.sqrt(variance),
        redundancy=(noise / unaided).clip(0, 1),
        checkable=unaided < np.maximum(enough**2, _CHECKED_SIGMAS**2 * noise),
        weight=np.where(used, variance * own, 0.0).clip(0, 1),
        heeded=abs(excess) < _ABSURD_SIGMAS * np.sqrt(variance),
        chi_square=ChiSquare(
            value, degrees, not degrees or bool(value <= chdtri(degrees, _FALSE_FAILURES))
        ),
    )


def _implied_variance(system: LinearSystem) -> FloatArray:
    """Of each reading about what the others in use imply, its own error included."""
    covariance, precision = system.covariance, system.precision
    measurements, spare = system.problem.measurements, ~system.used
    variance = 1 / np.diag(precision).clip(min=1e-300)
    told = np.sum(covariance[spare] @ precision * covariance[spare], axis=1)
    variance[spare] = np.diag(covariance)[spare] - told
    return np.asarray(np.maximum(variance, measurements.variance) - measurements.distrust)
