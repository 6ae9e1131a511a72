"""The head's driver, against the firmware's own end of the link."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from tests.support.edge import HEAD, Site, driver_from, frame, settings_from
from tests.support.passes import make_pass
from wayside_edge.events import (
    AxleCrossed,
    AxleRead,
    Fault,
    Mark,
    SelfTested,
    SensorFailed,
    TrainBegan,
    TrainEnded,
)
from wayside_shared.passes import MAX_LABEL, Axle
from wayside_sim.firmware.link import Link
from wayside_sim.player import report_axle, report_begin

# Straight lines: a 28 mm flange whose flank runs from (22, 26) to (35, 0), then a level tread.
CORNERS = [(0, 0), (0, 18), (14, 28), (22, 26), (35, 0), (130, 0)]


def contour_frames(first_number):
    points = [
        f"{x0 + (x1 - x0) * i / 8:g}/{y0 + (y1 - y0) * i / 8:g}"
        for (x0, y0), (x1, y1) in pairwise(CORNERS)
        for i in range(8)
    ]
    parts = enumerate((points[:20], points[20:]))
    return [
        frame(
            first_number + i,
            "CONTOUR",
            "n=1,rail=R",
            f"part={i + 1},parts=2,points={';'.join(part)}",
        )
        for i, part in parts
    ]


def link_with(axles, **options):
    link = Link("b00", **options)
    for n in range(1, axles + 1):
        link.send("AXLE", [f"n={n}"])
    return link


def converse(link, driver, *, lose=lambda: False, deaf=False):
    events = []
    for step in range(200):
        link.send_status()
        for data in iter(link.outgoing, b""):
            events += driver.feed(data[:9] + data[10:] if lose() else data)
        if driver.mark:
            driver.stored(driver.mark)
        if (reply := driver.replies(step)) and not (deaf or lose()):
            link.receive(reply)
    return events


def axles_in(events):
    return [event.train_axle for event in events if isinstance(event, AxleRead)]


def lost_in(events):
    return sum(e.count for e in events if isinstance(e, Fault) and e.kind == "lost_frames")


def test_a_train_is_read_as_documented():
    events = driver_from(HEAD).feed(
        frame(1, "BEGIN", "ambient_c=12.5,sensor_gap_m=0.2,later=1")
        + frame(2, "SENSOR", "name=bearing_rise_c,rail=R,state=dead")
        + frame(3, "AXLE", "n=1,a_us=7500,bearing_rise_c=22.1/")
        + frame(4, "TEST", "passed=1")
        + frame(5, "END", "axles=1")
    )
    assert events == [
        TrainBegan(ambient_c=12.5, sensor_gap_m=0.2),
        SensorFailed("bearing rise", "R", "dead"),
        AxleCrossed(1, 7500, None, {"bearing_rise_c": (22.1, None)}),
        SelfTested(None),
        TrainEnded(1),
    ]


def told_of(transit_us, gap="gap_us=510", sensor=None):
    """The flags and the last announcement for eight cool axles."""
    bodies = [("TEST", "passed=1"), ("BEGIN", "sensor_gap_m=0.2")]
    for n, gaps in enumerate((1, 10, 63, 72, 83, 92, 145, 154), 1):  # Two hoppers.
        times = f"a_us={gaps * transit_us},b_us={(gaps + 1) * transit_us}"
        bodies.append(("AXLE", f"n={n},{times},{gap},bearing_rise_c=2{n}/1{n}"))
    if sensor:
        bodies[4:4] = [("SENSOR", sensor), ("SENSOR", sensor.split(",")[0], "state=ok")]
    bodies += [("TEST", "passed=1"), ("END", "axles=8")]
    site, data = Site(), b"".join(frame(n, *body) for n, body in enumerate(bodies, 1))
    site.tell("head", *driver_from(HEAD).feed(data))
    return site.passes[0].flags, site.said[-1].text


@pytest.mark.parametrize(
    ("train", "flags", "words"),
    [
        ((3600,), (), "No defects"),
        ((3600, "gap_us=510", "name=speed,state=saturated"), ("too_fast",), "Train too fast"),
        ((3600, "gap_us=510", "name=sampling,state=dead"), ("wheels_unread",), "not working"),
        ((6400, "released=1"), (), "No defects"),
        ((3600, "released=1"), ("too_fast",), "Train too fast. Detector not working"),
    ],
)
def test_a_train_that_the_head_could_not_read_is_not_free_of_defects(train, flags, words):
    found, said = told_of(*train)
    assert found == flags
    assert words in said


@pytest.mark.parametrize(
    ("last", "idle_s", "flags"), [("WAIT", 2, ["wheels_unread"]), ("WAIT", 40, []), ("END", 2, [])]
)
def test_the_rest_of_a_train_that_the_head_restarted_under_is_not_trusted(last, idle_s, flags):
    driver = driver_from(HEAD)
    driver.feed(frame(1, "BEGIN") + frame(2, "AXLE", "n=1,a_us=5") + frame(3, last, "axles=1"))
    driver.feed(frame(0, "STATUS", "oldest=1,sent=0,dropped=0", boot="b01") * idle_s)
    _began, *faults = driver.feed(frame(1, "BEGIN", boot="b01"))
    assert [fault.flag for fault in faults] == flags


def test_a_failed_self_test_gives_the_heads_own_cause():
    data = frame(1, "TEST", "passed=0,cause=MicroPython 1.22 is too old%2C sorry")
    assert driver_from(HEAD).feed(data) == [SelfTested("MicroPython 1.22 is too old, sorry")]


def test_an_impossible_value_is_set_aside_and_its_mate_kept():
    axle, fault = driver_from(HEAD).feed(frame(1, "AXLE", "n=1,bearing_rise_c=5000/20"))
    assert axle.readings == {"bearing_rise_c": (None, 20.0)}
    assert "5000 °C is impossible" in fault.cause


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_line_loses_and_doubles_nothing(seed):
    rng, link = random.Random(seed), link_with(100)
    events = converse(link, driver_from(HEAD), lose=lambda: rng.random() < 0.3)
    assert axles_in(events) == list(range(1, 101))
    assert link.held_bytes == 0


def test_a_restarted_agent_gets_only_what_was_not_on_disk():
    link = link_with(10)
    list(iter(link.outgoing, b""))
    driver = settings_from(HEAD).sensors[0].model.new_driver(Mark("b00", 6))
    assert axles_in(converse(link, driver)) == [7, 8, 9, 10]


def test_frames_that_overflowed_the_head_are_counted():
    link = link_with(100, capacity_bytes=600)
    events = converse(link, driver_from(HEAD))
    assert lost_in(events) == link.dropped == 100 - len(axles_in(events))


def test_a_head_that_cannot_hear_does_not_hold_up_its_later_frames():
    damaged = iter([False, False, True])
    events = converse(link_with(5), driver_from(HEAD), lose=lambda: next(damaged, False), deaf=True)
    assert (axles_in(events), lost_in(events)) == ([1, 3, 4, 5], 1)


@pytest.mark.parametrize(("rules", "rise_mm"), [("europe", 10), ("north-america", 9.525)])
def test_a_contour_is_measured_and_confirmed_only_with_its_axle(rules, rise_mm):
    driver = driver_from(f'rules = "{rules}"\n{HEAD}')
    driver.feed(frame(1, "BEGIN") + b"".join(contour_frames(2)))
    assert driver.mark == Mark("b00", 1)
    (axle,) = driver.feed(frame(4, "AXLE", "n=1,flange_height_mm=30/"))
    assert axle.readings["flange_height_mm"] == (30, 28)
    assert axle.readings["flange_thickness_mm"] == (None, pytest.approx(35 - rise_mm / 2))
    assert driver.mark == Mark("b00", 4)


def test_a_contour_with_a_part_missing_is_not_measured():
    axle, fault = driver_from(HEAD).feed(contour_frames(1)[0] + frame(2, "AXLE", "n=1"))
    assert (axle.readings, fault.kind) == ({}, "unmeasured_contours")


def test_a_played_wheel_whose_car_is_known_but_not_its_axle_keeps_its_readings():
    link, readings = Link("b00"), {"bearing_rise_c": (140.0, None)}
    report_axle(link, Axle(3, readings, "IOCC 1"))
    assert AxleRead(3, readings, "IOCC 1") in converse(link, driver_from(HEAD))


def test_the_longest_names_in_any_script_fit_a_frame():
    link, name = Link("b00"), "🚂" * MAX_LABEL
    report_begin(link, replace(make_pass(train=name, track=name, direction=name), id=name))
    (began,) = (e for e in converse(link, driver_from(HEAD)) if isinstance(e, TrainBegan))
    assert {began.train, began.track, began.direction, began.pass_id} == {name}


def test_an_adapter_that_echoes_a_request_to_resend_does_not_cost_that_frame():
    driver = driver_from(HEAD)
    events = driver.feed(frame(1, "AXLE", "n=1") + frame(3, "AXLE", "n=3"))
    events += driver.feed(asked := driver.replies(1.0))
    events += driver.feed(frame(2, "AXLE", "n=2"))
    assert b"RESEND" in asked
    assert events == [AxleRead(n, {}) for n in (1, 2, 3)]
