"""Reports of axles, trucks, cars and places, and of the users' own quantities, in a box."""

from dataclasses import replace

import pytest

from tests.support.edge import BEGIN_LINE, END_LINE, Site, hot_box, settings_from
from wayside_edge.logs import alarm_line
from wayside_edge.pushed_rules import PushedRules
from wayside_shared.errors import InputError
from wayside_shared.messages import to_json
from wayside_shared.pushes import RulePush

BEARINGS = "left_bearing_rise_f right_bearing_rise_f"


def detector(*forms, settings=""):
    """Lines of the first form start with A, and those of the second with B."""
    tables = [
        f'{{kind = "axle", starts_with = "{mark},", delimiter = ",", '
        f"fields = {['', 'train_axle', *fields.split()]}}}"
        for mark, fields in zip("AB", forms, strict=False)
    ]
    return hot_box(settings, (BEGIN_LINE, *tables, END_LINE))


def reported(toml, *lines, axles=4):
    site = Site(toml).prints(["TRAIN 1 EAST", *lines, f"END {axles} AXLES"])
    site.wait(3)
    return site


def each_axle(*cells):
    return [f"A,{n},{30 + n},{35 - n},{cell}" for n, cell in enumerate(cells, 1)]


def test_what_drags_stops_the_train_once_whichever_line_says_so():
    toml = detector("rail dragging", settings="every_axle = false")
    site = reported(toml, "A,3,L,no", "A,3,L,YES", "A,3,R,1")
    assert len({alarm.id for alarm in site.alarms}) == 1
    assert site.verdicts == ["alarm", "stop"]
    assert "Stop your train. Dragging equipment, axle 3." in site.said[0].text
    assert alarm_line(site.alarms[0]) == "ALARM stop at axle 3: Dragging equipment was detected."


@pytest.mark.parametrize(
    ("cells", "settings", "verdict"),
    [
        (("N", "N", "N", "N"), "", "no_defects"),
        (("", "", "", ""), "", "not_working"),
        (("", "", "", ""), 'no = [""]', "no_defects"),
        (("N", "maybe", "N", "N"), "", "not_working"),
    ],
)
def test_what_is_neither_yes_nor_no_clears_no_train(cells, settings, verdict):
    toml = detector(f"{BEARINGS} high_wide", settings=settings)
    assert reported(toml, *each_axle(*cells)).verdicts == [verdict]


@pytest.mark.parametrize(
    ("per", "cells", "verdict"),
    [
        ("car", ("", "", "", ""), "not_working"),
        ("car", ("", "", "", "N"), "no_defects"),
        ("truck", ("N", "", "", "N"), "no_defects"),
        ("axle", ("N", "", "", ""), "not_working"),
    ],
)
def test_a_users_own_yes_or_no_must_be_answered_for_each_of_its_parts(
    tmp_path, per, cells, verdict
):
    declared = f'quantities.loose = {{per = "{per}", yes_or_no = true}}\nloose.severity = "stop"'
    (rules := tmp_path / "rules.toml").write_text(declared)
    toml = f'rules = "{rules}"\n{detector(f"{BEARINGS} loose")}'
    assert reported(toml, *each_axle(*cells)).verdicts == [verdict]


@pytest.mark.parametrize("sizes_mm", [(1360, 1350), (1350, 1360), (1360, 1370)])
def test_an_axle_that_is_read_twice_keeps_a_reading_past_either_end_of_its_range(sizes_mm):
    toml = detector("back_to_back_mm", "back_to_back_mm", settings="every_axle = false")
    site = reported(f'rules = "europe"\n{toml}', *map("{},2,{}".format, "AB", sizes_mm))
    assert {alarm.rule for alarm in site.alarms} == {"back_to_back"}
    assert set(site.passes[0].readings["back_to_back_mm"]) == set(sizes_mm)


@pytest.mark.parametrize(
    ("cells", "verdict", "alarms"),
    [
        (("0.6", "0.6", "0.1", "0.1"), "defects", ["hunting"]),
        (("", "0.6", "0.1", ""), "defects", ["hunting"]),
        (("0.1", "", "0.2", ""), "no_defects", []),
        (("", "", "", ""), "not_working", ["integrity"]),
    ],
)
def test_a_trucks_reading_may_stand_on_one_line_or_on_both(cells, verdict, alarms):
    lines = (f"A,{n},{cell}" for n, cell in enumerate(cells, 1))
    site = reported(detector("hunting_index"), *lines)
    assert (site.verdicts, [alarm.rule for alarm in site.alarms]) == ([verdict], alarms)


def test_a_name_without_a_side_serves_a_car_but_no_wheel():
    toml = detector(BEARINGS, "car axle gross_load_kips", settings="every_axle = false")
    [alarm] = reported(toml, "B,1,IOCC 7,1,300").alarms
    assert (alarm.rule, alarm.car, alarm.part) == ("overload", "IOCC 7", "whole car")
    assert alarm_line(alarm).startswith("ALARM inspect at axle 1 ('IOCC 7' whole car): ")
    [alarm] = reported(toml, "B,1,IOCC 7,1,200", "A,1,180,120").alarms
    assert (alarm.rule, alarm.car, alarm.rail) == ("bearing_absolute", None, "L")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("left_crack_mm", "must be declared in the box's rule file"),
        ("left_hunting_index", "did you mean 'hunting_index'"),
        ("acoustic_score", "needs a rail field"),
        ("car axle left_flat_length_mm", "only together"),
    ],
)
def test_a_field_that_fits_no_quantity_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        settings_from(detector(fields))


@pytest.mark.parametrize(
    ("pushed", "cause"),
    [
        ("quantities.crack_in = {}\ncrack.stop_mm = 2", None),
        ("hot_wheel.inspect_f = 450", "reads crack_mm, which the set does not declare"),
        ("quantities.crack_kn = {}", "does not declare"),
        ('quantities.crack_mm.per = "axle"', "already known as crack_mm for each wheel"),
    ],
)
def test_a_pushed_set_cannot_leave_a_sensors_quantity_unjudged(tmp_path, pushed, cause):
    (rules := tmp_path / "rules.toml").write_text("quantities = {crack_mm = {}, unused = {}}")
    settings = settings_from(f'rules = "{rules}"\n{detector("left_crack_in")}')
    box = PushedRules(replace(settings, state=tmp_path))
    box.offer(to_json(RulePush(toml=pushed)))
    assert box.answer.state == ("refused" if cause else "waiting")
    assert (cause or "") in (box.answer.cause or "")
