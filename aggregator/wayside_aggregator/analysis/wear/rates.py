"""How fast comparable components wear, and which of them stand out.

True rates are normal or log-normal, whichever the fleet fits better, with spread τ. A fitted rate
adds its own error e, so among n others it is Student-t about their centre with scale²
τ² + e² + (the centre's own variance). With equal errors that is Holst's s² (1 + 1/n).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.wear.noise import MIN_FLEET

_LEAST_SPREAD = 0.02
"""Rates within a few per cent of each other are alike, however exactly they are known."""

_CORE_SDS = 3.0
_MAX_ROUNDS = 20


@dataclass(frozen=True, slots=True)
class FleetRate:
    """The true rates of `count` normal components: their `mean` and `sd`, in the readings' sign.

    `mean_sd` is the mean's own uncertainty. `log_sd` is the spread of the rates' logarithms if they
    are log-normal, and otherwise None.
    """

    count: int
    mean: float
    sd: float
    mean_sd: float
    log_sd: float | None = None

    def tails(self, rate: Floats, rate_sd: Floats, degrees: Floats, at_tail: float) -> Floats:
        """Each fitted rate's two-sided tail. For log-normal rates it is exact near `at_tail`."""
        centre, sd = self.mean, np.full(len(rate), self.sd)
        if self.log_sd is not None:
            centre = self.mean * np.exp(-(self.log_sd**2) / 2)
            z = ndtri(at_tail / 2) * np.where(rate / centre < 1, 1, -1)
            sd = np.abs(centre * np.expm1(z * self.log_sd) / z)
        variance = sd**2 + rate_sd**2 + self.mean_sd**2
        # Satterthwaite's degrees of freedom for a sum of two estimated variances.
        joint = 1 / (1 / (self.count - 1) + (rate_sd**2 / variance) ** 2 / degrees)
        return np.asarray(2 * stdtr(joint, -np.abs(rate - centre) / np.sqrt(variance)))


def tails_as_published(rate: Floats) -> Floats:
    """Holst's test: each rate against all the rates, itself and the other outliers included."""
    count, sd = len(rate), rate.std(ddof=1)
    scale = max(sd, 1e-9 * np.abs(rate).max(), 1e-300) * np.sqrt(1 + 1 / count)
    return np.asarray(2 * stdtr(count - 1, -np.abs(rate - rate.mean()) / scale))


def fleet_rate(rate: Floats, rate_sd: Floats, degrees: Floats, tail: float) -> FleetRate | None:
    """The normal components' rates, or None if there are too few to compare."""
    if len(rate) < MIN_FLEET:
        return None
    normal = _without_outliers(rate, rate_sd, degrees, tail, logarithmic=False)
    if np.mean(rate * normal.mean > 0) < 0.9:
        return normal
    skewed = _without_outliers(rate, rate_sd, degrees, tail, logarithmic=True)
    # The normal stands unless the log-normal is clearly the likelier.
    gain = _log_likelihood(skewed, rate, rate_sd) - _log_likelihood(normal, rate, rate_sd)
    return skewed if gain > 1 else normal


def _without_outliers(
    rate: Floats, rate_sd: Floats, degrees: Floats, tail: float, *, logarithmic: bool
) -> FleetRate:
    """Starts from the rates near the median, so that none hides another, and readmits the rest."""
    median = float(np.median(rate))
    allowed = rate * median > 0 if logarithmic else np.ones(len(rate), dtype=bool)
    distance = np.abs(rate - median)
    reach = _CORE_SDS * np.maximum(1.4826 * np.median(distance), rate_sd)
    core: Mask = allowed & (distance <= np.maximum(reach, np.sort(distance[allowed])[2]))
    for _ in range(_MAX_ROUNDS):
        fleet = _moments(rate[core], rate_sd[core], logarithmic=logarithmic)
        doubted = np.flatnonzero(allowed & ~core)
        passed = fleet.tails(rate[doubted], rate_sd[doubted], degrees[doubted], tail) >= tail
        if not passed.any():
            break
        core[doubted[passed]] = True
    return fleet


def _moments(rate: Floats, rate_sd: Floats, *, logarithmic: bool) -> FleetRate:
    mean, variance, mean_variance = _random_effects(rate, rate_sd**2)
    sd = max(np.sqrt(variance), _LEAST_SPREAD * abs(mean))
    log_sd = float(np.sqrt(np.log1p((sd / mean) ** 2))) if logarithmic else None
    return FleetRate(len(rate), mean, float(sd), float(np.sqrt(mean_variance)), log_sd)


def _random_effects(rate: Floats, error: Floats) -> tuple[float, float, float]:
    """The true rates' mean and variance, and the mean's variance, by reweighted moments."""
    variance = float(rate.var())
    for _ in range(_MAX_ROUNDS):
        weight = (variance + error.min()) / (variance + error)
        mean = float(np.average(rate, weights=weight))
        squares = (rate - mean) ** 2 * len(rate) / (len(rate) - 1)
        variance = max(0.0, float(np.average(squares - error, weights=weight**2)))
    # A spread too small for these readings to show is not thereby zero.
    variance = max(variance, float(np.sqrt(2 / np.sum(weight**2)) * (variance + error.min())))
    return mean, variance, float(1 / np.sum(1 / (variance + error)))


def _log_likelihood(fleet: FleetRate, rate: Floats, rate_sd: Floats) -> float:
    """With a few outliers allowed for, so that they do not choose the shape."""
    variance = fleet.sd**2 + rate_sd**2
    if fleet.log_sd is None:
        density = np.exp(-((rate - fleet.mean) ** 2) / (2 * variance)) / np.sqrt(variance)
    else:
        share = np.maximum(rate / fleet.mean, 1e-9)
        log_variance = np.log1p(variance / fleet.mean**2)
        exponent = -((np.log(share) + log_variance / 2) ** 2) / (2 * log_variance)
        density = np.exp(exponent) / (np.sqrt(log_variance) * share * abs(fleet.mean))
    return float(np.log(density + 0.002 / np.sqrt(variance)).sum())
