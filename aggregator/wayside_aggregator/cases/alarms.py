"""Raises alarms, from the boxes and from the centre. None is stored without its case."""

from dataclasses import replace
from datetime import datetime

from wayside_aggregator.cases.grouping import alert_of, is_notified, put_in_case
from wayside_aggregator.store.alarms import (
    delete_open_alarm,
    is_settled,
    known_alarm,
    note_raised_by_centre,
    save_alarm,
    set_recalled,
)
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.case_changes import GRAVITY, sum_up
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import is_recalled_pass
from wayside_aggregator.store.part_cases import settle_cases
from wayside_shared.alarms import Alarm, Telling

_FURTHEST_LAST: tuple[Telling | None, ...] = (None, "owed", "not_told", "told")


def add_alarm(
    store: Store,
    alarm: Alarm,
    now: datetime,
    *,
    time_in_doubt: bool = False,
    recalled: bool = False,
) -> bool:
    """Add an alarm, or what this copy adds to the one with its id. Returns whether it was news.

    `time_in_doubt` says that the clock which timed it was wrong, or could not be confirmed.
    `recalled` says that its box had delivered this copy before, to a store that is lost.
    """
    with store.writing():
        known = known_alarm(store, alarm.site, alarm.id)
        alarm = _merged(known, alarm) if known else alarm
        return _put(store, alarm, known, now, time_in_doubt, recalled)


def revise_alarm(store: Store, alarm: Alarm, now: datetime) -> None:
    """Add or replace one of the centre's own, which it has judged afresh from the passes."""
    with store.writing():
        if known := known_alarm(store, alarm.site, alarm.id):
            if is_settled(store, alarm.site, alarm.id):
                return
            alarm = replace(alarm, crew=known.crew, told_at=known.told_at)
        recalled = is_recalled_pass(store, alarm.site, alarm.pass_id)
        if _put(store, alarm, known, now, time_in_doubt=False, recalled=recalled):
            note_raised_by_centre(store, alarm)


def withdraw_alarm(store: Store, site: str, alarm_id: str, now: datetime) -> None:
    """Remove an open alarm of the centre's own, which passes that came late have disproved."""
    with store.writing():
        if is_settled(store, site, alarm_id):
            return
        for case, reason in delete_open_alarm(store, site, alarm_id):
            sum_up(store, case, now)
            detail = f"Passes that came later disprove this alarm at {site}: {reason}"
            audit(store, Actor("Wayside", now), "withdrew", f"case {case}", detail)


def _merged(known: Alarm, copy: Alarm) -> Alarm:
    """Copies come in any order. The gravest counts, a car is not forgotten, and told stays told."""
    named = copy if copy.car or not known.car else known
    gravest = max(named, copy, known, key=lambda alarm: GRAVITY[alarm.severity])
    furthest = max(known, copy, key=lambda alarm: _FURTHEST_LAST.index(alarm.crew))
    return replace(
        gravest,
        time=known.time,  # A corrected time depends on how long each copy travelled.
        train=named.train,
        car=named.car,
        axle=named.axle,
        side=named.side,
        crew=furthest.crew,
        told_at=furthest.told_at,
    )


def _put(
    store: Store,
    alarm: Alarm,
    known: Alarm | None,
    now: datetime,
    time_in_doubt: bool,
    recalled: bool,
) -> bool:
    if alarm == known:
        return False
    alert = alert_of(alarm) if is_notified(alarm) else None
    number = save_alarm(store, alarm, alert, now, time_in_doubt=time_in_doubt)
    rose = known is None or GRAVITY[alarm.severity] > GRAVITY[known.severity]
    if rose or not recalled:  # What is live stays live, and live news makes old news live.
        set_recalled(store, number, recalled=recalled)
    put_in_case(store, number, alarm, now, rose=rose)
    if alarm.car and alarm.axle:  # It may come out of a backlog, after its wheel has been changed.
        settle_cases(store, Actor("Wayside", now), [(alarm.car, alarm.axle)], "alarm")
    return True
