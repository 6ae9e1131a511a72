"""The words that a crew hears."""

from dataclasses import replace

import pytest

from tests.support.edge import HEAD, RADIO, settings_from
from tests.support.passes import make_pass
from wayside_shared.alarms import Finding, alarm_from

PASS = replace(make_pass(), track="2", direction=None)


def verdict(*findings, setting=""):
    """Each finding is a rule, a severity and an axle."""
    alarms = [
        alarm_from(Finding(rule=r, severity=s, reason="", train_axle=n, rail="L"), PASS, None, "")
        for r, s, n in findings
    ]
    settings = settings_from(f"[announcer]\n{setting}\n{HEAD}")
    return settings.announcer.wording.verdict(PASS, alarms, 40, settings.rules, inspected=True)


def test_stops_come_first_then_axles_in_order_and_each_defect_once():
    said = verdict(
        ("hot_wheel", "inspect", 9),
        ("bearing_outlier", "inspect", 9),
        ("hollow", "inspect", 2),
        ("bearing_absolute", "stop", 9),
    )
    assert said.text == (
        "Wayside detector, milepost 15, track 2. Stop your train. Hot bearing, left rail, axle 9. "
        "Hollow tread, left rail, axle 2. Hot wheel, left rail, axle 9. Total axles 40. "
        "Detector out."
    )


@pytest.mark.parametrize(
    ("severity", "setting", "expected"),
    [
        ("inspect", "", "defects"),
        ("watch", "", "no_defects"),
        ("watch", 'from_severity = "watch"', "defects"),
        ("stop", 'from_severity = "stop"', "stop"),
    ],
)
def test_the_crew_hears_of_alarms_from_a_severity_up(severity, setting, expected):
    said = verdict(("hot_wheel", severity, 1), setting=setting)
    assert (said.verdict, "No defects" in said.text) == (expected, expected == "no_defects")


@pytest.mark.parametrize(("count", "more"), [(8, False), (9, True)])
def test_eight_defects_are_told_in_full(count, more):
    said = verdict(*(("hot_wheel", "inspect", n + 1) for n in range(count)))
    assert (said.text.count("Hot wheel"), "more: inspect" in said.text) == (8, more)


def test_a_command_has_a_minute_unless_it_says_otherwise():
    commands = settings_from(f"{HEAD}{RADIO}{RADIO}timeout_s = 0.5").announcer.commands
    assert [command.timeout_s for command in commands] == [60, 0.5]
