"""Bearings judged by their own past and their mates: nature, load, brakes and wheel changes."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.support.passes import NOON
from tests.support.trips import DAY, scan, trip, untagged, weighing
from tests.support.untidy_trains import NUISANCES, score, traffic
from wayside_aggregator.analysis.bearings import WheelChange, find_trends, replay
from wayside_aggregator.analysis.bearings.scans import Scan, Wheel

TRUCK = [(axle, rail) for axle in (9, 10) for rail in "LR"]
CAR = [(axle, rail) for axle in range(9, 13) for rail in "LR"]


def raised(passes, **options):
    return [(t.alarm.site, t.alarm.rule, t.alarm.severity) for t in find_trends(passes, **options)]


def heated(wheels, *added_f):
    return [scan(n, dict.fromkeys(wheels, f)) for n, f in enumerate(added_f)]


def test_a_loaded_car_among_empties_is_no_alarm_when_one_of_its_bearings_reads_low():
    loaded = dict.fromkeys(CAR, 22)
    assert (
        raised([scan(0, loaded, added_f=-12), scan(1, loaded | {(9, "L"): 0}, added_f=-12)]) == []
    )


def test_a_bearings_peers_move_no_faster_than_their_readings():
    scans = [Scan(scan(0, dict.fromkeys(CAR, 22) | {(9, "L"): f})) for f in range(-5, 30)]
    peers_c = [each.peers_c(Wheel(9, 0)) for each in scans]
    assert np.abs(np.diff(peers_c)).max() <= 1 / 1.8 + 1e-3
    assert peers_c[-1] - peers_c[0] > 10


def test_a_bearing_that_is_warm_by_nature_may_warm_up_with_its_train():
    assert raised([scan(n, {(10, "L"): 35}, gain=g) for n, g in enumerate((0.4, 1, 1.3))]) == []


def test_a_bearing_on_an_empty_car_is_not_hidden_among_loaded_ones():
    load_f = np.where(np.arange(80)[:, None] // 4 % 2, 12.0, -12.0)
    passes = [scan(n, {(10, "L"): f}, axles=80, added_f=load_f) for n, f in enumerate((0, 40))]
    assert raised(passes) == [("S1", "bearing_trend", "inspect")]


@pytest.mark.parametrize("wheels", [TRUCK, CAR], ids=["one truck", "whole car"])
@pytest.mark.parametrize("tagged", [True, False])
def test_a_dragging_brake_is_named_once(wheels, tagged):
    passes = heated(wheels, 0, 30, 40, 45, 45, 45)
    (trend,) = find_trends(passes if tagged else map(untagged, passes))
    assert (trend.alarm.rule, trend.alarm.severity) == ("dragging_brake", "watch")
    assert trend.evidence.cause == "brake"
    assert trend.evidence.mates_rise_c * 1.8 == pytest.approx(30, abs=4)
    assert "points to a dragging brake" in trend.alarm.reason


def test_a_brake_grows_graver_with_its_heat():
    assert [s for *_, s in raised(heated(TRUCK, 0, 30, 50, 70))] == ["watch", "inspect"]
    assert {(r, s) for _, r, s in raised(heated(TRUCK, 0, 90))} == {("dragging_brake", "stop")}


def test_sun_on_one_side_of_a_car_is_no_brake():
    assert raised(heated([wheel for wheel in CAR if wheel[1] == "L"], 0, 30)) == []


@pytest.mark.parametrize("wheels", [TRUCK[:1], TRUCK[:2], TRUCK[::2]], ids=["one", "axle", "side"])
def test_one_or_two_bearings_of_a_truck_are_failing_bearings(wheels):
    trends = find_trends(heated(wheels, 0, 40))
    assert [t.evidence.cause for t in trends] == ["bearing"] * len(wheels)
    assert all("points to a failing bearing" in t.alarm.reason for t in trends)


def test_a_brake_does_not_hide_a_failing_bearing_on_its_truck():
    passes = [scan(0), scan(1, dict.fromkeys(TRUCK, 25) | {(10, "L"): 75})]
    assert raised(passes) == [("S1", "bearing_trend", "stop")]


def test_a_six_axle_vehicle_has_two_trucks():
    passing = replace(scan(0, axles=12), car=("A 1",) * 6 + ("B 1",) * 4 + ("C 1",) * 2)
    firsts = [Scan(passing).car_and_truck(place)[1].start for place in range(12)]
    assert firsts == [0, 0, 0, 3, 3, 3, 6, 6, 8, 8, 10, 10]


def test_a_bearing_that_was_hot_at_first_sight_is_not_its_own_excuse():
    (trend,) = find_trends(trip(85, 85, 85, 85))
    assert (trend.alarm.site, trend.alarm.severity) == ("S1", "inspect")
    assert "too hot for a sound bearing" in trend.alarm.reason


def test_nor_is_one_that_creeps_up_too_slowly_to_make_a_rise():
    assert [s for *_, s in raised(trip(*np.arange(62, 86, 1.5)))] == ["inspect"]


def changed(minutes, axle=2, side="L"):
    return [WheelChange("IOCC 3", axle, side, NOON + timedelta(minutes=minutes))]


def test_a_new_wheel_is_not_judged_by_the_old_ones_trips():
    passes = [scan(0, {(10, "L"): 35}, minutes=day * DAY) for day in range(3)]
    assert raised(passes, wheel_changes=changed(DAY + 1)) == []
    for other in (changed(DAY + 1, axle=1), changed(DAY + 1, side="R"), changed(3 * DAY)):
        assert raised(passes, wheel_changes=other) == [("S0", "bearing_trend", "watch")]


def test_nor_by_its_impacts():
    passes = [weighing(5 * n, kips) for n, kips in enumerate((16, 20, 24, 28))]
    assert replay(passes).evidence
    assert not replay(passes, wheel_changes=changed(7 * DAY, side="R")).evidence


def test_the_old_bearings_heat_does_not_hide_the_new_ones_rise():
    passes = trip(55, 0, 45)
    assert raised(passes) == []
    assert raised(passes, wheel_changes=changed(10)) == [("S2", "bearing_trend", "inspect")]


@pytest.mark.parametrize("nuisances", [("nature",), ("load",), ("brake",), NUISANCES], ids="+".join)
def test_untidy_trains_raise_few_false_alarms_and_their_faults_are_found(nuisances):
    simulated = traffic(nuisances, seed=1, trains=10)
    found = score(simulated, [trend.alarm for trend in find_trends(simulated.passes)])
    assert found.false_any <= (2.5 if nuisances == NUISANCES else 1)
    assert found.early >= 0.85
    assert found.runaways_called_brakes == 0
    assert found.brakes_named >= (0.7 if "brake" in nuisances else 0)
