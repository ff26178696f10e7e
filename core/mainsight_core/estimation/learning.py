"""Learns the error scales from this scan's readings beside the standing average of earlier ones.

An error that lasts shows in both, and one that passes in the scan alone. So one Gaussian
likelihood tells them apart, and the scans take steps of Fisher scoring on it.
"""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import inverse
from mainsight_core.estimation.effects import Effects
from mainsight_core.estimation.scales import ErrorScales, unlearned_scales
from mainsight_core.estimation.standing import Standing, nothing_standing, standing_after
from mainsight_core.estimation.tuning import EstimatorTuning
from mainsight_core.estimation.unknowns import FRESH, Source
from mainsight_core.site import Site

_MEMORY_SCANS = 32
_STRIDE = 3  # once that memory is full, one scan in so many takes a step, which is the costly part
_IN_METRES = np.isin(list(Source), (Source.BOUNDARY, Source.FRESH_BOUNDARY, Source.OFFSET))
_IN_EVERY_MODEL = np.isin(list(Source), (Source.SHARE, Source.FRESH_SHARE, Source.ROUGHNESS))
# How far the tuning's values may be off, as the standard deviation of a logarithm. Errors in metres
# run from nothing at a surveyed site to several at a neglected one. The others share a part, since
# a model that is good in one way tends to be good in all.
_DOUBT = np.where(_IN_METRES, 2.5, np.where(_IN_EVERY_MODEL, 0.35, 1.0))
_SHARED_DOUBT = 0.6
# Lasting errors repeat, so any number of scans is worth only a few independent ones.
_WORTH_SCANS = np.where(np.isin(list(Source), list(FRESH.values())), _MEMORY_SCANS, 2.0)
# A lasting error is slow to be thought smaller than the rest, since the sensors see few of the
# pipes and consumers, and those few may be right by luck.
_DOUBT_BELOW = np.where(np.isin(list(Source), (Source.SHARE, Source.ROUGHNESS)), 0.18, _DOUBT)
# The forecast and the carried levels have soaked up the model's errors from earlier scans, and
# would hide them. They are loosened so far that even their average says nothing.
_LOOSE = 10.0
_ROUNDING = 1e-7
_SETTLED_SCANS = 8  # until then, many rejected readings may only mean that the model is poor
_LARGEST_STEP = 0.5
# Errors of more than about a factor of e are beyond a linearised fit; those in metres are not.
_LEAST_LOG = np.log(np.where(_IN_METRES, 0.01, 0.05))
_LEAST_LASTING = 0.35
_MOST_LOG = np.log(np.where(_IN_METRES, 100, 5))


def learned(
    site: Site, scales: ErrorScales, standing: Standing | None, effects: Effects
) -> tuple[ErrorScales, Standing | None]:
    """From the readings in use, unless the telemetry as a whole has gone wrong."""
    upset = effects.upset and scales.scans >= _SETTLED_SCANS
    if upset or not (effects.used.any() and site.estimator.learn_errors):
        return scales, standing
    effects = effects.only(effects.used)
    standing = standing or nothing_standing(len(site.sensors), len(effects.source))
    loose = _LOOSE * np.hstack([effects.jumps, effects.passing])
    given = loose @ loose.T
    given += np.diag(effects.sigma**2 + _ROUNDING * np.diag(given))
    after = replace(scales, scans=scales.scans + 1)
    if scales.scans < _MEMORY_SCANS or scales.scans % _STRIDE == 0:
        after = _bounded(_stepped(scales, standing, effects, given), site.estimator)
    return after, standing_after(standing, effects, given + effects.fresh_covariance(scales))


def _stepped(
    scales: ErrorScales, standing: Standing, effects: Effects, given: FloatArray
) -> ErrorScales:
    """`given` is the covariance of the scan's errors whose sizes are not learned."""
    seen, count = standing.seen, len(effects.sensor)
    parts = _parts(standing, effects)
    for source, part in effects.fresh_parts.items():
        parts[source, :count, :count] = part
    parts *= scales.factor[:, None, None] ** 2
    covariance = parts.sum(axis=0)
    covariance[:count, :count] += given
    covariance[count:, count:] += standing.noise[seen][:, seen]
    precision = inverse(covariance)
    pull = precision @ np.append(effects.innovation, standing.innovation[seen])
    slope = parts.reshape(len(parts), -1) @ (np.outer(pull, pull) - precision).ravel()

    fisher = _fisher(precision, parts)

    scans = min(scales.scans + 1, _MEMORY_SCANS)
    stride = 1 if scales.scans < _MEMORY_SCANS else _STRIDE
    information = scales.information + (fisher - scales.information) * stride / scans
    anchor = _anchor(scales.log_factor)
    step = np.linalg.solve(information + anchor, slope - anchor @ scales.log_factor)
    step *= stride / (scans + 2)
    if not np.isfinite(step).all():
        raise FloatingPointError("a value in the learned errors is not finite")
    step /= max(1.0, abs(step).max() / _LARGEST_STEP)
    return ErrorScales(scales.log_factor + step, information, scales.scans + 1)


def _fisher(precision: FloatArray, parts: FloatArray) -> FloatArray:
    """Twice the trace of each product of two parts' shares. A site lacks many of the sources."""
    present = np.flatnonzero(parts.diagonal(axis1=1, axis2=2).any(axis=1))
    shares, fisher = precision @ parts[present], np.zeros((len(parts), len(parts)))
    flat = len(present), precision.size
    fisher[np.ix_(present, present)] = 2 * shares.reshape(flat) @ shares.mT.reshape(flat).T
    return fisher


def _anchor(log_factor: FloatArray) -> FloatArray:
    """The curvature of the prior, for one scan.

    The shared part is judged by the errors that every model has: to lack another says nothing.
    """
    doubt = _DOUBT
    for _ in range(3):
        weights = _IN_EVERY_MODEL / doubt**2
        weights /= weights.sum() + _SHARED_DOUBT**-2
        doubt = np.where(log_factor < weights @ log_factor, _DOUBT_BELOW, _DOUBT)
    departures = np.eye(len(Source)) - np.outer(~_IN_METRES, weights)
    return np.asarray(departures / (doubt**2 * _WORTH_SCANS)[:, None])


def _bounded(scales: ErrorScales, tuning: EstimatorTuning) -> ErrorScales:
    """A model that was calibrated to these very sensors looks better than it is elsewhere."""
    least, asked = _LEAST_LOG.copy(), (tuning.least_share_sigma, tuning.least_roughness_sigma)
    usual = unlearned_scales().lasting_sigmas(tuning)
    least[[Source.SHARE, Source.ROUGHNESS]] = np.log(
        [
            sigma / size if sigma else _LEAST_LASTING
            for sigma, size in zip(asked, usual, strict=True)
        ]
    )
    return replace(scales, log_factor=scales.log_factor.clip(least, _MOST_LOG))


def _parts(standing: Standing, effects: Effects) -> FloatArray:
    """What each lasting source adds to the covariance of the scan's rows, then the average's."""
    seen = standing.seen
    sketched = np.vstack([effects.sketched, standing.sketched[seen]])
    parts = np.zeros((len(Source), len(sketched), len(sketched)))
    for source in Source:
        columns = sketched[:, effects.columns_of(source)]
        if columns.size:
            np.matmul(columns, columns.T, out=parts[source])
    sensor = np.append(effects.sensor, np.flatnonzero(seen))
    offset = np.append(effects.offset_sigma, standing.offset_sigma[seen])
    parts[Source.OFFSET] = np.equal.outer(sensor, sensor) * np.outer(offset, offset)
    return parts
