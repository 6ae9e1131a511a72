"""Tells a change in a whole stretch's pace of wear from its runs' calibration errors.

Two series are read. The mean wear m carries each run's calibration error c. The height u of the
wear pattern, body over tangent and peak over trough, does not, for c lifts every point alike:

    m(t) = a + b (t + f(t)) + c        u(t) = a′ + b′ (t + g(t)) + noise

f and g are zero for steady wear, a hinge for a sudden change, or an integrated random walk for a
drifting rate. They are nearly the same, loosely related, or g is zero. Each combination is a
Gaussian model, and the answer is their mean, weighted by how well each explains the runs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.signals import TINY

STEADY_PRIOR, DRIFT_PRIOR, CHANGE_PRIOR = 0.75, 0.1, 0.15
DRIFT_SDS = (0.08, 0.2, 0.5)
"""How far the rate may drift over the whole history, as a share of itself."""
CHANGE_SD, DRIFT_BESIDE_CHANGE_SD = 0.6, 0.15
GAIN_ERRORS, GAIN_PRIORS = np.array([0.0, 0.007, 0.025]), np.array([0.6, 0.25, 0.15])
"""A run may also read high or low in proportion, which does move the pattern's height."""
LINKS, LINK_PRIORS = np.array([0.995, 0.6, 0.0]), np.array([0.88, 0.07, 0.05])
"""The correlation of f with g. At the last, g is zero."""
LEAST_HEIGHT_ERROR = 0.001
CALIBRATION_LOG_SDS = np.linspace(-4.5, 2.5, 15)
"""Natural logarithms of the calibration error over the usual one."""
_CALIBRATION_COST = 4 * np.log1p(CALIBRATION_LOG_SDS**2 / 3)
"""Their log prior, negated: Student's t, so that a gauge far better or worse is still believed."""


@dataclass(frozen=True, slots=True, eq=False)
class Pace:
    """Times run from -1 at the first run to 0 at the last, and rates are per unit of them.

    `mean` is the true mean wear and its rate at the last run. `clock` is t + g(t) at each run,
    and `clock_now` its value and slope at the last. `wander` is the relative variance that the
    rate gains in unit time.
    """

    mean: Floats
    covariance: Floats
    calibration: Floats
    clock: Floats
    clock_now: Floats
    clock_covariance: Floats
    wander: float


def pace(time: Floats, mean: Floats, height: Floats, height_sd: float, usual_error: float) -> Pace:
    """`mean` and `height` are m and u at each run, and `height_sd` is the noise in u."""
    design = np.column_stack([np.ones(len(time)), time])
    to_line, off_line = np.linalg.pinv(design), np.linalg.svd(design)[0][:, 2:].T
    kernels, log_prior, wander = _kernels(time, to_line, off_line)
    line, height_rate = to_line @ mean, (to_line @ height)[1]

    # Axes from here on: link, kernel, gain error, calibration error. To both series, a gain
    # error looks like a run taken early or late, so it joins f and g but is not carried forward.
    jolt = np.vstack([-to_line, off_line]) * np.minimum(np.abs(mean) / (abs(line[1]) + TINY), 30)
    kernels = kernels[:, None] + GAIN_ERRORS[:, None, None] ** 2 * (jolt @ jolt.T)
    height_variance = height_sd**2 + (LEAST_HEIGHT_ERROR * height.mean()) ** 2 + TINY
    g_fit, g, g_cov = (
        each[:, :, 0]
        for each in _update(
            np.zeros(kernels.shape[:3]),
            kernels,
            height_rate,
            off_line @ height,
            np.array([height_variance]),
        )
    )
    link = LINKS[:, None, None, None]
    f_prior = link[..., None] ** 2 * g_cov + (1 - link[..., None] ** 2) * kernels
    calibration_noise = (usual_error * np.exp(CALIBRATION_LOG_SDS)) ** 2
    f_fit, f, f_cov = _update(link * g, f_prior, line[1], off_line @ mean, calibration_noise, 2)
    linked = LINKS[:, None, None] > 0
    log_weight = np.where(linked, g_fit, g_fit[0]) + np.log(GAIN_PRIORS) + log_prior[:, None]
    log_weight += np.log(LINK_PRIORS)[:, None, None]
    weight = special.softmax(log_weight[..., None] + f_fit - _CALIBRATION_COST)

    f_mean, f_spread = _mixture(weight, f, f_cov)
    calibration_variance = (weight.sum(axis=(0, 1, 2)) @ np.sqrt(calibration_noise)) ** 2
    g_mean, g_spread = _mixture((weight.sum(axis=3) * linked).sum(axis=0), g, g_cov[..., :2, :2])
    return Pace(
        mean=line + line[1] * f_mean[:2],
        covariance=line[1] ** 2 * f_spread + calibration_variance * to_line @ to_line.T,
        calibration=off_line.T @ (off_line @ mean - line[1] * f_mean[2:]),
        clock=time + off_line.T @ g_mean[2:],
        clock_now=g_mean[:2] + np.array([0, 1]),
        clock_covariance=g_spread,
        wander=float(weight.sum(axis=(0, 2, 3)) @ wander),
    )


def _kernels(time: Floats, to_line: Floats, off_line: Floats) -> tuple[Floats, Floats, Floats]:
    """Each course that f may take: its covariance, log prior and wander. The first is steady.

    The covariance is of what a straight line misses of f: the last value, the last slope, and
    then the residuals in the basis `off_line`.
    """
    runs, since = len(time), time + 1
    early, late = np.minimum.outer(since, since), np.maximum.outer(since, since)
    walk = np.ones((runs + 1, runs + 1))
    walk[:runs, :runs] = early**2 * (3 * late - early) / 6
    walk[runs, :runs] = walk[:runs, runs] = since**2 / 2
    courses = [(0 * walk, STEADY_PRIOR, 0.0)]
    courses += [(sd**2 * walk, DRIFT_PRIOR / len(DRIFT_SDS), sd**2) for sd in DRIFT_SDS]
    knots = np.linspace(time[1], time[-2], min(2 * runs - 5, 11)) if runs > 3 else ()
    for knot in knots:
        hinge = CHANGE_SD * np.append(np.maximum(time - knot, 0), 1)
        for sd in (0.0, DRIFT_BESIDE_CHANGE_SD):
            prior = CHANGE_PRIOR / (2 * len(knots))
            courses.append((np.outer(hinge, hinge) + sd**2 * walk, prior, sd**2))
    missed = np.zeros((runs, runs + 1))
    missed[:, :runs] = np.vstack([-to_line, off_line])
    missed[:2, -2:] += np.eye(2)
    kernels, priors, wander = map(np.array, zip(*courses, strict=True))
    return missed @ kernels @ missed.T, np.log(priors), wander


def _update(
    mean: Floats,
    covariance: Floats,
    scale: float,
    seen: Floats,
    noises: Floats,
    kept: int | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Conditions normal vectors x on `seen` = scale x[2:] + noise, for each variance in `noises`.

    Gives the log likelihood, the mean, and the covariance of the first `kept` elements.
    """
    strength, axes = np.linalg.eigh(scale**2 * covariance[..., 2:, 2:])
    surprise = (seen - scale * mean[..., 2:])[..., None, :] @ axes
    variance = np.maximum(strength, 0)[..., None, :] + noises[:, None]
    cross = scale * covariance[..., 2:] @ axes
    fit = -(surprise**2 / variance + np.log(variance)).sum(axis=-1) / 2
    moved = mean[..., None, :] + (surprise / variance) @ cross.swapaxes(-1, -2)
    part = cross[..., None, :kept, :]
    explained = (part / variance[..., None, :]) @ part.swapaxes(-1, -2)
    return fit, moved, covariance[..., None, :kept, :kept] - explained


def _mixture(weight: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mean, and the covariance of its first two elements. Missing weight lies at zero."""
    weight, means = weight.ravel(), means.reshape(weight.size, -1)
    mean = weight @ means
    second = (weight @ covariances.reshape(-1, 4)).reshape(2, 2)
    second += (weight * means[:, :2].T) @ means[:, :2]
    return mean, second - np.outer(mean[:2], mean[:2])
