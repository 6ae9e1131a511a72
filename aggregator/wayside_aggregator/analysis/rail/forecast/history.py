"""One measure of a rail's aligned runs, the methods that forecast it, and their backtest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.palese import palese
from wayside_aggregator.analysis.rail.forecast.pooled import pooled
from wayside_aggregator.analysis.rail.forecast.runs import Measure
from wayside_aggregator.analysis.rail.forecast.signals import bridge, smooth
from wayside_aggregator.analysis.rail.forecast.trend import Trend, least_squares

USUAL_CALIBRATION_MM = 0.15
SECTION_M = 2500.0
INHERITED_RATE_SD = 0.3
"""How far, as a share, a new rail's rate may differ from that of the rail before it."""
HELD_OUT_RUNS = 3
FEWEST_RUNS_BEHIND = 3
TRIAL_SPACING_M = 20.0
CLEARLY_BETTER = 0.8
"""A few runs, each with its calibration error, are a noisy judge. A rival must win by this."""


class Method(StrEnum):
    POOLED = "pooled"
    LEAST_SQUARES = "least-squares"
    PAPER = "paper"


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """`wear` is runs by points, `step_m` apart, with NaN for gaps.

    `first_run` is each point's first run on the steel that is there now.
    """

    measure: Measure
    mgt: Floats
    wear: Floats
    first_run: NDArray[np.intp]
    step_m: float

    @property
    def present(self) -> Floats:
        """`wear` without the readings of rail that has since been replaced."""
        return np.where(np.arange(len(self.mgt))[:, None] >= self.first_run, self.wear, np.nan)

    def can_forecast(self) -> Mask:
        """The points read at two tonnages, or read once since a replacement and twice before."""
        present = np.isfinite(self.present)
        earlier = np.isfinite(self.wear) & ~present
        just_laid = present.any(axis=0) & (self.mgt[self.first_run] == self.mgt[-1])
        return np.asarray(self._spans(present) | (just_laid & self._spans(earlier)))

    def of(self, points: NDArray[np.intp]) -> "History":
        return replace(self, wear=self.wear[:, points], first_run=self.first_run[points])

    def before(self, run: int) -> "History":
        """What was known before this run, of points that have not been replaced since."""
        wear = np.where(self.first_run < run, self.wear[:run], np.nan)
        first_run = np.where(self.first_run < run, self.first_run, 0)
        return replace(self, mgt=self.mgt[:run], wear=wear, first_run=first_run)

    def forecast(self, method: Method) -> tuple[Trend, Floats]:
        """The trend from the last run, and the calibration error in each reading of `wear`.

        Every point must be one that `can_forecast`. Only the pooled method estimates calibration.
        """
        trends, order, calibration = [], [], np.zeros(self.wear.shape)
        for first in np.unique(self.first_run):
            alike = np.flatnonzero(self.first_run == first)
            sections = max(1, round(len(alike) * self.step_m / SECTION_M))
            for points in np.array_split(alike, min(sections, len(alike))):
                if self.mgt[first] == self.mgt[-1]:
                    trends.append(self._just_laid(method, first, points))
                else:
                    trend, errors = self._fit(method, self.mgt[first:], self.wear[first:, points])
                    calibration[first:, points] = errors[:, None]
                    trends.append(trend)
                order.append(points)
        return Trend.joined(trends).of(np.argsort(np.concatenate(order))), calibration

    def _spans(self, read: Mask) -> Mask:
        mgt = np.where(read, self.mgt[:, None], np.nan)
        return np.asarray(np.fmax.reduce(mgt) > np.fmin.reduce(mgt))

    def _fit(self, method: Method, mgt: Floats, wear: Floats) -> tuple[Trend, Floats]:
        usual_error = USUAL_CALIBRATION_MM * self.measure.per_mm
        errors, seen = np.zeros(len(mgt)), np.isfinite(wear).any(axis=1)
        if method is not Method.POOLED:
            fit = palese if method is Method.PAPER else least_squares
            return fit(mgt - mgt[-1], wear, usual_error), errors
        last_mgt = mgt[seen][-1]
        trend, errors[seen] = pooled(mgt[seen] - last_mgt, wear[seen], usual_error, self.step_m)
        return trend.after(mgt[-1] - last_mgt), errors

    def _just_laid(self, method: Method, first: int, points: NDArray[np.intp]) -> Trend:
        """Rail that has been read once starts from that reading, at the old rail's rate."""
        old, _ = self._fit(method, self.mgt[:first], self.wear[:first, points])
        rate = np.maximum(old.rate, 0)
        level = bridge(smooth(np.fmax.reduce(self.wear[first:, points]), 10 / self.step_m))
        covariance = np.zeros((2, 2, len(points)))
        covariance[0, 0] = (1.5 * USUAL_CALIBRATION_MM * self.measure.per_mm) ** 2
        covariance[1, 1] = old.rate_variance + (INHERITED_RATE_SD * rate) ** 2
        return Trend.straight(np.maximum(level, 0), rate, covariance)


@dataclass(frozen=True, slots=True, eq=False)
class Backtest:
    """One method's forecasts less the readings, for each held-out run. Readings have noise too."""

    method: Method
    mgt: tuple[float, ...]
    errors: tuple[Floats, ...]

    @property
    def mean(self) -> float:
        return float(np.concatenate(self.errors).mean())

    @property
    def sd(self) -> float:
        return float(np.concatenate(self.errors).std())

    @property
    def rms(self) -> float:
        return float(np.hypot(self.mean, self.sd))


def backtest(history: History) -> tuple[Backtest, ...]:
    """Every method's errors at the same points. Empty if there are too few runs to hold one out."""
    runs = len(history.mgt)
    stride = max(1, round(TRIAL_SPACING_M / history.step_m))
    tonnages: list[float] = []
    errors: dict[Method, list[Floats]] = {method: [] for method in Method}
    for run in range(max(FEWEST_RUNS_BEHIND, runs - HELD_OUT_RUNS), runs):
        past = history.before(run)
        known = np.isfinite(past.present).sum(axis=0) >= FEWEST_RUNS_BEHIND
        points = np.flatnonzero(known & past.can_forecast())
        tried = np.flatnonzero(np.isfinite(history.wear[run, points]))[::stride]
        if not len(tried):
            continue
        tonnages.append(float(history.mgt[run]))
        for method, found in errors.items():
            if method is Method.POOLED:
                trend = past.of(points).forecast(method)[0].of(tried)
            else:
                # These take each point by itself, so the points that are not tried can be skipped.
                trend = replace(past.of(points[tried]), step_m=0.0).forecast(method)[0]
            forecast = trend.wear(history.mgt[run] - past.mgt[-1])
            found.append(forecast - history.wear[run, points[tried]])
    if not tonnages:
        return ()
    return tuple(Backtest(each, tuple(tonnages), tuple(errors[each])) for each in Method)


def choose(tests: Sequence[Backtest]) -> Method:
    """The pooled method, unless another beat it on every held-out run, and clearly overall."""
    if not tests or len(tests[0].mgt) < 2:
        return Method.POOLED
    usual = next(test for test in tests if test.method is Method.POOLED)
    better = [
        test
        for test in tests
        if test.rms < CLEARLY_BETTER * usual.rms
        and all(
            # The scatter about a run's mean error is free of that run's calibration error.
            (ours**2).mean() < (theirs**2).mean() and ours.std() <= theirs.std()
            for ours, theirs in zip(test.errors, usual.errors, strict=True)
        )
    ]
    return min(better, key=lambda test: test.rms, default=usual).method
