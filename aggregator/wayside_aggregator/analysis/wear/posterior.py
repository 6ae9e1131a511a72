"""From each component's own fit to its posterior line, in the light of its fleet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import Fits
from wayside_aggregator.analysis.wear.line import WearLine
from wayside_aggregator.analysis.wear.noise import MIN_FLEET, Noise
from wayside_aggregator.analysis.wear.rates import FleetRate, fleet_rate, tails_as_published
from wayside_aggregator.analysis.wear.settings import WearSettings

_MATURE_READINGS = 8
_MATURE_RATE_SHARE = 0.25
"""A component is young until it has so many readings, and knows its rate to this share."""

_UNLIKE_FLEET = 2e-3
"""What has a smaller tail than this under the fleet's prior does not borrow that prior."""


@dataclass(frozen=True, slots=True)
class Posterior:
    """`pace` is 1 for abnormally fast wear, -1 for slow and otherwise 0. `rates` is by group."""

    lines: WearLine[Floats]
    borrowed: Mask
    pace: Ints
    rates: dict[str, FleetRate]


def posterior(
    fits: Fits, groups: Sequence[str], noise: Noise, towards: int, settings: WearSettings
) -> Posterior:
    """Rows of `fits` that are not usable get a line of no meaning, but with no NaN in it."""
    own_degrees = np.maximum(fits.degrees, 1)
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
    return Posterior(lines, borrowed, pace.astype(np.intp), rates)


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


def _members(groups: Sequence[str], usable: Mask) -> list[tuple[str, Ints]]:
    members: dict[str, list[int]] = {}
    for place in np.flatnonzero(usable).tolist():
        members.setdefault(groups[place] if len(groups) else "", []).append(place)
    return [(group, np.array(some)) for group, some in members.items() if len(some) >= MIN_FLEET]
