"""Bayesian updating of a life curve from failures and clean inspections.

The true hazard is the curve's times an unknown factor, with a gamma prior of mean 1 that is worth
`prior_failures` failures. That prior is conjugate, so the factor's posterior mean is

    (prior_failures + failures) / (prior_failures + Σ H(t))

where H = -ln R is summed over every wheel's days in service, ended by a failure or not.
The curve becomes R ** factor. It is unchanged without evidence, and by Jensen's inequality never
more hopeful than the full posterior predictive curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.life import LifeCurve
from wayside_shared.errors import InputError

PRIOR_FAILURES = 5.0


@dataclass(frozen=True, slots=True)
class Outcome:
    """`count` wheels failed, or were found clean, this many `days` after their last inspection."""

    combination: str
    days: float
    failed: bool
    count: int = 1


@dataclass(frozen=True, slots=True)
class Update:
    """The evidence, and the factor on the hazard with its 90 % credible range."""

    failures: int
    clean_inspections: int
    expected_failures: float
    hazard_factor: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class UpdatedCurve:
    prior: LifeCurve
    hazard_factor: float

    def failure_probability(self, time: ArrayLike, /) -> Floats:
        return -np.expm1(
            -self.hazard_factor * cumulative_hazard(self.prior.failure_probability(time))
        )


def cumulative_hazard(failure_probability: Floats) -> Floats:
    """-ln R, kept finite where failure is certain."""
    return -np.log1p(-np.minimum(failure_probability, 1 - 1e-16))


def update_from(
    outcomes: Sequence[Outcome],
    curves: Sequence[tuple[int, LifeCurve]],
    *,
    cracked_share: float = 1.0,
    prior_failures: float = PRIOR_FAILURES,
) -> Update:
    """Weigh one combination's outcomes against its curves, each given with its number of wheels.

    Only a cracked wheel follows the curve, so where few are cracked a clean one says little.
    """
    days, failed, count = (
        np.array([(o.days, o.failed, o.count) for o in outcomes], float).reshape(-1, 3).T
    )
    if not (prior_failures > 0 and (np.isfinite(days) & (days >= 0) & (count >= 0)).all()):
        raise InputError("days and counts must be zero or more, and the prior's weight above zero")
    distinct, index = np.unique(days, return_inverse=True)
    chances = [curve.failure_probability(distinct) for _, curve in curves]
    chance = np.average(chances, axis=0, weights=[wheels for wheels, _ in curves])
    expected = float(count @ cumulative_hazard(cracked_share * chance)[index])
    failures = round(count @ failed)
    shape, rate = prior_failures + failures, prior_failures + expected
    low, high = (gammaincinv(shape, [0.05, 0.95]) / rate).tolist()
    return Update(failures, round(count.sum()) - failures, expected, shape / rate, low, high)
