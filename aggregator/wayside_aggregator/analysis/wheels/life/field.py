"""Weibull and lognormal fits to field lives, of which most are still running.

In both, ln(life) = μ + σ Z, with Z a smallest extreme value or a normal. The likelihood is concave
in μ / σ and 1 / σ, so Newton's method finds its one maximum. Rows carry a count, which scipy's
`CensoredData` would need spelled out wheel by wheel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.wheels.life.curves import LifeCurve, Lognormal, Weibull
from wayside_shared.errors import InputError

Curve = TypeVar("Curve", Weibull, Lognormal)
_Terms = Callable[[Floats, Mask], tuple[Floats, Floats, Floats]]
"""Each life's log likelihood at its standard score z, with the first two derivatives in z."""

_Z95 = float(ndtri(0.975))
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True, slots=True)
class Fit(Generic[Curve]):
    """`low` and `high` hold the ends of each parameter's 95 % (Wald) range."""

    curve: Curve
    low: Curve
    high: Curve
    log_likelihood: float


@dataclass(frozen=True, slots=True)
class FieldLives:
    """Both fits, and the Kaplan-Meier share `failed_share` at each of `failure_times`."""

    wheels: int
    failures: int
    weibull: Fit[Weibull]
    lognormal: Fit[Lognormal]
    failure_times: Floats
    failed_share: Floats

    @property
    def better(self) -> str:
        """The likelier of the two, which have as many parameters."""
        weibull = self.weibull.log_likelihood >= self.lognormal.log_likelihood
        return "weibull" if weibull else "lognormal"

    def largest_gap(self, curve: LifeCurve, time_per_unit: float = 1.0) -> float:
        """The most by which a curve's failed share differs from the field's.

        Args:
            curve: The life curve to compare.
            time_per_unit: The field's time in one unit of the curve's, such as miles a day.
        """
        expected = curve.failure_probability(self.failure_times / time_per_unit)
        before = np.append(0.0, self.failed_share[:-1])
        return float(np.maximum(expected - before, self.failed_share - expected).max())


def fit_lives(time: ArrayLike, failed: ArrayLike, count: ArrayLike = 1) -> FieldLives:
    """Fit Weibull and lognormal curves to lives, of which some have not ended.

    Args:
        time: For each life, its time in service, in any one unit.
        failed: For each life, whether it ended in failure then.
        count: How many wheels each life stands for.
    """
    times, ended, counts = np.broadcast_arrays(
        np.asarray(time, float), np.asarray(failed, bool), np.asarray(count, float)
    )
    if not (np.isfinite(times + counts) & (times >= 0) & (counts >= 0)).all():
        raise InputError("lives and counts must be numbers of zero or more")
    if (ended & (times == 0) & (counts > 0)).any():
        raise InputError("a failure at time zero fits no life curve; give the time that it ran")
    wheels, informative = round(counts.sum()), (times > 0) & (counts > 0)
    times, ended, counts = times[informative], ended[informative], counts[informative]
    if not ended.any():
        raise InputError("there is no failure, so no life curve can be fitted")
    if times[ended].min() == times.max():
        raise InputError("every failure is at the last time, so the lives' spread is unknown")

    (mu, sigma), likelihood = _maximise(_extreme_value, times, ended, counts)
    weibulls = (
        Weibull(1 / float(s), math.exp(m)) for m, s in zip(mu, sigma[[0, 2, 1]], strict=True)
    )
    weibull = Fit(next(weibulls), next(weibulls), next(weibulls), likelihood)
    (mu, sigma), likelihood = _maximise(_normal, times, ended, counts)
    lognormals = map(Lognormal, mu.tolist(), sigma.tolist())
    lognormal = Fit(next(lognormals), next(lognormals), next(lognormals), likelihood)
    failures = round(counts[ended].sum())
    return FieldLives(wheels, failures, weibull, lognormal, *_kaplan_meier(times, ended, counts))


def _extreme_value(z: Floats, ended: Mask) -> tuple[Floats, Floats, Floats]:
    hazard = np.exp(np.minimum(z, 300))
    return ended * z - hazard, ended - hazard, -hazard


def _normal(z: Floats, ended: Mask) -> tuple[Floats, Floats, Floats]:
    log_density, log_survival = -(z**2) / 2 - _LOG_ROOT_2PI, log_ndtr(-z)
    hazard = np.exp(log_density - log_survival)
    return (
        np.where(ended, log_density, log_survival),
        -np.where(ended, z, hazard),
        -np.where(ended, 1.0, hazard * (hazard - z)),
    )


def _maximise(terms: _Terms, times: Floats, ended: Mask, counts: Floats) -> tuple[Floats, float]:
    """Rows of μ and of σ, each as estimate, low and high; and the log likelihood."""
    logs, failures = np.log(times), counts[ended].sum()
    centre, spread = logs.max(), logs.max() - logs[ended].min()
    # z = b y - a, with y scaled so that the search starts near its end in any unit of time.
    design = np.array([-np.ones_like(logs), (logs - centre) / spread])
    weights = counts / failures

    def loss(ab: Floats) -> tuple[float, Floats]:
        value, slope, _ = terms(ab @ design, ended)
        b = max(ab[1], 1e-12)
        return -(weights @ value + math.log(b)), -(design @ (weights * slope) + [0, 1 / b])

    def curvature(ab: Floats) -> Floats:
        bend = terms(ab @ design, ended)[2]
        return np.asarray(
            np.diag([0, max(ab[1], 1e-12) ** -2]) - design * weights * bend @ design.T
        )

    best = minimize(loss, [0.0, 1.0], jac=True, hess=curvature, method="trust-exact", tol=1e-10)
    a, b = best.x
    jacobian = np.array([[spread / b, -spread * a / b**2], [0, -1 / b]])
    errors = np.sqrt(np.diag(jacobian @ np.linalg.inv(failures * curvature(best.x)) @ jacobian.T))
    estimates = np.array([centre + spread * a / b, math.log(spread / b)])
    mu, log_sigma = np.clip(estimates[:, None] + np.outer(errors, [0, -_Z95, _Z95]), -600, 600)
    likelihood = -failures * (best.fun + math.log(spread)) - counts[ended] @ logs[ended]
    return np.array([mu, np.exp(log_sigma)]), float(likelihood)


def _kaplan_meier(times: Floats, ended: Mask, counts: Floats) -> tuple[Floats, Floats]:
    distinct, index = np.unique(times, return_inverse=True)
    failures = np.bincount(index, counts * ended)
    at_risk = np.bincount(index, counts)[::-1].cumsum()[::-1]
    failed_share = 1 - np.cumprod(1 - failures / at_risk)
    return distinct[failures > 0], failed_share[failures > 0]
