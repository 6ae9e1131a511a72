"""Forecasts the latest runs from those before: to choose a method, and to check its intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.history import Fit, History, Method
from wayside_aggregator.analysis.rail.forecast.signals import (
    MAD_TO_SD,
    smooth,
)
from wayside_aggregator.analysis.rail.forecast.trend import NORMAL_90

HELD_OUT_RUNS = 3
FEWEST_RUNS_BEHIND = 3
TRIAL_SPACING_M = 20.0
CLEARLY_BETTER = 0.8
"""A few runs, each with its calibration error, are a noisy judge. A rival must win by this."""
LEAST_HELD = 0.8
"""Intervals of 90 % are widened where under this share held. A few runs cannot tell any finer."""
_WIDENINGS = np.geomspace(1, 4, 15)


@dataclass(frozen=True, slots=True, eq=False)
class Backtest:
    """One method's forecasts less the readings, for each held-out run. Readings have noise too.

    `held` is the share of those readings within the 90 % interval, once that allows for their
    noise. `widening` is the factor on the intervals that this calls for. Both leave out what no
    forecast can know: a deep grind to come, and a faulty run's offset.
    """

    method: Method
    mgt: tuple[float, ...]
    errors: tuple[Floats, ...]
    held: float = math.nan
    widening: float = 1.0

    @property
    def mean(self) -> float:
        return float(np.concatenate(self.errors).mean())

    @property
    def sd(self) -> float:
        return float(np.concatenate(self.errors).std())

    @property
    def rms(self) -> float:
        return float(np.hypot(self.mean, self.sd))


def backtest(history: History, fit: Fit) -> tuple[Backtest, ...]:
    """Every method's errors at the same points. Empty if there are too few runs to hold one out.

    `fit` is the pooled one of all the runs.
    """
    runs = len(history.mgt)
    stride = max(1, round(TRIAL_SPACING_M / history.step_m))
    tonnages: list[float] = []
    errors: dict[Method, list[Floats]] = {method: [] for method in Method}
    margins: dict[Method, list[Floats]] = {method: [] for method in Method}
    unforeseen, noises = [], []
    for run in range(max(FEWEST_RUNS_BEHIND, runs - HELD_OUT_RUNS), runs):
        past = history.before(run)
        known = np.isfinite(past.present).sum(axis=0) >= FEWEST_RUNS_BEHIND
        points = np.flatnonzero(known & past.can_forecast())
        tried = np.flatnonzero(np.isfinite(history.wear[run, points]))[::stride]
        if not len(tried):
            continue
        tonnages.append(float(history.mgt[run]))
        offset = np.where(fit.faulty[run], fit.calibration[run], 0)
        unforeseen.append((offset + fit.ground[run] - fit.ground[run - 1])[points[tried]])
        noises.append(np.full(len(tried), NORMAL_90 * _reading_sd(history, fit, run)))
        for method, found in errors.items():
            if method is Method.POOLED:
                trend = past.of(points).forecast(method).trend.of(tried)
            else:
                # These take each point by itself, so the points that are not tried can be skipped.
                trend = (
                    replace(past.of(points[tried]), step_m=stride * past.step_m)
                    .forecast(method)
                    .trend
                )
            ahead_mgt = history.mgt[run] - past.mgt[-1]
            found.append(trend.wear(ahead_mgt) - history.wear[run, points[tried]])
            margins[method].append(trend.margin(ahead_mgt))
    if not tonnages:
        return ()
    tests = []
    for method in Method:
        missed = np.abs(np.concatenate(errors[method]) + np.concatenate(unforeseen))
        reach = np.hypot(
            np.outer(_WIDENINGS, np.concatenate(margins[method])), np.concatenate(noises)
        )
        held = (missed <= reach).mean(axis=1)
        enough = np.argmax(np.r_[held[:-1] >= 0.9, True]) if held[0] < LEAST_HELD else 0
        tests.append(
            Backtest(
                method,
                tuple(tonnages),
                tuple(errors[method]),
                float(held[0]),
                float(_WIDENINGS[enough]),
            )
        )
    return tuple(tests)


def _reading_sd(history: History, fit: Fit, run: int) -> float:
    """A run's own scatter, together with the usual calibration error of the sound runs."""
    row = history.wear[run]
    scatter = np.nanmedian(np.abs(row - smooth(row, TRIAL_SPACING_M / history.step_m)))
    errors = fit.calibration[~fit.faulty & (fit.calibration != 0)]
    # A line through the runs absorbs two runs' worth of their errors.
    runs = len(history.mgt)
    calibration = np.sqrt(np.mean(errors**2) * runs / (runs - 2)) if errors.size else 0.0
    return float(np.hypot(MAD_TO_SD * scatter, calibration))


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
