"""Arithmetic on covariance matrices whose entries are in mixed units."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from mainsight_core.arrays import BoolArray, FloatArray

SIGMAS_95 = 1.96  # the half-width of a normal 95% interval


def whitener(covariance: FloatArray, used: BoolArray) -> FloatArray:
    """A (used, all) matrix that turns the errors in use into independent ones of unit variance."""
    if not used.any():
        return np.zeros((0, len(used)))
    every = used.all()
    block = covariance if every else covariance[np.ix_(used, used)]
    scale = np.sqrt(block.diagonal())  # metres and m3/s differ by orders of magnitude
    scaled = block / scale / scale[:, None]
    scaled.flat[:: len(scale) + 1] += 1e-12
    root, failed = dpotrf(scaled.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    found: FloatArray = dtrtri(root, lower=1, overwrite_c=1)[0] / scale
    if every:
        return found
    rows = np.zeros((len(scale), len(used)))
    rows[:, used] = found
    return rows


def inverse(covariance: FloatArray, used: BoolArray | None = None) -> FloatArray:
    """The inverse over the rows in use, with zeros for the others."""
    rows = whitener(covariance, np.ones(len(covariance), dtype=bool) if used is None else used)
    return rows.T @ rows
