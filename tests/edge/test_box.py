"""What a box decides: alarms, integrity, announcements, and all of them across a restart."""

from dataclasses import replace

import pytest

from tests.support.edge import AEI, HEAD, Consist, Site
from tests.support.passes import make_pass
from wayside_edge import box
from wayside_edge.events import (
    PORT,
    AxleRead,
    Condition,
    Fault,
    Heard,
    SelfTested,
    SensorFailed,
    TrainBegan,
    TrainDescribed,
    TrainEnded,
    TrainWaits,
)
from wayside_shared.passes import Axle
from wayside_shared.rules import alarms_for, read_rule_set
from wayside_shared.times import to_ms

TRAIN = ["locomotive", *["hopper"] * 6]
WILD = """[[sensors]]
name = "wild"
driver = "ascii"
port = "wild"
lines = [{kind = "axle", fields = ["train_axle", "left_impact_kn"]}, {kind = "end", pattern = "E"}]
"""
GAUGES = '[[sensors]]\ndriver = "modbus"\nport = "m"\ngauges = [{name = "g", register = 0}]\n'


def head_only(train, **options):
    return [item for item in train.timeline(**options) if item[1] == "head"]


def hot_train():
    train = Consist(TRAIN)
    train.axles[11].rises_c = (120.0, 90.0)
    return train


def impacts(count):
    return [AxleRead(n, {"impact_kn": (150.0 + n, 151.0 + n)}) for n in range(1, count + 1)]


def played(passing):
    began = TrainBegan(to_ms(passing.time), passing.train, passing.id, speed_kmh=passing.speed_kmh)
    axles = [AxleRead(a.train_axle, a.readings, a.car, a.axle, a.turned) for a in passing.axles()]
    return [began, *axles, TrainEnded(len(axles))]


def test_a_healthy_train_is_announced_with_no_defects():
    site = Site('[announcer]\nrailroad = "Iron Ore"\n' + HEAD).play(head_only(Consist(TRAIN)))
    assert site.alarms == site.journal == []
    assert [said.text for said in site.said] == [
        "Iron Ore detector, milepost 15. No defects. Total axles 30. Detector out."
    ]


def test_an_alarm_goes_out_by_position_at_once_and_again_with_its_car():
    timeline = hot_train().timeline()
    hot = next(i for i, item in enumerate(timeline) if getattr(item[2], "number", 0) == 12)
    site = Site(HEAD + AEI).play(timeline[: hot + 1])
    (first,) = site.records
    assert (first.severity, first.train_axle, first.rail, first.car) == ("stop", 12, "L", None)
    assert site.said[0].text.endswith("Stop your train. Hot bearing, left side, axle 12.")
    site.play(timeline[hot + 1 :])
    assert next(alarm for alarm in site.alarms if alarm.id == first.id).car == "TEST 3"
    assert [said.verdict for said in site.said] == ["alarm", "stop"]


@pytest.mark.parametrize(
    ("setting", "words"), [("", "right side"), ('left_rail = "north rail"', "north rail")]
)
def test_the_crew_hears_the_side_as_they_face_or_the_rails_local_name(setting, words):
    train = Consist(TRAIN, increasing=False)
    train.axles[3].rises_c = (120.0, 90.0)
    site = Site(f"[announcer]\n{setting}\n{HEAD}").play(head_only(train))
    assert f"Hot bearing, {words}, axle 4." in site.said[-1].text


def test_a_train_full_of_defects_does_not_hold_the_radio():
    site = Site()
    site.tell("head", *played(make_pass([(150.0, 150.0)] * 20)))
    assert "32 more: inspect the whole train." in site.said[-1].text


@pytest.mark.parametrize(
    "passing",
    [
        make_pass([(20.0, 20.0)] * 60, speed_kmh=2.0),
        make_pass([(140.0, None)]),
        make_pass().with_axles([Axle(9, {"bearing_rise_c": (None, 99.0)}), Axle(70, {})]),
        make_pass().with_axles([Axle(3, {"flange_height_mm": (40.0, 28.0)}, "A 1", 2, True)]),
    ],
)
def test_a_recording_arrives_exactly_as_played(passing):
    site = Site(HEAD + AEI + WILD)
    site.tell("head", *played(passing))
    assert site.passes == [replace(passing, km_post=site.settings.km_post)]
    assert set(site.alarms) == set(alarms_for(passing, site.settings.rules))


def test_a_recording_may_pause_for_as_long_as_its_player_is_heard():
    site, events = Site(), played(make_pass())
    site.tell("head", *events[:2])
    for _ in range(5):
        site.wait(40)
        site.tell("head", Heard("status"))
    site.tell("head", *events[2:])
    assert [passing.flags for passing in site.passes] == [()]


@pytest.mark.parametrize(
    ("event", "flag", "cause"),
    [
        (SelfTested("too cool"), "self_test_failed", "failed its self-test (too cool)"),
        (SensorFailed("bearing rise", "R", "dead"), "sensor_dead", "right rail is dead"),
        (SensorFailed("bearing rise", "L", "stuck"), "sensor_stuck", "left rail is stuck"),
        (SensorFailed("impact", "L", "saturated"), "sensor_saturated", "is saturated"),
        (Fault("lost_frames", "gone", "frames_lost"), "frames_lost", "frames or lines were lost"),
        (TrainWaits(), "too_slow", "stopped on the site"),
    ],
)
def test_a_box_that_cannot_see_never_says_no_defects(event, flag, cause):
    timeline = head_only(Consist(TRAIN))
    timeline.insert(-1, (timeline[-1][0], "head", event))
    site = Site().play(timeline)
    site.wait(1)
    (alarm,) = site.alarms
    assert alarm.rule == "integrity"
    assert alarm.reason.count(cause) == 1
    assert flag in site.passes[0].flags
    assert "Detector not working" in site.said[-1].text
    assert "defects" not in site.said[-1].text


def test_a_slow_train_still_alarms_and_the_crew_hears_both():
    site = Site().play(head_only(hot_train(), speed_m_s=2))
    assert "Hot bearing, left side, axle 12." in site.said[-1].text
    assert "Train too slow. Detector not working." in site.said[-1].text


@pytest.mark.parametrize(("right", "flag"), [(None, "sensor_dead"), (31.0, "sensor_stuck")])
def test_a_failed_sensor_is_found_from_its_readings_alone(right, flag):
    site = Site(WILD)
    axles = [AxleRead(n, {"impact_kn": (20 + n / 10, right)}) for n in range(1, 31)]
    site.tell("wild", *axles, TrainEnded(30))
    assert site.passes[0].flags == (flag,)
    assert "on the right rail" in site.alarms[0].reason


def test_a_trolley_is_kept_and_flagged_but_not_announced():
    site = Site().play(head_only(Consist(["wagon"])))
    assert site.passes[0].flags == ("short",)
    assert site.said == site.alarms == []


def test_a_train_whose_head_dies_is_closed_with_what_was_read():
    site = Site().play(head_only(hot_train())[:15])
    site.wait(59)
    assert site.passes == []
    site.wait(2)
    assert len(site.passes[0].train_axle) == 14
    assert "incomplete" in site.passes[0].flags


def test_a_failed_test_at_start_up_alarms_and_stands_until_one_passes():
    site = Site()
    site.tell("head", SelfTested("cold"))
    site.wait(0)
    assert [(alarm.rule, alarm.pass_id) for alarm in site.alarms] == [("integrity", None)]
    site.play(head_only(Consist(TRAIN)))
    assert site.said[-1].verdict == "no_defects"
    assert site.box.health.summary() == {"head": "ok"}


def test_noise_raises_one_alarm_and_clears_by_itself():
    site = Site()
    for _ in range(100):
        site.tell("head", Fault("damaged_frames", "noise"), Heard("status"))
        site.wait(0.5)
    assert [a.reason for a in site.alarms] == [
        "The site needs attention. head: too many damaged frames."
    ]
    site.wait(61)
    site.tell("head", Heard("status"))
    assert site.box.health.summary() == {"head": "ok"}


def test_a_lost_port_shows_at_once_and_alarms_if_it_stays_away():
    site = Site()
    site.tell("head", Condition(PORT, "unplugged"))
    site.wait(299)
    assert (site.box.health.summary(), site.alarms) == ({"head": "unplugged"}, [])
    for _ in range(3):
        site.wait(400)
    assert [alarm.reason for alarm in site.alarms] == ["The site needs attention. head: unplugged."]


def test_a_restart_at_any_point_of_a_train_changes_nothing():
    timeline = hot_train().timeline()
    unbroken = Site(HEAD + AEI).play(timeline)
    for cut in range(1, len(timeline) - 5):
        site = Site(HEAD + AEI).play(timeline[:cut])
        site.restart()
        site.play((at_s + 5000, sensor, event) for at_s, sensor, event in timeline[cut:])
        assert site.records == unbroken.records


def test_a_train_is_kept_when_its_sensor_has_left_the_settings():
    site = Site().play(head_only(Consist(TRAIN))[:10])
    site.restart(WILD)
    assert len(site.passes[0].train_axle) == 9
    assert site.journal == []


def test_a_review_keeps_notes_but_cannot_take_back_a_hot_bearing(monkeypatch):
    def counting(passing, read_notes):
        return passing, {"seen": read_notes(["seen"]).get("seen", b"") + b"x"}

    monkeypatch.setattr(box, "final_alarms", lambda *_: [])
    monkeypatch.setattr(box, "learn", counting)
    site = Site()
    site.tell("head", *played(make_pass()), *played(make_pass([(140.0, 130.0)], minutes=5)))
    assert site.notes == {"seen": b"xx"}
    assert site.said[-1].verdict == "stop"


def test_a_stop_that_the_crew_has_heard_is_not_lowered_by_a_late_ambient():
    site = Site(f'rules = "europe"\n{WILD}')
    hot = AxleRead(1, {"bearing_rise_c": (85.0, 40.0)})
    site.tell("wild", hot, TrainDescribed(ambient_c=-10.0), TrainEnded(1))
    assert [alarm.severity for alarm in site.alarms] == ["stop"]
    assert [said.verdict for said in site.said] == ["alarm", "stop"]


def test_a_wheel_that_is_read_twice_keeps_its_highest_heat_and_its_first_size():
    site = Site()
    twice = [{"bearing_rise_c": (c, 70 - c), "qr_mm": (c / 3, 9.0)} for c in (30.0, 36.0)]
    site.tell("head", TrainBegan(), *(AxleRead(1, each) for each in twice), TrainEnded(1))
    assert site.passes[0].readings == {"bearing_rise_c": (36, 40), "qr_mm": (10, 9)}


def test_a_worn_part_alarms_at_once_only_if_it_stops_the_train():
    site = Site()
    site.box.use_rules(read_rule_set(b"flange_thickness.stop_mm = 15", "rules"))
    site.tell("head", TrainBegan(), AxleRead(1, {"flange_thickness_mm": (14.0, 20.0)}))
    assert [(alarm.severity, alarm.rail) for alarm in site.alarms] == [("stop", "L")]


def test_a_few_axles_are_no_trolley_if_frames_were_lost():
    timeline = head_only(Consist(["wagon"]))
    timeline.insert(2, (timeline[1][0], "head", Fault("lost_frames", "gone", "frames_lost")))
    assert Site().play(timeline).verdicts == ["not_working"]


@pytest.mark.parametrize(("speed_m_s", "in_doubt"), [(2, True), (20, False)])
def test_only_after_a_train_that_was_stopping_may_the_next_be_its_rest(speed_m_s, in_doubt):
    site = Site().play(head_only(Consist(TRAIN), speed_m_s=speed_m_s))
    site.play((at_s + 200, sensor, event) for at_s, sensor, event in head_only(Consist(TRAIN)))
    assert ("count_in_doubt" in site.passes[1].flags) == in_doubt


def test_a_few_damaged_frames_among_many_sound_ones_are_no_fault():
    site = Site()
    site.tell("head", *[Heard("status")] * 300, *[Fault("damaged_frames", "noise")] * 30)
    assert site.box.health.summary() == {"head": "ok"}
