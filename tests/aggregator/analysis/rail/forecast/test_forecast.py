import datetime
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.bench_rail_forecast import CHANGED, DRIFTING, STEADY, accuracy
from wayside_aggregator.analysis.rail.forecast import (
    Backtest,
    Measure,
    Method,
    Rail,
    Run,
    Settings,
    Traffic,
    forecast_line,
    forecast_rail,
)
from wayside_aggregator.analysis.rail.forecast.backtesting import choose
from wayside_shared.errors import InputError
from wayside_sim.datasets.rail_runs import Scenario, SimulatedRail

HEAD, GAUGE = Measure.HEAD, Measure.GAUGE
SETTINGS = Settings(limits={HEAD: 14.0, GAUGE: 14.0}, mgt_per_year=58)
TRUSTING = replace(SETTINGS, max_shift_m=0)
POSTS_M = np.arange(101) * 5 * 1.609344


def forecast(seed=0, settings=SETTINGS, **scenario):
    truth = SimulatedRail(Scenario(**scenario), seed)
    return truth, forecast_rail(truth.rail, settings)


def error_mm(truth, rail, where=slice(None)):
    head = rail.measures[HEAD]
    return np.sqrt(np.mean((head.wear - truth.wear_mm(head.position_m, rail.at_mgt))[where] ** 2))


def exact_rail(wear_at, tonnages=(100, 200, 300, 400), name=""):
    """Runs without noise, a year apart. `wear_at` gives the wear by measure for a tonnage."""
    runs = [
        Run(
            datetime.date(2020 + year, 1, 1),
            mgt,
            POSTS_M,
            {m: w + 0 * POSTS_M for m, w in wear_at(mgt).items()},
        )
        for year, mgt in enumerate(tonnages)
    ]
    return Rail(runs, "1", name)


def test_the_default_matches_least_squares_on_steady_wear_and_beats_it_after_a_change():
    steady, drifting, changed = (accuracy(each, curves=16) for each in (STEADY, DRIFTING, CHANGED))
    assert steady.rms_mm <= steady.least_squares_rms_mm
    assert changed.rms_mm <= 0.8 * changed.least_squares_rms_mm
    assert 0.80 <= np.mean([each.coverage for each in (steady, drifting, changed)]) <= 0.97


@pytest.mark.parametrize(
    ("mgt", "published"), [(1257, "2038-04-21"), (1347, "2041-04-20"), (1577, "2048-12-17")]
)
def test_the_papers_replacement_dates_are_reproduced(mgt, published):
    date = Traffic(datetime.date(2012, 9, 25), 489, 30).date_at(mgt)
    assert abs((date - datetime.date.fromisoformat(published)).days) <= 15


@pytest.mark.parametrize("method", [None, *Method])
def test_exact_lines_reach_the_limit_where_arithmetic_says(method):
    rates = np.linspace(0.01, 0.02, len(POSTS_M))
    settings = replace(TRUSTING, method=method, bodies_m=((0, 1000),))
    life = forecast_rail(exact_rail(lambda mgt: {HEAD: rates * mgt}), settings).life
    assert [life.first_hit.mgt, life.half.mgt, life.all.mgt] == pytest.approx(
        [700, 14 / 0.015, 1400], rel=0.005
    )
    assert life.first_hit_m == pytest.approx(POSTS_M[-1], abs=5)
    assert life.half.low_mgt <= life.half.mgt <= life.half.high_mgt


def test_a_rail_past_its_limit_is_dated_in_the_past():
    rail = forecast_rail(exact_rail(lambda mgt: {HEAD: 0.04 * mgt}), TRUSTING)
    assert rail.life.half.mgt == pytest.approx(350, abs=0.5)


def test_the_default_never_forecasts_that_a_rail_regrows():
    shrinking = exact_rail(lambda mgt: {HEAD: 5 - 0.001 * mgt})
    assert (
        forecast_rail(shrinking, replace(TRUSTING, method=Method.PAPER)).measures[HEAD].rate.max()
        < 0
    )
    for rail in (forecast_rail(shrinking, TRUSTING), forecast(head_rate_mm=0.01)[1]):
        trend = rail.measures[HEAD].trend
        assert (np.diff([trend.wear(mgt) for mgt in range(0, 500, 20)], axis=0) >= 0).all()


def test_the_body_is_found_between_the_spirals():
    truth, rail = forecast(texture=0.04)
    (body_m,) = rail.body_m
    assert body_m == pytest.approx(truth.body_m[[0, -1]], abs=20)


def test_a_replaced_rail_is_forecast_from_its_own_runs():
    truth, rail = forecast(replaced_before_run=4, head_rate_mm=3, runs=9)
    assert [(each.first_run, each.whole) for each in rail.renewals] == [(4, True)]
    assert error_mm(truth, rail) < 0.5


def test_new_rail_that_was_read_once_takes_the_old_rails_rate():
    truth, rail = forecast(replaced_before_run=7, max_shift_m=10)
    assert [each.first_run for each in rail.renewals] == [7]
    assert error_mm(truth, rail) < 0.4


def test_a_plug_of_new_rail_starts_again_by_itself():
    truth, rail = forecast(replaced_before_run=4, replaced_m=(300, 420))
    (plug,) = rail.renewals
    assert (plug.first_run, plug.whole) == (4, False)
    assert (plug.from_m, plug.to_m) == pytest.approx((20_300, 20_420), abs=12)
    from_joint_m = np.abs(np.abs(rail.measures[HEAD].position_m - 20_360) - 60)
    assert error_mm(truth, rail, from_joint_m > 15) < 0.35


def test_tonnage_may_start_again_with_a_new_rail_but_not_otherwise():
    tonnages = (300, 400, 500, 20, 120, 220)
    renewed = forecast_rail(exact_rail(lambda mgt: {HEAD: 0.02 * mgt}, tonnages), TRUSTING)
    assert renewed.life.half.mgt == pytest.approx(700, abs=1)
    with pytest.raises(InputError, match="must be cumulative"):
        forecast_rail(exact_rail(lambda _: {HEAD: 5.0}, tonnages), TRUSTING)


def test_one_run_that_reads_low_is_no_replacement():
    rail = exact_rail(lambda mgt: {HEAD: 0.0 if mgt == 300 else 0.02 * mgt})
    assert not forecast_rail(rail, TRUSTING).renewals


def test_a_fast_stretch_and_a_change_of_rate_are_pointed_out_and_steady_wear_is_not():
    steady = forecast()[1].measures[HEAD]
    assert not steady.fast_stretches
    assert not steady.rate_changes
    truth, rail = forecast(fast_m=(430, 470), change=0.5)
    (fast,), (change,) = rail.measures[HEAD].fast_stretches, rail.measures[HEAD].rate_changes
    assert (fast.from_m, fast.to_m) == pytest.approx((20_430, 20_470), abs=10)
    assert change.mgt == pytest.approx(truth.change_mgt, abs=30)
    assert change.rate_after / change.rate_before == pytest.approx(0.5, abs=0.15)


def test_a_change_on_part_of_the_curve_is_placed():
    _, rail = forecast(change=2.0, change_m=(300, 450))
    (change,) = rail.measures[HEAD].rate_changes
    assert (change.from_m, change.to_m) == pytest.approx((20_300, 20_450), abs=45)


def test_the_wear_that_reaches_its_limit_first_controls():
    rail = exact_rail(lambda mgt: {HEAD: 0.01 * mgt, GAUGE: 0.02 * mgt, Measure.AREA: mgt})
    assert forecast_rail(rail, TRUSTING).controls is GAUGE
    for measure, limit, mgt in ((Measure.COMBINED, 12, 600), (Measure.AREA, 500, 500)):
        found = forecast_rail(rail, replace(TRUSTING, limits={**TRUSTING.limits, measure: limit}))
        assert (found.controls, found.life.half.mgt) == (measure, pytest.approx(mgt, abs=1))


@pytest.mark.parametrize(("low_rate", "together"), [(0.018, True), (0.01, False)])
def test_rails_that_fall_due_close_together_are_renewed_together(low_rate, together):
    high = exact_rail(lambda mgt: {HEAD: 0.02 * mgt}, name="high")
    low = exact_rail(lambda mgt: {HEAD: low_rate * mgt}, name="low")
    (plan,) = forecast_line([low, high], TRUSTING).plans
    assert (plan.first_rail, plan.together) == ("high", together)
    assert plan.years_apart == pytest.approx((14 / low_rate - 700) / 58, abs=0.02)


def test_a_rail_that_cannot_be_forecast_does_not_stop_the_others_and_workers_change_nothing():
    good = SimulatedRail(Scenario(runs=4), 0).rail
    rails = [good, Rail(good.runs[:1], "2")]
    with ThreadPoolExecutor(2) as pool:
        alone, shared = forecast_line(rails, SETTINGS), forecast_line(rails, SETTINGS, pool)
    assert [each.curve for each in shared.skipped] == ["2"]
    assert np.array_equal(alone.rails[0].measures[HEAD].wear, shared.rails[0].measures[HEAD].wear)


@pytest.mark.parametrize(
    ("rival_errors", "chosen"),
    [((0.5, 0.5), Method.PAPER), ((0.9, 0.9), Method.POOLED), ((0.1, 1.05), Method.POOLED)],
)
def test_the_backtest_takes_a_rival_only_if_it_wins_clearly_and_every_time(rival_errors, chosen):
    scatter = np.array([-1.0, 1.0])
    usual = Backtest(Method.POOLED, (1, 2), (scatter, scatter))
    rival = Backtest(Method.PAPER, (1, 2), tuple(size * scatter for size in rival_errors))
    assert choose([usual, rival]) is chosen


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [None, *Method])
@pytest.mark.parametrize(("points", "runs"), [(1, 2), (1, 6), (2, 3), (3, 5), (30, 2)])
def test_a_few_readings_taken_by_hand_give_a_forecast(points, runs, method):
    rail = exact_rail(lambda mgt: {HEAD: 0.02 * mgt}, range(100, 100 + 50 * runs, 50))
    few = [
        replace(run, position_m=POSTS_M[:points] * 9, wear={HEAD: run.wear[HEAD][:points]})
        for run in rail.runs
    ]
    found = forecast_rail(Rail(few), replace(SETTINGS, method=method))
    assert found.life.half.mgt == pytest.approx(700, rel=0.02)
