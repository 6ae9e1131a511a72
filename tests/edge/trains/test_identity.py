"""From wheel-sensor times and tags to named wheels."""

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.edge import (
    AEI,
    HEAD,
    JENNIES,
    SHAPES,
    Consist,
    Site,
    TrueAxle,
    treacherous_train,
    troubled_train,
)
from wayside_edge.events import AxleCrossed, TagRead, TrainBegan
from wayside_edge.trains.tags import forced_pairs

UNIT_TRAIN = ["locomotive", *["hopper"] * 9]
EVERY_CAR = set(range(1, 11))


def passed(timeline):
    (passing,) = Site(HEAD + AEI).play(timeline).passes
    return passing


@pytest.mark.parametrize("increasing", [True, False])
@pytest.mark.parametrize("speed_m_s", [3, 20, 35])
def test_every_shape_of_vehicle_is_named_in_its_own_frame(increasing, speed_m_s):
    train = Consist(SHAPES, increasing=increasing)
    passing = passed(train.timeline(speed_m_s=speed_m_s))
    assert train.named_in(passing) == EVERY_CAR
    assert passing.flags == ()
    assert passing.direction == ("increasing" if increasing else "decreasing")
    assert passing.speed_kmh == pytest.approx(3.6 * speed_m_s, rel=0.01)
    assert passing.gap_m[1:6] == pytest.approx(SHAPES["locomotive"][1], rel=0.02)


def test_any_two_shapes_may_be_coupled_and_need_no_tags_to_be_told_apart():
    train = Consist([shape for pair in product(SHAPES, repeat=2) for shape in pair])
    timeline = [item for item in train.timeline() if item[1] == "head"]
    (passing,) = Site(HEAD).play(timeline).passes
    assert list(passing.vehicle) == [int(axle.car.split()[1]) for axle in train.axles]
    assert passing.flags == ()


def test_a_turned_car_keeps_its_wheels_names():
    train = Consist(["hopper"])
    train.tags = [(3.0, TagRead("IOCC 3088", 4, 16.4, turned=True))]
    train.axles[0].rises_c = (140.0, 100.0)
    (alarm,) = [a for a in Site(HEAD + AEI).play(train.timeline()).alarms if a.rail == "L"][:1]
    assert (alarm.train_axle, alarm.car, alarm.axle, alarm.side) == (1, "IOCC 3088", 1, "R")


@pytest.mark.parametrize("increasing", [True, False])
@pytest.mark.parametrize("missed", [1, 5, 10])
def test_a_missed_tag_in_a_unit_train_leaves_only_its_own_car_unnamed(missed, increasing):
    train = Consist(UNIT_TRAIN, increasing=increasing)
    del train.tags[missed - 1]
    passing = passed(train.timeline())
    assert train.named_in(passing) == EVERY_CAR - {missed}
    assert passing.flags == ("identity_in_doubt",)


@pytest.mark.parametrize("missed", range(14, 18))
def test_a_missed_axle_leaves_only_its_own_car_unnamed(missed):
    train = Consist(UNIT_TRAIN)
    del train.axles[missed]
    passing = passed(train.timeline())
    assert train.named_in(passing) == EVERY_CAR - {4}
    assert passing.flags == ("count_in_doubt", "identity_in_doubt")


@pytest.mark.parametrize("after_m", [0.1, 0.9, 1.7, 7])
def test_an_extra_axle_leaves_only_its_own_car_unnamed(after_m):
    train = Consist(UNIT_TRAIN)
    train.axles.append(TrueAxle(train.axles[14].at_m + after_m, "no car", 0, False, (0.0, 0.0)))
    assert train.named_in(passed(train.timeline())) == EVERY_CAR - {4}


def test_a_wheel_that_one_sensor_missed_still_counts():
    train = Consist(UNIT_TRAIN)
    timeline = [
        (at_s, sensor, replace(e, a_us=None) if getattr(e, "number", 0) in (1, 15) else e)
        for at_s, sensor, e in train.timeline()
    ]
    assert train.named_in(passed(timeline)) == EVERY_CAR


def test_a_tag_on_a_long_overhang_is_not_given_to_the_car_ahead():
    train = Consist(["locomotive", "hopper", "autorack", "hopper"])
    at_m, tag = train.tags[2]
    train.tags[1:3] = [(at_m - 2.2, tag)]
    assert train.named_in(passed(train.timeline())) >= {1, 4}


@pytest.mark.parametrize("increasing", [True, False])
@pytest.mark.parametrize("jenny", JENNIES)
def test_jennies_are_named_in_their_own_train_and_never_borrow_a_neighbours_truck(
    jenny, increasing
):
    train = Consist(["locomotive", *[jenny] * 9], increasing=increasing)
    assert train.named_in(passed(train.timeline())) == EVERY_CAR
    mixed = Consist(["locomotive", "twin", jenny, "twin", "hopper"], increasing=increasing)
    assert mixed.named_in(passed(mixed.timeline())) >= {1, 5}


@pytest.mark.parametrize(
    ("shape", "length_m", "fits"),
    [("hopper", 13.5, False), ("hopper", 0, True), ("ore", 19.2, True), ("ore", 22.0, False)],
)
def test_a_tag_whose_length_the_axles_rule_out_names_nothing(shape, length_m, fits):
    train = Consist(["locomotive", shape])
    at_m, tag = train.tags[1]
    train.tags[1] = at_m, replace(tag, length_m=length_m)
    assert train.named_in(passed(train.timeline())) == ({1, 2} if fits else {1})


@pytest.mark.parametrize("gap_m", [0.191, 0.209])
def test_wheel_sensors_that_are_a_centimetre_out_cost_no_name(gap_m):
    train = Consist(SHAPES)
    (_, sensor, began), *rest = train.timeline()
    timeline = [(0.0, sensor, replace(began, sensor_gap_m=gap_m)), *rest]
    assert train.named_in(passed(timeline)) == EVERY_CAR


def test_a_tag_from_the_next_track_displaces_nothing():
    train = Consist(UNIT_TRAIN)
    train.tags.append((train.axles[15].at_m + 5, TagRead("OTHR 99", 4, 16.4, False)))
    assert train.named_in(passed(train.timeline())) == EVERY_CAR - {4}


@pytest.mark.parametrize("increasing", [True, False])
def test_an_antenna_may_stand_away_from_the_wheel_sensors(increasing):
    train = Consist(UNIT_TRAIN, increasing=increasing)
    later_s = 25 / 20 * (1 if increasing else -1)
    timeline = [
        (at_s + later_s, sensor, replace(e, offset_m=25.0))
        if sensor == "aei"
        else (at_s, sensor, e)
        for at_s, sensor, e in train.timeline()
    ]
    assert train.named_in(passed(sorted(timeline, key=lambda item: item[0]))) == EVERY_CAR


def test_frames_that_come_late_do_not_shift_the_tags():
    train = Consist(UNIT_TRAIN)
    del train.tags[4]
    timeline = [
        (6.0 if sensor == "head" and 2 < at_s < 6 else at_s, sensor, event)
        for at_s, sensor, event in train.timeline()
    ]
    passing = passed(sorted(timeline, key=lambda item: item[0]))
    assert train.named_in(passing) == EVERY_CAR - {5}


def test_a_bench_that_outruns_the_clock_is_matched_by_its_stamps():
    train = Consist(UNIT_TRAIN)
    del train.tags[4]
    timeline = []
    for at_s, sensor, event in train.timeline():
        if isinstance(event, TrainBegan):
            event = replace(event, time_ms=10**12)
        if isinstance(event, TagRead):
            event = replace(event, stamp_ms=10**12 + round(1000 * at_s))
        timeline.append((0.0, sensor, event))
    assert train.named_in(passed(timeline)) == EVERY_CAR - {5}


def test_a_train_that_stops_keeps_its_count_and_is_not_vouched_for():
    train = Consist(UNIT_TRAIN)
    site = Site(HEAD + AEI).play(train.timeline([(60, 0), (train.length_m, 50)], speed_m_s=4))
    (passing,) = site.passes
    assert train.named_in(passing) >= EVERY_CAR - {4}
    assert passing.train_axle == tuple(range(1, 43))
    assert "stopped" in passing.flags
    assert site.said[-1].verdict == "not_working"


def test_a_train_that_backs_up_counts_each_axle_once_and_alarms_once():
    train = Consist(UNIT_TRAIN)
    train.axles[14].rises_c = (100.0, 60.0)
    legs = [(90, 0), (40, 20), (train.length_m, 20)]
    site = Site(HEAD + AEI).play(train.timeline(legs, speed_m_s=4))
    (passing,) = site.passes
    assert train.named_in(passing) == EVERY_CAR
    assert passing.train_axle == tuple(range(1, 43))
    assert "backed_up" in passing.flags
    assert [a.train_axle for a in site.alarms if a.rule == "bearing_absolute"] == [15]


def test_an_axle_missed_while_backing_withholds_every_name():
    train = Consist(UNIT_TRAIN)
    timeline = train.timeline([(90, 0), (40, 20), (train.length_m, 20)], speed_m_s=4)
    crossed = [i for i, item in enumerate(timeline) if isinstance(item[2], AxleCrossed)]
    del timeline[crossed[28]]
    timeline = [
        (at_s, sensor, replace(e, number=e.number - 1) if getattr(e, "number", 0) > 29 else e)
        for at_s, sensor, e in timeline
    ]
    passing = passed(timeline)
    assert set(passing.car) == {None}
    assert {"count_in_doubt", "identity_in_doubt"} <= set(passing.flags)


def test_no_mix_of_faults_puts_a_reading_on_the_wrong_car():
    named = tagged = 0
    stop_beside_a_miscount = 1860, 101_344, 200_760
    for seed in (*range(200), *stop_beside_a_miscount):
        train, timeline = troubled_train(seed)
        named += len(train.named_in(passed(timeline)))
        tagged += len(train.tags)
    assert named > 0.8 * tagged


@pytest.mark.parametrize("seed", [300_339, 300_547])
def test_a_miscount_a_stop_and_short_cars_together_misplace_nothing(seed):
    train, timeline = treacherous_train(seed)
    passing = passed(timeline)
    assert train.named_in(passing)
    assert "identity_in_doubt" in passing.flags


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), max_size=5))
def test_forced_pairs_are_those_that_brute_force_finds_in_every_best_matching(spans):
    choices = [range(start, start + size) for start, size in spans]
    matchings = [
        {(i, c) for i, c in enumerate(picks) if c is not None}
        for picks in product(*([None, *span] for span in choices))
        if (used := [c for c in picks if c is not None]) == sorted(set(used))
    ]
    most = max(map(len, matchings))
    assert set(forced_pairs(choices)) == set.intersection(*(m for m in matchings if len(m) == most))


@pytest.mark.parametrize(
    "second_reading",
    [
        lambda at_m, tag: (at_m + 0.5, replace(tag, turned=not tag.turned)),
        lambda at_m, tag: (at_m + 45, tag),
    ],
    ids=["from its other side", "beside another car"],
)
def test_a_tag_whose_readings_contradict_each_other_names_no_car(second_reading):
    train = Consist(["hopper"] * 6)
    train.tags.append(second_reading(*train.tags[1]))
    assert train.named_in(*Site(HEAD + AEI).play(train.timeline()).passes) == {1, 3, 4, 5, 6}


def test_a_tag_with_another_axle_count_than_its_vehicle_names_no_car():
    train = Consist(["hopper"] * 3)
    train.tags[1] = train.tags[1][0], replace(train.tags[1][1], axles=6)
    assert train.named_in(*Site(HEAD + AEI).play(train.timeline()).passes) == {1, 3}
