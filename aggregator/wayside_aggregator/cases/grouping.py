"""Puts each alarm in a case, so that repeats on one wheel reach the desk as one piece of work."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.case_changes import (
    GRAVITY,
    SILENT_RULE,
    UNREADABLE_RULE,
    CaseKey,
    case_of_alarm,
    change_subject,
    gravity_and_alert,
    merge_cases,
    move_alarm,
    open_case,
    open_case_number,
    open_case_of_alarm,
    set_alert,
    site_subject,
    sum_up,
    wheel_subject,
    wheelset_subject,
)
from wayside_aggregator.store.cases import acknowledge
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.maintenance import SILENCED, window_at
from wayside_aggregator.store.part_cases import present_wheel
from wayside_shared.alarms import Alarm
from wayside_shared.passes import SIDES

_IN_SUBJECTS = {"site": ("site",), "position": ("site", "train_axle", "rail", "pass_id")}
_PARTS_OF_A_CAR = ("truck", "car", "place")
"""Each has cases of its own, apart from those of the wheelset by which it is named."""


def place_of(subject: str) -> dict[str, Any]:
    """The fields that give an alarm this `subject`, as far as they say where on a train it is."""
    kind, rest = subject.split("/", 1)
    names = _IN_SUBJECTS.get(kind, ("axle", "side", "car"))
    pairs = zip(names, rest.split("/", max(1, len(names) - 1)), strict=False)
    place = {name: int(part) if "axle" in name else part for name, part in pairs if part != "None"}
    return place | ({"per": kind} if kind in _PARTS_OF_A_CAR else {})


def alert_of(alarm: Alarm) -> str:
    """What needs attention. It is the same for the rules that one wheel breaks in one pass."""
    place = f"{alarm.pass_id}/{alarm.train_axle}/{alarm.rail}" if alarm.pass_id else alarm.id
    return f"{alarm.severity}/{alarm.site}/{place}"


def is_notified(alarm: Alarm) -> bool:
    return alarm.severity == "stop" or alarm.rule in (SILENT_RULE, UNREADABLE_RULE)


def put_in_case(store: Store, number: int, alarm: Alarm, now: datetime, *, rose: bool) -> None:
    """Call it for an alarm that has changed, in the same transaction.

    It `rose` if it is new, or graver than it was. A mere repeat reopens nothing.
    """
    before = case_of_alarm(store, number)
    if before and before.closed and not rose:
        sum_up(store, before.number, now)
        return
    # It may come out of a backlog, or come again, after its wheelset has gone to another car.
    moved = alarm.car and alarm.per not in _PARTS_OF_A_CAR and present_wheel(store, number, now)
    subject = _subject(store, replace(alarm, **moved._asdict()) if moved else alarm)
    if silenced := _is_silenced(store, alarm, before, now):
        subject = site_subject(alarm.site, SILENCED)
    case = _case_for(store, subject, before if before and not before.closed else None)
    move_alarm(store, number, case)
    if rose or not before or case != before.number:
        _alert_if_due(store, case, alarm, now)
    for each in {case, before.number if before else case}:
        sum_up(store, each, now)
    if silenced and rose:
        acknowledge(store, Actor("Wayside", now), case, "The site is under maintenance.", None)


def _is_silenced(store: Store, alarm: Alarm, before: CaseKey | None, now: datetime) -> bool:
    """A maintenance window silences its site's own faults, and nothing that is about a train.

    They get a case apart, because a train that was not inspected must not join one that is silent.
    """
    if alarm.pass_id or alarm.train or alarm.train_axle or alarm.car or alarm.severity == "stop":
        return False
    if before and before.subject != site_subject(alarm.site, SILENCED):
        return False
    is_own = alarm.rule in ("integrity", "detector_bias") or alarm.rule.endswith("_offset")
    return is_own and window_at(store, alarm.site, now) is not None


def join_cases_of_wheelset(store: Store, alarm: Alarm, now: datetime) -> None:
    """Several kinds of detector point at an alarm's wheelset, so both its ends are one case now."""
    sides = (*SIDES, None) if alarm.car else ()
    subjects = [wheel_subject(alarm.car or "", alarm.axle, side) for side in sides]
    joint = open_case_of_alarm(store, alarm.site, alarm.id)
    apart = [case for each in subjects if (case := open_case_number(store, each))]
    if joint is None or not (alarm.car and apart):
        return
    joint = open_case_number(store, wheelset_subject(alarm.car, alarm.axle)) or joint
    change_subject(store, joint, wheelset_subject(alarm.car, alarm.axle))
    for case in set(apart) - {joint}:
        merge_cases(store, case, joint)
        sum_up(store, case, now)
        if is_notified(alarm):  # An older stop that was acknowledged must not answer for this one.
            set_alert(store, joint, alert_of(alarm), now)
    sum_up(store, joint, now)


def _subject(store: Store, alarm: Alarm) -> str:
    if alarm.car and alarm.per in _PARTS_OF_A_CAR:
        # What drags is found at one axle today and at the next tomorrow.
        axle = None if alarm.per == "place" else alarm.axle
        return f"{alarm.per}/{axle}/None/{alarm.car}"
    if alarm.car and open_case_number(store, wheelset_subject(alarm.car, alarm.axle)):
        return wheelset_subject(alarm.car, alarm.axle)
    if alarm.car:
        return wheel_subject(alarm.car, alarm.axle, alarm.side)
    if alarm.train_axle:
        return f"position/{alarm.site}/{alarm.train_axle}/{alarm.rail}/{alarm.pass_id}"
    return site_subject(alarm.site, alarm.rule)


def _case_for(store: Store, subject: str, before: CaseKey | None) -> int:
    """A case that was opened by position in the train follows its alarms to their wheel."""
    case = open_case_number(store, subject)
    if before is None or before.number == case or not before.subject.startswith("position/"):
        return case or open_case(store, subject)
    if case is None:
        change_subject(store, before.number, subject)
        return before.number
    merge_cases(store, before.number, case)
    return case


def _alert_if_due(store: Store, case: int, alarm: Alarm, now: datetime) -> None:
    """A graver alarm undoes an acknowledgement, and so does one more that is notified."""
    gravity, last_alert = gravity_and_alert(store, case)
    alert = alert_of(alarm)
    if GRAVITY[alarm.severity] > gravity or (is_notified(alarm) and alert != last_alert):
        set_alert(store, case, alert, now)
