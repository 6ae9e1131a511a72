"""Tells a change in a whole stretch's pace of wear from a grind, and from calibration errors.

Two series are read. The mean wear m carries each run's calibration error c. The height u of the
wear pattern, body over tangent and peak over trough, does not, for c lifts every point alike:

    m(t) = a + b (t + f(t)) + c        u(t) = a′ + b′ (t + g(t)) + noise

f and g are zero for steady wear, a hinge for a sudden change, a step for a grind, or an integrated
random walk for a drifting rate. They are nearly the same, loosely related, or g is zero. One run's
c may be far larger than the others'. Each combination is a Gaussian model, and the answer is their
mean, weighted by how well each explains the runs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.signals import TINY

STEADY_PRIOR, DRIFT_PRIOR, CHANGE_PRIOR = 0.75, 0.1, 0.15
DRIFT_SDS = (0.08, 0.2, 0.5)
"""How far the rate may drift over the whole history, as a share of itself."""
CHANGE_SD, DRIFT_BESIDE_CHANGE_SD = 0.6, 0.15
GRIND_PRIOR, RECORDED_GRIND_PRIOR = 0.1, 3.0
"""Of one deep grind: where no grinding is recorded, and among the grinds that are."""
GRIND_ERRORS, ROUTINE_GRIND_ERRORS, OFF_RUN_ERRORS = 7.0, 2.5, 6.0
"""The usual size of a deep grind, a routine one and a faulty run's offset, in usual errors."""
GRIND_SHAPE_SD = 0.4
"""A grind is not spread along the track as wear is, so its step in f is that far from g's."""
OFF_RUN_PRIOR = 0.05
UNCONFIRMED_SHARE = 0.1
"""A change that only the last run shows, and the pattern does not, is likelier that run's fault."""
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
    rate gains in unit time. `ground_before` is the run that a deep grind more likely than not came
    just before, and `off_run` the one that more likely than not is faulty.
    """

    mean: Floats
    covariance: Floats
    calibration: Floats
    clock: Floats
    clock_now: Floats
    clock_covariance: Floats
    wander: float
    ground_before: int | None
    off_run: int | None


class _Course(NamedTuple):
    """One course that f may take. `covariance` is over its value at each run and its last slope."""

    covariance: Floats
    prior: float
    wander: float = 0.0
    ground_before: int = 0
    unconfirmed: bool = False
    """Whether little but the last run shows it."""


def pace(
    time: Floats, mean: Floats, height: Floats, height_sd: float, usual_error: float, ground: Mask
) -> Pace:
    """`mean` and `height` are m and u at each run, and `height_sd` is the noise in u.

    `ground` says of each run whether a grind is recorded since the run before.
    """
    design = np.column_stack([np.ones(len(time)), time])
    to_line, off_line = np.linalg.pinv(design), np.linalg.svd(design)[0][:, 2:].T
    line, height_rate = to_line @ mean, (to_line @ height)[1]
    rate = max(abs(line[1]), usual_error / 2)
    # What a straight line misses of a series: its last value and slope, and then its residuals.
    passing = np.vstack([-to_line, off_line])
    lasting = np.pad(passing, ((0, 0), (0, 1)))
    lasting[:2, -2:] += np.eye(2)
    courses = _courses(time) + _grinds(time, mean, height, ground, usual_error / rate)
    kernels = lasting @ np.array([course.covariance for course in courses]) @ lasting.T
    ground_before = np.array([course.ground_before for course in courses])
    f_alone = GRIND_SHAPE_SD**2 * kernels * (ground_before > 0)[:, None, None]
    # Routine grinds come and go about the line, whose slope includes what they take.
    saw = (
        passing @ np.cumsum(ground) * (ground.sum() > 1) * ROUTINE_GRIND_ERRORS * usual_error / rate
    )
    saw = np.r_[0, 0, saw[2:]]

    # Axes from here on: faulty run, link, course, gain error, calibration error. To both series, a
    # gain error looks like a run taken early or late, so it joins f and g but is not carried on.
    jolt = passing * np.minimum(np.abs(mean) / (abs(line[1]) + TINY), 30)
    kernels = (
        kernels[:, None] + GAIN_ERRORS[:, None, None] ** 2 * (jolt @ jolt.T) + np.outer(saw, saw)
    )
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
    f_prior = link[..., None] ** 2 * g_cov + (1 - link[..., None] ** 2) * kernels + f_alone[:, None]
    suspects = _suspects(design, mean, height, usual_error)
    offsets = (
        np.array([0 * passing[:, 0], *passing.T[suspects]]) * OFF_RUN_ERRORS * usual_error / rate
    )
    f_prior = f_prior + (offsets[:, :, None] * offsets[:, None])[:, None, None, None]
    calibration_noise = (usual_error * np.exp(CALIBRATION_LOG_SDS)) ** 2
    f_fit, f, f_cov = _update(link * g, f_prior, line[1], off_line @ mean, calibration_noise, 2)
    linked = LINKS[:, None, None] > 0
    log_prior = np.log([course.prior for course in courses])[:, None]
    log_weight = np.where(linked, g_fit, g_fit[0]) + np.log(GAIN_PRIORS) + log_prior
    log_weight += np.log(LINK_PRIORS)[:, None, None]
    unconfirmed = np.array([course.unconfirmed for course in courses])[:, None]
    log_weight += np.log(UNCONFIRMED_SHARE) * (unconfirmed & ~linked)
    off_prior = np.log([1, *[OFF_RUN_PRIOR] * len(suspects)])[:, None, None, None, None]
    weight = special.softmax(off_prior + log_weight[..., None] + f_fit - _CALIBRATION_COST)

    f_mean, f_spread = _mixture(weight, f, f_cov)
    calibration_variance = (weight.sum(axis=(0, 1, 2, 3)) @ np.sqrt(calibration_noise)) ** 2
    g_weight = (weight.sum(axis=(0, 4)) * linked).sum(axis=0)
    g_mean, g_spread = _mixture(g_weight, g, g_cov[..., :2, :2])
    by_course, by_suspect = weight.sum(axis=(0, 1, 3, 4)), weight.sum(axis=(1, 2, 3, 4))[1:]
    by_grind = np.bincount(ground_before, by_course)[1:]
    covariance = line[1] ** 2 * f_spread + calibration_variance * to_line @ to_line.T
    return Pace(
        mean=line + line[1] * f_mean[:2],
        covariance=covariance,
        calibration=off_line.T @ (off_line @ mean - line[1] * f_mean[2:]),
        clock=time + off_line.T @ g_mean[2:],
        clock_now=g_mean[:2] + np.array([0, 1]),
        clock_covariance=g_spread,
        wander=float(by_course @ [course.wander for course in courses]),
        ground_before=int(by_grind.argmax()) + 1 if (by_grind > 0.5).any() else None,
        off_run=suspects[by_suspect.argmax()] if (by_suspect > 0.5).any() else None,
    )


def _courses(time: Floats) -> list[_Course]:
    """Those of the rate itself. The first is steady."""
    runs, walk = len(time), _walk(time)
    courses = [_Course(0 * walk, STEADY_PRIOR)]
    courses += [_Course(sd**2 * walk, DRIFT_PRIOR / len(DRIFT_SDS), sd**2) for sd in DRIFT_SDS]
    knots = np.linspace(time[1], time[-2], min(2 * runs - 5, 11)) if runs > 3 else ()
    for knot in knots:
        hinge = CHANGE_SD * np.append(np.maximum(time - knot, 0), 1)
        for sd in (0.0, DRIFT_BESIDE_CHANGE_SD):
            prior = CHANGE_PRIOR / (2 * len(knots))
            courses.append(
                _Course(
                    np.outer(hinge, hinge) + sd**2 * walk, prior, sd**2, unconfirmed=knot > time[-3]
                )
            )
    return courses


def _grinds(
    time: Floats, mean: Floats, height: Floats, ground: Mask, error: float
) -> list[_Course]:
    """A step before each run that might show one. `error` is the usual one, in units of time."""
    runs, courses = len(time), []
    for run in range(1, runs):
        step = np.arange(runs) >= run
        rise = np.linalg.pinv(np.column_stack([np.ones(runs), time, step]))[2]
        if ground[run]:
            prior = RECORDED_GRIND_PRIOR / ground.sum() ** 3
        elif runs > 3 and max(rise @ mean, rise @ height) > 0:
            prior = GRIND_PRIOR / runs
        else:
            continue
        step = GRIND_ERRORS * error * np.append(step, 0)
        for sd in (0.0, DRIFT_BESIDE_CHANGE_SD):
            covariance = np.outer(step, step) + sd**2 * _walk(time)
            courses.append(
                _Course(
                    covariance,
                    prior * (0.2 if sd else 0.8),
                    sd**2,
                    run,
                    run == runs - 1 and not ground[run],
                )
            )
    return courses


def _walk(time: Floats) -> Floats:
    runs, since = len(time), time + 1
    early, late = np.minimum.outer(since, since), np.maximum.outer(since, since)
    walk = np.ones((runs + 1, runs + 1))
    walk[:runs, :runs] = early**2 * (3 * late - early) / 6
    walk[runs, :runs] = walk[:runs, runs] = since**2 / 2
    return walk


def _suspects(line: Floats, mean: Floats, height: Floats, usual_error: float) -> list[int]:
    """The runs whose mean lies farthest from where time, or time and the pattern, put it."""
    found = set()
    for design in (line, np.column_stack([line, height])):
        if len(mean) > design.shape[1] + 1:
            off = np.eye(len(mean)) - design @ np.linalg.pinv(design)
            away = np.abs(off @ mean) / np.sqrt(np.diag(off).clip(0.01))
            found |= {int(run) for run in np.argsort(-away)[:2] if away[run] > 2 * usual_error}
    return sorted(found)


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
