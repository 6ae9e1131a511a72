"""Prediction against field measurements. Their overlap is ∫ min(p, q), from 0 to 1."""

from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.mixture import Mixture, fit_mixture
from wayside_shared.errors import InputError

_CELLS = 200


@dataclass(frozen=True, slots=True, kw_only=True)
class Comparison:
    """`ratio` is the measured mean over the predicted one: the scale that would calibrate it.

    `within_interval` is the share of the measurements inside the prediction's 90 % interval.
    """

    count: int
    distribution: Mixture
    ratio: float
    overlap: float
    within_interval: float


def compare(draws_mm2: Floats, mean_mm2: float, measured_mm2: Floats) -> Comparison:
    distribution = fit_mixture(measured_mm2)
    if distribution.mean <= 0:
        raise InputError("the measured wear must be above zero on average")
    low, high = np.quantile(draws_mm2, (0.05, 0.95))
    return Comparison(
        count=len(measured_mm2),
        distribution=distribution,
        ratio=distribution.mean / mean_mm2,
        overlap=_overlap(draws_mm2, distribution),
        within_interval=float(np.mean((measured_mm2 >= low) & (measured_mm2 <= high))),
    )


def _overlap(draws_mm2: Floats, measured: Mixture) -> float:
    """In cells that hold equal shares of the draws, halved again where the measurements lie."""
    reach = 5 * measured.sd
    edges = np.union1d(
        np.quantile(draws_mm2, np.linspace(0, 1, _CELLS // 2 + 1)),
        np.linspace(measured.mean - reach, measured.mean + reach, _CELLS // 2 + 1),
    )
    if not reach or not np.ptp(draws_mm2):
        return 0.0
    predicted = np.histogram(draws_mm2, edges)[0] / len(draws_mm2)
    below = [measured.share_outside(edge, np.inf) for edge in edges.tolist()]
    return float(np.minimum(predicted, np.diff(below)).sum())
