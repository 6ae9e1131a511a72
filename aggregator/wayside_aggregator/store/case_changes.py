"""The changes that make up a case's life. `cases/` decides which of them an alarm calls for."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from wayside_aggregator.store.database import Store
from wayside_shared.alarms import SEVERITIES
from wayside_shared.times import to_ms

GRAVITY = {severity: gravity for gravity, severity in enumerate(SEVERITIES, 1)}
SILENT_RULE = "site_silent"
UNREADABLE_RULE = "unreadable_stop"
"""People are notified of these two as they are of stops, since either can hide one."""
UNMENDED_RULE = "site_unmended"
_GRAVITY_SQL = f"CASE severity {' '.join(f'WHEN {s!r} THEN {g}' for s, g in GRAVITY.items())} END"
_ATTENTION = "alert, alert_ms, acknowledged_ms, acknowledged_by, shelved_ms, shelved_by"
_SUM_UP = f"""
    UPDATE cases SET (alarms, gravity, first_ms, last_ms, lead) = (
        SELECT count(*), coalesce(max({_GRAVITY_SQL}), 0), min(time_ms), max(time_ms), (
            SELECT number FROM alarms WHERE case_number = :case
            ORDER BY {_GRAVITY_SQL} DESC, time_ms DESC, rule LIMIT 1
        )
        FROM alarms WHERE case_number = :case
    )
    WHERE number = :case
"""


class CaseKey(NamedTuple):
    number: int
    subject: str
    closed: bool


def wheel_subject(car: str, axle: int | None, side: str | None) -> str:
    return f"wheel/{axle}/{side}/{car}"


def wheelset_subject(car: str, axle: int | None) -> str:
    return f"wheelset/{axle}/None/{car}"


def site_subject(site: str, rule: str) -> str:
    return f"site/{site}/{rule}"


def case_of_alarm(store: Store, alarm: int) -> CaseKey | None:
    query = """
        SELECT case_number, subject, cases.closed_ms IS NOT NULL FROM alarms
        JOIN cases ON cases.number = case_number WHERE alarms.number = ?
    """
    row = store.execute(query, (alarm,)).fetchone()
    return CaseKey(*row) if row else None


def open_case_of_alarm(store: Store, site: str, alarm_id: str) -> int | None:
    query = "SELECT case_number FROM alarms WHERE site = ? AND id = ? AND closed_ms IS NULL"
    number: int | None = store.value(query, (site, alarm_id))
    return number


def open_case_number(store: Store, subject: str) -> int | None:
    query = "SELECT number FROM cases WHERE subject = ? AND closed_ms IS NULL"
    number: int | None = store.value(query, (subject,))
    return number


def open_case(store: Store, subject: str) -> int:
    return store.execute("INSERT INTO cases (subject) VALUES (?)", (subject,)).lastrowid or 0


def change_subject(store: Store, case: int, subject: str) -> None:
    store.execute("UPDATE cases SET subject = ? WHERE number = ?", (subject, case))


def move_alarm(store: Store, alarm: int, case: int) -> None:
    query = "UPDATE alarms SET case_number = ?, closed_ms = NULL WHERE number = ?"
    store.execute(query, (case, alarm))


def gravity_and_alert(store: Store, case: int) -> tuple[int, str | None]:
    query = "SELECT gravity, alert FROM cases WHERE number = ?"
    gravity, alert = store.execute(query, (case,)).fetchone()
    return gravity, alert


def set_alert(store: Store, case: int, alert: str | None, now: datetime) -> None:
    """The case needs attention afresh, so it is no longer acknowledged or shelved."""
    query = f"UPDATE cases SET ({_ATTENTION}) = (?, ?, NULL, NULL, NULL, NULL) WHERE number = ?"
    store.execute(query, (alert, to_ms(now), case))


def reopen(store: Store, closed: int, now: datetime) -> None:
    """It is new again. If its wheel has had another case since, it joins that one."""
    query = """
        SELECT number FROM cases
        WHERE closed_ms IS NULL AND subject = (SELECT subject FROM cases WHERE number = ?)
    """
    case: int = store.value(query, (closed,)) or closed
    store.execute("UPDATE alarms SET closed_ms = NULL WHERE case_number = ?", (closed,))
    undone = "UPDATE cases SET (closed_by, finding, repair) = (NULL, NULL, NULL) WHERE number = ?"
    store.execute(undone, (closed,))
    if case != closed:
        merge_cases(store, closed, case)
    store.execute("UPDATE cases SET closed_ms = NULL WHERE number = ?", (case,))
    set_alert(store, case, gravity_and_alert(store, case)[1], now)
    for each in {case, closed}:
        sum_up(store, each, now)


def sum_up(store: Store, case: int, now: datetime) -> None:
    """Bring a case into line with its alarms. With none left, it ends."""
    store.execute(_SUM_UP, {"case": case})
    query = "UPDATE cases SET closed_ms = ? WHERE number = ? AND alarms = 0 AND closed_ms IS NULL"
    store.execute(query, (to_ms(now), case))


def split_case(store: Store, source: int, alarms: Collection[int], now: datetime) -> int:
    """A new case for some of an open one's alarms, with its state, and as yet no subject."""
    case = open_case(store, f"split/{min(alarms)}")
    query = f"UPDATE cases SET ({_ATTENTION}) = (SELECT {_ATTENTION} FROM cases WHERE number = ?)"
    store.execute(f"{query} WHERE number = ?", (source, case))
    for alarm in alarms:
        move_alarm(store, alarm, case)
    for each in (source, case):
        sum_up(store, each, now)
    return case


def merge_cases(store: Store, source: int | None, case: int) -> None:
    """The state of the graver case counts. Two stops are acknowledged only if both were."""
    both = {"source": source, "case": case, "stop": GRAVITY["stop"]}
    store.execute(
        f"""UPDATE cases SET ({_ATTENTION}, gravity) = (
            SELECT {_ATTENTION}, gravity FROM cases WHERE number = :source
        )
        FROM (SELECT gravity, acknowledged_ms FROM cases WHERE number = :source) AS ended
        WHERE cases.number = :case AND (
            ended.gravity > cases.gravity OR ended.gravity = :stop
                AND (ended.acknowledged_ms IS NULL OR cases.acknowledged_ms IS NOT NULL)
        )""",
        both,
    )
    store.execute(
        """UPDATE cases SET found = coalesce(cases.found, ended.found),
            set_out_at = coalesce(cases.set_out_at, ended.set_out_at)
        FROM (SELECT found, set_out_at FROM cases WHERE number = :source) AS ended
        WHERE cases.number = :case""",
        both,
    )
    store.execute("UPDATE alarms SET case_number = ? WHERE case_number = ?", (case, source))
    query = "UPDATE cases SET merged_into = ?1 WHERE number = ?2 OR merged_into = ?2"
    store.execute(query, (case, source))
