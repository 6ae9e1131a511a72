"""How a fleet's wear departs from a straight line, as a change of both axes.

A part wears at its own rate, times the pace at its level, times the pace of the month. Its
progress, ∫ d level / pace, then runs straight against a clock that ticks at the month's pace.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats, Mask, floats
from wayside_shared.times import DAYS_PER_YEAR

_CELLS = 128
_BOUND_SDS = 1.645
"""Never to stand is taken to be a chance of one in twenty, at the least."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Course:
    """What a fleet's parts have in common. With no fields given, it is a straight line.

    `paces` are the relative rates at `levels`, which ascend, and `months` those from January on.
    Over a time h, a part that wears at the rate r strays from its course with the variance

        r² (level_drift h + shape_sd² h² + rate_drift h³ / 3)

    The terms stand for uneven use, for doubt about `paces`, and for a rate that wanders.
    Standing idle adds r² idle_drift h. But a part that never stands wears only the share
    `idle_share` faster than r, which bounds that term on the side of the limit.
    """

    levels: tuple[float, ...] = ()
    paces: tuple[float, ...] = ()
    months: tuple[float, ...] = ()
    level_drift: float = 0.0
    rate_drift: float = 0.0
    shape_sd: float = 0.0
    idle_drift: float = 0.0
    idle_share: float = 0.0

    def progress(self, level: ArrayLike) -> Floats:
        """A level on the straightened scale.

        Args:
            level: In the unit of the readings.
        """
        level = floats(level)
        if not self.levels:
            return level
        progress, levels, paces = shape_table(self.levels, self.paces)
        beyond = level - np.clip(level, levels[0], levels[-1])
        edge_pace = np.where(beyond < 0, paces[0], paces[-1])
        return floats(np.interp(level, levels, progress) + beyond / edge_pace)

    def level_and_pace(self, progress: ArrayLike) -> tuple[Floats, Floats]:
        """The inverse of `progress`, and the pace there.

        Args:
            progress: A level on the straightened scale.
        """
        progress = floats(progress)
        if not self.levels:
            return progress, np.ones_like(progress)
        nodes, levels, paces = shape_table(self.levels, self.paces)
        pace = np.interp(progress, nodes, paces)
        beyond = progress - np.clip(progress, nodes[0], nodes[-1])
        return np.interp(progress, nodes, levels) + beyond * pace, pace

    def clock(self, at: ArrayLike) -> Floats:
        """A time on the straightened scale, on which every year is as long as it really is.

        Args:
            at: Days since 1970, or any time or distance if there are no `months`.
        """
        return _within_years(floats(at), *_month_ends(self.months)) if self.months else floats(at)

    def time(self, clock: ArrayLike) -> Floats:
        """The inverse of `clock`.

        Args:
            clock: A time on the straightened scale.
        """
        clock = floats(clock)
        return _within_years(clock, *_month_ends(self.months)[::-1]) if self.months else clock

    def drift(self, ahead: Floats, faster: Mask | bool = False) -> Floats:
        """The variance that builds up, for a rate of 1.

        Args:
            ahead: How long after the last reading, by the `clock`.
            faster: Whether it is for wear that runs ahead of the forecast, and not behind.
        """
        usual = self.level_drift + ahead * (self.shape_sd**2 + ahead * self.rate_drift / 3)
        if self.idle_drift:
            bound = np.where(faster, ahead * (self.idle_share / _BOUND_SDS) ** 2, np.inf)
            usual = usual + np.minimum(self.idle_drift, bound)
        return ahead * usual


@lru_cache(maxsize=128)
def shape_table(levels: tuple[float, ...], paces: tuple[float, ...]) -> Floats:
    """Rows of progress, level and pace, in even steps of progress from 0."""
    from scipy.integrate import cumulative_trapezoid  # Slow to import; straight wear needs none.

    fine = np.linspace(levels[0], levels[-1], 4 * _CELLS)
    pace = np.exp(np.interp(fine, levels, np.log(paces)))
    progress = cumulative_trapezoid(1 / pace, fine, initial=0)
    even = np.linspace(0, progress[-1], _CELLS + 1)
    return np.array([even, np.interp(even, progress, fine), np.interp(even, progress, pace)])


def _month_ends(months: tuple[float, ...]) -> tuple[Floats, Floats]:
    """By the calendar, and by the clock."""
    ticks = np.cumsum([0, *months])
    return np.linspace(0, DAYS_PER_YEAR, len(ticks)), ticks / ticks[-1] * DAYS_PER_YEAR


def _within_years(days: Floats, old: Floats, new: Floats) -> Floats:
    finite = np.where(np.isfinite(days), days, 0.0)
    day = finite - np.floor(finite / DAYS_PER_YEAR) * DAYS_PER_YEAR
    return np.asarray(days + (np.interp(day, old, new) - day))
