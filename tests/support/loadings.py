"""Scores the loaded-impact estimate on the loaded readings that came after it was made."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from wayside_aggregator.analysis.wheels.loading import impact_readings, loaded_impacts
from wayside_sim.datasets.impacts import traffic

LIMIT_KN = 355.86
WHEEL = ["car", "axle", "side"]


@dataclass(frozen=True)
class Score:
    """Errors are mean absolute ones. Those `of_bad` are of wheels that a guess puts over 250 kN."""

    wheels: int
    error_kn: float
    last_loaded_error_kn: float
    covered: float
    error_of_bad_kn: float
    last_loaded_error_of_bad_kn: float
    covered_of_bad: float


def past_and_next(fleet, seed):
    """All passes up to each train's last loaded run, and the first pass of that run."""
    past, following = [], []
    passes = traffic(replace(fleet, cycles=fleet.cycles + 1), seed)
    for train in sorted({passing.train for passing in passes}):
        own = [passing for passing in passes if passing.train == train]
        loaded = [np.median(passing.readings["impact_kn"]) > 100 for passing in own]
        start = max(n for n in range(1, len(own)) if loaded[n] and not loaded[n - 1])
        past, following = past + own[:start], [*following, own[start]]
    return past, following


def outcomes(fleet, seed):
    past, following = past_and_next(fleet, seed)
    estimated = loaded_impacts(impact_readings(past), LIMIT_KN).wheels
    return estimated.join(impact_readings(following).select(*WHEEL, "peak_kn"), WHEEL)


def score(rows):
    def figures(some):
        ours, theirs = (
            (some["peak_kn"] - some[k]).abs().mean() for k in ("expected_kn", "last_loaded_kn")
        )
        return ours, theirs, some["peak_kn"].is_between(some["low_kn"], some["high_kn"]).mean()

    # Either guess can call a wheel bad, so the choice favours neither.
    bad = rows.filter(pl.max_horizontal("expected_kn", "last_loaded_kn") > 250)
    return Score(rows.height, *figures(rows), *figures(bad))
