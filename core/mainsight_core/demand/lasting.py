"""The part of a zone's uncertainty that repeated readings cannot remove.

An error in the network model bends every scan's readings the same way, and zones that share a
meter never show how they split it. The ensemble follows the demand that the readings appear to
show; the true one differs from it by about what a single scan leaves unknown.

`information` is (2, zones, zones): the mean precision of one scan's readings, per relative demand.
A short memory takes up a sensor that returns at once, and a long one bridges its gaps.
"""

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.demand.tuning import DemandTuning
from mainsight_core.timeline import DAY_S

_MEMORIES_S = np.array([900, 2 * DAY_S])[:, None, None]


def no_information(zones: int) -> FloatArray:
    return np.zeros((len(_MEMORIES_S), zones, zones))


def faded(information: FloatArray, elapsed_s: int) -> FloatArray:
    kept = np.exp(-elapsed_s / _MEMORIES_S)
    # Flushed to zero, since arithmetic on subnormal numbers is very slow.
    return np.where(np.abs(information) * kept > 1e-30, information * kept, 0.0)


def informed(information: FloatArray, sensitivity: FloatArray, step_s: int) -> FloatArray:
    """Add a scan whose `sensitivity` is per relative demand."""
    return np.asarray(information - np.expm1(-step_s / _MEMORIES_S) * (sensitivity.T @ sensitivity))


def seen_lately(information: FloatArray) -> BoolArray:
    """The zones that the long memory still knows of."""
    return np.diag(information[-1]) > 1


def model_covariance(tuning: DemandTuning, zones: int) -> FloatArray:
    """Of the model's own relative errors in demand."""
    return tuning.level_sigma**2 * np.eye(zones) + tuning.common_sigma**2


def lasting_covariance(tuning: DemandTuning, information: FloatArray) -> FloatArray:
    """What one typical scan leaves of the model's covariance, in relative terms."""
    zones = information.shape[-1]
    own, common = tuning.level_sigma**2, tuning.common_sigma**2
    precision = (np.eye(zones) - common / (own + zones * common)) / own  # of model_covariance
    precision += information.mean(axis=0) / tuning.lasting_share
    precision[np.diag_indices(zones)] *= 1 + 1e-10  # above rounding, when a sensor is exact
    covariance = np.linalg.inv(precision)
    return np.asarray((covariance + covariance.T) / 2)
