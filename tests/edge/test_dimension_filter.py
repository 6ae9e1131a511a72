from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.edge import Site
from tests.support.untidy_wear import untidy_fleet
from wayside_edge.box import Box
from wayside_edge.delivery.outbox import Changes, Outbox
from wayside_edge.events import AxleRead, Batch, TrainBegan, TrainEnded
from wayside_edge.review import final_alarms, learn
from wayside_shared.alarms import Alarm
from wayside_shared.passes import Axle, Pass
from wayside_shared.quantities import DIMENSIONS
from wayside_shared.rules import alarms_for, shipped_rule_set
from wayside_shared.rules.plausibility import Wheel, follow_wheel

RULES = shipped_rule_set()
FLANGE = "flange_thickness_mm"
WORN_MM = 21.0


class Gauge:
    """One axle passes every third day. Nothing but the notes is carried from pass to pass."""

    def __init__(self, *sizes_mm):
        self.notes, self.passes = {}, 0
        for size_mm in sizes_mm:
            self.reads(size_mm)

    def reads(self, size_mm, car="IOCC 1", turned=False, simulated=False, **others):
        self.passes += 1
        time = datetime(2026, 3, 1, tzinfo=UTC) + timedelta(days=3 * self.passes)
        pair = (33.0, size_mm) if turned else (size_mm, 33.0)
        axle = Axle(1, {FLANGE: pair, **others}, car, 1 if car else None, turned)
        passing = Pass(id=str(self.passes), time=time, train="T", simulated=simulated)
        passing = passing.with_axles([axle])
        alarms = final_alarms(passing, RULES, self._recall)
        passing, notes = learn(passing, self._recall)
        self.notes |= notes
        return SimpleNamespace(passing=passing, alarms=alarms)

    def _recall(self, keys):
        return {key: self.notes[key] for key in keys if key in self.notes}


def known_wheel(size_mm=30.0):
    return Gauge(*(size_mm + wobble for wobble in (0.1, -0.1, 0.0, 0.2, -0.2, 0.0)))


def severities(reviewed):
    return [alarm.severity for alarm in reviewed.alarms]


def test_an_implausible_reading_is_marked_but_still_published():
    reviewed = known_wheel().reads(36.0)
    assert reviewed.passing.suspect == {FLANGE: (0,)}
    assert reviewed.passing.readings[FLANGE] == (36.0, 33.0)


def test_an_implausible_reading_past_a_limit_asks_for_a_second_measurement():
    (alarm,) = known_wheel().reads(WORN_MM).alarms
    assert (alarm.rule, alarm.severity) == ("flange_thickness", "watch")
    assert "second measurement" in alarm.reason


@pytest.mark.parametrize("second_mm", [WORN_MM + 0.2, 12.0])
def test_the_next_pass_confirms_it_if_it_is_past_the_limit_too(second_mm):
    gauge = known_wheel()
    gauge.reads(WORN_MM)
    assert severities(gauge.reads(second_mm)) == ["inspect"]


def test_junk_leaves_no_trace_on_the_line():
    gauge = known_wheel()
    gauge.reads(WORN_MM)
    after = gauge.reads(30.1)
    assert (after.alarms, after.passing.suspect) == ([], {})
    assert severities(gauge.reads(WORN_MM)) == ["watch"]


def test_the_line_and_the_doubt_survive_a_restart(tmp_path):
    gauge = known_wheel()
    for expected in ("watch", "inspect"):
        with closing(Outbox(tmp_path / "outbox.db", 10**6)) as outbox:
            outbox.write(Changes(notes=gauge.notes))
        with closing(Outbox(tmp_path / "outbox.db", 10**6)) as outbox:
            gauge.notes = outbox.notes(list(gauge.notes))
        assert severities(gauge.reads(WORN_MM)) == [expected]


def test_a_box_publishes_the_mark_and_only_the_softened_alarm():
    site = Site()
    for day, size_mm in enumerate((30.0, 30.1, 29.9, 30.0, WORN_MM, WORN_MM)):
        began = TrainBegan(1_772_000_000_000 + day * 86_400_000, "T", f"pass {day}")
        axle = AxleRead(1, {FLANGE: (size_mm, 33.0)}, "IOCC 1", 1, False)
        site.tell("head", began, axle, TrainEnded(1))
    assert [bool(passing.suspect) for passing in site.passes] == [False] * 4 + [True, False]
    assert [r.severity for r in site.records if isinstance(r, Alarm)] == ["watch", "inspect"]


def test_the_verdict_waits_for_no_wheel_but_those_with_a_dimension_alarm():
    site, steps = Site(), []

    def read_notes(keys):
        steps.append(len(keys))
        return {}

    box = Box(site.settings, read_notes, site.now, lambda said: steps.append(said.verdict))
    steps.clear()
    axles = [
        AxleRead(n, {FLANGE: (size_mm, 33.0)}, "IOCC 1", n, False)
        for n, size_mm in enumerate((30.0, WORN_MM, 30.0, 30.0), 1)
    ]
    box.handle(Batch("head", site.now, [TrainBegan(), *axles, TrainEnded(4)]))
    assert steps == [1, "defects", 8]


def test_a_replacement_is_followed_from_its_second_pass():
    gauge = known_wheel(25.0)
    marks = [bool(gauge.reads(size).passing.suspect) for size in (34.0, 34.1, 33.9, 34.0, 25.0)]
    assert marks == [True, False, False, False, True]


def test_steady_wear_through_the_limit_is_never_softened():
    gauge = Gauge(*np.linspace(25.0, 23.9, 12))
    assert severities(gauge.reads(23.8)) == ["inspect"]


def test_junk_on_a_wheel_that_is_known_to_be_worn_does_not_soften_its_alarm():
    reviewed = known_wheel(23.0).reads(12.0)
    assert reviewed.passing.suspect
    assert severities(reviewed) == ["inspect"]


def test_an_alarm_stands_where_the_box_knows_too_little():
    assert severities(Gauge(30.0, 30.0).reads(WORN_MM)) == ["inspect"]
    assert severities(known_wheel().reads(WORN_MM, car=None)) == ["inspect"]
    assert severities(known_wheel().reads(WORN_MM, simulated=True)) == ["inspect"]


def test_junk_as_the_first_reading_is_outgrown():
    gauge = Gauge(45.0)
    assert not any(gauge.reads(size).passing.suspect for size in (30.0, 30.1, 29.9))
    assert gauge.reads(45.0).passing.suspect


def test_a_wheel_is_known_again_when_its_car_is_turned():
    gauge = known_wheel(26.0)
    assert gauge.reads(26.0, turned=True).passing.suspect == {}
    assert gauge.reads(WORN_MM, turned=True).passing.suspect == {FLANGE: (1,)}


def test_temperatures_and_impacts_are_never_doubted():
    gauge = Gauge()
    for _ in range(8):
        gauge.reads(30.0, bearing_rise_c=(20.0, 20.0), impact_kn=(150.0, 150.0))
    reviewed = gauge.reads(WORN_MM, bearing_rise_c=(60.0, 20.0), impact_kn=(420.0, 150.0))
    unfiltered = alarms_for(replace(reviewed.passing, suspect={}), RULES)
    changed = [
        ours.rule for ours, raw in zip(reviewed.alarms, unfiltered, strict=True) if ours != raw
    ]
    assert changed == ["flange_thickness"]
    assert "wheel_impact" in {alarm.rule for alarm in unfiltered}
    assert list(reviewed.passing.suspect) == [FLANGE]


def test_the_state_of_a_wheel_does_not_grow():
    gauge, rng = Gauge(), np.random.default_rng(0)
    for _ in range(200):
        gauge.reads(30.0, **{q.key: tuple(rng.uniform(0, 40, 2)) for q in DIMENSIONS})
    assert [len(note) for note in gauge.notes.values()] == [65 * len(DIMENSIONS)] * 2


@pytest.mark.parametrize("damage", [b"short", b"\xff" * 65, b"\x01" + b"\xff" * 64])
def test_a_damaged_note_is_forgotten_and_the_alarm_stands(damage):
    gauge = known_wheel()
    gauge.notes = dict.fromkeys(gauge.notes, damage)
    assert severities(gauge.reads(WORN_MM)) == ["inspect"]


def test_on_simulated_flanges_junk_is_marked_and_good_readings_are_not():
    rng = np.random.default_rng(1)
    junk = rng.random((40, 50)) < 0.05
    sizes = 32 - 0.03 * np.arange(50) + rng.normal(0, 0.3, junk.shape)
    sizes += junk * rng.choice([-1, 1], junk.shape) * rng.uniform(3, 15, junk.shape)
    gauges = [Gauge() for _ in sizes]
    marked = np.array(
        [
            [bool(g.reads(s).passing.suspect) for s in row]
            for g, row in zip(gauges, sizes, strict=True)
        ]
    )
    assert marked[:, 5:][junk[:, 5:]].mean() > 0.9
    assert marked[~junk].mean() < 0.002


def test_a_doubted_reading_is_softened_on_the_right_rail_too():
    assert severities(known_wheel().reads(WORN_MM, turned=True)) == ["watch"]


@pytest.mark.parametrize("kind", ["run_in", "accelerating", "seasonal", "quantised", "idle"])
def test_a_wheel_is_not_doubted_for_wearing_along_a_curve(kind):
    fleet = untidy_fleet(kind, 1, live=0, retired=40)
    readings, tracks, doubted = fleet.histories, defaultdict(dict), []
    for name, day, size_mm in zip(readings.component, readings.at, readings.value, strict=True):
        sizes_mm = tuple(float(size_mm) if q.key == FLANGE else None for q in DIMENSIONS)
        wheel = Wheel(str(name), float(day), 0, 1, "L", sizes_mm)
        doubted.append(bool(follow_wheel(wheel, tracks[name])))
    assert np.mean(doubted, where=~fleet.junk) < 0.001
    assert np.mean(doubted, where=fleet.junk) > 0.65


def test_wear_that_turns_steep_is_followed_without_a_doubt():
    gauge, used = Gauge(), np.linspace(0, 1, 40)
    sizes_mm = 40 - 15 * np.expm1(3 * used) / np.expm1(3)
    assert not any(gauge.reads(size_mm).passing.suspect for size_mm in sizes_mm)
