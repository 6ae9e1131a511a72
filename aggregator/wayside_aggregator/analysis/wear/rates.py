"""How fast comparable components wear, and which of them stand out.

True rates are normal or log-normal, whichever the fleet fits better, with spread τ. A fitted rate
adds its own error e, so among n others it is Student-t about their centre with scale²
τ² + e² + (the centre's own variance). With equal errors that is Holst's s² (1 + 1/n).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, ndtri, stdtr

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import Fits
from wayside_aggregator.analysis.wear.inputs import WearSettings
from wayside_aggregator.analysis.wear.line import WearLine
from wayside_aggregator.analysis.wear.noise import MIN_FLEET, Noise

_LEAST_SPREAD = 0.02
"""Rates within a few per cent of each other are alike, however exactly they are known."""

_CORE_SDS = 3.0
_MAX_ROUNDS = 20
_MATURE_READINGS = 8
_MATURE_RATE_SHARE = 0.25
"""A component is young until it has so many readings, and knows its rate to this share."""

_UNLIKE_FLEET = 2e-3
"""What has a smaller tail than this under the fleet's prior does not borrow that prior."""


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
        """Each fitted rate's two-sided tail. For log-normal rates it is exact near `at_tail`.

        Args:
            rate: Each component's rate of wear, in the readings' unit for each unit of `at`.
            rate_sd: The standard error of each rate.
            degrees: The degrees of freedom of each standard error.
            at_tail: The chance, from 0 to 1, under which a rate will count as abnormal.
        """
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


@dataclass(frozen=True, slots=True)
class Posterior:
    """`pace` is 1 for abnormally fast wear, -1 for slow and otherwise 0. `rates` is by group.

    `usual` is the rate of each component's group, or 0 if it has none. It may be `unlike` that.
    """

    lines: WearLine[Floats]
    borrowed: Mask
    pace: Ints
    rates: dict[int, FleetRate]
    usual: Floats
    unlike: Mask


def posterior(fits: Fits, groups: Ints, noise: Noise, settings: WearSettings) -> Posterior:
    """Rows of `fits` that are not usable get a line of no meaning, but with no NaN in it."""
    towards, own_degrees = settings.towards, np.maximum(fits.degrees, 1)
    pooled, pooled_degrees = _pooled_noise(fits, noise)
    sxx = np.where(fits.usable, fits.sxx, 1.0)
    error = pooled / sxx

    tails, prior_mean = np.ones(len(sxx)), np.zeros(len(sxx))
    prior_variance, prior_degrees = np.full(len(sxx), np.inf), np.full(len(sxx), np.inf)
    rates = {}
    for group, members in _members(groups, fits.usable):
        evidence = fits.rate[members], np.sqrt(error[members]), pooled_degrees[members]
        if fleet := fleet_rate(*evidence, settings.abnormal_under):
            rates[group] = fleet
            tails[members] = (
                tails_as_published(fits.rate[members])
                if settings.method == "paper"
                else fleet.tails(*evidence, settings.abnormal_under)
            )
            prior_mean[members], prior_degrees[members] = fleet.mean, fleet.count - 1
            prior_variance[members] = fleet.sd**2 + fleet.mean_sd**2

    vague = np.sqrt(error) > _MATURE_RATE_SHARE * np.abs(prior_mean)
    young = np.isfinite(prior_variance) & (vague | (fits.count < _MATURE_READINGS))
    young &= settings.borrow and settings.method == "robust"
    borrowed = young & (tails >= _UNLIKE_FLEET)

    # Exact readings would divide by zero; this is far below any real gauge's noise.
    least = (1e-12 * np.maximum(np.abs(fits.level), noise.floor)) ** 2
    variance = np.where(young, pooled, np.maximum(fits.variance, least))
    degrees = np.where(young, pooled_degrees, own_degrees)
    own_share = np.where(borrowed, 1 / (1 + error / prior_variance), 1.0)
    level_variance = variance / np.maximum(fits.count, 1)
    if settings.method == "paper":
        # Holst forecasts when a reading will pass the limit, not when the true wear will.
        level_variance += variance
    lines = WearLine(
        centre=fits.centre,
        level=fits.level,
        rate=fits.rate + (1 - own_share) * (prior_mean - fits.rate),
        level_sd=np.sqrt(level_variance),
        rate_sd=np.sqrt(own_share * variance / sxx),
        noise_sd=np.sqrt(variance),
        degrees=np.where(borrowed, np.minimum(degrees, prior_degrees), degrees),
        towards=towards,
    )
    pace = np.sign(towards * (fits.rate - prior_mean)) * (tails < settings.abnormal_under)
    return Posterior(
        lines, borrowed, pace.astype(np.intp), rates, prior_mean, tails < _UNLIKE_FLEET
    )


def _pooled_noise(fits: Fits, noise: Noise) -> tuple[Floats, Floats]:
    """Each component's variance and degrees of freedom: with the fleet's, unless it is noisier."""
    own_degrees = np.maximum(fits.degrees, 1)
    own = np.maximum(fits.variance, noise.floor**2)
    if noise.degrees == 0:
        return own, own_degrees
    alike = fdtrc(own_degrees, noise.degrees, fits.variance / noise.variance) >= _UNLIKE_FLEET
    return (
        np.where(alike, noise.pooled(fits.ssr, fits.degrees), own),
        own_degrees + noise.degrees * alike,
    )


def _members(groups: Ints, usable: Mask) -> list[tuple[int, Ints]]:
    members: dict[int, list[int]] = {}
    for place, group in zip(np.flatnonzero(usable).tolist(), groups[usable].tolist(), strict=True):
        members.setdefault(group, []).append(place)
    return [(group, np.array(some)) for group, some in members.items() if len(some) >= MIN_FLEET]
