import random
from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.bench_trend_accuracy import score
from tests.support.trips import DAY, KIP_KN, MILE_KM, patterned, scan, trip, untagged, weighing
from wayside_aggregator.analysis.bearings import find_trends
from wayside_shared.errors import InputError
from wayside_shared.rules import read_rule_set
from wayside_sim.datasets.passes import Plan, corridor


def raised(passes, toml=""):
    alarms = [t.alarm for t in find_trends(passes, read_rule_set(toml.encode(), "rules.toml"))]
    return [(alarm.site, alarm.rule, alarm.severity) for alarm in alarms]


RISE_AT_S1 = [("S1", "bearing_trend", "inspect")]


def test_a_rise_is_told_with_its_readings_rate_distance_and_next_detector():
    (trend,) = find_trends([*trip(0, 45), scan(2, train="other", minutes=-DAY)])
    alarm, evidence = trend.alarm, trend.evidence
    assert (alarm.car, alarm.axle, alarm.side, alarm.train_axle) == ("IOCC 3", 2, "L", 10)
    assert [reading.site for reading in evidence.readings] == ["S0", "S1"]
    assert evidence.rate_c_per_km * 1.8 * MILE_KM == pytest.approx(45 / 15, rel=0.1)
    assert evidence.km_to_limit / MILE_KM == pytest.approx((170 - 85) / 3, rel=0.1)
    assert "The next detector is S2, in 15.0 mi." in alarm.reason


def test_a_rise_that_would_reach_the_limit_within_15_miles_stops_the_train():
    assert raised(trip(0, 75)) == [("S1", "bearing_trend", "stop")]
    assert raised(trip(0, 75), "[bearing_trend]\nstop_within_km = 0") == RISE_AT_S1


def test_a_slow_rise_adds_up_over_several_detectors():
    assert raised(trip(0, 7, 13, 28)) == [("S3", "bearing_trend", "inspect")]


SUN = np.array([45.0, 0.0])


@pytest.mark.parametrize(
    "change",
    [{"added_f": 60}, {"added_f": SUN}, {"gain": 1.25}],
    ids=["braking", "sun", "gain"],
)
def test_what_warms_its_peers_too_raises_nothing_even_on_a_warm_bearing(change):
    warm = {(10, "L"): 50}
    assert raised([scan(0, warm, gain=0.8), scan(1, warm, **change)]) == []


def test_a_rise_shows_through_braking():
    assert raised([scan(0), scan(1, {(10, "L"): 35}, added_f=30)]) == RISE_AT_S1


def after_others(others_f, *excesses_f):
    """The last severity of one bearing's trip, where six others had these excesses."""
    passes = [
        scan(n, {(10, "L"): own_f} | {(axle, "R"): other_f for axle in range(3, 80, 13)}, axles=80)
        for n, (other_f, own_f) in enumerate(zip(others_f, excesses_f, strict=True))
    ]
    return [t.alarm.severity for t in find_trends(passes) if t.alarm.rail == "L"][-1]


def test_where_scanners_throw_spikes_a_small_jump_is_only_a_watch():
    assert after_others((0, 0, 0), 0, 0, 30) == "inspect"
    assert after_others((25, 0, 0), 0, 0, 30) == "watch"


def test_however_spiky_the_scanners_a_jump_of_two_thirds_of_a_lone_rise_is_told():
    noise_f = 3 * np.random.default_rng(1).standard_t(4, (3, 200, 2))
    noise_f[0, ::9, 1], noise_f[:, 9, 0] = 30, (0, 0, 33)
    passes = [
        scan(n, {(a + 1, "LR"[r]): f for (a, r), f in np.ndenumerate(each_f)}, axles=200)
        for n, each_f in enumerate(noise_f)
    ]
    told = [t.alarm for t in find_trends(passes) if (t.alarm.train_axle, t.alarm.rail) == (10, "L")]
    assert [alarm.severity for alarm in told] == ["watch"]


def test_spikes_do_not_excuse_a_steep_rise_or_one_that_two_sites_saw():
    assert after_others((25, 0, 0), 0, 0, 52) == "inspect"
    assert after_others((11, 0, 0), 0, 0, 24) == "watch"
    assert after_others((11, 0, 0), 0, 20, 24) == "inspect"


def test_other_failing_bearings_are_not_taken_for_spikes():
    assert after_others((0, 30, 70), 0, 0, 30) == "inspect"


def test_one_low_reading_makes_no_rise():
    assert raised(trip(40, -40, 40)) == []


def test_without_peers_only_a_steep_rise_counts():
    assert raised(trip(0, 30, wheel=(1, "L"), axles=1)) == []
    assert raised(trip(0, 55, wheel=(1, "L"), axles=1)) == RISE_AT_S1


def test_a_rise_needs_no_mileposts():
    (trend,) = find_trends(trip(0, 45, km_post=None))
    assert (trend.alarm.severity, trend.evidence.rate_c_per_km) == ("inspect", None)


def test_yesterdays_reading_is_no_part_of_todays_rise():
    assert raised([scan(0), scan(1, {(10, "L"): 45}, minutes=DAY)]) == []


def test_a_car_that_is_turned_and_in_another_train_keeps_its_wheels():
    first = scan(0, {(10, "L"): 45})
    second = scan(1, {(31, "R"): 45, (31, "L"): 45}, train="other")
    second = replace(second, car=first.car[::-1], axle=first.axle[::-1], turned=(True,) * 40)
    (trend,) = find_trends([first, second])
    assert (trend.alarm.car, trend.alarm.axle, trend.alarm.side) == ("IOCC 3", 2, "R")


@pytest.mark.parametrize("site", [0, 1])
@pytest.mark.parametrize("train_axles", [range(9, 13), None], ids=["one car", "all"])
def test_a_bearing_is_followed_past_a_site_that_missed_tags(site, train_axles):
    passes = trip(0, 45)
    passes[site] = untagged(passes[site], train_axles)
    assert raised(passes) == RISE_AT_S1


def test_a_train_without_tags_is_known_by_its_label_or_its_axle_pattern():
    first, second = trip(0, 45)
    assert raised([untagged(first), untagged(second)]) == RISE_AT_S1
    assert raised([patterned(first), patterned(second)]) == RISE_AT_S1
    assert raised([untagged(first), replace(untagged(second), train="other")]) == []
    assert raised([patterned(first), patterned(second, seed=1)]) == []


@pytest.mark.parametrize(("before_f", "expected"), [(45, []), (0, RISE_AT_S1)])
def test_a_missed_axle_neither_makes_a_rise_nor_hides_one(before_f, expected):
    first, second = map(patterned, trip(before_f, 45))
    gaps_m, rises_c = second.gap_m, second.readings["bearing_rise_c"]
    short = replace(
        second,
        **{name: getattr(second, name)[:-1] for name in ("train_axle", "car", "axle", "turned")},
        gap_m=(*gaps_m[:3], gaps_m[3] + gaps_m[4], *gaps_m[5:]),
        readings={"bearing_rise_c": rises_c[:6] + rises_c[8:]},
    )
    assert raised([first, short]) == expected


def test_a_train_that_looks_alike_makes_no_rise():
    assert raised(list(map(patterned, [*trip(45, 45), scan(0, minutes=10)]))) == []


def days_at(*excesses_f):
    return [p for day, f in enumerate(excesses_f) for p in trip(f, f, f, minutes=day * DAY)]


def test_a_bearing_that_stays_warm_is_told_once_a_trip_from_its_third():
    assert raised(days_at(35, 35)) == []
    assert raised(days_at(35, 35, 35, 35)) == [("S0", "bearing_trend", "watch")] * 2
    assert raised(days_at(70, 70, 70)) == [("S0", "bearing_trend", "inspect")]


@pytest.mark.parametrize("static", [True, False])
def test_growing_impacts_are_found_under_the_fixed_limits(static):
    passes = [weighing(5 * n, kips, static=static) for n, kips in enumerate((16, 20, 24, 28))]
    (trend,) = find_trends(passes)
    assert (trend.alarm.rule, trend.alarm.severity, trend.alarm.side) == (
        "impact_trend",
        "watch",
        "R",
    )
    assert trend.evidence.rate_kn_per_day / KIP_KN == pytest.approx(0.8, rel=1e-4)
    assert trend.evidence.days_to_limit == pytest.approx((65 - 58) / 0.8, rel=1e-4)


def test_a_car_without_a_tag_is_not_taken_for_another_days_car_in_the_same_place():
    passes = [untagged(weighing(5 * n, 16 + 4 * n), range(9, 13)) for n in range(4)]
    assert raised(passes) == [("W", "impact_trend", "watch")]
    other_cars = [
        replace(passing, car=tuple(car and f"{car}{n}" for car in passing.car))
        for n, passing in enumerate(passes)
    ]
    assert raised(other_cars) == []


def test_impacts_that_scatter_without_growing_raise_nothing():
    assert raised([weighing(n, kips) for n, kips in enumerate((14, 28, 16, 29, 15, 28))]) == []


def test_an_impact_on_the_same_wheelset_makes_a_bearing_trend_graver():
    assert raised([weighing(-3, 40), *trip(0, 40)]) == [("S1", "bearing_trend", "stop")]
    assert raised([weighing(-3, 40, wheel=(11, "R")), *trip(0, 40)]) == RISE_AT_S1
    assert raised([weighing(-40, 40), *trip(0, 40)]) == RISE_AT_S1
    assert raised([weighing(-3, 40), *trip(0, 40)], "corroboration.enabled = false") == RISE_AT_S1


def test_a_hot_bearing_makes_a_later_impact_graver():
    assert raised([*trip(55), weighing(2, 40)]) == [("W", "wheelset_evidence", "inspect")]


def test_trend_limits_are_settings_in_either_unit():
    assert raised(trip(0, 45), "[bearing_trend]\ninspect_c = 30") == []
    assert raised(trip(0, 45), "[bearing_trend]\nenabled = false") == []
    with pytest.raises(InputError, match="did you mean 'trips'"):
        raised([], "[bearing_warm]\ntrps = 4")


def test_the_order_of_the_passes_does_not_matter():
    passes = corridor(Plan(cars=10, flat_share=0.02, warm_share=0.01), seed=1).passes
    trends = find_trends(passes)
    assert {trend.evidence.pattern for trend in trends} >= {"rise", "warm", "growth"}
    assert find_trends(random.Random(0).sample(passes, len(passes))) == trends


def test_runaways_that_take_40_miles_or_more_are_nearly_all_flagged_early():
    plan = Plan(sites=14, days=4, runaways=3, runaway_mi=(40, 150), impact_every=0)
    found = score([corridor(plan, seed) for seed in range(3)])
    assert found.runaways > 100
    assert found.early_share > 0.95
    assert found.false_per_10_000 < 1
