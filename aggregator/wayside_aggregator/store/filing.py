"""Files each alarm in a case, so that repeats on one wheel reach the desk as one piece of work."""

from datetime import datetime
from typing import Any

from wayside_aggregator.store.database import Store
from wayside_shared.alarms import SEVERITIES, Alarm
from wayside_shared.times import to_ms

GRAVITY = {severity: gravity for gravity, severity in enumerate(SEVERITIES, 1)}

SILENT_RULE = "site_silent"
UNREADABLE_RULE = "unreadable_stop"
"""People are notified of these two as they are of stops, since either can hide one."""

_GRAVITY_SQL = f"CASE severity {' '.join(f'WHEN {s!r} THEN {g}' for s, g in GRAVITY.items())} END"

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


def wheel_subject(car: str, axle: int | None, side: str | None) -> str:
    return f"wheel/{axle}/{side}/{car}"


def site_subject(site: str, rule: str) -> str:
    return f"site/{site}/{rule}"


def place_of(subject: str) -> dict[str, Any]:
    """The fields that give an alarm this `subject`, as far as they say where on a train it is."""
    kind, rest = subject.split("/", 1)
    keys = {"wheel": ("axle", "side", "car"), "position": ("site", "train_axle", "rail", "pass_id")}
    names = keys.get(kind, ("site",))
    pairs = zip(names, rest.split("/", max(1, len(names) - 1)), strict=False)
    return {name: int(part) if "axle" in name else part for name, part in pairs if part != "None"}


def alert_of(alarm: Alarm) -> str:
    """What needs attention. It is the same for the rules that one wheel breaks in one pass."""
    place = f"{alarm.pass_id}/{alarm.train_axle}/{alarm.rail}" if alarm.pass_id else alarm.id
    return f"{alarm.severity}/{alarm.site}/{place}"


def is_notified(alarm: Alarm) -> bool:
    return alarm.severity == "stop" or alarm.rule in (SILENT_RULE, UNREADABLE_RULE)


def file_alarm(store: Store, number: int, alarm: Alarm, now: datetime, *, rose: bool) -> None:
    """Call it for an alarm that has changed, in the same transaction.

    It `rose` if it is new, or graver than it was. A mere repeat reopens nothing.
    """
    query = """
        SELECT case_number, cases.closed_ms FROM alarms
        JOIN cases ON cases.number = case_number WHERE alarms.number = ?
    """
    before, closed_ms = store.execute(query, (number,)).fetchone() or (None, None)
    if before and closed_ms is not None and not rose:
        sum_up(store, before, now)
        return
    case = _open_case(store, _subject(alarm), before if closed_ms is None else None)
    query = "UPDATE alarms SET case_number = ?, closed_ms = NULL WHERE number = ?"
    store.execute(query, (case, number))
    if rose or case != before:
        _alert_if_due(store, case, alarm, now)
    for each in {case, before or case}:
        sum_up(store, each, now)


def reopen(store: Store, closed: int, now: datetime) -> None:
    """It is new again. If its wheel has had another case since, it joins that one."""
    query = """
        SELECT number FROM cases
        WHERE closed_ms IS NULL AND subject = (SELECT subject FROM cases WHERE number = ?)
    """
    case: int = store.value(query, (closed,)) or closed
    store.execute("UPDATE alarms SET closed_ms = NULL WHERE case_number = ?", (closed,))
    store.execute("UPDATE cases SET closed_by = NULL, finding = NULL WHERE number = ?", (closed,))
    if case != closed:
        _merge(store, closed, case)
    store.execute(
        """UPDATE cases SET (closed_ms, alert_ms, acknowledged_ms, acknowledged_by)
        = (NULL, ?, NULL, NULL) WHERE number = ?""",
        (to_ms(now), case),
    )
    for each in {case, closed}:
        sum_up(store, each, now)


def sum_up(store: Store, case: int, now: datetime) -> None:
    """Bring a case into line with its alarms. With none left, it ends."""
    store.execute(_SUM_UP, {"case": case})
    query = "UPDATE cases SET closed_ms = ? WHERE number = ? AND alarms = 0 AND closed_ms IS NULL"
    store.execute(query, (to_ms(now), case))


def _subject(alarm: Alarm) -> str:
    if alarm.car:
        return wheel_subject(alarm.car, alarm.axle, alarm.side)
    if alarm.train_axle:
        return f"position/{alarm.site}/{alarm.train_axle}/{alarm.rail}/{alarm.pass_id}"
    return site_subject(alarm.site, alarm.rule)


def _open_case(store: Store, subject: str, before: int | None) -> int:
    """A case that was opened by position in the train follows its alarms to their wheel."""
    query = "SELECT number FROM cases WHERE subject = ? AND closed_ms IS NULL"
    case: int | None = store.value(query, (subject,))
    query = "SELECT 1 FROM cases WHERE number = ? AND subject LIKE 'position/%'"
    follows = before is not None and before != case and store.value(query, (before,))
    if case is None and before is not None and follows:
        store.execute("UPDATE cases SET subject = ? WHERE number = ?", (subject, before))
        return before
    if case is None:
        return store.execute("INSERT INTO cases (subject) VALUES (?)", (subject,)).lastrowid or 0
    if follows:
        _merge(store, before, case)
    return case


def _merge(store: Store, source: int | None, case: int) -> None:
    """If the case that ends is at least as grave, its state is the one that counts."""
    store.execute(
        """UPDATE cases SET (alert, alert_ms, acknowledged_ms, acknowledged_by, gravity) = (
            ended.alert, ended.alert_ms, ended.acknowledged_ms, ended.acknowledged_by, ended.gravity
        )
        FROM (SELECT * FROM cases WHERE number = :source) AS ended
        WHERE cases.number = :case AND (ended.gravity > cases.gravity OR ended.gravity = :stop)""",
        {"source": source, "case": case, "stop": GRAVITY["stop"]},
    )
    store.execute("UPDATE alarms SET case_number = ? WHERE case_number = ?", (case, source))
    store.execute("UPDATE cases SET merged_into = ? WHERE number = ?", (case, source))


def _alert_if_due(store: Store, case: int, alarm: Alarm, now: datetime) -> None:
    """A graver alarm undoes an acknowledgement, and so does one more that is notified."""
    query = "SELECT gravity, alert FROM cases WHERE number = ?"
    gravity, last_alert = store.execute(query, (case,)).fetchone()
    alert = alert_of(alarm)
    if GRAVITY[alarm.severity] > gravity or (is_notified(alarm) and alert != last_alert):
        store.execute(
            """UPDATE cases SET (alert, alert_ms, acknowledged_ms, acknowledged_by)
            = (?, ?, NULL, NULL) WHERE number = ?""",
            (alert, to_ms(now), case),
        )
