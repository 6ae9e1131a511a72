"""The one work list: cases first, then what the forecasts and the plan find to be due.

A case is listed while it is open, and once it is confirmed until its repair is recorded.
"""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, NamedTuple

import msgspec

from wayside_aggregator.features.desk.work.owners import owner_patterns
from wayside_aggregator.store.car_index import LAST_PASS
from wayside_aggregator.store.case_changes import GRAVITY
from wayside_aggregator.store.cases import REPORTED
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import conditions, has_part, part_of_car, pattern
from wayside_aggregator.store.quantities import declared_quantities
from wayside_aggregator.store.work import INSPECT, INSPECTION, JobSource
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.passes import Side, stable_id
from wayside_shared.quantities import Quantity, with_declared
from wayside_shared.repairs import WHEEL_CHANGES, RepairKind, carrier_of, repairs_for
from wayside_shared.times import from_ms, to_ms

Source = Literal["alarm"] | JobSource
Kind = Literal["bearing", "wheel", "pad", "inspection", "other"]
Outcome = RepairKind | Literal["clean", "failed", "other", "nothing_found"]
"""What the shop may have done: a repair, an inspection, other work on a case, or only a look."""

_TASKS: dict[Severity, str] = {
    "stop": "Stop and examine",
    "inspect": "Examine at the next yard or shop",
}
_PIECE = 2000
_FEW_CARS = 2000
"""The items of so many are found sooner car by car than by reading the list in order of date."""
_FEW_ITEMS = 50_000
_DECODER = msgspec.json.Decoder(Alarm)
_CAR_OF_CASE = "ifnull(moved_car, alarms.car)"
_AMONG = "IN (SELECT value FROM json_each(?))"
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


@dataclass(frozen=True, slots=True)
class LastSeen:
    site: str
    time: datetime


class Place(NamedTuple):
    """The `cars` that are at these `sites`, or coming. A case with no pass is at its own site."""

    sites: Collection[str]
    cars: Collection[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkFilter:
    """`search` is a part of a car's name, and `owner` what `owner_patterns` takes.

    `cars` are whole names. None among them stands for the cars that are unknown.
    """

    until: datetime | None = None
    cars: Collection[str | None] | None = None
    search: str | None = None
    owner: str | None = None
    source: Source | None = None
    kind: Kind | None = None
    place: Place | None = None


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


def cars_with_cases(store: Store, wanted: WorkFilter) -> list[tuple[str | int, bool]]:
    """Gravest first: each case's car, or else its own number, and whether it is a stop."""
    where, parameters = _of_cases(store, wanted)
    query = f"""
        SELECT ifnull({_CAR_OF_CASE}, cases.number), gravity = {GRAVITY["stop"]} FROM {_CASES}
        WHERE {where} {_CASE_ORDER}
    """
    return [(car, bool(is_stop)) for car, is_stop in store.execute(query, parameters)]


def cars_with_due_work(store: Store, wanted: WorkFilter, limit: int) -> list[str]:
    """Those for which a job lists work, by their earliest date."""
    if wanted.source == "alarm":
        return []
    where, parameters = conditions(_of_jobs(store, wanted))
    query = f"SELECT DISTINCT car FROM work WHERE {where} ORDER BY due_ms, car LIMIT ?"
    return [car for (car,) in store.execute(query, [*parameters, limit])]


def _of_names(wanted: WorkFilter, car: str) -> dict[str, object]:
    """The conditions on a column of cars' names."""
    owners = owner_patterns(wanted.owner) if wanted.owner else []
    return {
        has_part(car): wanted.search and pattern(part_of_car(wanted.search)),
        f"({' OR '.join([f'{car} GLOB ?'] * len(owners))})": owners or None,
    }


def _kind(name: str) -> Kind:
    """Of a rule or a quantity."""
    carrier = carrier_of(name)
    return "other" if carrier == "place" else carrier


def _of_cases(store: Store, wanted: WorkFilter) -> tuple[str, list[object]]:
    filters = _of_names(wanted, _CAR_OF_CASE) | {"? = 'alarm'": wanted.source}
    if wanted.cars is not None:
        unknown = f" OR {_CAR_OF_CASE} IS NULL" * (None in wanted.cars)
        filters[f"({_CAR_OF_CASE} {_AMONG}{unknown})"] = json.dumps([*wanted.cars])
    if place := wanted.place:
        cars = [car for (car,) in store.execute(f"SELECT {_CAR_OF_CASE} FROM {_CASES}")]
        unseen = f"alarms.site {_AMONG} AND NOT EXISTS ({LAST_PASS.format(_CAR_OF_CASE)})"
        there = [car for car in cars if car in place.cars], [*place.sites]
        filters[f"({_CAR_OF_CASE} {_AMONG} OR {unseen})"] = tuple(map(json.dumps, there))
    if wanted.kind:
        query = f"SELECT cases.number, {_RULES}, alarm ->> 'per' FROM {_CASES}"
        numbers = [
            number
            for number, rules, per in store.execute(query)
            if wanted.kind in (map(_kind, rules.split(",")) if _has_wheels(per) else ["other"])
        ]
        filters[f"+cases.number {_AMONG}"] = json.dumps(numbers)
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
    if not confirmed and case["found"] in (None, "no_defect"):
        outcomes.append("nothing_found")
    why = f"At {alarm.site}{position}: {alarm.reason}"
    if case["found"]:
        why += f" The crew found: {case['found'].replace('_', ' ')}."
    return WorkItem(
        due=alarm.time.date(),
        car=car,
        axle=axle,
        side=side,
        task="Repair the confirmed defect" if confirmed else _TASKS[alarm.severity],
        why=why,
        source="alarm",
        severity=alarm.severity,
        case_number=case["number"],
        id=stable_id(case["number"], case["alarms"], case["gravity"], car, axle, side),
        outcomes=tuple(outcomes),
    )


def _answering(rules: Sequence[str]) -> list[Outcome]:
    """The repairs that answer all of a case's rules, or failing that any. The first rule leads."""
    each = [repairs_for(rule) for rule in rules]
    any_of = list(dict.fromkeys(repair for repairs in each for repair in repairs))
    repairs = [repair for repair in any_of if all(repair in its for its in each)] or any_of
    # A hot wheel or a lopsided load is seldom mended by a new wheel.
    return ["other", *repairs] if _kind(rules[0]) == "other" else [*repairs, "other"]


def _of_jobs(store: Store, wanted: WorkFilter) -> dict[str, object]:
    cars = _candidates(store, wanted)
    by_date = "+" * (len(cars or ()) > _FEW_CARS)
    filters = {
        f"{by_date}car {_AMONG}": None if cars is None else json.dumps([*cars]),
        **_of_names(wanted, "car"),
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
        of_kind = f"(topic {_AMONG} OR topic = ? AND {planned})"
        filters[of_kind] = (json.dumps(topics), INSPECTION, INSPECT)
    return filters


def _candidates(store: Store, wanted: WorkFilter) -> Collection[str | None] | None:
    """The only cars whose items need be looked at, or None for all.

    A name that few cars have would be tried on every item of a long list. It is tried on each car.
    """
    cars, place = wanted.cars, wanted.place
    is_long = f"SELECT 1 FROM work WHERE due_ms <= ? LIMIT 1 OFFSET {_FEW_ITEMS}"
    until_ms = to_ms(wanted.until) if wanted.until else 2**62
    if cars is None and (wanted.search or wanted.owner) and store.value(is_long, (until_ms,)):
        where, parameters = conditions(_of_names(wanted, "car"))
        query = f"SELECT car FROM (SELECT DISTINCT car FROM work LIMIT -1) WHERE {where} LIMIT ?"
        named = [car for (car,) in store.execute(query, [*parameters, _FEW_CARS + 1])]
        cars = named if len(named) <= _FEW_CARS else None
    if place is None:
        return cars
    return place.cars if cars is None else [car for car in cars if car in place.cars]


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
    filters = _of_jobs(store, wanted) | {"(due_ms, source, rowid) > (?, ?, ?)": after}
    where, parameters = conditions(filters)
    # That index has the topics, so the items of other kinds are passed over unread.
    by_kind = wanted.kind and filters.get(f"car {_AMONG}") is None
    table = "work INDEXED BY work_by_date_and_car" if by_kind else "work"
    query = f"""
        SELECT due_ms, source, rowid, topic, car, axle, side, task, {"why_us" if us else "why"}
        FROM {table} WHERE {where} ORDER BY due_ms, source, rowid LIMIT ? OFFSET ?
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


def last_seen(store: Store, car: str) -> LastSeen | None:
    query = f"SELECT site, time_ms FROM passes WHERE number = ({LAST_PASS.format('?1')})"
    row = store.execute(query, (car,)).fetchone()
    return LastSeen(row["site"], from_ms(row["time_ms"])) if row else None


def set_out_cars(store: Store) -> dict[str, str]:
    """Where a crew has left each car that no detector has seen since."""
    query = f"""
        SELECT car, set_out_at FROM cases INDEXED BY set_out_cases
        CROSS JOIN alarms ON alarms.number = lead
        WHERE set_out_at IS NOT NULL AND car IS NOT NULL AND NOT EXISTS (
            SELECT 1 FROM passes WHERE passes.number = ({LAST_PASS.format("alarms.car")})
            AND time_ms > ifnull(
                (SELECT max(time_ms) FROM audit WHERE subject = 'case ' || cases.number
                    AND action = ?),
                last_ms
            )
        ) ORDER BY last_ms
    """
    return dict(store.execute(query, (REPORTED,)).fetchall())


def site_names(store: Store) -> list[Row]:
    """Each site's id, name and line."""
    return store.execute("SELECT site, ifnull(name, ''), ifnull(line, '') FROM sites").fetchall()
