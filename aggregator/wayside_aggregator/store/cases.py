"""Cases, and what the desk does with them."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import msgspec

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.case_changes import GRAVITY
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import Position, conditions
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.errors import InputError
from wayside_shared.passes import Side
from wayside_shared.times import from_ms, to_ms

State = Literal["new", "acknowledged", "closed"]
DeskFinding = Literal["confirmed", "nothing_found"]
Finding = DeskFinding | Literal["recovered", "replaced"]
"""Wayside itself closes a site's case as `recovered`, and a changed wheel's as `replaced`."""

_STATES = {
    "open": "cases.closed_ms IS NULL",
    "new": "cases.closed_ms IS NULL AND acknowledged_ms IS NULL",
    "acknowledged": "cases.closed_ms IS NULL AND acknowledged_ms IS NOT NULL",
    "closed": "cases.closed_ms IS NOT NULL",
}
_SELECT = "SELECT cases.*, alarm FROM cases JOIN alarms ON alarms.number = lead"
_HAS_ALARM = "cases.number IN (SELECT case_number FROM alarms WHERE {} = ?)"
_IS_OF_CAR = """cases.number IN (
    SELECT case_number FROM alarms JOIN cases ON cases.number = case_number
    WHERE car = ? AND moved_car IS NULL UNION SELECT number FROM cases WHERE moved_car = ?
)"""
_DECODER = msgspec.json.Decoder(Alarm)
_JUDGED_CASES = 5000


@dataclass(frozen=True, slots=True)
class Moved:
    car: str
    axle: int
    side: Side | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Case:
    """`lead` is its gravest alarm, and the newest among equals. `alarms` counts them all.

    `moved_to` is where its part runs now, if that is not where its alarms were raised.
    """

    number: int
    state: State
    lead: Alarm
    alarms: int
    first: datetime
    last: datetime
    acknowledged: datetime | None
    acknowledged_by: str | None
    closed: datetime | None
    closed_by: str | None
    finding: Finding | None
    moved_to: Moved | None = None

    @property
    def position(self) -> Position:
        return Position(to_ms(self.last), self.number)


@dataclass(frozen=True, slots=True, kw_only=True)
class CaseFilter:
    """A case matches `site`, `car` and `rule` if any of its alarms does.

    One that has moved with its part matches only the car that it has moved to.
    """

    state: State | Literal["open"] | None = None
    severity: Severity | None = None
    site: str | None = None
    car: str | None = None
    rule: str | None = None


@dataclass(frozen=True, slots=True)
class Share:
    """Of the cases that the desk closed, how many were confirmed."""

    name: str
    closed: int
    confirmed: int


def find_case(store: Store, number: int) -> Case | None:
    """The case, or the one that it has become part of."""
    number = store.value("SELECT merged_into FROM cases WHERE number = ?", (number,)) or number
    row = store.execute(f"{_SELECT} WHERE cases.number = ?", (number,)).fetchone()
    return _case(row) if row else None


def merged_into(store: Store, number: int) -> list[int]:
    """The cases, opened by position in a train, that became part of this one."""
    query = "SELECT number FROM cases WHERE merged_into = ?"
    return [each for (each,) in store.execute(query, (number,))]


def find_cases(
    store: Store, wanted: CaseFilter, limit: int, before: Position | None = None
) -> list[Case]:
    """The one with the newest alarm first."""
    where, parameters = conditions(
        {
            _STATES.get(wanted.state or "", ""): wanted.state,
            "gravity = ?": wanted.severity and GRAVITY[wanted.severity],
            _HAS_ALARM.format("site"): wanted.site,
            _IS_OF_CAR: wanted.car and (wanted.car,) * 2,
            "EXISTS (SELECT 1 FROM alarms WHERE case_number = cases.number AND rule = ?)": (
                wanted.rule
            ),
            "(last_ms, cases.number) < (?, ?)": before,
        }
    )
    query = f"{_SELECT} WHERE {where} ORDER BY last_ms DESC, cases.number DESC LIMIT ?"
    return [_case(row) for row in store.execute(query, [*parameters, limit])]


def worst_open_cases(store: Store, limit: int) -> list[Case]:
    """The gravest first; among equals those that nobody has acknowledged, then the newest."""
    query = f"""
        {_SELECT} WHERE cases.closed_ms IS NULL
        ORDER BY gravity DESC, acknowledged_ms IS NULL DESC, last_ms DESC LIMIT ?
    """
    return [_case(row) for row in store.execute(query, (limit,))]


def count_open_cases(store: Store) -> dict[Severity, int]:
    query = "SELECT count(*) FROM cases WHERE closed_ms IS NULL AND gravity = ?"
    return {severity: store.value(query, (gravity,)) for severity, gravity in GRAVITY.items()}


def confirmed_shares(store: Store, by: Literal["rule", "site"]) -> list[Share]:
    """Over the latest closed cases. A case counts once for each rule or site that raised it."""
    query = f"""
        SELECT name, count(*), sum(finding = 'confirmed') FROM (
            SELECT DISTINCT judged.number, finding, {by} AS name
            FROM (
                SELECT number, finding FROM cases WHERE finding IS NOT NULL
                AND finding IN ('confirmed', 'nothing_found') ORDER BY closed_ms DESC LIMIT ?
            ) AS judged JOIN alarms ON case_number = judged.number
        ) GROUP BY name ORDER BY count(*) DESC, name
    """
    return [Share(*row) for row in store.execute(query, (_JUDGED_CASES,))]


def acknowledge(store: Store, actor: Actor, number: int, note: str, seen: int | None) -> None:
    """`seen` is how many of its alarms the user has seen, where that is known."""
    query = "UPDATE cases SET acknowledged_ms = ?, acknowledged_by = ? WHERE number = ?"
    with store.writing():
        case = _still_open(store, number, seen)
        if case.state == "new":
            store.execute(query, (to_ms(actor.now), actor.name, case.number))
        audit(store, actor, "acknowledged", f"case {case.number}", note)


def add_note(store: Store, actor: Actor, number: int, note: str) -> None:
    if not note.strip():
        raise InputError("the note is empty")
    audit(store, actor, "noted", f"case {number}", note)


def close_case(
    store: Store, actor: Actor, number: int, finding: Finding, note: str, seen: int | None = None
) -> None:
    """The next alarm on the same wheel opens a new case."""
    now_ms = to_ms(actor.now)
    with store.writing():
        number = _still_open(store, number, seen).number
        query = "UPDATE cases SET closed_ms = ?, closed_by = ?, finding = ? WHERE number = ?"
        store.execute(query, (now_ms, actor.name, finding, number))
        store.execute("UPDATE alarms SET closed_ms = ? WHERE case_number = ?", (now_ms, number))
        audit(store, actor, f"closed as {finding.replace('_', ' ')}", f"case {number}", note)


def open_case_about(store: Store, subject: str) -> Case | None:
    query = f"{_SELECT} WHERE subject = ? AND cases.closed_ms IS NULL"
    row = store.execute(query, (subject,)).fetchone()
    return _case(row) if row else None


def _still_open(store: Store, number: int, seen: int | None) -> Case:
    case = find_case(store, number)
    if case is None:
        raise InputError(f"there is no case {number}")
    if case.state == "closed":
        raise InputError(f"case {number} is closed already, by {case.closed_by}")
    if seen is not None and case.alarms > seen:
        raise InputError(f"case {number} has had a new alarm meanwhile; look at that first")
    return case


def _case(row: Row) -> Case:
    acknowledged, closed = (
        None if row[key] is None else from_ms(row[key]) for key in ("acknowledged_ms", "closed_ms")
    )
    return Case(
        number=row["number"],
        state="closed" if closed else "acknowledged" if acknowledged else "new",
        lead=_DECODER.decode(row["alarm"]),
        alarms=row["alarms"],
        first=from_ms(row["first_ms"]),
        last=from_ms(row["last_ms"]),
        acknowledged=acknowledged,
        acknowledged_by=row["acknowledged_by"],
        closed=closed,
        closed_by=row["closed_by"],
        finding=row["finding"],
        moved_to=row["moved_car"] and Moved(row["moved_car"], row["moved_axle"], row["moved_side"]),
    )
