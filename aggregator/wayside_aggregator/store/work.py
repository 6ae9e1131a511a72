"""The one work list: open cases first, then what the forecasts and the plan find to be due."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import msgspec

from wayside_aggregator.store.bulk import replace_by_car
from wayside_aggregator.store.case_changes import GRAVITY
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import conditions
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.passes import Side
from wayside_shared.times import from_ms, to_ms

JobSource = Literal["wear", "plan", "impacts"]
Source = Literal["alarm"] | JobSource

INSPECTION = "inspection"
"""The plan's topic. Those of the other jobs are the keys of quantities."""

_TASKS: dict[Severity, str] = {
    "stop": "Stop and examine",
    "inspect": "Examine at the next yard or shop",
}
_PIECE = 2000
_DECODER = msgspec.json.Decoder(Alarm)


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
    """An alarm's item has a `severity` and a `case_number`. Without a car, `why` says where."""

    due: date
    car: str | None
    axle: int | None
    side: Side | None
    task: str
    why: str
    source: Source
    severity: Severity | None = None
    case_number: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkFilter:
    until: datetime | None = None
    car: str | None = None
    source: Source | None = None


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


def drop_work(store: Store, car: str, axle: int, side: Side, topics: Collection[str]) -> None:
    """Take work that has been done off the list, without waiting for its job."""
    wheel = {"car = ?": car, "axle = ?": axle, "side = ?": side, "topic IN (?)": topics}
    where, parameters = conditions(wheel)
    with store.writing():
        store.execute(f"DELETE FROM work WHERE {where}", parameters)


def work_list(
    store: Store, wanted: WorkFilter, *, us: bool, start: int = 0, limit: int = -1
) -> list[WorkItem]:
    """From its `start`th item on. A `limit` of -1 is none."""
    cases = _count_cases(store, wanted)
    items = _from_cases(store, wanted, start, limit) if start < cases else []
    room = limit - len(items) if limit >= 0 else -1
    rows = _job_rows(store, wanted, us, room, start=max(0, start - cases))
    return items + list(map(_job_item, rows))


def work_in_pieces(store: Store, wanted: WorkFilter, *, us: bool) -> Iterator[list[WorkItem]]:
    """The whole list, without one long read. The first piece has the cases, and may be empty."""
    yield _from_cases(store, wanted, 0, -1)
    after = None
    while rows := _job_rows(store, wanted, us, _PIECE, after=after):
        yield list(map(_job_item, rows))
        after = rows[-1][:3]


def _cases(wanted: WorkFilter) -> tuple[str, list[object]]:
    where, parameters = conditions(
        {
            "gravity >= ?": GRAVITY["inspect"],
            "ifnull(moved_car, car) = ?": wanted.car,
            "? = 'alarm'": wanted.source,
        }
    )
    about_a_train = "cases.closed_ms IS NULL AND subject NOT LIKE 'site/%'"
    return (
        f"cases JOIN alarms ON alarms.number = lead WHERE {about_a_train} AND {where}",
        parameters,
    )


def _count_cases(store: Store, wanted: WorkFilter) -> int:
    rows, parameters = _cases(wanted)
    return int(store.value(f"SELECT count(*) FROM {rows}", parameters))


def _from_cases(store: Store, wanted: WorkFilter, start: int, limit: int) -> list[WorkItem]:
    rows, parameters = _cases(wanted)
    columns = "cases.number, alarm, moved_car, moved_axle, moved_side"
    order = "gravity DESC, last_ms, cases.number"
    query = f"SELECT {columns} FROM {rows} ORDER BY {order} LIMIT ? OFFSET ?"
    found = store.execute(query, [*parameters, limit, start])
    return [_case_item(number, _DECODER.decode(alarm), *moved) for number, alarm, *moved in found]


def _case_item(
    number: int, alarm: Alarm, car: str | None, axle: int | None, side: Side | None
) -> WorkItem:
    """`car`, `axle` and `side` say where its part has moved to, if it has."""
    position = f", axle {alarm.train_axle} of train {alarm.train}" if not alarm.car else ""
    if car is None:
        car, axle, side = alarm.car, alarm.axle, alarm.side
    elif car != alarm.car:
        position = f", while it was on {alarm.car}"
    return WorkItem(
        due=alarm.time.date(),
        car=car,
        axle=axle,
        side=side,
        task=_TASKS[alarm.severity],
        why=f"At {alarm.site}{position}: {alarm.reason}",
        source="alarm",
        severity=alarm.severity,
        case_number=number,
    )


def _job_rows(
    store: Store,
    wanted: WorkFilter,
    us: bool,
    limit: int,
    *,
    start: int = 0,
    after: tuple[object, ...] | None = None,
) -> list[Row]:
    """A row's first three columns are its place in the list, which `after` takes."""
    if wanted.source == "alarm":
        return []
    where, parameters = conditions(
        {
            "due_ms <= ?": wanted.until and to_ms(wanted.until),
            "car = ?": wanted.car,
            "source = ?": wanted.source,
            "(due_ms, source, rowid) > (?, ?, ?)": after,
        }
    )
    query = f"""
        SELECT due_ms, source, rowid, car, axle, side, task, {"why_us" if us else "why"} FROM work
        WHERE {where} ORDER BY due_ms, source, rowid LIMIT ? OFFSET ?
    """
    return store.execute(query, [*parameters, limit, start]).fetchall()


def _job_item(row: Row) -> WorkItem:
    due_ms, source, _, car, axle, side, task, why = row
    due = from_ms(due_ms).date()
    return WorkItem(due=due, car=car, axle=axle, side=side, task=task, why=why, source=source)
