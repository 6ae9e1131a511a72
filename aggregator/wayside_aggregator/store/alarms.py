"""Alarms, from the boxes and from the centre."""

from dataclasses import dataclass
from datetime import datetime

import msgspec

from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import Position, conditions
from wayside_shared.alarms import SEVERITIES, Alarm, Severity
from wayside_shared.times import from_ms, to_ms

_UPSERT = """
    INSERT INTO alarms (
        id, site, time_ms, rule, severity, pass_id, car, axle, side,
        raised_ms, alarm, alert, time_in_doubt
    ) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (site, id) DO UPDATE SET
        (time_ms, severity, car, axle, side, alarm, alert) = (
            excluded.time_ms, excluded.severity, excluded.car, excluded.axle, excluded.side,
            excluded.alarm, excluded.alert
        )
    RETURNING number
"""

_SELECT = "SELECT number, case_number, raised_ms, closed_ms, recalled, alarm, {} AS pass_number"
_PASS_NUMBER = "(SELECT number FROM passes WHERE site = alarms.site AND id = pass_id)"


_DECODER = msgspec.json.Decoder(Alarm)


@dataclass(frozen=True, slots=True)
class StoredAlarm:
    """`pass_number` is None until the alarm's train has passed whole and is stored.

    A `recalled` alarm is old news: it had reached a store that has been lost since.
    """

    number: int
    alarm: Alarm
    raised: datetime
    closed: datetime | None
    pass_number: int | None
    case_number: int
    recalled: bool = False

    @property
    def position(self) -> Position:
        return Position(to_ms(self.alarm.time), self.number)


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmFilter:
    """What is None matches every alarm."""

    site: str | None = None
    pass_id: str | None = None
    car: str | None = None
    rule: str | None = None
    severity: Severity | None = None
    open: bool | None = None
    case: int | None = None


def save_alarm(
    store: Store, alarm: Alarm, alert: str | None, now: datetime, *, time_in_doubt: bool
) -> int:
    """Returns its number. To raise an alarm, use `cases.alarms`, which also gives it a case."""
    row = (alarm.id, alarm.site, to_ms(alarm.time), alarm.rule, alarm.severity, alarm.pass_id)
    rest = (alarm.car, alarm.axle, alarm.side, to_ms(now), msgspec.json.encode(alarm).decode())
    [(number,)] = store.execute(_UPSERT, (*row, *rest, alert, time_in_doubt)).fetchall()
    return int(number)


def note_raised_by_centre(store: Store, alarm: Alarm) -> None:
    query = "UPDATE alarms SET by_centre = 1 WHERE site = ? AND id = ?"
    store.execute(query, (alarm.site, alarm.id))


def set_recalled(store: Store, number: int, *, recalled: bool) -> None:
    query = "UPDATE alarms SET recalled = ?1 WHERE number = ?2 AND recalled != ?1"
    store.execute(query, (recalled, number))


def is_settled(store: Store, site: str, alarm_id: str) -> bool:
    """Whether an alarm was raised when its pass first came, and that pass has been recalled since.

    The passes that were its evidence may not all be back, so it must not be judged again.
    """
    query = """
        SELECT 1 FROM alarms CROSS JOIN all_passes AS p ON (p.site, p.id) = (alarms.site, pass_id)
        WHERE alarms.site = ? AND alarms.id = ? AND p.recalled AND NOT alarms.recalled
    """
    return bool(store.value(query, (site, alarm_id)))


def delete_open_alarm(store: Store, site: str, alarm_id: str) -> list[Row]:
    """Returns its case's number and its reason, if there was one."""
    query = "DELETE FROM alarms WHERE site = ? AND id = ? AND closed_ms IS NULL"
    query += " RETURNING case_number, alarm ->> 'reason'"
    return store.execute(query, (site, alarm_id)).fetchall()


def known_alarm(store: Store, site: str, alarm_id: str) -> Alarm | None:
    found = store.value("SELECT alarm FROM alarms WHERE site = ? AND id = ?", (site, alarm_id))
    return _DECODER.decode(found) if found else None


def alarm_of_alert(store: Store, case: int, alert: str) -> Alarm | None:
    """The alarm that a notice of this `alert` names, which need not be the lead of its `case`."""
    query = "SELECT alarm FROM alarms WHERE case_number = ? AND alert = ? ORDER BY rule LIMIT 1"
    found = store.value(query, (case, alert))
    return _DECODER.decode(found) if found else None


def rules_seen(store: Store) -> list[str]:
    """The rules that have raised an alarm. It hops through the index, a rule at a time."""
    rules = [""]
    while rule := store.value("SELECT min(rule) FROM alarms WHERE rule > ?", rules[-1:]):
        rules.append(rule)
    return rules[1:]


def find_alarms(
    store: Store, wanted: AlarmFilter, limit: int, before: Position | None = None
) -> list[StoredAlarm]:
    """Newest first."""
    where, parameters = conditions(
        {
            "site = ?": wanted.site,
            "pass_id = ?": wanted.pass_id,
            "car = ?": wanted.car,
            "case_number = ?": wanted.case,
            "rule = ?": wanted.rule,
            "severity = ?": wanted.severity,
            f"closed_ms IS {'' if wanted.open else 'NOT'} NULL": wanted.open,
            "(time_ms, number) < (?, ?)": before,
        }
    )
    rest = f"WHERE {where} ORDER BY time_ms DESC, number DESC LIMIT ?"

    def read(pass_number: str) -> list[StoredAlarm]:
        query = f"{_SELECT.format(pass_number)} FROM alarms {rest}"
        return [_stored(row) for row in store.execute(query, [*parameters, limit])]

    # A bad page of passes must not hide the alarms.
    found = store.unless_damaged(lambda: read(_PASS_NUMBER), None)
    return read("NULL") if found is None else found


def count_open_alarms(store: Store) -> dict[Severity, int]:
    query = "SELECT severity, count(*) FROM alarms WHERE closed_ms IS NULL GROUP BY severity"
    return dict.fromkeys(SEVERITIES, 0) | {row[0]: row[1] for row in store.execute(query)}


def _stored(row: Row) -> StoredAlarm:
    closed = None if row["closed_ms"] is None else from_ms(row["closed_ms"])
    alarm, raised = _DECODER.decode(row["alarm"]), from_ms(row["raised_ms"])
    numbers = row["pass_number"], row["case_number"]
    return StoredAlarm(row["number"], alarm, raised, closed, *numbers, bool(row["recalled"]))
