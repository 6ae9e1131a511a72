"""How a box joins what its several sensors say of a train."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.edge.test_box import GAUGES, TRAIN, WILD, head_only, hot_train, impacts
from tests.support.edge import AEI, HEAD, Consist, Site
from wayside_edge.events import (
    AxleCrossed,
    AxleRead,
    GaugeRead,
    TagRead,
    TrainBegan,
    TrainDescribed,
    TrainEnded,
)
from wayside_shared.messages import to_json


def test_a_makers_late_report_joins_the_heads_pass():
    train = Consist(TRAIN)
    site = Site(HEAD + AEI + WILD).play(train.timeline())
    site.wait(20)
    site.tell("wild", *impacts(30), TrainEnded(30))
    (passing,) = site.passes
    assert (set(passing.readings), passing.flags) == ({"bearing_rise_c", "impact_kn"}, ())
    assert len(train.named_in(passing)) == 7


def test_sensors_that_count_differently_name_no_car_but_still_alarm():
    site = Site(HEAD + AEI + WILD).play(hot_train().timeline())
    site.tell("wild", *impacts(29), TrainEnded(29))
    assert "sensors_disagree" in site.passes[0].flags
    assert set(site.passes[0].car) == {None}
    assert (site.alarms[0].train_axle, site.alarms[0].car) == (12, None)


def test_a_sensor_that_misses_a_train_is_reported():
    site = Site(HEAD + WILD).play(head_only(Consist(TRAIN)))
    site.wait(31)
    assert "wild did not report it" in site.alarms[0].reason


@pytest.mark.parametrize(("tags", "cars"), [(2, ("A 0",) * 4 + ("A 1",) * 4), (1, (None,) * 8)])
def test_without_spacing_tags_name_a_train_only_if_they_cover_it(tags, cars):
    site = Site(WILD + AEI)
    site.tell("aei", *(TagRead(f"A {n}", 4, 16.0, False) for n in range(tags)))
    site.wait(120)
    site.tell("wild", TrainDescribed(direction="decreasing"), *impacts(8), TrainEnded(8))
    assert site.passes[0].car == cars
    assert site.passes[0].axle[:4] == ((1, 2, 3, 4) if tags == 2 else (None,) * 4)


def test_reports_with_no_end_line_are_parted_by_their_numbers_and_by_silence():
    site = Site(WILD.replace('"end"', '"ignore"'))
    site.tell("wild", *impacts(8), *impacts(6))
    site.wait(10)
    assert [(len(p.train_axle), p.flags) for p in site.passes] == [(8, ()), (6, ())]
    assert site.passes[0].id != site.passes[1].id


def test_two_tracks_keep_their_trains_apart_and_share_the_ambient():
    tracks = "".join(
        f'[[sensors]]\ndriver="head"\nname="{t}"\nport="{t}"\ntrack={t}\n' for t in "12"
    )
    site = Site(tracks + GAUGES)
    site.tell("modbus", GaugeRead("air", "ambient", 50.0, "°F", 10.0))
    one = [(at_s, "1", event) for at_s, _, event in head_only(hot_train())]
    two = [(at_s, "2", e) for at_s, _, e in head_only(Consist(["ore"] * 20, increasing=False))]
    site.play(sorted(one + two, key=lambda item: item[0]))
    told = [(p.track, len(p.train_axle), p.direction, p.ambient_c) for p in site.passes]
    assert told == [("1", 30, "increasing", 10.0), ("2", 80, "decreasing", 10.0)]
    assert [(s.track, s.verdict) for s in site.said] == [
        ("1", "alarm"),
        ("1", "stop"),
        ("2", "no_defects"),
    ]


def test_a_pyrometer_over_its_limit_alarms_near_an_axle_and_names_no_wheel():
    timeline = head_only(Consist(TRAIN))
    timeline.insert(
        11, (timeline[10][0], "modbus", GaugeRead("rim", "pyrometer", 310, "°C", 310, 260))
    )
    (alarm,) = Site(HEAD + GAUGES).play(timeline).alarms
    assert (alarm.rule, alarm.value, alarm.train_axle) == ("hot_spot", 310, None)
    assert "near axle 10" in alarm.reason


def test_a_tag_reader_that_misses_train_after_train_is_reported_and_blinds_nothing():
    site = Site(HEAD + AEI + "[integrity]\nuntagged_trains = 2")

    def reader_after(timeline):
        start_s = site.now_s + 600
        site.play((start_s + at_s, sensor, event) for at_s, sensor, event in timeline).wait(0)
        return site.box.health.summary()["aei"]

    tagged, untagged = Consist(TRAIN).timeline(), head_only(Consist(TRAIN))
    health = [reader_after(train) for train in (untagged, tagged, untagged, untagged, tagged)]
    assert health == ["ok", "ok", "ok", "read no tag in the last 2 trains", "ok"]
    assert [(alarm.rule, alarm.pass_id) for alarm in site.alarms] == [("integrity", None)]
    assert {said.verdict for said in site.said} == {"no_defects"}


_COUNT = st.integers(1, 12)
_TIME = st.none() | st.integers(0, 10**7)
_READINGS = st.fixed_dictionaries(
    {"bearing_rise_c": st.tuples(st.none() | st.floats(0, 200), st.floats(0, 200))}
)
_EVENT = st.one_of(
    st.builds(TrainBegan, st.none() | st.just(10**12), sensor_gap_m=st.none() | st.just(0.2)),
    st.builds(AxleCrossed, _COUNT, _TIME, st.integers(0, 10**7), _READINGS),
    st.builds(AxleCrossed, _COUNT, st.integers(0, 10**7), _TIME, _READINGS),
    st.builds(AxleRead, st.none() | _COUNT, _READINGS),
    st.builds(TrainEnded, st.none() | _COUNT),
    st.builds(TagRead, st.sampled_from(["A 1", "A 2"]), _COUNT, st.just(9.0), st.booleans()),
)


@given(st.lists(st.tuples(st.sampled_from(["head", "wild"]), _EVENT), min_size=8, max_size=40))
def test_events_in_any_order_give_sound_records_and_lose_no_hot_bearing(events):
    site = Site(HEAD + AEI + WILD)
    for sensor, event in events:
        site.tell(sensor, event)
        site.wait(0.3)
    site.wait(100)
    for record in site.records:
        to_json(record)
    hottest = max(
        (e.readings["bearing_rise_c"][1] for _, e in events if hasattr(e, "readings")), default=0
    )
    assert hottest < 95 or any(alarm.rule == "bearing_absolute" for alarm in site.alarms)
    assert site.journal == []


@pytest.mark.parametrize("with_head", [True, False])
def test_a_line_missing_from_an_unnumbered_report_moves_no_reading_to_another_car(with_head):
    site = Site(HEAD * with_head + AEI + WILD)
    site.play(item for item in Consist(TRAIN).timeline() if with_head or item[1] == "aei")
    lines = [replace(axle, train_axle=None) for axle in impacts(29)]
    site.tell("wild", TrainDescribed(direction="increasing"), *lines, TrainEnded(30))
    assert set(site.passes[0].car) == {None}
    assert "Axle count in doubt." in site.said[-1].text


def test_a_pyrometer_alarms_with_its_highest_reading():
    site = Site(HEAD + GAUGES)
    site.tell("head", TrainBegan())
    site.tell("modbus", *(GaugeRead("rim", "pyrometer", c, "°C", c, 260) for c in (270, 310, 280)))
    site.tell("head", TrainEnded(0))
    assert [alarm.value for alarm in site.alarms if alarm.rule == "hot_spot"] == [310]


def test_a_train_has_its_reports_name_or_one_from_its_time():
    site = Site(WILD)
    site.tell("wild", *impacts(4), TrainDescribed(train="Q7"), TrainEnded(4))
    site.tell("wild", *impacts(5), TrainEnded(5))
    assert [passing.train for passing in site.passes] == ["Q7", "0225-061320"]
