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
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import INPUTS, KEYS, RADIUS, check_keys
from wayside_aggregator.analysis.rail.prediction.metamodel import MetaModel
from wayside_aggregator.analysis.rail.prediction.mixture import Mixture
from wayside_aggregator.analysis.rail.prediction.traffic import Traffic
from wayside_shared.times import DAYS_PER_YEAR

_BINS_DRAWN = 48
"""Beyond the bins that add most variance, the own parts are drawn as one normal sum."""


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
    """Of the area worn in `days`. An input that neither a bin nor `shared` gives is typical."""
    return Expansion(model, traffic, shared, days).moments()


def with_typical(shared: Mapping[str, Mixture]) -> dict[str, Mixture]:
    """All nine inputs, in order."""
    check_keys(shared)
    return {each.key: shared.get(each.key) or Mixture.normal(*each.typical) for each in INPUTS}


class Expansion:
    """Each bin's c, g and A, for all of its wheels."""

    def __init__(
        self, model: MetaModel, traffic: Traffic, shared: Mapping[str, Mixture], days: float
    ) -> None:
        self._mixtures = list(with_typical(shared).values())
        self._central = np.array([each.central_moments() for each in self._mixtures]).T
        self._sds = traffic.sds
        self._sharing = np.isnan(traffic.values)
        self.means = np.where(self._sharing, [m.mean for m in self._mixtures], traffic.values)
        self.blend = model.blend(traffic.wheel_types, self.means[:, RADIUS])

        wheels = traffic.wheels_per_year * days / DAYS_PER_YEAR
        weights = self.blend * (wheels * model.scale / model.wheels)[:, None]
        self._c = np.zeros(len(wheels))
        self._g = np.zeros(self.means.shape)
        self._a = np.zeros((len(wheels), len(KEYS), len(KEYS)))
        for place in np.flatnonzero(weights.any(axis=0)):
            surface, weight = model.surfaces[place], weights[:, place]
            self._c += weight * surface.wear_mm2(self.means)
            self._g += weight[:, None] * surface.gradient(self.means)
            self._a += weight[:, None, None] * surface.half_hessian()

    def bin_means_mm2(self) -> Floats:
        variances = self._sharing * self._central[0] + self._sds**2
        return np.asarray(self._c + np.einsum("bii,bi->b", self._a, variances))

    def moments(self) -> Moments:
        parts = self._shared_variance() + self._own_variances().sum(axis=0)
        variance = float(parts.sum())
        shares = dict(zip(KEYS, (parts / (variance or 1)).tolist(), strict=True))
        return Moments(float(self.bin_means_mm2().sum()), variance**0.5, shares)

    def draw_mm2(self, count: int, seed: int) -> Floats:
        """Draws of the total, from which its quantiles are read."""
        random = np.random.default_rng(seed)
        shared = np.column_stack([each.draw(count, random) - each.mean for each in self._mixtures])
        g, a = self._summed()
        total = self._c.sum() + np.einsum("ni,ni->n", g + shared @ a, shared)

        variances = self._own_variances().sum(axis=1)
        largest_first = np.argsort(-variances)[: np.count_nonzero(variances)]
        drawn, rest = np.sort(largest_first[:_BINS_DRAWN]), largest_first[_BINS_DRAWN:]
        rest_mean = np.einsum("bii,bi->", self._a[rest], self._sds[rest] ** 2)
        total += rest_mean + np.sqrt(variances[rest].sum()) * random.standard_normal(count)
        for row in drawn:
            places = np.flatnonzero(self._sds[row])
            own = random.standard_normal((count, len(places))) * self._sds[row, places]
            a = self._a[row][:, places]
            slopes = shared @ (2 * self._sharing[row, :, None] * a) + own @ a[places]
            total += np.einsum("ni,ni->n", self._g[row, places] + slopes, own)
        return np.asarray(total)

    def _summed(self) -> tuple[Floats, Floats]:
        """g and A of the total, in the shared deviations."""
        both = self._sharing[:, :, None] & self._sharing[:, None, :]
        return (self._g * self._sharing).sum(axis=0), (self._a * both).sum(axis=0)

    def _shared_variance(self) -> Floats:
        """By input."""
        g, a = self._summed()
        second, third, fourth = self._central
        squares = np.diag(a)
        alone = g**2 * second + 2 * g * squares * third + squares**2 * (fourth - second**2)
        together = 2 * second * ((a - np.diag(squares)) ** 2 @ second)
        return np.asarray(np.maximum(alone, 0) + together)

    def _own_variances(self) -> Floats:
        """By bin and input: what its own deviations add, alone and times the shared ones."""
        own, shared = self._sds**2, self._sharing * self._central[0]
        by_own, by_shared = (np.einsum("bij,bj->bi", self._a**2, each) for each in (own, shared))
        return np.asarray(own * (self._g**2 + 2 * by_own + 2 * by_shared) + 2 * shared * by_own)
