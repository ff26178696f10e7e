"""What a scan's accepted readings tell the demand filter."""

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import whitener
from mainsight_core.demand.beliefs import DemandEvidence
from mainsight_core.estimation.gauss_newton import Fit


def demand_evidence(fit: Fit, lasting: FloatArray | float = 0.0) -> DemandEvidence:
    """Every unknown but zone demand counts as error in the readings. The forecast plays no part.

    `lasting` is the part of each measurement's error that is known from earlier scans. Left in, it
    would push the demands the same way scan after scan.
    """
    system, problem = fit.system, fit.system.problem
    prior, zone = problem.prior, problem.prior.unknowns.zone
    by_zone = system.tangent.jacobian[zone]
    rows = whitener(system.covariance_given_demands, system.used)
    observed = fit.innovations + prior.mean[zone] @ by_zone - lasting
    # Rotate, to keep no more rows than there are zones: the rest say nothing about demand.
    rotation, sensitivity = np.linalg.qr(rows @ by_zone.T)
    whitened = rows @ np.where(system.used, observed, 0.0)
    return DemandEvidence(sensitivity, rotation.T @ whitened, prior.own_sigma[zone])
