"""Grinds, plugs and faulty runs, each planted in a simulated rail."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from tests.aggregator.analysis.rail.forecast.test_forecast import (
    HEAD,
    SETTINGS,
    TRUSTING,
    exact_rail,
    forecast,
)
from tests.benchmarks.bench_rail_forecast import untidy_accuracy
from tests.support.untidy_rails import KINDS, UntidyRail
from wayside_aggregator.analysis.rail.forecast import Method, forecast_rail
from wayside_sim.datasets.rail_runs import Scenario, SimulatedRail


@pytest.mark.parametrize(
    ("kinds", "most_mm"),
    [(["deep grind"], 0.25), (["faulty run"], 0.27), (["plug"], 0.25), (KINDS, 0.6)],
)
def test_the_forecast_beats_least_squares_and_its_intervals_hold(kinds, most_mm):
    ours, least_squares, covered = untidy_accuracy(kinds, range(8))
    assert ours < min(most_mm, least_squares)
    assert covered > 0.75


def test_a_deep_grind_is_a_step_and_leaves_the_rate_as_it_was():
    truth = UntidyRail(["deep grind"], 1)
    ((at_mgt, depth_mm),) = truth.grinds
    head = forecast_rail(truth.rail, SETTINGS).measures[HEAD]
    (grind,) = head.grinds
    assert grind.after_mgt < at_mgt < grind.before_mgt
    assert grind.depth == pytest.approx(depth_mm, abs=0.35)
    assert np.median(head.rate[head.in_body]) == pytest.approx(1.6, rel=0.15)
    assert not head.rate_changes


def test_a_run_that_reads_high_or_low_is_named():
    truth = UntidyRail(["faulty run"], 1)
    run, error_mm = truth.faulty
    (found,) = forecast_rail(truth.rail, SETTINGS).measures[HEAD].faulty_runs
    assert found.mgt == truth.mgt[run]
    assert found.offset == pytest.approx(error_mm, abs=0.35)


def test_tidy_rails_show_neither():
    heads = [forecast(seed)[1].measures[HEAD] for seed in range(6)]
    assert not any(head.grinds or head.faulty_runs for head in heads)


def test_a_record_tells_a_grind_before_the_last_run_from_a_faster_rate():
    def wear_at(mgt):
        return {HEAD: 0.01 * mgt + 0.8 * (mgt == 400)}

    rail = exact_rail(wear_at)
    recorded = replace(rail, ground=[datetime.date(2022, 6, 1)])
    unaided, aided = (forecast_rail(each, TRUSTING).measures[HEAD] for each in (rail, recorded))
    assert abs(aided.rate.mean() - 1) < abs(unaided.rate.mean() - 1)
    assert aided.wear.mean() == pytest.approx(0.01 * 458 + 0.8, abs=0.15)


@pytest.mark.parametrize("run", [3, 5, 7])
def test_a_plug_of_39_ft_starts_anew_at_the_old_rate(run):
    truth, rail = forecast(2, replaced_before_run=run, replaced_m=(400, 412))
    head = rail.measures[HEAD]
    (plug,) = rail.renewals
    assert (plug.from_m, plug.to_m) == pytest.approx((20_400, 20_412), abs=6)
    middle = np.abs(head.position_m - (plug.from_m + plug.to_m) / 2).argmin()
    true_mm = truth.wear_mm(head.position_m, rail.at_mgt)
    assert head.wear[middle] == pytest.approx(true_mm[middle], abs=0.6)
    assert head.wear.max() < true_mm.max() + 1


@pytest.mark.parametrize("method", Method)
def test_no_forecast_is_of_less_than_no_wear_or_more_than_the_head(method):
    settings = replace(TRUSTING, at_mgt=9000, method=method)
    rising, falling = (
        forecast_rail(exact_rail(lambda mgt, by=by: {HEAD: 5 + by * mgt}), settings).measures[HEAD]
        for by in (0.02, -0.001)
    )
    assert 40 <= rising.high.max() <= 60
    assert min(falling.low.min(), falling.least_squares.min()) >= 0


def test_intervals_that_did_not_hold_on_past_runs_are_widened():
    steady = forecast()[1].measures[HEAD]
    assert steady.check.held > 0.8
    assert steady.widening == 1
    turned = SimulatedRail(Scenario(change=2.5, change_at=0.6), 0).rail
    checked, plain = (
        forecast_rail(turned, replace(SETTINGS, method=method)).measures[HEAD]
        for method in (None, Method.POOLED)
    )
    assert checked.check.held < 0.8
    assert (checked.high - checked.wear > 1.5 * (plain.high - plain.wear)).all()


def test_three_runs_leave_the_risk_unchecked():
    assert forecast(runs=3)[1].measures[HEAD].check is None
