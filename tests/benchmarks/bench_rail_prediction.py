"""Closed-form moments of rail wear, against Monte Carlo draws.

A million draws check the closed form. For speed, the peer makes only as many as bring the standard
errors of both the mean and the standard deviation down to 1 %. The ratio depends on that choice:
ten times the accuracy takes a hundred times the draws.
"""

import math

from tests.benchmarks.harness import Figure, growth, timed
from tests.support.rail_prediction import (
    SHARED,
    brute_force,
    some_bins,
    standard_errors_off,
    wear_by,
)
from wayside_aggregator.analysis.rail import prediction as rail

DRAWS = 1_000_000
STANDARD_ERROR = 0.01


def run():
    model = rail.default_model()
    for count in (1, 40):
        bins = some_bins(count)
        closed = timed(moments, model, bins, repeats=20)
        drawn = brute_force(wear_by(model, 560), bins, SHARED, DRAWS)
        what = "Rail wear from 1 bin" if count == 1 else f"Rail wear from {count} bins"
        mean, variance = standard_errors_off(closed.result, drawn)
        yield Figure(f"{what}: mean, off a million draws'", mean, "standard errors", at_most=3)
        yield Figure(f"{what}: variance, off theirs", variance, "standard errors", at_most=3)
        draws = draws_needed(drawn)
        enough = timed(brute_force, wear_by(model, 560), bins, SHARED, draws, repeats=20)
        yield Figure(
            f"{what}: moments",
            1000 * closed.cpu_seconds,
            "CPU ms",
            peer=f"{draws:,} draws, in numpy",
            peer_value=1000 * enough.cpu_seconds,
        )

    traffics = (rail.Traffic.of(some_bins(count)) for count in (40, 400))
    small, large = (timed(rail.predict, model, each, repeats=2) for each in traffics)
    what = "Rail wear from 40 bins, with quantiles and three scenarios"
    yield Figure(what, small.cpu_seconds, "CPU s")
    yield growth("Rail prediction", small.cpu_seconds, large.cpu_seconds)
    small, large = (timed(moments, model, some_bins(n), repeats=5) for n in (1000, 10_000))
    yield growth("Rail wear moments of 1,000 bins", small.cpu_seconds, large.cpu_seconds)


def draws_needed(drawn):
    squares = (drawn - drawn.mean()) ** 2
    spread = max(drawn.std() / drawn.mean(), squares.std() / squares.mean() / 2)
    return math.ceil((spread / STANDARD_ERROR) ** 2)


def moments(model, bins):
    return rail.wear_moments(model, rail.Traffic.of(bins), SHARED)
