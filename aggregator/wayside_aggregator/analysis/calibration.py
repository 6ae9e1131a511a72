"""Whether forecasts kept their stated risk, and how much wider they must be to keep it.

A past forecast's score is how far the wear ran ahead of it, in its own standard deviations. If the
forecasts are honest, the scores are standard normal. The widening is that of split conformal
prediction (Vovk, Gammerman and Shafer 2005): the scores' own quantile over the normal one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, ndtri

from wayside_aggregator.analysis.arrays import floats

_FEWEST_TO_WIDEN = 4
_HIGHEST_RISK = 0.2
"""Near the median both quantiles are near zero, and their ratio says nothing."""

_CLEAR = 0.01


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskCheck:
    """Of `forecasts` past forecasts of `subjects` parts, the share `held` kept their date.

    Intervals that are `widening` times as wide would have kept the risk. It is `checked` only if
    the subjects are enough for one of them to be expected late. It has `failed` if more were late
    than chance can explain.
    """

    forecasts: int = 0
    subjects: int = 0
    held: float | None = None
    widening: float = 1.0
    checked: bool = False
    failed: bool = False


def check_risk(scores: ArrayLike, subjects: ArrayLike, risk: float) -> RiskCheck:
    """Judges past forecasts. Those of one subject err together, so they count as one in all.

    Args:
        scores: For each forecast, the true wear less the forecast, in standard deviations.
        subjects: For each forecast, a name or number for the part or rail that it was of.
        risk: The stated chance, from 0 to 1, that the wear runs ahead of the interval.
    """
    score = floats(scores)
    if len(score) == 0:
        return RiskCheck()
    _, subject, counts = np.unique(np.asarray(subjects), return_inverse=True, return_counts=True)
    weight, count = 1 / counts[subject], len(counts)
    late = min(float(weight[score > -ndtri(risk)].sum()), count)

    # A risk too small for so few subjects to show is widened as the smallest that they can.
    shown = min(max(risk, 1 / (count + 1)), _HIGHEST_RISK)
    share = min(1.0, (1 - shown) * (1 + 1 / count))
    needed = np.quantile(score, share, weights=weight, method="inverted_cdf") / -ndtri(shown)
    return RiskCheck(
        forecasts=len(score),
        subjects=count,
        held=1 - late / count,
        widening=max(1.0, float(needed)) if count >= _FEWEST_TO_WIDEN else 1.0,
        checked=bool(risk * (count + 1) >= 1),
        failed=late > 0 and bool(betainc(late, count - late + 1, risk) < _CLEAR),
    )
