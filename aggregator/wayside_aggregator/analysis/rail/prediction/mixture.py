"""Mixtures of normals, fitted to field samples, and a prediction's overlap with measured wear.

    p(x) = Σ w_k N(x; μ_k, σ_k²)        overlap = ∫ min(p, q), from 0 to 1

The fit is expectation-maximisation, and the count of normals is chosen by BIC. It is written by
hand, and tested against scikit-learn's GaussianMixture. That takes a second to import and 7 to 15
times as long to fit. It also adds its floor to every variance, where ours only bounds them: without
a floor it gives rounded readings one spike for each step, and with one it widens every normal.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError

_MOST_COMPONENTS = 5
_SAMPLES_PER_COMPONENT = 10
_MOST_SAMPLES = 2000
_MOST_STEPS = 300
_LEAST_SD_SHARE = 0.03
"""A component's least sd, as a share of the samples': none may collapse onto a repeated value."""

_OVERLAP_CELLS = 200


@dataclass(frozen=True, slots=True)
class Mixture:
    """An input's distribution. `weights` sum to 1. An sd of 0 is a value known exactly."""

    weights: tuple[float, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.weights) == len(self.means) == len(self.sds):
            raise InputError("a mixture needs as many weights as means and sds, and at least one")
        if not all(map(math.isfinite, (*self.weights, *self.means, *self.sds))):
            raise InputError("a mixture's weights, means and sds must be finite")
        if min(self.weights) < 0 or min(self.sds) < 0:
            raise InputError("a mixture's weights and sds cannot be negative")
        if not math.isclose(sum(self.weights), 1):
            raise InputError(f"a mixture's weights must sum to 1, not {sum(self.weights):g}")

    @classmethod
    def normal(cls, mean: float, sd: float = 0.0) -> Self:
        """One normal, of this `mean` and `sd` in the input's unit."""
        return cls((1.0,), (mean,), (sd,))

    @property
    def mean(self) -> float:
        return sum(weight * mean for weight, mean in zip(self.weights, self.means, strict=True))

    @property
    def sd(self) -> float:
        return math.sqrt(self.central_moments()[0])

    def central_moments(self) -> tuple[float, float, float]:
        """The second, third and fourth."""
        centre, second, third, fourth = self.mean, 0.0, 0.0, 0.0
        for weight, mean, sd in zip(self.weights, self.means, self.sds, strict=True):
            offset = mean - centre
            second += weight * (offset**2 + sd**2)
            third += weight * (offset**3 + 3 * offset * sd**2)
            fourth += weight * (offset**4 + 6 * offset**2 * sd**2 + 3 * sd**4)
        return second, third, fourth

    def changed(self, factor: float, shift: float) -> "Mixture":
        """The distribution of `factor` · x + `shift`, with the shift in the input's unit."""
        means = tuple(factor * mean + shift for mean in self.means)
        return Mixture(self.weights, means, tuple(abs(factor) * sd for sd in self.sds))

    def density(self, values: Floats) -> Floats:
        """The density at each of `values`, of those of its normals that have a spread."""
        weights, means, sds = (np.array(each) for each in (self.weights, self.means, self.sds))
        wide = sds > 0
        return np.asarray(_densities(values, weights[wide], means[wide], sds[wide]).sum(axis=0))

    def share_outside(self, low: float, high: float) -> float:
        """The chance of a value under `low` or over `high`."""
        share = 0.0
        for weight, mean, sd in zip(self.weights, self.means, self.sds, strict=True):
            if sd == 0:
                share += weight * (not low <= mean <= high)
            else:
                tails = (math.erfc(gap / sd / math.sqrt(2)) for gap in (mean - low, high - mean))
                share += weight * sum(tails) / 2
        return share

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """`count` values, from the generator `random`.

        It uses as many random numbers whatever its shape, so that scenarios stay paired.
        """
        which = np.searchsorted(np.cumsum(self.weights[:-1]), random.random(count))
        noise = random.standard_normal(count)
        return np.asarray(np.take(self.means, which) + np.take(self.sds, which) * noise)


def fit_mixture(samples: ArrayLike) -> Mixture:
    """The mixture of up to five normals with the best BIC. It has the samples' mean and sd.

    `samples` are values of one quantity, in any unit; the mixture is in the same.
    """
    values = np.sort(np.asarray(samples, dtype=float).ravel())
    if not len(values) or not np.isfinite(values).all():
        raise InputError("a mixture is fitted to one or more finite samples")
    if values[0] == values[-1]:
        return Mixture.normal(float(values[0]))
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    if len(values) > _MOST_SAMPLES:
        values = np.quantile(values, (np.arange(_MOST_SAMPLES) + 0.5) / _MOST_SAMPLES)
    standard = (values - mean) / sd
    # Readings rounded to a coarse step would otherwise get one spike for each step.
    step = float(np.median(np.diff(np.unique(standard)))) if np.ptp(standard) else 0.0
    most = min(_MOST_COMPONENTS, max(1, len(values) // _SAMPLES_PER_COMPONENT))
    fits = [
        _expectation_maximisation(standard, start, max(_LEAST_SD_SHARE, step / 2))
        for count in range(1, most + 1)
        for start in _starting_means(standard, count)
    ]
    _, best = min(fits, key=lambda fit: fit[0])
    return best.changed(sd / best.sd, mean - best.mean * sd / best.sd)


def _starting_means(values: Floats, count: int) -> tuple[Floats, Floats]:
    """Means spread by rank, and by value: the second finds a small, distant group."""
    shares = (np.arange(count) + 0.5) / count
    return np.quantile(values, shares), values[0] + shares * np.ptp(values)


def _expectation_maximisation(
    values: Floats, means: Floats, least_sd: float
) -> tuple[float, Mixture]:
    """The BIC and the mixture at which EM settles, for values of unit sd."""
    count = len(means)
    weights, sds = np.full(count, 1 / count), np.full(count, 1 / count)
    likelihood = -math.inf
    for _ in range(_MOST_STEPS):
        densities = _densities(values, weights, means, sds) + 1e-300
        total = densities.sum(axis=0)
        before, likelihood = likelihood, float(np.log(total).sum())
        if abs(likelihood - before) < 1e-5 * len(values):
            break
        shares = densities / total
        sizes = shares.sum(axis=1)
        weights, means = sizes / sizes.sum(), shares @ values / sizes
        variances = (shares * (values - means[:, None]) ** 2).sum(axis=1) / sizes
        sds = np.maximum(np.sqrt(variances), least_sd)
    order = np.argsort(means)
    mixture = Mixture(*(tuple(each[order].tolist()) for each in (weights, means, sds)))
    return (3 * count - 1) * math.log(len(values)) - 2 * likelihood, mixture


def _densities(values: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    scores = (values - means[:, None]) / sds[:, None]
    return np.asarray((weights / sds / math.sqrt(2 * math.pi))[:, None] * np.exp(-(scores**2) / 2))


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
    """The areas `measured_mm2`, against a prediction's `draws_mm2` and its `mean_mm2`."""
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
        np.quantile(draws_mm2, np.linspace(0, 1, _OVERLAP_CELLS // 2 + 1)),
        np.linspace(measured.mean - reach, measured.mean + reach, _OVERLAP_CELLS // 2 + 1),
    )
    if not reach or not np.ptp(draws_mm2):
        return 0.0
    predicted = np.histogram(draws_mm2, edges)[0] / len(draws_mm2)
    below = [measured.share_outside(edge, np.inf) for edge in edges.tolist()]
    return float(np.minimum(predicted, np.diff(below)).sum())
