"""Life curves: the chance that a wheel has failed by a given time."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_shared.errors import InputError

MIN_RELIABILITY = 0.8333
"""The dissertation's minimum for a wheel that is assumed to be cracked."""

_TINY = 1e-300


class LifeCurve(Protocol):
    """All that a plan needs of a life, simulated or fitted."""

    def failure_probability(self, time: ArrayLike, /) -> Floats:
        """The chance of having failed by a time.

        Args:
            time: The time in service, in the unit of the curve.
        """
        ...


@dataclass(frozen=True, slots=True)
class Weibull:
    """F(t) = 1 - exp(-(t / scale) ** shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and 0 < self.scale < math.inf):
            given = f"{self.shape:g} and {self.scale:g}"
            raise InputError(f"a Weibull's shape and scale must be above zero, not {given}")

    def failure_probability(self, time: ArrayLike, /) -> Floats:
        """The chance of having failed by a time.

        Args:
            time: The time in service, in the unit of the curve.
        """
        with np.errstate(over="ignore"):
            hazard: Floats = (floats(time) / self.scale) ** self.shape
        return -np.expm1(-hazard)

    def time_at(self, reliability: float) -> float:
        """The time, in the unit of the curve, at which reliability has fallen to this.

        Args:
            reliability: The share of wheels, from 0 to 1, that have not failed.
        """
        return float(self.scale * (-math.log(reliability)) ** (1 / self.shape))


@dataclass(frozen=True, slots=True)
class Lognormal:
    """F(t) = Φ((ln t - mu) / sigma)."""

    mu: float
    sigma: float

    def failure_probability(self, time: ArrayLike, /) -> Floats:
        """The chance of having failed by a time.

        Args:
            time: The time in service, in the unit of the curve.
        """
        return np.asarray(ndtr((_log(time) - self.mu) / self.sigma))

    def time_at(self, reliability: float) -> float:
        """The time, in the unit of the curve, at which reliability has fallen to this.

        Args:
            reliability: The share of wheels, from 0 to 1, that have not failed.
        """
        return math.exp(self.mu - self.sigma * ndtri(reliability))


@dataclass(frozen=True, slots=True, eq=False)
class SampledCurve:
    """Straight lines on lognormal paper through the quantiles of simulated lives.

    The first few lives of a sample are too noisy to plan on, and the cheapest interval often lies
    among them. So below the first knot the curve goes on at `tail_slope`, that of the next knots.
    """

    log_times: Floats
    probits: Floats
    tail_slope: float

    @classmethod
    def through(cls, lives: Floats) -> "SampledCurve":
        """The curve of a sample in which an infinite life is one that never ends."""
        ordered, count = np.sort(lives), len(lives)
        ended = int(np.isfinite(ordered).sum())
        if not ended:
            return cls(np.zeros(1), np.full(1, -np.inf), 1.0)
        reach = -float(ndtri(min(0.05, 20 / count)))
        ranks = np.rint(ndtr(np.arange(-reach, reach, 0.05)) * count).astype(int)
        ranks = np.unique(np.minimum(np.append(ranks, count), ended))
        log_times, probits = _log(ordered[ranks - 1]), ndtri((ranks - 0.5) / count)
        far = min(20, len(ranks) - 1)
        slope = (probits[far] - probits[0]) / max(log_times[far] - log_times[0], 1e-9)
        return cls(log_times, probits, float(slope) or 1.0)

    def failure_probability(self, time: ArrayLike, /) -> Floats:
        log_time = _log(time)
        tail = self.tail_slope * np.minimum(log_time - self.log_times[0], 0.0)
        return np.asarray(ndtr(np.interp(log_time, self.log_times, self.probits) + tail))

    def time_at(self, reliability: float) -> float | None:
        """None where so many lives never end that reliability stays above this."""
        probit = -float(ndtri(reliability))
        if probit > self.probits[-1]:
            return None
        tail = min(probit - self.probits[0], 0.0) / self.tail_slope
        return math.exp(np.interp(probit, self.probits, self.log_times) + tail)


def _log(time: ArrayLike) -> Floats:
    return np.log(np.maximum(floats(time), _TINY))
