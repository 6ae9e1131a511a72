from dataclasses import replace
from functools import cache

import msgspec
import numpy as np
import pytest

from tests.support.untidy_wear import (
    LIMIT_MM,
    REAL_SETS,
    real_outcomes,
    summed_up,
    untidy_fleet,
)
from wayside_aggregator.analysis.wear import (
    ComponentWear,
    Histories,
    WearSettings,
    assemblies_due,
    forecast_wear,
)
from wayside_sim.datasets.wear import Design, simulate


@cache
def tried(kind):
    simulated = untidy_fleet(kind, 1)
    return simulated, simulated.forecast()


@pytest.mark.parametrize(
    ("kind", "most_given_up"),
    [
        ("accelerating", 0.2),
        ("run_in", 0.25),
        ("seasonal", 0.15),
        ("sites", 0.15),
        ("quantised", 0.25),
        ("wandering", 0.42),
        ("idle", 0.42),
        ("all", 0.6),
    ],
)
def test_the_risk_holds_on_untidy_fleets_and_little_life_is_given_up(kind, most_given_up):
    simulated, fleet = tried(kind)
    late, _, given_up = summed_up(simulated.outcomes(fleet))
    assert 0.01 <= late <= 0.09
    assert given_up <= most_given_up
    assert np.mean(~fleet.kept[~simulated.junk]) < 0.002


def test_the_risk_holds_on_real_lasers_and_cracks(reference_data):
    outcomes = np.concatenate([real_outcomes(reference_data, name) for name in REAL_SETS])
    late, error, given_up = summed_up(outcomes)
    assert len(outcomes) == 103
    assert late <= 8 / 103
    assert error <= 0.15
    assert given_up <= 0.4


def test_each_effect_is_found_where_it_was_planted_and_nowhere_else():
    bent, seasonal, idle = (
        tried(kind)[1].lines.course for kind in ("accelerating", "seasonal", "idle")
    )
    # The planted rate is 1 + 2 × (the share worn) times that of a new wheel.
    assert np.interp(25, bent.levels, bent.paces) / np.interp(
        31, bent.levels, bent.paces
    ) == pytest.approx(2.75 / 1.25, rel=0.15)
    assert np.mean(seasonal.months[:2]) / np.mean(seasonal.months[5:9]) == pytest.approx(
        2, rel=0.15
    )
    assert 0.1 < idle.idle_share < 90 / 300  # Short stops go unseen.
    assert (bent.months, bent.idle_drift, seasonal.levels, idle.months) == ((), 0, (), ())


def test_a_tidy_fleet_keeps_its_straight_line():
    simulated, fleet = tried("tidy")
    assert (fleet.model, fleet.instruments, fleet.check.checked) == ("line", (), True)
    assert np.array_equal(fleet.due_at_risk, simulated.forecast(model="line").due_at_risk)


def test_the_line_says_that_its_dates_did_not_hold_but_does_not_move_them():
    simulated = tried("accelerating")[0]
    fleet = simulated.forecast(model="line")
    assert summed_up(simulated.outcomes(fleet))[0] > 0.9
    assert (fleet.check.failed, fleet.check.widening) == (True, 1)
    assert fleet.check.held < 0.6


def test_a_fleet_with_no_finished_life_is_forecast_beyond_what_it_has_shown():
    simulated = untidy_fleet("accelerating", 1, live=200, retired=0)
    assert summed_up(simulated.outcomes(simulated.forecast()))[0] < 0.15


def test_a_tiny_fleet_has_an_unchecked_risk():
    assert not untidy_fleet("wandering", 1, live=5, retired=2).forecast().check.checked


def test_units_and_direction_change_nothing():
    simulated = untidy_fleet("run_in", 2, live=40, retired=20)
    days = replace(simulated.histories, in_days=False)
    other = replace(days, at=days.at * 400, value=days.value / -25.4)
    ours = forecast_wear(days, WearSettings(limit=LIMIT_MM))
    theirs = forecast_wear(other, WearSettings(limit=LIMIT_MM / -25.4))
    assert theirs.model == "filter"
    assert theirs.due_at_risk / 400 == pytest.approx(ours.due_at_risk, abs=1)


def test_one_crack_alone_is_seen_to_speed_up():
    cycles = np.arange(30.0)
    length = np.random.default_rng(0).normal(np.exp(cycles / 20), 0.01)
    crack = forecast_wear(Histories.of({"a": (cycles, length)}), WearSettings(limit=7))["a"]
    assert crack.due_at_risk < 20 * np.log(7) < crack.due_at_risk + 6


def test_a_curved_forecasts_dates_chances_and_band_agree_and_survive_storage():
    fleet = tried("all")[1]
    wear = msgspec.json.decode(msgspec.json.encode(fleet["W3"]), type=ComponentWear)
    assert wear == fleet["W3"]
    assert wear.line.expected([wear.last_at, wear.due]) == pytest.approx([wear.level, LIMIT_MM])
    assert wear.line.chance_past(LIMIT_MM, wear.due_at_risk) == pytest.approx(0.05)
    assert wear.line.band(wear.due_at_risk)[0] == pytest.approx(LIMIT_MM)
    (car,) = assemblies_due(fleet, ["A"] * 4 + [None] * (len(fleet) - 4))
    chances = fleet.lines.take(np.arange(4)).chance_past(LIMIT_MM, car.due_at_joint_risk)
    assert 1 - np.prod(1 - chances) == pytest.approx(0.05, rel=1e-3)


def test_a_part_that_is_past_the_limit_is_dated_by_its_readings():
    days = np.arange(40.0)
    series = {str(k): (days, np.exp(days / k)) for k in range(10, 16)}
    fleet = forecast_wear(Histories.of(series), WearSettings(limit=3))
    assert fleet.model == "filter"
    assert fleet.due == pytest.approx(np.arange(10, 16) * np.log(3), abs=0.05)


def test_an_abnormal_rate_is_told_from_the_fast_start_that_all_share():
    simulated, usual = tried("run_in")
    histories = simulated.histories
    its = histories.component == 500
    at = np.where(
        its, histories.at[its][0] + (histories.at - histories.at[its][0]) / 4, histories.at
    )
    fleet = forecast_wear(replace(histories, at=at), usual.settings)
    assert fleet["W500"].abnormal_rate == "fast"
    assert np.count_nonzero(fleet.pace) <= 3


def test_instruments_that_are_off_or_have_stepped_are_named():
    simulated, fleet = tried("sites")
    planted = dict(zip("ABC", np.add(simulated.offsets_mm, [simulated.step_mm, 0, 0]), strict=True))
    found = {each.site: each.offset for each in fleet.instruments}
    assert found == pytest.approx({site: mm for site, mm in planted.items() if mm}, abs=0.03)
    (stepped,) = (each for each in fleet.instruments if each.step)
    assert (stepped.site, stepped.step) == ("A", pytest.approx(simulated.step_mm, abs=0.03))
    assert stepped.stepped_at == pytest.approx(simulated.step_day, abs=2)
    assert not any(tried(kind)[1].instruments for kind in ("run_in", "seasonal", "quantised"))


@pytest.mark.parametrize(("step_mm", "blamed"), [(0.8, True), (-0.8, True), (8.0, False)])
def test_a_lone_instruments_step_is_told_from_a_renewal_of_the_whole_fleet(step_mm, blamed):
    histories = simulate(Design(components=60)).histories()
    value, site = histories.value + step_mm * (histories.at > 50), 0 * histories.component
    stepped = replace(histories, value=value, sites=["A"], site=site)
    found = forecast_wear(stepped, WearSettings(limit=10)).instruments
    assert [each.step for each in found] == pytest.approx([step_mm] * blamed, abs=0.15)


def test_a_grossly_wrong_instrument_is_corrected_and_an_unnamed_one_is_left_alone():
    histories = simulate(Design(components=60)).histories()
    site = np.random.default_rng(0).integers(4, size=len(histories.at))
    off = replace(histories, value=histories.value + 5 * (site == 3), sites=["", *"ABC"], site=site)
    fleet = forecast_wear(off, WearSettings(limit=10))
    assert [each.site for each in fleet.instruments] == ["C"]
    assert fleet.values == pytest.approx(histories.value, abs=0.1)


def test_junk_in_short_lives_and_a_very_long_life_spoil_no_other_forecast():
    simulated = untidy_fleet("accelerating", 1, live=60, retired=40)
    ours, days = simulated.histories, np.linspace(0, 600, 3000)
    series = {
        name: (ours.at[its], ours.value[its])
        for place, name in enumerate(ours.names)
        for its in [ours.component == place]
    }
    series |= {"two": ([0, 9], [31, -999]), "three": ([0, 9, 20], [31, 999, 31])}
    true = 32 - 4 * np.expm1(1.1 * days / 900)
    series["long"] = days, np.random.default_rng(0).normal(true, 0.2)
    fleet = forecast_wear(Histories.of(series), WearSettings(limit=LIMIT_MM))
    assert fleet.due_at_risk[:60] == pytest.approx(simulated.forecast().due_at_risk[:60], abs=25)
    assert fleet["long"].due == pytest.approx(900, abs=30)
