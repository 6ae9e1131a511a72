"""What every forecasting method gives: wear at each point, as traffic goes on.

The customary one is a least-squares line through each point's readings, by itself. Its interval is
Student's, of the true wear: t(n - 2) s √(1/n + (u - t̄)² / Sxx).
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.signals import TINY

NORMAL_90 = 1.6448536269514722
HORIZON_MGT = 10_000.0
"""Wear that needs more traffic than this to reach its limit is said never to reach it."""


@dataclass(frozen=True, slots=True, eq=False)
class Trend:
    """Wear h MGT after the last run is level + rate h + departure(h), at each point.

    Its variance is level_variance + 2 covariance h + rate_variance h² + wander h³ / 3, and its
    90 % interval reaches `multiplier` standard deviations each way. `departure` is points by
    steps of `departure_step_mgt`, from h = 0, and keeps its last value beyond them.
    """

    level: Floats
    rate: Floats
    level_variance: Floats
    covariance: Floats
    rate_variance: Floats
    wander: Floats
    multiplier: Floats
    departure: Floats
    departure_step_mgt: Floats

    @staticmethod
    def straight(
        level: Floats,
        rate: Floats,
        covariance: Floats,
        *,
        wander: Floats | float = 0.0,
        multiplier: Floats | float = NORMAL_90,
    ) -> "Trend":
        """Lines with the covariance of (level, rate), which is 2 by 2 by points."""
        ones = np.ones(len(level))
        variances = covariance[0, 0], covariance[0, 1], covariance[1, 1]
        return Trend(
            level, rate, *variances, wander * ones, multiplier * ones, 0 * ones[:, None], ones
        )

    @staticmethod
    def joined(parts: Sequence["Trend"]) -> "Trend":
        """The points of all the parts, one after another."""
        steps = max(part.departure.shape[1] for part in parts)
        padding = [((0, 0), (0, steps - part.departure.shape[1])) for part in parts]
        parts = [
            replace(part, departure=np.pad(part.departure, pad, mode="edge"))
            for part, pad in zip(parts, padding, strict=True)
        ]
        names = [field.name for field in fields(Trend)]
        return Trend(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def of(self, points: NDArray[Any] | slice) -> "Trend":
        return Trend(*(getattr(self, field.name)[points] for field in fields(self)))

    def after(self, mgt: float) -> "Trend":
        """The same straight lines, with h counted from `mgt` further on."""
        return replace(
            self,
            level=self.level + self.rate * mgt,
            level_variance=(self.margin(mgt) / self.multiplier) ** 2,
            covariance=self.covariance + mgt * (self.rate_variance + mgt * self.wander / 2),
            rate_variance=self.rate_variance + mgt * self.wander,
        )

    def without_regrowth(self) -> "Trend":
        rate = np.maximum(self.rate, 0)
        line = (rate * self.departure_step_mgt)[:, None] * np.arange(self.departure.shape[1])
        rising = np.maximum.accumulate(line + self.departure, axis=1)
        return replace(self, rate=rate, departure=rising - line)

    def wear(self, ahead_mgt: Floats | float) -> Floats:
        last = self.departure.shape[1] - 1
        line = self.level + self.rate * ahead_mgt
        if not last:
            return line + self.departure[:, 0]
        steps = np.clip(ahead_mgt / self.departure_step_mgt, 0, last)
        whole, points = np.minimum(steps.astype(int), last - 1), np.arange(len(line))
        before, after = self.departure[points, whole], self.departure[points, whole + 1]
        return np.asarray(line + before + (steps - whole) * (after - before))

    def margin(self, ahead_mgt: Floats | float) -> Floats:
        """Half the width of the 90 % interval."""
        h = ahead_mgt
        growth = 2 * self.covariance + h * (self.rate_variance + np.abs(h) * self.wander / 3)
        return np.asarray(
            self.multiplier * np.sqrt(np.maximum(self.level_variance + h * growth, 0))
        )

    def interval(self, ahead_mgt: float) -> tuple[Floats, Floats]:
        """The 90 % interval of the true wear. Steel does not regrow, so its foot never falls."""
        wear, margin = self.wear(ahead_mgt), self.margin(ahead_mgt)
        foot = np.maximum(self.wear(0.0) - self.margin(0.0), 0)
        return np.minimum(np.maximum(wear - margin, foot), wear), wear + margin

    def reaches(self, limit: float, *, since_mgt: float, side: int = 0) -> Floats:
        """The traffic from the last run until each point is at the limit, or infinity.

        `side` is 1 for the top of the interval and -1 for its foot. A point that is past the
        limit gives a negative figure, no further back than `since_mgt`.
        """

        unwandering = replace(self, wander=0 * self.wander)

        def past(ahead_mgt: Floats) -> NDArray[np.bool_]:
            onward_mgt = np.maximum(ahead_mgt, 0)
            margin = self.margin(onward_mgt) if side else 0.0
            if side < 0:
                # A rate wanders by a factor, so wandering may slow the wear but cannot stop it.
                known = unwandering.margin(onward_mgt)
                growth = np.maximum(self.rate * onward_mgt, TINY)
                margin = known - np.maximum(growth - known, 0) * np.expm1(
                    (known - margin).clip(max=0) / growth
                )
            return self.wear(ahead_mgt) + side * margin >= limit

        # The foot of the interval may rise past the limit and sink again, so bracket it first.
        marks = np.r_[since_mgt, 0, np.geomspace(10, HORIZON_MGT, 16)]
        passed = np.array([past(np.full(len(self.level), mark)) for mark in marks])
        first = passed.argmax(axis=0)
        low, high = marks[np.maximum(first - 1, 0)], marks[first]
        for _ in range(16):
            middle = (low + high) / 2
            there = past(middle)
            low, high = np.where(there, low, middle), np.where(there, middle, high)
        return np.where(passed.any(axis=0), high, np.inf)


def least_squares(ahead_mgt: Floats, wear: Floats, usual_error: float) -> Trend:
    """`wear` is runs by points, and `ahead_mgt` each run's tonnage less the last one's.

    Two readings leave no residual to judge the line by, so they are given `usual_error`.
    """
    read = np.isfinite(wear)
    count = np.maximum(read.sum(axis=0), 1)
    centre_mgt, mean = ahead_mgt @ read / count, np.nansum(wear, axis=0) / count
    offset_mgt = np.where(read, ahead_mgt[:, None] - centre_mgt, 0)
    spread = (offset_mgt**2).sum(axis=0) + TINY
    rate = np.nansum(offset_mgt * (wear - mean), axis=0) / spread
    freedom = np.maximum(count - 2, 1)
    squares = np.nansum((wear - mean - rate * offset_mgt) ** 2, axis=0)
    variance = np.where(count > 2, squares / freedom, usual_error**2)
    cross = -centre_mgt / spread
    covariance = np.array([[1 / count + centre_mgt**2 / spread, cross], [cross, 1 / spread]])
    student = special.stdtrit(np.arange(1, len(wear) + 1), 0.95)[freedom - 1]
    return Trend.straight(
        mean - rate * centre_mgt,
        rate,
        variance * covariance,
        multiplier=np.where(count > 2, student, NORMAL_90),
    )
