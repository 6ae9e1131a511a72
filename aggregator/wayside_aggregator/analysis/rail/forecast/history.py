"""One measure of a rail's aligned runs, and the methods that forecast from it."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.rail.forecast.palese import palese
from wayside_aggregator.analysis.rail.forecast.pooled import Pooled, pooled
from wayside_aggregator.analysis.rail.forecast.renewal import INHERITED_RATE_SD, with_plug
from wayside_aggregator.analysis.rail.forecast.runs import Measure
from wayside_aggregator.analysis.rail.forecast.signals import (
    bridge,
    smooth,
    stretches,
)
from wayside_aggregator.analysis.rail.forecast.trend import Trend, least_squares

USUAL_CALIBRATION_MM = 0.15
SECTION_M = 2500.0


LONGEST_PLUG_M = 400.0
"""The rail on either side says how a plug up to this long is ground, and how each run reads it."""


class Method(StrEnum):
    POOLED = "pooled"
    LEAST_SQUARES = "least-squares"
    PAPER = "paper"


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A trend from the last run. The rest is by run and point, and only the pooled method finds it.

    `calibration` is the error in each reading, and `ground` what deep grinds had taken by then.
    `faulty` marks the readings of a run that is high or low throughout.
    """

    trend: Trend
    calibration: Floats
    ground: Floats
    faulty: Mask


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """`wear` is runs by points, `step_m` apart, with NaN for gaps.

    `first_run` is each point's first run on the steel that is there now. `ground` says of each run
    whether a grind is recorded since the run before.
    """

    measure: Measure
    mgt: Floats
    wear: Floats
    first_run: NDArray[np.intp]
    step_m: float
    ground: Mask

    @property
    def present(self) -> Floats:
        """`wear` without the readings of rail that has since been replaced."""
        return np.where(np.arange(len(self.mgt))[:, None] >= self.first_run, self.wear, np.nan)

    def can_forecast(self) -> Mask:
        """The points read at two tonnages, or read once since a replacement and twice before."""
        present = np.isfinite(self.present)
        earlier = np.isfinite(self.wear) & ~present
        just_laid = self.mgt[self.first_run] == self.mgt[-1]
        inherits = just_laid | self._in_plugs()
        return np.asarray(
            self._spans(present) | (inherits & present.any(axis=0) & self._spans(earlier))
        )

    def of(self, points: NDArray[np.intp]) -> "History":
        return replace(self, wear=self.wear[:, points], first_run=self.first_run[points])

    def before(self, run: int) -> "History":
        """What was known before this run, of points that have not been replaced since."""
        wear = np.where(self.first_run < run, self.wear[:run], np.nan)
        first_run = np.where(self.first_run < run, self.first_run, 0)
        return replace(
            self, mgt=self.mgt[:run], wear=wear, first_run=first_run, ground=self.ground[:run]
        )

    def forecast(self, method: Method) -> Fit:
        """Every point must be one that `can_forecast`."""
        shape, plugs = self.wear.shape, self._in_plugs()
        calibration, ground, faulty = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
        # A plug is forecast as the rail that it replaced, and then moved to its own readings.
        first_run = np.where(plugs, self.first_run.min(), self.first_run)
        old = np.where(plugs & np.isfinite(self.present), np.nan, self.wear)
        trends, order, fitted = [], [], np.full(shape, np.nan)
        for first in np.unique(first_run):
            alike = np.flatnonzero(first_run == first)
            sections = max(1, round(len(alike) * self.step_m / SECTION_M))
            for points in np.array_split(alike, min(sections, len(alike))):
                order.append(points)
                if self.mgt[first] == self.mgt[-1]:
                    trends.append(self._just_laid(method, first, points))
                    continue
                runs = first + np.flatnonzero(np.isfinite(old[first:, points]).any(axis=1))
                trend, found = self._fit(method, runs, old[:, points])
                trends.append(trend)
                if found:
                    cells = np.ix_(runs, points)
                    fitted[cells], calibration[cells] = found.full, found.calibration[:, None]
                    if found.ground_before:
                        ground[runs[found.ground_before] :, points] = found.depth
                    if found.off_run is not None:
                        faulty[runs[found.off_run], points] = True
        trend = Trend.joined(trends).of(np.argsort(np.concatenate(order)))
        for plug in stretches(plugs):
            new, was = self.present[:, plug], fitted[:, plug]
            trend = with_plug(trend, plug, self.mgt, new, was, self.measure, self.step_m)
        return Fit(trend, calibration, ground, faulty)

    def _in_plugs(self) -> Mask:
        """The points of short stretches that were renewed later than the rail around them."""
        oldest = self.first_run.min(initial=len(self.mgt))
        old_readings = np.isfinite(self.wear) & np.isnan(self.present)
        old_readings[:oldest] = False
        plugs = np.asarray((self.first_run > oldest) & self._spans(old_readings))
        for stretch in stretches(plugs):
            plugs[stretch] = (stretch.stop - stretch.start) * self.step_m <= LONGEST_PLUG_M
        return plugs

    def _spans(self, read: Mask) -> Mask:
        mgt = np.where(read, self.mgt[:, None], np.nan)
        return np.asarray(np.fmax.reduce(mgt) > np.fmin.reduce(mgt))

    def _fit(self, method: Method, runs: Ints, wear: Floats) -> tuple[Trend, Pooled | None]:
        """From these runs' rows of `wear`."""
        usual_error, mgt = USUAL_CALIBRATION_MM * self.measure.per_mm, self.mgt[runs]
        if method is not Method.POOLED:
            fit = palese if method is Method.PAPER else least_squares
            since = slice(runs[0], None)
            return fit(self.mgt[since] - self.mgt[-1], wear[since], usual_error), None
        ground = np.diff(np.cumsum(self.ground)[runs], prepend=len(self.mgt)) > 0
        found = pooled(mgt - mgt[-1], wear[runs], ground, usual_error, self.step_m)
        return found.trend.after(self.mgt[-1] - mgt[-1]), found

    def _just_laid(self, method: Method, first: int, points: NDArray[np.intp]) -> Trend:
        """Rail that has been read once starts from that reading, at the old rail's rate."""
        before = replace(self, mgt=self.mgt[:first])
        runs = np.flatnonzero(np.isfinite(self.wear[:first, points]).any(axis=1))
        old, _ = before._fit(method, runs, self.wear[:first, points])
        rate = np.maximum(old.rate, 0)
        level = bridge(smooth(np.fmax.reduce(self.wear[first:, points]), 10 / self.step_m))
        covariance = np.zeros((2, 2, len(points)))
        covariance[0, 0] = (1.5 * USUAL_CALIBRATION_MM * self.measure.per_mm) ** 2
        covariance[1, 1] = old.rate_variance + (INHERITED_RATE_SD * rate) ** 2
        return Trend.straight(np.maximum(level, 0), rate, covariance)
