""" "No defects" is said only with all the evidence, and of the train that is really there."""

import pytest

from tests.support.edge import (
    AEI,
    AXLE_LINE,
    BEGIN_LINE,
    END_LINE,
    TEST_LINES,
    UNMAPPED_END,
    Site,
    hot_box,
    report,
)
from wayside_edge.events import AxleRead, SelfTested, TagRead, TrainBegan, TrainEnded

NO_END = BEGIN_LINE, AXLE_LINE, UNMAPPED_END
TESTED = BEGIN_LINE, AXLE_LINE, END_LINE, TEST_LINES
DEFECTS_ONLY = "every_axle = false"


def after_silence(site):
    site.wait(3)
    return site.verdicts


@pytest.mark.parametrize("toml", [hot_box(), hot_box(lines=NO_END), hot_box(DEFECTS_ONLY)])
def test_a_whole_report_over_a_port_that_has_just_opened_is_cleared(toml):
    site = Site(toml)
    site.port(None)
    site.prints(report())
    assert (after_silence(site), site.alarms) == (["no_defects"], [])


def test_a_report_with_no_end_line_is_not_cleared_if_its_port_closes():
    site = Site(hot_box(lines=NO_END)).prints(report(axles=12)[:7])
    site.port("gone")
    assert after_silence(site) == ["not_working"]
    assert "a port was lost or opened during the report" in site.alarms[0].reason
    assert site.passes[0].flags == ("port_broken",)


@pytest.mark.parametrize("changes", [["gone", None], [None]])
def test_a_report_of_defects_is_not_cleared_if_its_port_was_away_before_its_end(changes):
    site = Site(hot_box(DEFECTS_ONLY)).prints(["TRAIN 1 EAST"])
    for problem in changes:
        site.port(problem)
    site.prints(["END 8 AXLES"]).prints(["TRAIN 2 EAST", "END 8 AXLES"])
    assert site.verdicts == ["not_working", "no_defects"]


def test_a_port_that_is_lost_after_the_end_of_a_report_spoils_nothing():
    site = Site(hot_box() + hot_box('name = "second"', port="q")).prints(report())
    site.port("gone")
    assert site.prints(report(), "second").verdicts == ["no_defects"]


def test_a_report_of_defects_that_lacks_its_first_line_is_not_cleared():
    assert Site(hot_box(DEFECTS_ONLY)).prints(["END 8 AXLES"]).verdicts == ["not_working"]


@pytest.mark.parametrize(
    ("settings", "open_s", "verdict"),
    [(DEFECTS_ONLY, 1.9, "not_working"), (DEFECTS_ONLY, 2, "no_defects"), ("", 0, "no_defects")],
)
def test_with_no_first_line_the_port_must_have_been_open_or_the_numbers_whole(
    settings, open_s, verdict
):
    site = Site(hot_box(settings, (AXLE_LINE, END_LINE)))
    site.wait(50)
    site.port(None)
    site.wait(open_s)
    assert site.prints(report()[1:]).verdicts == [verdict]


@pytest.mark.parametrize("line", ["AX,3,---,---", "AX,9,30,31"])
def test_a_defect_with_no_reading_or_beyond_the_last_axle_is_not_cleared(line):
    site = Site(hot_box(DEFECTS_ONLY)).prints(["TRAIN 1 EAST", line, "END 8 AXLES"])
    assert site.verdicts == ["not_working"]


def test_a_train_with_one_axle_in_eight_read_is_not_cleared():
    lines = [x if n % 8 == 0 else f"AX,{n},---,---" for n, x in enumerate(report(axles=400)[:-1])]
    site = Site(hot_box()).prints([*lines, "END 400 AXLES"])
    assert (site.verdicts, site.passes[0].flags) == (["not_working"], ("too_few_read",))
    assert "bearing rise is unread on 700 of 800 wheels" in site.alarms[0].reason


@pytest.mark.parametrize(
    ("share", "axles", "unread", "verdict"),
    [
        ("", 400, 8, "no_defects"),
        ("", 400, 9, "not_working"),
        ("", 48, 1, "not_working"),
        ("unread_bearing_share = 0", 400, 1, "not_working"),
    ],
)
def test_one_bearing_in_a_hundred_may_be_unread(share, axles, unread, verdict):
    site = Site(f"[integrity]\n{share}\n{hot_box()}")
    assert site.prints(report(axles=axles, unread=range(5, 5 * unread + 1, 5))).verdicts == [
        verdict
    ]


@pytest.mark.parametrize("key", ["impact_kn", "flange_height_mm"])
@pytest.mark.parametrize(("unread", "verdict"), [(2, "no_defects"), (3, "not_working")])
def test_of_other_readings_one_in_ten_may_be_missing(key, unread, verdict):
    site = Site()
    pairs = [(None, None) if n < unread else (28 + n / 10, 28.0) for n in range(20)]
    axles = [AxleRead(n, {key: pair}) for n, pair in enumerate(pairs, 1)]
    site.tell("head", TrainBegan(), *axles, SelfTested(None), TrainEnded(20))
    assert site.verdicts == [verdict]


@pytest.mark.parametrize("time_ms", [None, 10**12])
def test_a_head_that_reads_impacts_and_not_one_bearing_clears_nothing(time_ms):
    site = Site()
    readings = [{"bearing_rise_c": (None, None), "impact_kn": (99.0 + n, 99.0)} for n in range(6)]
    axles = [AxleRead(n, each) for n, each in enumerate(readings, 1)]
    site.tell("head", TrainBegan(time_ms), *axles, SelfTested(None), TrainEnded(6))
    assert site.verdicts == ["not_working"]


def test_a_failed_self_test_outlives_restarts_and_stands_until_one_passes():
    site = Site(hot_box(lines=TESTED)).prints(["TEST OK", "TEST FAIL"])
    for train in (1, 2):
        site.restart(after_s=86_400)
        assert "failed its self-test" in site.box.health.summary()["ascii"]
        site.prints(report(train))
    site.prints(["TEST OK"]).restart()
    assert site.prints(report(3)).verdicts == ["not_working", "not_working", "no_defects"]
    assert site.box.health.summary() == {"ascii": "ok"}


@pytest.mark.parametrize("notes", [{}, {"self-tests": b"\0\0", "announcer": b"[{}]"}])
def test_a_self_test_that_is_not_known_is_not_passed(notes):
    site = Site(hot_box(lines=TESTED)).prints(["TEST OK"])
    site.notes = dict(notes)
    site.restart()
    assert site.prints(report()).verdicts == ["not_working"]
    assert site.passes[0].flags == ("untested",)
    assert "ascii is not known to have passed a self-test" in site.alarms[0].reason


@pytest.mark.parametrize("pause_s", [0, 60])
@pytest.mark.parametrize("lines", [NO_END, (BEGIN_LINE, AXLE_LINE, END_LINE)])
def test_a_report_that_lacks_its_direction_does_not_borrow_the_last_trains(lines, pause_s):
    toml = '[announcer]\nleft_rail = "north rail"\n' + hot_box('sides = "travel"', lines)
    site = Site(toml).prints(report(1, direction="WEST")[:-1])
    site.wait(pause_s)
    site.prints(report(2, hot=[3])[1:]).wait(3)
    assert "sides_in_doubt" in site.passes[1].flags
    assert [said.text.count("Hot bearing, side in doubt, axle 3.") for said in site.said[-2:]] == [
        1,
        1,
    ]


def test_a_report_does_not_borrow_the_last_trains_ambient_after_a_silence():
    begin = r"{kind = 'begin', pattern = 'AIR (?P<ambient_c>\d+)'}"
    axle = '{kind = "axle", fields = ["left_bearing_temp_c", "right_bearing_temp_c"]}'
    site = Site(hot_box(lines=(begin, axle))).prints(["AIR 40", "61 62"])
    site.wait(1.9)
    site.prints(["63 64"]).wait(2)
    site.prints(["65 66"]).wait(2)
    assert [passing.reading_count for passing in site.passes] == [4, 0]


def tags(*cars, turned=False):
    return [TagRead(car, 4, 16.0, turned) for car in cars]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("lines", [NO_END, (BEGIN_LINE, AXLE_LINE, END_LINE)])
def test_a_reprint_stops_no_train_and_leaves_the_tags_to_the_next_one(lines, restarts):
    site = Site(hot_box(lines=lines) + AEI)
    site.tell("aei", *tags("HOT 1", "HOT 2"))
    site.prints(report(1, hot=[3])).wait(3600)
    if restarts:
        site.restart()
    site.tell("aei", *tags("COOL 1", "COOL 2"))
    site.prints(report(1, hot=[3])).wait(3)
    assert site.set_aside == ["reprinted_reports"]
    site.prints(report(2))
    assert after_silence(site) == ["alarm", "stop", "no_defects"]
    assert [passing.car[0] for passing in site.passes] == ["HOT 1", "COOL 1"]
    assert {alarm.car for alarm in site.alarms} == {"HOT 1"}


def test_a_reprint_that_the_next_report_follows_at_once_is_known_too():
    site = Site(hot_box(lines=NO_END)).prints(report(1, hot=[3]))
    site.prints(report(1, hot=[3]) + report(2)).wait(3)
    assert [passing.train for passing in site.passes] == ["1", "2"]


def test_a_report_that_only_begins_like_the_last_loses_nothing_and_alarms_as_it_differs():
    site, first = Site(hot_box()), report(1, hot=[3])
    site.prints(first).wait(600)
    site.prints(first[:6])
    assert len(site.said) == 2
    site.prints(["AX,6,41,42"])
    assert site.verdicts[2:] == ["alarm"]
    site.prints(first[7:])
    assert [passing.reading_count for passing in site.passes] == [16, 16]


def test_a_report_that_is_only_the_start_of_the_last_is_used_after_a_silence():
    site = Site(hot_box()).prints(report(1, hot=[3])).prints(report(1, hot=[3])[:5])
    site.wait(1.9)
    assert len(site.passes) == 1
    site.wait(0.2)
    assert (site.verdicts[-1], site.passes[1].flags) == ("stop", ("incomplete",))


@pytest.mark.parametrize(("after_s", "passes"), [(899, 1), (901, 2)])
def test_a_report_of_one_defect_may_be_a_later_trains_too(after_s, passes):
    site, lines = Site(hot_box(DEFECTS_ONLY)), ["TRAIN 1 EAST", "AX,3,200,40", "END 8 AXLES"]
    site.prints(lines).wait(after_s)
    assert len(site.prints(lines).passes) == passes


def test_a_report_with_no_defect_is_known_again_by_its_train():
    site = Site(hot_box(DEFECTS_ONLY))
    assert site.prints(["TRAIN 1 EAST", "END 8 AXLES"] * 2).verdicts == ["no_defects"]


@pytest.mark.parametrize("place", [-1, 99])
def test_a_test_that_is_passed_in_a_reprint_clears_no_failure(place):
    site, lines = Site(hot_box(lines=TESTED)), report(1)
    lines.insert(place, "TEST OK")
    site.prints(lines).prints(["TEST FAIL"]).wait(60)
    site.prints(lines).wait(60)
    assert site.prints(report(2)).verdicts[-1] == "not_working"


def test_a_detector_that_prints_nothing_but_its_last_report_is_at_fault():
    site, health = Site(hot_box()), []
    for train in (1, 1, 1, 1, 2):
        health.append(site.prints(report(train)).box.health.summary()["ascii"])
    assert health == ["ok", "ok", "ok", "prints the same report again and again", "ok"]


@pytest.mark.parametrize(
    "reads",
    [
        tags("A 1", "A 2", "A 3"),
        tags("A 1") + tags("A 1", "A 2", turned=True),
        [TagRead("A 1", 6, 16.0, False), *tags("A 2")],
    ],
)
def test_tags_that_contradict_the_report_name_no_car(reads):
    site = Site(hot_box() + AEI)
    site.tell("aei", *reads)
    assert set(site.prints(report(hot=[3])).passes[0].car) == {None}


def test_tags_name_no_wheel_while_its_side_is_in_doubt():
    late = r"{kind = 'end', pattern = 'END (?P<axles>\d+) (?P<direction>\w+)'}"
    site = Site(hot_box('sides = "travel"', (BEGIN_LINE, AXLE_LINE, late)) + AEI)
    site.tell("aei", *tags("A 1", "A 2"))
    assert set(site.prints([*report()[1:-1], "END 8 WEST"]).passes[0].car) == {None}
