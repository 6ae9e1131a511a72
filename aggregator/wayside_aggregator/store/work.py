"""The one work list: cases first, then what the forecasts and the plan find to be due.

A case is listed while it is open, and once it is confirmed until its repair is recorded.
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import msgspec

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.bulk import replace_by_car
from wayside_aggregator.store.case_changes import GRAVITY
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import conditions
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.cars import car_name
from wayside_shared.passes import Side, stable_id
from wayside_shared.quantities import Quantity, with_declared
from wayside_shared.repairs import WHEEL_CHANGES, RepairKind, carrier_of, repairs_for
from wayside_shared.times import from_ms, to_ms

JobSource = Literal["wear", "plan", "impacts"]
Source = Literal["alarm"] | JobSource
Kind = Literal["bearing", "wheel", "pad", "inspection", "other"]
Outcome = RepairKind | Literal["clean", "failed", "other", "nothing_found"]
"""What the shop may have done: a repair, an inspection, other work on a case, or only a look."""

INSPECTION = "inspection"
"""The plan's topic. Those of the other jobs are the keys of quantities."""

INSPECT = "Inspect the wheel for cracks"
"""The plan's one task that is not to change a wheel."""

_TASKS: dict[Severity, str] = {
    "stop": "Stop and examine",
    "inspect": "Examine at the next yard or shop",
}
_PIECE = 2000
_DECODER = msgspec.json.Decoder(Alarm)
_CAR_OF_CASE = "ifnull(moved_car, car)"
_CASES = f"""
    (
        SELECT number AS listed FROM cases
        WHERE closed_ms IS NULL AND gravity >= {GRAVITY["inspect"]} AND subject NOT LIKE 'site/%'
        UNION ALL SELECT number FROM cases WHERE finding = 'confirmed' AND repair IS NULL
        AND gravity >= {GRAVITY["inspect"]} AND subject NOT LIKE 'site/%'
    ) CROSS JOIN cases ON cases.number = listed CROSS JOIN alarms ON alarms.number = lead
"""
_CASE_ORDER = "ORDER BY gravity DESC, last_ms, cases.number"
_OF_ITS_ALARMS = (
    "(SELECT group_concat(DISTINCT {}) FROM alarms AS own WHERE case_number = cases.number)"
)
_RULES = _OF_ITS_ALARMS.format("own.rule")
_SIDES = _OF_ITS_ALARMS.format("ifnull(own.side, 'L,R')")


@dataclass(frozen=True, slots=True, kw_only=True)
class DueWork:
    """What a job finds to be due on one of a car's wheels. `why_us` is `why` in US units."""

    axle: int | None
    side: Side | None
    task: str
    due: datetime
    why: str
    why_us: str


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkItem:
    """An alarm's item has a `severity` and a `case_number`. Without a car, `why` says where.

    `outcomes` are what ticking it may record, the usual one first. Its `id` changes if its case has
    another alarm or its part moves, so that nobody ticks off what they have not seen.
    """

    due: date
    car: str | None
    axle: int | None
    side: Side | None
    task: str
    why: str
    source: Source
    severity: Severity | None = None
    case_number: int | None = None
    id: str
    outcomes: tuple[Outcome, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkFilter:
    """`search` is a part of a car's name, and `owner` a part of its reporting mark.

    `cars` are whole names. None among them stands for the cars that are unknown.
    """

    until: datetime | None = None
    cars: Collection[str | None] | None = None
    search: str | None = None
    owner: str | None = None
    source: Source | None = None
    kind: Kind | None = None


def replace_work(
    store: Store, source: JobSource, topic: str, cars: Iterable[tuple[str, Sequence[DueWork]]]
) -> None:
    """Make this all that a job lists on a topic, in short transactions."""
    rows = (
        (car, [(w.axle, w.side, w.task, to_ms(w.due), w.why, w.why_us) for w in work])
        for car, work in cars
    )
    columns = ("axle", "side", "task", "due_ms", "why", "why_us")
    replace_by_car(store, "work", {"source": source, "topic": topic}, columns, rows)


def drop_work(
    store: Store, car: str, axle: int, side: Side | None, topics: Collection[str]
) -> None:
    """Take work that has been done off the list, without waiting for its job."""
    wheel = {"car = ?": car, "axle = ?": axle, "side IS ?": (side,), "topic IN (?)": topics}
    where, parameters = conditions(wheel)
    with store.writing():
        store.execute(f"DELETE FROM work WHERE {where}", parameters)


def sign_off(store: Store, actor: Actor, case: int, note: str) -> None:
    """Take a confirmed case off the list, for work that is none of the kinds of repair."""
    with store.writing():
        store.execute("UPDATE cases SET repair = 'signed_off' WHERE number = ?", (case,))
        audit(store, actor, "signed off the repair", f"case {case}", note)


def is_repaired(store: Store, case: int) -> bool:
    return bool(store.value("SELECT repair FROM cases WHERE number = ?", (case,)))


def work_list(
    store: Store, wanted: WorkFilter, *, us: bool, start: int = 0, limit: int = -1
) -> list[WorkItem]:
    """From its `start`th item on. A `limit` of -1 is none."""
    where, parameters = _of_cases(store, wanted)
    cases = int(store.value(f"SELECT count(*) FROM {_CASES} WHERE {where}", parameters))
    items = _from_cases(store, wanted, start, limit) if start < cases else []
    room = limit - len(items) if limit >= 0 else -1
    return items + _job_items(store, _job_rows(store, wanted, us, room, max(0, start - cases)))


def work_in_pieces(store: Store, wanted: WorkFilter, *, us: bool) -> Iterator[list[WorkItem]]:
    """The whole list, without one long read. The first piece has the cases, and may be empty."""
    yield _from_cases(store, wanted, 0, -1)
    after = None
    while rows := _job_rows(store, wanted, us, _PIECE, after=after):
        yield _job_items(store, rows)
        after = rows[-1][:3]


def _of_cars(wanted: WorkFilter, car: str) -> dict[str, object]:
    """The conditions on a column of cars' names."""
    listed = f"{car} IN (SELECT value FROM json_each(?))"
    if wanted.cars and None in wanted.cars and car == _CAR_OF_CASE:
        listed = f"({listed} OR car IS NULL)"
    return {
        listed: None if wanted.cars is None else json.dumps(list(wanted.cars)),
        f"{car} LIKE ? ESCAPE '\\'": wanted.search and _holding(car_name(wanted.search)),
        f"({car} LIKE ? ESCAPE '\\')": wanted.owner and _holding(wanted.owner) + " %",
    }


def _holding(typed: str) -> str:
    """A pattern for LIKE, in which it does not matter how letters and digits are spaced."""
    pieces = re.findall(r"[^\W\d_]+|\d+|[^\s.-]", typed.upper())
    return "%".join(["", *(re.sub(r"[%_\\]", r"\\\g<0>", piece) for piece in pieces), ""])


def _kind(name: str) -> Kind:
    """Of a rule or a quantity."""
    carrier = carrier_of(name)
    return "other" if carrier == "place" else carrier


def _of_cases(store: Store, wanted: WorkFilter) -> tuple[str, list[object]]:
    filters = _of_cars(wanted, _CAR_OF_CASE) | {"? = 'alarm'": wanted.source}
    if wanted.kind:
        query = f"SELECT cases.number, {_RULES}, alarm ->> 'per' FROM {_CASES}"
        numbers = [
            number
            for number, rules, per in store.execute(query)
            if wanted.kind in (map(_kind, rules.split(",")) if _has_wheels(per) else ["other"])
        ]
        filters["+cases.number IN (SELECT value FROM json_each(?))"] = json.dumps(numbers)
    return conditions(filters)


def _has_wheels(per: str | None) -> bool:
    """Whether a repair at one axle can answer for it, as it cannot for a truck or a car."""
    return per in (None, "wheel", "axle")


def _from_cases(store: Store, wanted: WorkFilter, start: int, limit: int) -> list[WorkItem]:
    where, parameters = _of_cases(store, wanted)
    query = f"""
        SELECT cases.*, alarm, {_RULES} AS rules, {_SIDES} AS sides FROM {_CASES}
        WHERE {where} {_CASE_ORDER} LIMIT ? OFFSET ?
    """
    return list(map(_case_item, store.execute(query, [*parameters, limit, start])))


def _case_item(case: Row) -> WorkItem:
    alarm, confirmed = _DECODER.decode(case["alarm"]), case["finding"] == "confirmed"
    position = f", axle {alarm.train_axle} of train {alarm.train}" if not alarm.car else ""
    car, axle, side = case["moved_car"], case["moved_axle"], case["moved_side"]
    if car is None:
        car, axle, side = alarm.car, alarm.axle, None if "," in case["sides"] else alarm.side
    elif car != alarm.car:
        position = f", while it was on {alarm.car}"
    rules = [alarm.rule, *case["rules"].split(",")]
    outcomes: list[Outcome] = ["other"]
    if car and axle and _has_wheels(alarm.per):
        outcomes = _answering(rules)
    return WorkItem(
        due=alarm.time.date(),
        car=car,
        axle=axle,
        side=side,
        task="Repair the confirmed defect" if confirmed else _TASKS[alarm.severity],
        why=f"At {alarm.site}{position}: {alarm.reason}",
        source="alarm",
        severity=alarm.severity,
        case_number=case["number"],
        id=stable_id(case["number"], case["alarms"], case["gravity"], car, axle, side),
        outcomes=tuple(outcomes) if confirmed else (*outcomes, "nothing_found"),
    )


def _answering(rules: Sequence[str]) -> list[Outcome]:
    """The repairs that answer all of a case's rules, or failing that any. The first rule leads."""
    each = [repairs_for(rule) for rule in rules]
    any_of = list(dict.fromkeys(repair for repairs in each for repair in repairs))
    repairs = [repair for repair in any_of if all(repair in its for its in each)] or any_of
    # A hot wheel or a lopsided load is seldom mended by a new wheel.
    return ["other", *repairs] if _kind(rules[0]) == "other" else [*repairs, "other"]


def _of_jobs(store: Store, wanted: WorkFilter) -> dict[str, object]:
    filters = _of_cars(wanted, "car") | {
        "due_ms <= ?": wanted.until and to_ms(wanted.until),
        "source = ?": wanted.source,
    }
    if wanted.kind:
        topics = [
            key
            for key, quantity in with_declared(declared_quantities(store)).items()
            if wanted.kind == (_kind(key) if _has_wheels(quantity.per) else "other")
        ]
        planned = {"inspection": "task = ?", "wheel": "task != ?"}.get(wanted.kind, "? IS NULL")
        of_kind = f"(topic IN (SELECT value FROM json_each(?)) OR topic = ? AND {planned})"
        filters[of_kind] = (json.dumps(topics), INSPECTION, INSPECT)
    return filters


def _job_rows(
    store: Store,
    wanted: WorkFilter,
    us: bool,
    limit: int,
    start: int = 0,
    after: tuple[object, ...] | None = None,
) -> list[Row]:
    """A row's first three columns are its place in the list, which `after` takes."""
    if wanted.source == "alarm":
        return []
    where, parameters = conditions(
        _of_jobs(store, wanted) | {"(due_ms, source, rowid) > (?, ?, ?)": after}
    )
    query = f"""
        SELECT due_ms, source, rowid, topic, car, axle, side, task, {"why_us" if us else "why"}
        FROM work WHERE {where} ORDER BY due_ms, source, rowid LIMIT ? OFFSET ?
    """
    return store.execute(query, [*parameters, limit, start]).fetchall()


def _job_items(store: Store, rows: Iterable[Row]) -> list[WorkItem]:
    quantities = with_declared(declared_quantities(store))
    return [
        WorkItem(
            due=from_ms(due_ms).date(),
            car=car,
            axle=axle,
            side=side,
            task=task,
            why=why,
            source=source,
            id=stable_id(source, topic, task, car, axle, side),
            outcomes=_ending(source, topic, task, quantities) if axle else (),
        )
        for due_ms, source, _, topic, car, axle, side, task, why in rows
    ]


def _ending(
    source: JobSource, topic: str, task: str, quantities: Mapping[str, Quantity]
) -> tuple[Outcome, ...]:
    """What ends a job's item. For a truck or a car, only a better reading does."""
    if source != "wear":
        return ("clean", "failed") if task == INSPECT else WHEEL_CHANGES
    per = quantities[topic].per if topic in quantities else None
    if per == "axle":
        return ("wheelset_change",)
    return repairs_for(topic) if per == "wheel" else ()
