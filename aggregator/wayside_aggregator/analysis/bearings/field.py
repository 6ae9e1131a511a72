"""The field record: hot bearings found and missed, and what closer spacing would have done."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import erfc, sqrt
from statistics import fmean, median

from wayside_shared.errors import InputError

_Z = 1.959964
_SAME_KM = 1e-6


@dataclass(frozen=True, slots=True)
class SuccessRate:
    """A share, and its 95 % interval."""

    rate: float
    low: float
    high: float


@dataclass(frozen=True, slots=True, kw_only=True)
class BurnOffStudy:
    """`avoided` of the `incidents` came farther than the maximum spacing past the last detector."""

    max_spacing_km: float
    incidents: int
    avoided: int
    mean_km: float
    median_km: float


@dataclass(frozen=True, slots=True)
class Improvement:
    """The success rate with a maximum spacing, and the chance of so large a gain by luck alone."""

    success: SuccessRate
    p_value: float


def success_rate(found: int, missed: int) -> SuccessRate:
    """The share of hot bearings that were found, with Wilson's interval.

    Args:
        found: How many hot bearings the detectors found.
        missed: How many burnt off without being found.
    """
    n = found + missed
    if min(found, missed) < 0 or n == 0:
        raise InputError("bearings found and missed must be counts, and not both zero")
    rate, widened = found / n, 1 + _Z**2 / n
    centre = (rate + _Z**2 / (2 * n)) / widened
    half = _Z * sqrt(rate * (1 - rate) / n + _Z**2 / (4 * n**2)) / widened
    return SuccessRate(rate, max(centre - half, 0.0), min(centre + half, 1.0))


def burn_off_study(from_last_detector_km: Sequence[float], max_spacing_km: float) -> BurnOffStudy:
    """How many burn-offs closer detectors could have avoided.

    A burn-off counts as avoided if another detector would have stood before it.

    That is the most that can be hoped for: the bearing need not have been hot there yet.

    Args:
        from_last_detector_km: For each burn-off, its distance past the last detector, in km.
        max_spacing_km: The largest spacing of detectors to be tried, in km.
    """
    distances_km = list(map(float, from_last_detector_km))
    if not distances_km:
        raise InputError("there are no burn-offs to study")
    return BurnOffStudy(
        max_spacing_km=max_spacing_km,
        incidents=len(distances_km),
        avoided=sum(km > max_spacing_km + _SAME_KM for km in distances_km),
        mean_km=fmean(distances_km),
        median_km=median(distances_km),
    )


def improvement(study: BurnOffStudy, found: int, missed: int) -> Improvement:
    """Applies the avoided share to all that were missed, with Wald's interval as in the paper.

    Args:
        study: The result of `burn_off_study`.
        found: How many hot bearings the detectors found.
        missed: How many burnt off without being found.
    """
    before, n = success_rate(found, missed).rate, found + missed
    after = 1 - missed * (1 - study.avoided / study.incidents) / n
    half = _Z * sqrt(after * (1 - after) / n)
    pooled = (before + after) / 2
    variance = 2 * pooled * (1 - pooled) / n
    p_value = erfc((after - before) / sqrt(2 * variance)) if variance else 1.0
    # Wald's interval has no width at a rate of 0 or 1.
    wald = SuccessRate(after, max(after - half, 0.0), min(after + half, 1.0))
    return Improvement(
        wald if half else success_rate(round(after * n), round(n - after * n)), p_value
    )
