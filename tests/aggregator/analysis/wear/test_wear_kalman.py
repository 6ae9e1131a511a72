from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wayside_aggregator.analysis.wear import Course
from wayside_aggregator.analysis.wear.idleness import Idleness
from wayside_aggregator.analysis.wear.kalman import Lives, Model, follow, forecasts, log_likelihoods

MODEL = Model(
    course=Course(level_drift=2.0, rate_drift=1e-3),
    idleness=Idleness(),
    noise_sd=0.2,
    gauge_step=0.0,
    rate_factor=1.0,
    rate_spread=0.3,
    first_level=0.0,
    first_sd=np.inf,
    degrees=1e9,
)


def lives_of(at, value, bounds, usual=0.1):
    count = len(bounds) - 1
    return Lives(at, value, 0 * at, np.array(bounds), np.full(count, usual), np.zeros(count, bool))


def test_without_drift_each_life_ends_at_its_bayesian_least_squares_line():
    rng, bounds = np.random.default_rng(0), [0, 5, 6, 20]
    at = rng.uniform(1, 9, 20).cumsum()
    value = rng.normal(0.12 * at, 0.2)
    lives, model = lives_of(at, value, bounds), replace(MODEL, course=Course())
    lines = forecasts(lives, model, lives.bounds[1:] - 1, 1)
    for life, rows in enumerate(map(slice, bounds, bounds[1:])):
        design = np.vstack([np.column_stack([1 + 0 * at[rows], at[rows]]) / 0.2, [0, 1 / 0.03]])
        covariance = np.linalg.inv(design.T @ design)
        best, ahead = covariance @ design.T @ [*value[rows] / 0.2, 0.1 / 0.03], np.array([1, 200])
        expected = stats.norm(ahead @ best, np.sqrt(ahead @ covariance @ ahead)).interval(0.9)
        assert lines.one(life).band(200) == pytest.approx(expected, rel=1e-6)


def test_forecasts_of_simulated_drifting_lives_have_the_stated_coverage():
    rng, shape = np.random.default_rng(0), (4000, 200)
    start = rng.normal(0.1, 0.01, (shape[0], 1))
    rate = start * (1 + rng.normal(0, 1e-4**0.5, shape).cumsum(axis=1))
    true = (rate + start * rng.normal(0, 2**0.5, shape)).cumsum(axis=1)
    at, value = (
        np.tile(np.arange(0.0, 100, 10), shape[0]),
        rng.normal(true[:, :100:10], 0.2).ravel(),
    )
    lives = lives_of(at, value, np.arange(0, len(at) + 1, 10))
    model = replace(MODEL, course=Course(level_drift=2.0, rate_drift=1e-4), rate_spread=0.1)
    low, high = forecasts(lives, model, lives.bounds[1:] - 1, 1).band(199)
    assert np.mean((low < true[:, -1]) & (true[:, -1] < high)) == pytest.approx(0.9, abs=0.02)


def test_a_coarse_reading_counts_as_the_chance_of_its_whole_step():
    model = replace(MODEL, course=Course(), gauge_step=1.0)
    lives = lives_of(np.array([0.0, 4]), np.array([0.0, 1]), [0, 2])
    variance = model.reading_sd**2 + (4 * 0.03) ** 2
    reading = stats.norm(0.4, np.sqrt(variance + 0.2**2))
    chance = reading.cdf(1.5) - reading.cdf(0.5)
    assert log_likelihoods(lives, [model])[0, 1] == pytest.approx(np.log(chance))
    within = reading.expect(lb=0.5, ub=1.5, conditional=True)
    assert follow(lives, model).progress[1] == pytest.approx(
        0.4 + variance / reading.var() * (within - 0.4)
    )


def test_a_course_straightens_exponential_wear_and_its_maps_have_inverses():
    levels = np.linspace(1, 3, 20)
    course = Course(levels=tuple(levels), paces=tuple(levels), months=(2.0, *[1.0] * 11))
    assert course.progress([1, 2, 3]) == pytest.approx(np.log([1, 2, 3]), abs=1e-3)
    assert course.level_and_pace(course.progress([0, 2, 9]))[0] == pytest.approx([0, 2, 9])
    assert course.clock([10, 365.25]) == pytest.approx([10 * 24 / 13, 365.25])
    assert course.time(course.clock([-400, 20_000, np.inf])) == pytest.approx(
        [-400, 20_000, np.inf]
    )
