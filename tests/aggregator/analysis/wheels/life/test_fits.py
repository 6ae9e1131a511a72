from dataclasses import asdict

import numpy as np
import polars as pl
import pytest
from lifelines import KaplanMeierFitter, LogNormalFitter, WeibullFitter
from scipy import stats

from wayside_aggregator.analysis.wheels.life import (
    EarlyPoint,
    KnownInterval,
    Wheel,
    calibrate,
    fit_crack_growth,
    fit_lives,
    life_model,
    simulate_lives,
)
from wayside_shared.errors import InputError
from wayside_sim.datasets import cracks


@pytest.fixture(scope="module")
def published(reference_data):
    rows = pl.read_csv(reference_data / "published/wheel_intervals.csv").rows()
    costs = pl.read_csv(reference_data / "published/inspection_costs.csv").rows()
    early = [EarlyPoint(row[2] / row[5], row[3]) for row in costs if row[2] < row[5]]
    return calibrate([KnownInterval(Wheel(*row[:3]), row[3]) for row in rows], early_points=early)


def test_published_intervals_left_out_of_the_calibration_are_met_within_a_tenth(published):
    assert np.median(np.abs(published.left_out_errors)) < 0.05
    assert np.abs(published.left_out_errors).mean() > np.abs(published.fitted_errors).mean()


def test_the_shipped_constants_are_the_calibrated_ones(published):
    shipped = life_model()
    assert asdict(shipped.propagation) == pytest.approx(
        asdict(published.model.propagation), rel=0.01
    )
    lives = simulate_lives(known.wheel for known in published.intervals)
    simulated = [life.curve.time_at(0.8333) for life in lives.values()]
    assert simulated == pytest.approx(published.fitted_days, rel=0.04)


def test_calibration_recovers_a_planted_model():
    planted = {"xi": 0.008, "thin_rim_excess": 0.4, "thin_rim_decay_16ths": 2, "scatter": 0.8}
    truth = life_model({"propagation": planted, "car_types": {"J": {"load_factor": 0.8}}})
    wheels = [Wheel(c, d, rim) for c in "CJ" for d in (33, 38) for rim in (14, 16, 19, 26)]
    unseen = Wheel("J", 36, 15)
    lives = simulate_lives([*wheels, unseen], truth, draws=100_000, seed=5)
    days = {wheel: life.curve.time_at(0.8333) for wheel, life in lives.items()}
    failed = lives[unseen].curve.failure_probability
    early = [EarlyPoint(part, 1 - float(failed(part * days[unseen]))) for part in (0.3, 0.5)]

    found = calibrate([KnownInterval(w, days[w]) for w in wheels], early_points=early).model

    assert found.propagation.scatter == pytest.approx(0.8, abs=0.04)
    assert found.propagation.thin_rim_excess == pytest.approx(0.4, abs=0.01)
    life = simulate_lives([unseen], found, draws=100_000)[unseen]
    assert life.curve.time_at(0.8333) == pytest.approx(days[unseen], rel=0.02)


def test_the_bearing_cage_gives_meeker_and_escobars_weibull(reference_data):
    cage = pl.read_csv(reference_data / "life/bearingcage.csv")
    weibull = fit_lives(cage["hours"], cage["event"] == "Failed", cage["count"]).weibull.curve
    assert weibull.shape == pytest.approx(2.0353, abs=5e-5)
    assert weibull.scale == pytest.approx(11_792, abs=0.5)


@pytest.mark.parametrize(("shape", "unit"), [(0.6, 1e-3), (2.5, 1), (25, 1e8)])
def test_fits_equal_those_of_lifelines_in_any_unit(shape, unit):
    rng = np.random.default_rng(2)
    life, seen = rng.weibull(shape, 300), rng.uniform(0.2, 1.5, 300)
    time, failed, count = np.minimum(life, seen), life <= seen, rng.integers(1, 4, 300)
    found = fit_lives(time * unit, failed, count)

    weibull = WeibullFitter().fit(time, failed, weights=count)
    lognormal = LogNormalFitter().fit(time, failed, weights=count)
    assert found.weibull.curve.shape == pytest.approx(weibull.rho_, rel=1e-3)
    assert found.weibull.curve.scale / unit == pytest.approx(weibull.lambda_, rel=1e-3)
    assert found.lognormal.curve.sigma == pytest.approx(lognormal.sigma_, rel=1e-3)
    margin = found.lognormal.high.mu - found.lognormal.curve.mu
    assert margin == pytest.approx(1.96 * lognormal.summary["se(coef)"]["mu_"], rel=1e-2)
    difference = found.weibull.log_likelihood - found.lognormal.log_likelihood
    assert difference == pytest.approx(
        weibull.log_likelihood_ - lognormal.log_likelihood_, abs=0.01
    )
    survival = KaplanMeierFitter().fit(time, failed, weights=count)
    expected = 1 - survival.survival_function_at_times(np.sort(time[failed])).to_numpy()
    assert found.failed_share == pytest.approx(expected)


def test_a_few_failures_among_millions_of_wheels_are_fitted():
    time = np.array([100.0, 200, 300, 400, 400])
    truth = 1e7 * np.diff(1 - np.exp(-((np.array([50, 150, 250, 350, 400]) / 2e5) ** 2)))
    found = fit_lives(time, [1, 1, 1, 1, 0], [*truth.round(), 1e7])
    assert found.weibull.curve.failure_probability(400) == pytest.approx(
        truth.sum() / 1e7, rel=0.03
    )


@pytest.mark.parametrize(
    ("time", "failed", "message"),
    [
        ([5, 6], [0, 0], "no failure"),
        ([5, 6, 6], [0, 1, 1], "spread is unknown"),
        ([0, 6], [1, 1], "time zero"),
        ([-1, 6], [0, 1], "zero or more"),
    ],
)
def test_lives_that_fit_no_curve_are_refused(time, failed, message):
    with pytest.raises(InputError, match=message):
        fit_lives(time, failed)


def test_crack_growth_recovers_a_planted_law_from_shuffled_noisy_readings():
    table = cracks.example(3).sample(fraction=1, shuffle=True, seed=1)
    found = fit_crack_growth(table["specimen"], table["cycles"], table["length_mm"])
    assert found.exponent == pytest.approx(cracks.EXPONENT, abs=0.05)
    assert found.scatter == pytest.approx(cracks.SCATTER, rel=0.3)
    coefficient = found.paris_coefficient(cracks.STRESS_RANGE_MPA)
    assert coefficient == pytest.approx(cracks.COEFFICIENT, rel=0.15)


def test_virklers_panels_follow_a_paris_law(reference_data):
    specimen, kilocycles, mm = pl.read_csv(reference_data / "life/virkler.csv")
    found = fit_crack_growth(specimen, kilocycles * 1000, mm)
    # An independent estimate: the slope of ln(da/dN) on ln(a), between neighbouring readings.
    same, length = np.diff(specimen) == 0, mm.to_numpy()
    rate = np.diff(length)[same] / np.diff(kilocycles)[same]
    slope = np.polyfit(np.log(length[1:] * length[:-1])[same] / 2, np.log(rate), 1)[0]
    assert found.exponent == pytest.approx(2 * slope, rel=0.05)
    assert (len(found.specimens), found.r_squared > 0.999) == (68, True)


def test_specimens_that_do_not_grow_are_set_aside():
    found = fit_crack_growth(list("aaabbbc"), [0, 1, 2] * 2 + [0], [1, 2, 4, 3, 3, 3, 1])
    assert (found.skipped, found.scatter) == (["b", "c"], None)
    assert found.exponent == pytest.approx(2, abs=1e-3)


def inspected(exact_share):
    """Lives that are seen at three inspections, and a share that are seen as they end."""
    rng = np.random.default_rng(3)
    life = 500 * rng.weibull(2.2, 300)
    visits = np.column_stack([np.zeros(300), rng.choice([100, 150, 250], (300, 3)).cumsum(axis=1)])
    passed = (visits < life[:, None]).sum(axis=1)
    failed = passed < 4
    start, end = visits[range(300), passed - 1], visits[range(300), np.minimum(passed, 3)]
    exact = failed & (rng.random(300) < exact_share)
    return np.where(exact, life, start), np.where(exact, life, end), failed


@pytest.mark.parametrize("exact_share", [0, 0.3])
def test_lives_that_inspections_only_bound_are_fitted_as_scipy_fits_them(exact_share):
    start, end, failed = inspected(exact_share)
    field = fit_lives(end, failed, last_good=start)
    data = stats.CensoredData.interval_censored(
        np.where(start, start, -np.inf), np.where(failed, end, np.inf)
    )
    shape, _, scale = stats.weibull_min.fit(data, 2, floc=0, scale=500)
    sigma, _, median = stats.lognorm.fit(data, 0.5, floc=0, scale=500)
    weibull, lognormal = field.weibull, field.lognormal.curve
    assert (weibull.curve.shape, weibull.curve.scale) == pytest.approx((shape, scale), rel=1e-3)
    assert (lognormal.sigma, lognormal.time_at(0.5)) == pytest.approx((sigma, median), rel=1e-3)
    peer = WeibullFitter().fit_interval_censoring(
        np.maximum(start, 1e-9), np.where(failed, end, np.inf)
    )
    assert weibull.log_likelihood == pytest.approx(peer.log_likelihood_, abs=1e-3)
    shape_error = np.log(weibull.high.shape / weibull.curve.shape) / 1.96 * weibull.curve.shape
    assert shape_error == pytest.approx(peer.summary["se(coef)"]["rho_"], rel=0.01)
    assert weibull.low.shape < 2.2 < weibull.high.shape
    assert field.largest_gap(weibull.curve) < 0.1


def test_the_fields_share_from_single_inspections_is_the_share_found_failed():
    time, failed, count = [100, 100, 200, 200], [True, False] * 2, [1, 9, 4, 6]
    field = fit_lives(time, failed, count, last_good=0)
    assert field.failed_share == pytest.approx([0.1, 0.4], abs=1e-5)
    assert field.weibull.curve.failure_probability(np.array([100, 200])) == pytest.approx(
        [0.1, 0.4]
    )
    with pytest.raises(InputError, match="does not grow with time"):
        fit_lives(time, failed, [4, 6, 1, 9], last_good=0)
