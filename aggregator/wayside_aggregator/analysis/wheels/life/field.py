"""Weibull and lognormal fits to field lives, of which most are still running.

In both, ln(life) = μ + σ Z, with Z a smallest extreme value or a normal. The likelihood is concave
in μ / σ and 1 / σ, so Newton's method finds its one maximum. Rows carry a count, which scipy's
`CensoredData` would need spelled out wheel by wheel.

A wheel that is still running counts by its chance of surviving so far, and an exact failure by its
density. One that an inspection found failed counts by the chance of failing since it was last good.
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

_MOST_ROUNDS = 2000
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
    """Both fits, and the field's own `failed_share` at each of `failure_times`.

    That share is Kaplan and Meier's, or Turnbull's where some failures are only `bounded`.
    """

    wheels: int
    failures: int
    weibull: Fit[Weibull]
    lognormal: Fit[Lognormal]
    failure_times: Floats
    failed_share: Floats
    bounded: int = 0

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
        if self.bounded:  # Between inspections, the field's share is not known.
            return float(np.abs(self.failed_share - expected).max())
        before = np.append(0.0, self.failed_share[:-1])
        return float(np.maximum(expected - before, self.failed_share - expected).max())


def fit_lives(
    time: ArrayLike, failed: ArrayLike, count: ArrayLike = 1, last_good: ArrayLike | None = None
) -> FieldLives:
    """Fit Weibull and lognormal curves to lives, of which some have not ended.

    Args:
        time: For each life, its time in service, in any one unit.
        failed: For each life, whether it ended in failure then.
        count: How many wheels each life stands for.
        last_good: For each failure, when the wheel was last known to be sound, in the unit of
            `time`: it failed between the two. It is 0 for one that had failed by its first
            inspection. Without it, each failure is exactly at its `time`.
    """
    times, ended, counts, starts = np.broadcast_arrays(
        np.asarray(time, float),
        np.asarray(failed, bool),
        np.asarray(count, float),
        np.asarray(time if last_good is None else last_good, float),
    )
    starts = np.where(ended, starts, times)
    if not (np.isfinite(times + counts) & (times >= 0) & (counts >= 0)).all():
        raise InputError("lives and counts must be numbers of zero or more")
    if not ((starts >= 0) & (starts <= times)).all():
        raise InputError("a wheel must be last good at a time from zero to that of its failure")
    if (ended & (times == 0) & (counts > 0)).any():
        raise InputError("a failure at time zero fits no life curve; give the time that it ran")
    wheels, informative = round(counts.sum()), (times > 0) & (counts > 0)
    times, ended, counts, starts = (each[informative] for each in (times, ended, counts, starts))
    if not ended.any():
        raise InputError("there is no failure, so no life curve can be fitted")
    if starts[ended].min() == times.max():
        raise InputError("every failure is at the last time, so the lives' spread is unknown")
    bounded = starts < times
    if bounded.any() and starts.max() <= times[ended].min():
        raise InputError("one time could be that of every failure, so the lives' spread is unknown")

    (mu, sigma), likelihood = _maximise(_extreme_value, times, ended, counts, starts)
    weibulls = (
        Weibull(1 / float(s), math.exp(m)) for m, s in zip(mu, sigma[[0, 2, 1]], strict=True)
    )
    weibull = Fit(next(weibulls), next(weibulls), next(weibulls), likelihood)
    (mu, sigma), likelihood = _maximise(_normal, times, ended, counts, starts)
    lognormals = map(Lognormal, mu.tolist(), sigma.tolist())
    lognormal = Fit(next(lognormals), next(lognormals), next(lognormals), likelihood)
    failures = round(counts[ended].sum())
    shares = (
        _turnbull(times, ended, counts, starts)
        if bounded.any()
        else _kaplan_meier(times, ended, counts)
    )
    return FieldLives(wheels, failures, weibull, lognormal, *shares, round(counts[bounded].sum()))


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


def _between(terms: _Terms, z: Floats, has_start: Mask) -> tuple[Floats, Floats, Floats]:
    """ln(S(start) - S(end)), for `z` with a row of each; its gradient, and its Hessian, in both."""
    log_survival = terms(z, np.zeros(z.shape, bool))[0]
    log_density, slope, _ = terms(z, np.ones(z.shape, bool))
    log_survival[0, ~has_start], log_density[0, ~has_start] = 0.0, -np.inf
    share = -np.expm1(np.minimum(log_survival[1] - log_survival[0], -1e-300))
    value = log_survival[0] + np.log(share)
    gradient = np.exp(np.minimum(log_density - value, 100)) * [[-1], [1]]
    hessian = np.eye(2)[:, :, None] * gradient * slope - gradient[:, None] * gradient
    return value, gradient, hessian


def _maximise(
    terms: _Terms, times: Floats, ended: Mask, counts: Floats, starts: Floats
) -> tuple[Floats, float]:
    """Rows of μ and of σ, each as estimate, low and high; and the log likelihood."""
    logs, failures = np.log(times), counts[ended].sum()
    log_starts = np.log(np.where(starts > 0, starts, times))
    centre, spread = logs.max(), logs.max() - log_starts[ended].min()
    # z = b y - a, with y scaled so that the search starts near its end in any unit of time.
    at_start, at_end = (
        np.array([-np.ones_like(y), (y - centre) / spread]) for y in (log_starts, logs)
    )
    bounded = starts < times
    exact = ended & ~bounded
    design, ends = at_end[:, ~bounded], np.stack([at_start, at_end], axis=1)[:, :, bounded]
    weights, end_weights = counts[~bounded] / failures, counts[bounded] / failures
    exact_share = counts[exact].sum() / failures

    def derivatives(ab: Floats) -> tuple[float, Floats, Floats]:
        """Of the loss: the negative log likelihood, for each failure."""
        b = max(ab[1], 1e-12)
        value, slope, bend = terms(ab @ design, ended[~bounded])
        chance, gradient, hessian = _between(terms, np.tensordot(ab, ends, 1), starts[bounded] > 0)
        return (
            -(weights @ value + end_weights @ chance + exact_share * math.log(b)),
            -(design @ (weights * slope) + [0, exact_share / b])
            - np.einsum("pen,en->p", ends, gradient * end_weights),
            np.diag([0, exact_share / b**2])
            - design * weights * bend @ design.T
            - np.einsum("pen,efn,qfn->pq", ends, hessian * end_weights, ends),
        )

    def loss(ab: Floats) -> tuple[float, Floats]:
        return derivatives(ab)[:2]

    def curvature(ab: Floats) -> Floats:
        return derivatives(ab)[2]

    best = minimize(loss, [0.0, 1.0], jac=True, hess=curvature, method="trust-exact", tol=1e-10)
    if best.x[1] < 1e-6:
        raise InputError("the share found failed does not grow with time, so no life curve fits")
    a, b = best.x
    jacobian = np.array([[spread / b, -spread * a / b**2], [0, -1 / b]])
    errors = np.sqrt(np.diag(jacobian @ np.linalg.inv(failures * curvature(best.x)) @ jacobian.T))
    estimates = np.array([centre + spread * a / b, math.log(spread / b)])
    mu, log_sigma = np.clip(estimates[:, None] + np.outer(errors, [0, -_Z95, _Z95]), -600, 600)
    likelihood = -failures * best.fun - counts[exact] @ (logs[exact] + math.log(spread))
    return np.array([mu, np.exp(log_sigma)]), float(likelihood)


def _kaplan_meier(times: Floats, ended: Mask, counts: Floats) -> tuple[Floats, Floats]:
    distinct, index = np.unique(times, return_inverse=True)
    failures = np.bincount(index, counts * ended)
    at_risk = np.bincount(index, counts)[::-1].cumsum()[::-1]
    failed_share = 1 - np.cumprod(1 - failures / at_risk)
    return distinct[failures > 0], failed_share[failures > 0]


def _turnbull(times: Floats, ended: Mask, counts: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """Each wheel is shared among the times at which it may have failed, until the shares settle."""
    ends = np.append(np.unique(times[ended]), np.inf)
    last = np.where(ended, np.searchsorted(ends, times), len(ends) - 1)
    first = np.minimum(np.searchsorted(ends, starts, "right"), last)
    (first, last), kind = np.unique([first, last], axis=1, return_inverse=True)
    weights = np.bincount(kind.ravel(), counts) / counts.sum()
    failed_share = np.linspace(0, 1, len(ends) + 1)
    for _ in range(_MOST_ROUNDS):
        pull = weights / (failed_share[last + 1] - failed_share[first])
        steps = np.bincount(first, pull, len(ends) + 1) - np.bincount(last + 1, pull, len(ends) + 1)
        before, failed_share = (
            failed_share,
            np.append(0, (np.diff(failed_share) * steps.cumsum()[:-1]).cumsum()),
        )
        if np.abs(failed_share - before).max() < 1e-8:
            break
    seen = failed_share[1:-1] > 1e-6 / counts.sum()
    return ends[:-1][seen], failed_share[1:-1][seen]
