"""What a fleet's readings say about the gauge that took them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, digamma, polygamma

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.wear.fits import Fits, ratio

MIN_FLEET = 4
"""Fewer components than this say nothing of one another."""

_MAX_DEGREES = 20.0
"""However alike the fleet, one component may be noisier, and its own readings must show it."""

_FLOOR_STEPS = 0.4
_SAMPLE = 200_000
_SELF_CLEANING_DEGREES = 8


@dataclass(frozen=True, slots=True)
class Noise:
    """A prior for a component's noise, worth `degrees` readings of the given `variance`.

    No standard deviation is believed to be under `floor`.
    """

    floor: float
    variance: float = 0.0
    degrees: float = 0.0

    @property
    def gauge_step(self) -> float:
        """The least difference that the gauge can show."""
        return self.floor / _FLOOR_STEPS

    def pooled(self, ssr: Floats, degrees: Floats) -> Floats:
        """The posterior variance, (ν₀ s₀² + SSR) / (ν₀ + ν)."""
        variance = ratio(self.degrees * self.variance + ssr, self.degrees + degrees)
        return np.maximum(variance, self.floor**2)


def rounding_floor(value: Floats) -> float:
    """The least noise to assume, so that one step of a coarse gauge never looks like an event."""
    sample = value[:: len(value) // _SAMPLE + 1]
    distinct, counts = np.unique(sample, return_counts=True)
    size = float(np.median(np.abs(sample))) or 1.0
    repeated = distinct[counts > 1]
    # A coarse gauge repeats its few values, and any stray between them is junk.
    gaps = np.diff(repeated if len(repeated) > 1 else distinct)
    if 2 * len(distinct) > len(sample):
        # Here a gap may be one interval's wear. The gauge's step shows in how the gaps differ.
        gaps = np.append(gaps, np.diff(np.sort(np.diff(distinct))))
    gaps = gaps[gaps > 1e-9 * size]
    # A steady value and one wild reading are two distinct values too, but no gauge is that coarse.
    step = min(gaps.min(), size / 10) if len(gaps) else 0.0
    return float(max(_FLOOR_STEPS * step, 1e-9 * size))


def fleet_noise(fits: Fits, floor: float) -> Noise:
    """The scaled inverse χ² prior that matches the mean and spread of the components' ln s².

    For ν degrees of freedom, ln s² has the bias ψ(ν/2) - ln(ν/2) and the variance ψ′(ν/2). Any
    spread beyond that is ψ′(ν₀/2), and is real.
    """
    told = fits.usable & (fits.variance > (floor / 100) ** 2)
    if np.count_nonzero(told) < MIN_FLEET:
        return Noise(floor)
    told[told] = ~_holds_junk(fits.variance[told], fits.degrees[told])
    half = fits.degrees[told] / 2
    logs = np.log(fits.variance[told]) - digamma(half) + np.log(half)
    chance_spread = polygamma(1, half)
    distance = np.abs(logs - np.median(logs)) / np.sqrt(chance_spread)
    typical = distance <= max(4.0, 6 * float(np.median(distance)))
    logs, chance_spread = logs[typical], chance_spread[typical]
    mean = np.average(logs, weights=1 / chance_spread)
    real_spread = np.average((logs - mean) ** 2 - chance_spread, weights=chance_spread**-2.0)
    choices = np.linspace(_MAX_DEGREES, 0.1, 200)
    degrees = float(np.interp(real_spread, polygamma(1, choices / 2), choices))
    degrees = min(degrees, float(half[typical].sum()))
    variance = np.exp(mean + digamma(degrees / 2) - np.log(degrees / 2))
    return Noise(floor, float(variance), degrees)


def _holds_junk(variance: Floats, degrees: Floats) -> Mask:
    """A short series cannot shed junk unaided. Junk only adds, so the quietest set the scale."""
    quiet = np.quantile(variance * degrees / chdtri(degrees, 0.7), 0.3)
    noisy = variance * degrees > 2 * quiet * chdtri(degrees, 1e-3)
    return np.asarray(noisy & (degrees < _SELF_CLEANING_DEGREES))
