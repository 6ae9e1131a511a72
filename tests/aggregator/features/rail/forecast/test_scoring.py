from dataclasses import replace

import pytest

from wayside_aggregator.analysis.rail.forecast import Measure, Settings, forecast_rail
from wayside_aggregator.features.rail.forecast.scoring import keep_and_score
from wayside_aggregator.store.database import Store
from wayside_sim.datasets.rail_runs import Scenario, SimulatedRail

SETTINGS = Settings(limits={Measure.HEAD: 17.5}, mgt_per_year=58)


def checks(tmp_path, scenario, after_runs):
    rails = [replace(SimulatedRail(scenario, seed).rail, curve=str(seed)) for seed in range(4)]
    with Store(tmp_path, create=True) as store:
        return [
            keep_and_score(
                store, [forecast_rail(replace(r, runs=r.runs[:runs]), SETTINGS) for r in rails]
            )
            for runs in after_runs
        ]


def test_a_forecast_is_kept_once_and_scored_when_a_later_run_comes(tmp_path):
    first, again, later = checks(tmp_path, Scenario(runs=6), (4, 4, 6))
    assert (first.forecasts, again.forecasts) == (0, 0)
    assert (later.forecasts, later.held, later.failed) == (4, 1, False)


def test_rails_that_wear_faster_than_was_forecast_fail_the_check(tmp_path):
    _, later = checks(tmp_path, Scenario(runs=6, change=2.5, change_at=0.65), (4, 6))
    assert later.held == pytest.approx(0)
    assert later.failed


def test_a_rail_that_has_been_replaced_is_not_scored_against_its_old_forecast(tmp_path):
    _, later = checks(tmp_path, Scenario(runs=6, replaced_before_run=4), (4, 6))
    assert later.forecasts == 0
