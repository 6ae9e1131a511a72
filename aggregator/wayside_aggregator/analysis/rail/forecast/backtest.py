"""Forecasts the latest runs from the runs before them, and chooses a method by its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.history import History, Method

HELD_OUT_RUNS = 3
FEWEST_RUNS_BEHIND = 3
TRIAL_SPACING_M = 20.0
CLEARLY_BETTER = 0.8
"""A few runs, each with its calibration error, are a noisy judge. A rival must win by this."""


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
