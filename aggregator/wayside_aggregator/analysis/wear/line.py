"""The Bayesian line, and the distribution of the time at which it reaches a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask, floats
from wayside_aggregator.analysis.wear.course import Course

Numbers = TypeVar("Numbers", float, Floats)

_NUMBERS = ("centre", "level", "rate", "level_sd", "rate_sd", "noise_sd", "degrees")
_DOUBLINGS = np.arange(-12, 13)
_HALVINGS = 36


@dataclass(frozen=True, slots=True)
class WearLine(Generic[Numbers]):
    """What is known of one component's true wear, or, with arrays for fields, of many.

    The wear at u is Student-t on `degrees`, with

        centre  level + rate (u - centre)
        scale²  level_sd² + rate_sd² (u - centre)²

    and a new reading adds noise_sd² to that. With flat priors, level_sd² = s² / n,
    rate_sd² = s² / Sxx and there are n - 2 degrees of freedom (Holst 2011). `towards` is 1 for a
    quantity that rises as it wears, and -1 for one that falls.

    With a `course`, the numbers are those of the tangent at the last reading, which was taken at
    `since`, and the methods follow the course from there. `widening` multiplies its drift.
    """

    centre: Numbers
    level: Numbers
    rate: Numbers
    level_sd: Numbers
    rate_sd: Numbers
    noise_sd: Numbers
    degrees: Numbers
    towards: int
    since: Numbers | None = None
    course: Course | None = None
    widening: float = 1.0

    def take(self: "WearLine[Floats]", places: Ints) -> "WearLine[Floats]":
        """Some of many lines.

        Args:
            places: Their indices.
        """
        return replace(self, **{name: getattr(self, name)[places] for name in _numbers(self)})

    def one(self: "WearLine[Floats]", place: int) -> "WearLine[float]":
        """One of many lines.

        Args:
            place: Its index.
        """
        numbers = {name: float(getattr(self, name)[place]) for name in _numbers(self)}
        return WearLine(**numbers, towards=self.towards, course=self.course, widening=self.widening)

    def widened(self, factor: float) -> "WearLine[Numbers]":
        """The same forecast, less sure of itself.

        Args:
            factor: How many times as wide the intervals of the true wear become.
        """
        level_sd, rate_sd = self.level_sd * factor, self.rate_sd * factor
        return replace(self, level_sd=level_sd, rate_sd=rate_sd, widening=self.widening * factor)

    def expected(self, at: ArrayLike) -> Floats:
        """The expected true wear, in the unit of the readings.

        Args:
            at: A time or distance, on the scale of the histories' `at`.
        """
        return self._bent(self._along(self._straight_time(at)))[0]

    def band(
        self, at: ArrayLike, coverage: float = 0.9, *, of_reading: bool = False
    ) -> tuple[Floats, Floats]:
        """The central interval of the true wear, or of a new reading.

        Args:
            at: A time or distance, on the scale of the histories' `at`.
            coverage: The chance, from 0 to 1, that the interval holds the truth.
            of_reading: Whether to add the gauge's own noise.
        """
        time = self._straight_time(at)
        scale = self._reading_scale if of_reading else self._scale
        k, expected = t_quantile(self.degrees, (1 + coverage) / 2), self._along(time)
        low, high = (expected + way * k * scale(time, way == self.towards) for way in (-1, 1))
        return self._bent(low)[0], self._bent(high)[0]

    def lead(self, at: ArrayLike, value: ArrayLike) -> Floats:
        """How far a new reading has run ahead of the forecast, towards the limit, as Student's t.

        Args:
            at: The reading's time or distance, on the scale of the histories' `at`.
            value: The reading.
        """
        time = self._straight_time(at)
        lead = self.towards * (self._straight_level(value) - self._along(time))
        return np.asarray(lead / self._reading_scale(time, lead > 0))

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
        time = self._straight_time(at)
        excess = self.towards * (self._along(time) - self._straight_level(limit))
        return np.asarray(stdtr(self.degrees, excess / self._scale(time, excess < 0)))

    def reaches(self, limit: float, chance: float = 0.5) -> Floats:
        """When `chance_past` rises through a chance: inf if never, -inf if it is there already.

        With margin m, rate r towards the limit and t quantile k, this is the root of
        r x - m = k √(level_sd² + rate_sd² x²) at which the left side overtakes the right. With
        a course, the root is found by search.

        Args:
            limit: The wear limit, in the unit of the readings.
            chance: The chance of being past the limit, from 0 to 1. 0.5 gives the median.
        """
        k = t_quantile(self.degrees, chance)
        margin = np.asarray(self.towards * (self._straight_level(limit) - self.level))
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
        time = np.where(found, self.centre + offset, np.where(clear_at_centre, np.inf, -np.inf))
        if self.course is None or self.since is None:
            return time
        if chance != 0.5:
            time = np.where(time > self.since, self._search(margin, k, floats(self.since)), time)
        return self.course.time(self.course.clock(self.since) + (time - self.since))

    def _search(self, margin: Floats, k: Floats, since: Floats) -> Floats:
        """The first root after `since`. Drift can make the chance fall again, so it scans first."""

        def is_past(time: Floats) -> Mask:
            worn = self.towards * self.rate * (time - self.centre)
            return np.asarray(worn - margin >= k * self._scale(time, k < 0))

        usual = (np.abs(margin) + self.level_sd) / (np.abs(self.rate) + self.rate_sd)
        ahead = np.full(np.shape(usual), np.inf)
        for doubling in _DOUBLINGS[::-1]:
            ahead = np.where(is_past(since + usual * 2.0**doubling), usual * 2.0**doubling, ahead)
        early, late = since, since + np.where(np.isfinite(ahead), ahead, 0)
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            past = is_past(middle)
            early, late = np.where(past, early, middle), np.where(past, middle, late)
        return np.where(np.isfinite(ahead), late, np.inf)

    def _along(self, time: Floats) -> Floats:
        return np.asarray(self.level + self.rate * (time - self.centre))

    def _scale(self, time: Floats, faster: Mask | bool) -> Floats:
        scale = np.hypot(self.level_sd, self.rate_sd * (time - self.centre))
        if self.course is None or self.since is None:
            return np.asarray(scale)
        speed = (self.widening * self.rate) ** 2 + self.rate_sd**2
        drift = self.course.drift(np.maximum(time - self.since, 0), faster)
        return np.asarray(np.sqrt(scale**2 + speed * drift))

    def _reading_scale(self, time: Floats, faster: Mask | bool) -> Floats:
        noise = self.noise_sd / self._bent(self._along(time))[1]
        return np.asarray(np.hypot(self._scale(time, faster), noise))

    def _straight_time(self, at: ArrayLike) -> Floats:
        """When the tangent has worn as long as the part has at `at`, the seasons considered."""
        if self.course is None or self.since is None:
            return floats(at)
        return np.asarray(self.since + (self.course.clock(at) - self.course.clock(self.since)))

    def _straight_level(self, level: ArrayLike) -> Floats:
        """Where the tangent is when the part is at `level`."""
        if self.course is None:
            return floats(level)
        touch, progress, pace = self._touch(self.course)
        return touch + pace * (self.course.progress(level) - progress)

    def _bent(self, straight: Floats) -> tuple[Floats, Floats]:
        """The inverse of `_straight_level`, and how many times as fast the part wears there."""
        if self.course is None:
            return straight, np.ones_like(straight)
        touch, progress, pace = self._touch(self.course)
        level, new_pace = self.course.level_and_pace(progress + (straight - touch) / pace)
        return level, new_pace / pace

    def _touch(self, course: Course) -> tuple[Floats, Floats, Floats]:
        """The level, progress and pace at which the tangent touches."""
        level = self._along(floats(self.centre if self.since is None else self.since))
        progress = course.progress(level)
        return level, progress, course.level_and_pace(progress)[1]


def joined(lines: Sequence[WearLine[Floats]]) -> WearLine[Floats]:
    """Several runs of one fleet's lines, end to end."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(some, name) for some in lines]) for name in _numbers(lines[0])
    }
    return replace(lines[0], **columns)


def _numbers(line: WearLine[Floats]) -> tuple[str, ...]:
    return _NUMBERS if line.since is None else (*_NUMBERS, "since")


def t_quantile(degrees: ArrayLike, chance: float) -> Floats:
    """Student's quantile, worked out once for each distinct number of degrees of freedom."""
    distinct, places = np.unique(np.asarray(degrees, dtype=float), return_inverse=True)
    quantiles = np.zeros(len(distinct)) if chance == 0.5 else stdtrit(distinct, chance)
    return np.asarray(quantiles[places])
