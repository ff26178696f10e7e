"""The Kalman algebra of one scan's readings. H is their sensitivity, and S = H P H' + I."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from mainsight_core.arrays import FloatArray

OUTLIER_SIGMAS = 3.0  # no single scan teaches more than an error of this size would
_ROUNDING = 1e-12  # added to a diagonal, as a fraction of it


@dataclass(frozen=True, eq=False)
class Innovation:
    """How a scan's readings disagree with a forecast of covariance P, seen from the zones."""

    weighting: FloatArray  # (rows, zones): inv(S) H, so that the Kalman gain is P weighting'
    pull: FloatArray  # (zones,): H' inv(S) (y - H mean); the mean moves by P pull
    pull_covariance: FloatArray  # (zones, zones): H' inv(S) H, if P is right

    @property
    def discount(self) -> FloatArray:
        """(zones,): how much of its pull each zone's weights may follow."""
        return outlier_discount(self.pull, np.diag(self.pull_covariance))


def innovation_of(
    covariance: FloatArray, sensitivity: FloatArray, residual: FloatArray
) -> Innovation:
    expected = sensitivity @ covariance @ sensitivity.T
    diagonal = expected.ravel()[:: len(expected) + 1]
    diagonal += _ROUNDING * diagonal + 1  # two exact meters on one pipe
    _, weighting, failed = dposv(expected, sensitivity)
    if failed:
        raise np.linalg.LinAlgError("the readings' covariance is not positive definite")
    return Innovation(weighting, residual @ weighting, sensitivity.T @ weighting)


def covariance_after(
    covariance: FloatArray, sensitivity: FloatArray, innovation: Innovation
) -> FloatArray:
    """Joseph's form, which stays positive where the readings are nearly exact."""
    gain = covariance @ innovation.weighting.T
    kept = np.eye(len(covariance)) - gain @ sensitivity
    after = kept @ covariance @ kept.T + gain @ gain.T
    return np.asarray((after + after.T) / 2 + np.diag(_ROUNDING * np.diag(covariance)))


def outlier_discount(pull: FloatArray, variance: FloatArray) -> FloatArray:
    """Huber's weight: one for an ordinary pull, and less for one far out in the tails."""
    limit = OUTLIER_SIGMAS * np.sqrt(variance.clip(min=0))
    return np.asarray(
        np.divide(limit, np.abs(pull), out=np.ones_like(pull), where=np.abs(pull) > limit)
    )
