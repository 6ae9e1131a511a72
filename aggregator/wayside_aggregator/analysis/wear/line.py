"""The Bayesian line, and the distribution of the time at which it reaches a limit."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from wayside_aggregator.analysis.arrays import Floats, Ints

Numbers = TypeVar("Numbers", float, Floats)

_NUMBERS = ("centre", "level", "rate", "level_sd", "rate_sd", "noise_sd", "degrees")


@dataclass(frozen=True, slots=True)
class WearLine(Generic[Numbers]):
    """What is known of one component's true wear, or, with arrays for fields, of many.

    The wear at u is Student-t on `degrees`, with

        centre  level + rate (u - centre)
        scale²  level_sd² + rate_sd² (u - centre)²

    and a new reading adds noise_sd² to that. With flat priors, level_sd² = s² / n,
    rate_sd² = s² / Sxx and there are n - 2 degrees of freedom (Holst 2011). `towards` is 1 for a
    quantity that rises as it wears, and -1 for one that falls.
    """

    centre: Numbers
    level: Numbers
    rate: Numbers
    level_sd: Numbers
    rate_sd: Numbers
    noise_sd: Numbers
    degrees: Numbers
    towards: int

    def take(self: "WearLine[Floats]", places: Ints) -> "WearLine[Floats]":
        """Some of many lines.

        Args:
            places: Their indices.
        """
        columns = {name: getattr(self, name)[places] for name in _NUMBERS}
        return WearLine(**columns, towards=self.towards)

    def one(self: "WearLine[Floats]", place: int) -> "WearLine[float]":
        """One of many lines.

        Args:
            place: Its index.
        """
        numbers = {name: float(getattr(self, name)[place]) for name in _NUMBERS}
        return WearLine(**numbers, towards=self.towards)

    def expected(self, at: ArrayLike) -> Floats:
        """The expected true wear, in the unit of the readings.

        Args:
            at: A time or distance, on the scale of the histories' `at`.
        """
        return np.asarray(self.level + self.rate * (np.asarray(at, dtype=float) - self.centre))

    def band(
        self, at: ArrayLike, coverage: float = 0.9, *, of_reading: bool = False
    ) -> tuple[Floats, Floats]:
        """The central interval of the true wear, or of a new reading.

        Args:
            at: A time or distance, on the scale of the histories' `at`.
            coverage: The chance, from 0 to 1, that the interval holds the truth.
            of_reading: Whether to add the gauge's own noise.
        """
        scale = np.hypot(self._scale(at), self.noise_sd * of_reading)
        reach = t_quantile(self.degrees, (1 + coverage) / 2) * scale
        expected = self.expected(at)
        return expected - reach, expected + reach

    def rate_interval(self, coverage: float = 0.9) -> tuple[Floats, Floats]:
        """The central interval of the rate of wear.

        Args:
            coverage: The chance, from 0 to 1, that the interval holds the truth.
        """
        reach = t_quantile(self.degrees, (1 + coverage) / 2) * self.rate_sd
        return self.rate - reach, self.rate + reach

    def chance_wrong_way(self) -> Floats:
        """The chance that the true rate runs away from the limit."""
        return np.asarray(stdtr(self.degrees, -self.towards * self.rate / self.rate_sd))

    def chance_past(self, limit: float, at: ArrayLike) -> Floats:
        """The chance of being past the limit at a time: the due date's distribution function.

        Args:
            limit: The wear limit, in the unit of the readings.
            at: A time or distance, on the scale of the histories' `at`.
        """
        excess = self.towards * (self.expected(at) - limit)
        return np.asarray(stdtr(self.degrees, excess / self._scale(at)))

    def reaches(self, limit: float, chance: float = 0.5) -> Floats:
        """When `chance_past` rises through a chance: inf if never, -inf if it is there already.

        With margin m, rate r towards the limit and t quantile k, this is the root of
        r x - m = k √(level_sd² + rate_sd² x²) at which the left side overtakes the right.

        Args:
            limit: The wear limit, in the unit of the readings.
            chance: The chance of being past the limit, from 0 to 1. 0.5 gives the median.
        """
        k = t_quantile(self.degrees, chance)
        margin = np.asarray(self.towards * (limit - self.level))
        rate = np.asarray(self.towards * self.rate)
        lead = rate**2 - (k * self.rate_sd) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            root = k * np.sqrt((margin * self.rate_sd) ** 2 + lead * self.level_sd**2)
            # Two forms of one root: each is used where it subtracts no near-equal numbers.
            offset = np.where(
                margin * rate * k >= 0,
                (margin * rate + root) / lead,
                (margin**2 - (k * self.level_sd) ** 2) / (margin * rate - root),
            )
        rises = rate > k * self.rate_sd
        clear_at_centre = margin > -k * self.level_sd
        found = np.isfinite(offset) & rises & (clear_at_centre | (lead > 0))
        return np.where(found, self.centre + offset, np.where(clear_at_centre, np.inf, -np.inf))

    def _scale(self, at: ArrayLike) -> Floats:
        offset = np.asarray(at, dtype=float) - self.centre
        return np.asarray(np.hypot(self.level_sd, self.rate_sd * offset))


def t_quantile(degrees: ArrayLike, chance: float) -> Floats:
    """Student's quantile, worked out once for each distinct number of degrees of freedom."""
    distinct, places = np.unique(np.asarray(degrees, dtype=float), return_inverse=True)
    quantiles = np.zeros(len(distinct)) if chance == 0.5 else stdtrit(distinct, chance)
    return np.asarray(quantiles[places])
