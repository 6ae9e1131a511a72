"""Cases, and what the desk does with them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import msgspec

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.case_changes import GRAVITY, reopen
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import Position, conditions, has_part, part_of_car, pattern
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.cars import car_name
from wayside_shared.errors import InputError
from wayside_shared.passes import Side
from wayside_shared.times import from_ms, to_ms

State = Literal["new", "acknowledged", "closed"]
DeskFinding = Literal["confirmed", "nothing_found"]
Finding = DeskFinding | Literal["recovered", "replaced"]
"""Wayside itself closes a site's case as `recovered`, and a changed wheel's as `replaced`."""

Found = Literal[
    "hot_bearing",
    "sticking_brake",
    "wheel_defect",
    "dragging_equipment",
    "shifted_load",
    "other_defect",
    "no_defect",
]
"""What a crew found on the ground."""
Standing = State | Literal["open", "active", "shelved", "out_of_service"]
"""An open case is `active` unless it is shelved or out of service, which a stop never is."""

REPORTED = "recorded the crew's report"
LONGEST_SHELF = timedelta(hours=24)

_OPEN = "cases.closed_ms IS NULL"
# A shelf that ends too far ahead was set by a clock that has been put back since.
SHELVED = f"""(
    gravity < {GRAVITY["stop"]} AND
    ifnull(shelved_ms - {{now_ms}} BETWEEN 1 AND {LONGEST_SHELF // timedelta(milliseconds=1)}, 0)
)"""
_OUT_OF_SERVICE = f"""(
    gravity < {GRAVITY["stop"]} AND EXISTS (SELECT 1 FROM out_of_service) AND NOT EXISTS (
        SELECT 1 FROM alarms AS its LEFT JOIN out_of_service USING (site, rule)
        WHERE its.case_number = cases.number AND since_ms IS NULL
    )
)"""
_ACTIVE = f"{_OPEN} AND NOT {SHELVED} AND NOT {_OUT_OF_SERVICE}"
_STANDINGS: dict[Standing | None, str] = {
    None: "1",
    "open": _OPEN,
    "active": _ACTIVE,
    "new": f"{_ACTIVE} AND (acknowledged_ms IS NULL) = 1",  # As the index has it.
    "acknowledged": f"{_ACTIVE} AND acknowledged_ms IS NOT NULL",
    "shelved": f"{_OPEN} AND {SHELVED}",
    "out_of_service": f"{_OPEN} AND {_OUT_OF_SERVICE}",
    "closed": "cases.closed_ms IS NOT NULL",
}
WORST_FIRST = "gravity DESC, acknowledged_ms IS NULL DESC, last_ms DESC, cases.number DESC"
WITH_LEAD = "cases CROSS JOIN alarms ON alarms.number = lead"
REVISION = "printf('%d-%d-%d-%d', cases.alarms, lead, gravity, alert_ms) AS revision"
_SELECT = f"SELECT cases.*, alarm, {REVISION}, {_OUT_OF_SERVICE} AS out_of_service FROM {WITH_LEAD}"
_HAS_ALARM = "EXISTS (SELECT 1 FROM alarms WHERE case_number = cases.number AND {})"
_IS_AT_SITE = "cases.number IN (SELECT case_number FROM alarms WHERE site = ?)"
_IS_OF_CAR = """cases.number IN (
    SELECT case_number FROM alarms JOIN cases ON cases.number = case_number
    WHERE car = ? AND moved_car IS NULL UNION SELECT number FROM cases WHERE moved_car = ?
)"""
_TRAIN = "json_extract(alarm, '$.train')"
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

    `moved_to` is where its part runs now, if that is not where its alarms were raised. `revision`
    changes with each alarm, and whenever the case needs attention afresh. `found` and `set_out_at`
    are the crew's report.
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
    revision: str
    shelved_until: datetime | None
    shelved_by: str | None
    out_of_service: bool
    found: Found | None
    set_out_at: str | None

    def is_shelved(self, now: datetime) -> bool:
        left = (self.shelved_until or now) - now
        may_be = self.state != "closed" and self.lead.severity != "stop"
        return may_be and timedelta(0) < left <= LONGEST_SHELF

    @property
    def position(self) -> Position:
        return Position(to_ms(self.last), self.number)


@dataclass(frozen=True, slots=True, kw_only=True)
class CaseFilter:
    """A case matches `site`, `car`, `train` and `rule` if any of its alarms does.

    One that has moved with its part matches only the car that it has moved to. With `parts`, a
    part of a name is enough. Without `now`, every shelf counts as over.
    """

    state: Standing | None = None
    severity: Severity | None = None
    site: str | None = None
    car: str | None = None
    train: str | None = None
    rule: str | None = None
    parts: bool = False
    now: datetime | None = None
    closed_since: datetime | None = None

    def where(self, before: Position | None = None) -> tuple[str, list[object]]:
        """As a condition on `cases`, and its parameters."""
        names: dict[str, object] = {
            _IS_AT_SITE: self.site,
            _IS_OF_CAR: self.car and (car_name(self.car),) * 2,
            _HAS_ALARM.format(f"{_TRAIN} = ?"): self.train,
        }
        if self.parts:
            car = self.car and part_of_car(self.car)
            typed = {"site": self.site, "ifnull(moved_car, car)": car, _TRAIN: self.train}
            names = {_HAS_ALARM.format(has_part(c)): t and pattern(t) for c, t in typed.items()}
        return conditions(
            {
                _STANDINGS[self.state].format(now_ms=to_ms(self.now) if self.now else "NULL"): True,
                "gravity = ?": self.severity and GRAVITY[self.severity],
                **names,
                _HAS_ALARM.format("rule = ?"): self.rule,
                "finding IS NOT NULL AND cases.closed_ms >= ?": (
                    self.closed_since and to_ms(self.closed_since)
                ),
                "(last_ms, cases.number) < (?, ?)": before,
            }
        )


@dataclass(frozen=True, slots=True)
class Seen:
    """A case's count of `alarms` and its `revision` as a user saw them, as far as is known."""

    alarms: int | None = None
    revision: str | None = None

    def covers(self, case: Case) -> bool:
        no_more = self.alarms is None or case.alarms <= self.alarms
        return no_more and self.revision in (None, case.revision)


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
    where, parameters = wanted.where(before)
    query = f"{_SELECT} WHERE {where} ORDER BY last_ms DESC, cases.number DESC LIMIT ?"
    return [_case(row) for row in store.execute(query, [*parameters, limit])]


def worst_cases(store: Store, wanted: CaseFilter, limit: int, start: int = 0) -> list[Case]:
    """The gravest first; among equals those that nobody has acknowledged, then the newest."""
    where, parameters = wanted.where()
    query = f"{_SELECT} WHERE {where} ORDER BY {WORST_FIRST} LIMIT ? OFFSET ?"
    return [_case(row) for row in store.execute(query, [*parameters, limit, start])]


def count_cases(store: Store, wanted: CaseFilter) -> int:
    where, parameters = wanted.where()
    return int(store.value(f"SELECT count(*) FROM cases WHERE {where}", parameters))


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


def acknowledge(store: Store, actor: Actor, number: int, note: str, seen: Seen | None) -> None:
    """It ends any shelving, since somebody has the case now."""
    query = """
        UPDATE cases SET (acknowledged_ms, acknowledged_by, shelved_ms) = (?, ?, NULL)
        WHERE number = ?
    """
    with store.writing():
        case = still_open(store, number, seen)
        if case.state == "new":
            store.execute(query, (to_ms(actor.now), actor.name, case.number))
        audit(store, actor, "acknowledged", f"case {case.number}", note)


def add_note(store: Store, actor: Actor, number: int, note: str) -> None:
    if not note.strip():
        raise InputError("the note is empty")
    audit(store, actor, "noted", f"case {number}", note)


def close_case(
    store: Store, actor: Actor, number: int, finding: Finding, note: str, seen: Seen | None = None
) -> None:
    """The next alarm on the same wheel opens a new case."""
    now_ms = to_ms(actor.now)
    with store.writing():
        number = (case := still_open(store, number, seen)).number
        if finding == "nothing_found" and case.found not in (None, "no_defect"):
            raise InputError(
                f"the crew found a defect in case {number}, so it cannot end as nothing found; "
                "if they did not, correct their report first"
            )
        query = "UPDATE cases SET closed_ms = ?, closed_by = ?, finding = ? WHERE number = ?"
        store.execute(query, (now_ms, actor.name, finding, number))
        store.execute("UPDATE alarms SET closed_ms = ? WHERE case_number = ?", (now_ms, number))
        audit(store, actor, f"closed as {finding.replace('_', ' ')}", f"case {number}", note)


def reopen_case(store: Store, actor: Actor, number: int, note: str) -> None:
    """Undo the desk's closing. It is new again, and joins any case that its wheel has had since."""
    with store.writing():
        case = find_case(store, number)
        if case is None or case.state != "closed":
            raise InputError(f"case {number} is not closed")
        if case.finding == "replaced":
            raise InputError(f"case {number} ended with its part; withdraw that repair or removal")
        if case.finding == "recovered":
            raise InputError(f"case {number} ended with its fault, and opens again if that returns")
        reopen(store, case.number, actor.now)
        audit(store, actor, "reopened", f"case {case.number}", note)


def record_report(
    store: Store, actor: Actor, case: Case, found: Found | None, set_out_at: str | None, note: str
) -> None:
    """What the crew `found`, and where they set the car out, in place of any earlier report."""
    said = [
        found and f"Found: {found.replace('_', ' ')}.",
        set_out_at and f"Set out at {set_out_at}.",
    ]
    action = REPORTED if any(said) else "withdrew the crew's report"
    with store.writing():
        query = "UPDATE cases SET found = ?, set_out_at = ? WHERE number = ?"
        store.execute(query, (found, set_out_at, case.number))
        audit(store, actor, action, f"case {case.number}", " ".join(filter(None, [*said, note])))


def open_case_about(store: Store, subject: str) -> Case | None:
    query = f"{_SELECT} WHERE subject = ? AND cases.closed_ms IS NULL"
    row = store.execute(query, (subject,)).fetchone()
    return _case(row) if row else None


def still_open(store: Store, number: int, seen: Seen | None) -> Case:
    """The case, unless it is closed, or is no longer as the user has `seen` it."""
    case = find_case(store, number)
    if case is None:
        raise InputError(f"there is no case {number}")
    if case.state == "closed":
        raise InputError(f"case {number} is closed already, by {case.closed_by}")
    if seen and not seen.covers(case):
        raise InputError(f"case {number} has had a new alarm or other news; look at that first")
    return case


def _case(row: Row) -> Case:
    acknowledged, closed, shelved_until = (
        None if row[key] is None else from_ms(row[key])
        for key in ("acknowledged_ms", "closed_ms", "shelved_ms")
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
        revision=row["revision"],
        shelved_until=shelved_until,
        shelved_by=row["shelved_by"],
        out_of_service=bool(row["out_of_service"] and not closed),
        found=row["found"],
        set_out_at=row["set_out_at"],
    )
