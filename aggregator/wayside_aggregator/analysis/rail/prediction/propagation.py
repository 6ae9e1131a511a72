"""The mean and variance of the wear from all traffic, in closed form.

About its mean inputs, a bin's wear is exactly y = c + g · d + d · A · d. The deviation d is a
shared part U, the same for all bins, plus the bin's own normal part. The bins' polynomials in U are
summed first, since adding their variances would understate the spread. For independent inputs with
central moments m₂, m₃ and m₄,

    E y   = c + Σ A_ii m₂ᵢ
    Var y = Σ [g_i² m₂ᵢ + 2 g_i A_ii m₃ᵢ + A_ii² (m₄ᵢ - m₂ᵢ²)] + Σ_{i<j} (2 A_ij)² m₂ᵢ m₂ⱼ

This holds for any distribution. For normals it is the paper's equation 3, less its misprints.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import INPUTS, KEYS, RADIUS, check_keys
from wayside_aggregator.analysis.rail.prediction.metamodel import MetaModel
from wayside_aggregator.analysis.rail.prediction.mixture import Mixture
from wayside_aggregator.analysis.rail.prediction.traffic import Traffic
from wayside_shared.times import DAYS_PER_YEAR

_BINS_DRAWN = 48
"""Beyond the bins that add most variance, the own parts are drawn as one normal sum."""

_IN_CACHE = 4000
"""Draws that are worked on at a time."""

_LEAST_REPORTED_SHARE = 0.01
_RANGE_MARGIN = 0.005
"""Of the range: a design's outermost runs lie a little inside the ends that were asked for."""


@dataclass(frozen=True, slots=True)
class Moments:
    """`shares` of the variance, by input, sum to 1: two inputs halve what they cause together.

    They are all 0 if nothing is uncertain.
    """

    mean_mm2: float
    sd_mm2: float
    shares: Mapping[str, float]


def wear_moments(
    model: MetaModel, traffic: Traffic, shared: Mapping[str, Mixture], days: float = DAYS_PER_YEAR
) -> Moments:
    """The mean and sd of the area that `traffic` wears away in `days`, by `model`.

    `shared` has the metric distribution of each input that is the same for all bins, by key. An
    input that neither a bin nor `shared` gives is typical.
    """
    return Expansion(model, traffic, shared, days).moments()


def with_typical(shared: Mapping[str, Mixture]) -> dict[str, Mixture]:
    """All nine inputs, in order: those of `shared`, and typical ones for the rest."""
    check_keys(shared)
    return {each.key: shared.get(each.key) or Mixture.normal(*each.typical) for each in INPUTS}


class Expansion:
    """Each bin's c, g and A, for all of its wheels."""

    def __init__(
        self, model: MetaModel, traffic: Traffic, shared: Mapping[str, Mixture], days: float
    ) -> None:
        self._mixtures = list(with_typical(shared).values())
        self._central_moments = np.array([each.central_moments() for each in self._mixtures]).T
        self._sds = traffic.sds
        self._sharing = np.isnan(traffic.values)
        self.means = np.where(self._sharing, [m.mean for m in self._mixtures], traffic.values)
        self.blend = model.blend(traffic.wheel_types, self.means[:, RADIUS])

        wheels = traffic.wheels_per_year * days / DAYS_PER_YEAR
        weights = self.blend * (wheels * model.scale / model.wheels)[:, None]
        self._constant = np.zeros(len(wheels))
        self._gradient = np.zeros(self.means.shape)
        self._half_hessian = np.zeros((len(wheels), len(KEYS), len(KEYS)))
        for place in np.flatnonzero(weights.any(axis=0)):
            surface, weight = model.surfaces[place], weights[:, place]
            self._constant += weight * surface.wear_mm2(self.means)
            self._gradient += weight[:, None] * surface.gradient(self.means)
            self._half_hessian += weight[:, None, None] * surface.half_hessian()

    def bin_means_mm2(self) -> Floats:
        variances = self._sharing * self._central_moments[0] + self._sds**2
        return np.asarray(self._constant + np.einsum("bii,bi->b", self._half_hessian, variances))

    def moments(self) -> Moments:
        parts = self._shared_variance() + self._own_variances().sum(axis=0)
        variance = float(parts.sum())
        shares = dict(zip(KEYS, (parts / (variance or 1)).tolist(), strict=True))
        return Moments(float(self.bin_means_mm2().sum()), variance**0.5, shares)

    def draw_mm2(self, count: int, seed: int) -> Floats:
        """Draws of the total, from which its quantiles are read."""
        mixtures = (Mixture(*map(tuple, (m.weights, m.means, m.sds))) for m in self._mixtures)
        shared, normal, used = _common_draws(tuple(mixtures), count, seed)
        random = deepcopy(used)
        g, a = self._shared_coefficients()
        total = self._constant.sum() + shared @ g
        for rows in (slice(first, first + _IN_CACHE) for first in range(0, count, _IN_CACHE)):
            total[rows] += np.einsum("ni,ni->n", shared[rows] @ a, shared[rows])

        variances = self._own_variances().sum(axis=1)
        largest_first = np.argsort(-variances)[: np.count_nonzero(variances)]
        drawn, rest = np.sort(largest_first[:_BINS_DRAWN]), largest_first[_BINS_DRAWN:]
        rest_mean = np.einsum("bii,bi->", self._half_hessian[rest], self._sds[rest] ** 2)
        total += rest_mean + np.sqrt(variances[rest].sum()) * normal
        for row in drawn:
            places = np.flatnonzero(self._sds[row])
            own = random.standard_normal((count, len(places))) * self._sds[row, places]
            a = self._half_hessian[row][:, places]
            slopes = shared @ (2 * self._sharing[row, :, None] * a) + own @ a[places]
            total += np.einsum("ni,ni->n", self._gradient[row, places] + slopes, own)
        return np.asarray(total)

    def _shared_coefficients(self) -> tuple[Floats, Floats]:
        """g and A of the total, in the shared deviations."""
        both = self._sharing[:, :, None] & self._sharing[:, None, :]
        return (self._gradient * self._sharing).sum(axis=0), (self._half_hessian * both).sum(axis=0)

    def _shared_variance(self) -> Floats:
        """By input."""
        g, a = self._shared_coefficients()
        second, third, fourth = self._central_moments
        squares = np.diag(a)
        alone = g**2 * second + 2 * g * squares * third + squares**2 * (fourth - second**2)
        together = 2 * second * ((a - np.diag(squares)) ** 2 @ second)
        return np.asarray(np.maximum(alone, 0) + together)

    def _own_variances(self) -> Floats:
        """By bin and input: what its own deviations add, alone and times the shared ones."""
        own, shared = self._sds**2, self._sharing * self._central_moments[0]
        by_own, by_shared = (
            np.einsum("bij,bj->bi", self._half_hessian**2, each) for each in (own, shared)
        )
        return np.asarray(
            own * (self._gradient**2 + 2 * by_own + 2 * by_shared) + 2 * shared * by_own
        )


@lru_cache(maxsize=1)
def _common_draws(
    mixtures: tuple[Mixture, ...], count: int, seed: int
) -> tuple[Floats, Floats, np.random.Generator]:
    """The shared deviations, a standard normal, and the generator that gave them.

    They are the same for every curve of a railway, and take ten times as long as the rest.
    """
    random = np.random.default_rng(seed)
    shared = np.column_stack([each.draw(count, random) - each.mean for each in mixtures])
    return shared, random.standard_normal(count), random


@dataclass(frozen=True, slots=True)
class Excursion:
    """An input lies outside `low` to `high` with the chance `share`, for a wheel at random."""

    key: str
    share: float
    low: float
    high: float


def excursions(
    model: MetaModel, traffic: Traffic, shared: Mapping[str, Mixture], expansion: Expansion
) -> tuple[Excursion, ...]:
    """The inputs that leave the range in which `model` was fitted.

    They count if the mean of any bin of `traffic` does, or over 1 % of a distribution, its own or
    one in `shared`. `expansion` is that of these three.
    """
    wheels = expansion.blend * (traffic.wheels_per_year / traffic.wheels_per_year.sum())[:, None]
    used = [(each, w) for each, w in zip(model.surfaces, wheels.T, strict=True) if w.any()]
    found = []
    for place, key in enumerate(KEYS):
        means, sds = expansion.means[:, place], traffic.sds[:, place]
        sharing = np.isnan(traffic.values[:, place])
        shares, mean_outside = {}, False
        for surface, weights in used:
            ends = float(surface.low[place]), float(surface.high[place])
            if np.isnan(ends[0]):
                continue
            margin = _RANGE_MARGIN * (ends[1] - ends[0] or abs(ends[0]))
            low, high = ends[0] - margin, ends[1] + margin
            own = _share_outside(means, sds, low, high)
            chances = np.where(sharing, np.maximum(own, shared[key].share_outside(low, high)), own)
            shares[surface] = float(weights @ chances)
            mean_outside |= bool(weights @ ((means < low) | (means > high)))
        if mean_outside or sum(shares.values()) > _LEAST_REPORTED_SHARE:
            worst = max(shares, key=shares.__getitem__)
            ends = float(worst.low[place]), float(worst.high[place])
            found.append(Excursion(key, sum(shares.values()), *ends))
    return tuple(found)


def _share_outside(means: Floats, sds: Floats, low: float, high: float) -> Floats:
    sds = np.maximum(sds, 1e-12)
    return np.asarray(ndtr((low - means) / sds) + ndtr((means - high) / sds))
