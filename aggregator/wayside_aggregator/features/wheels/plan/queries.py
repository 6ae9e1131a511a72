"""What the plan holds for each wheel, and the inspections that have been made."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from wayside_aggregator.features.wheels.critical.queries import Place, WheelLife, wheel_lives
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.bulk import import_rows, note_change, replace_by_car
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.jobs import request_run
from wayside_aggregator.store.paging import conditions
from wayside_aggregator.store.work import INSPECTION, drop_work
from wayside_shared.passes import Side
from wayside_shared.times import MS_PER_DAY, from_ms, iso, to_ms

Action = Literal["inspect", "discard", "change"]
"""To `discard` where no interval keeps a wheel reliable; to `change` where it was found failed."""

_PLANNED = ("combination", "rim_16ths", "action", "days")
_COLUMNS = ("axle", "side", "fitted_ms", *_PLANNED, "inspected_ms", "due_ms")
_PIECE = 2000

# A changed wheel leaves the plan at once, before the job has run.
_STILL_FITTED = """
    SELECT * FROM planned_wheels AS p WHERE NOT EXISTS (
        SELECT 1 FROM repairs AS r WHERE (r.car, r.axle, r.side) = (p.car, p.axle, p.side)
        AND repair IN ('wheel_change', 'wheelset_change') AND time_ms > fitted_ms
    )
"""
Result = Literal["clean", "failed"]

_INSPECTION_COLUMNS = ("car", "axle", "side", "time_ms", "result", "note")


@dataclass(frozen=True, slots=True, kw_only=True)
class PlannedWheel:
    """`days` is its interval. A wheel for which the plan has nothing has no `action`.

    `rim_16ths` is the thickness that it was planned with.
    """

    car: str
    axle: int
    side: Side
    combination: str | None = None
    rim_16ths: float | None = None
    action: Action | None = None
    days: int | None = None
    last_inspected: datetime | None = None
    due: date | None = None


def first_listings(store: Store) -> dict[Place, list[int]]:
    """When each of the wheels that have run in a place first met a combination."""
    listings = defaultdict(list)
    for *place, time_ms in store.execute("SELECT car, axle, side, time_ms FROM first_listings"):
        listings[Place(*place)].append(time_ms)
    return dict(listings)


def add_listings(store: Store, listings: Sequence[tuple[Place, int]]) -> None:
    for start in range(0, len(listings), _PIECE):
        rows = [(*place, time_ms) for place, time_ms in listings[start : start + _PIECE]]
        with store.writing():
            store.execute_many("INSERT OR IGNORE INTO first_listings VALUES (?, ?, ?, ?)", rows)


def replace_planned(store: Store, wheels: Iterable[tuple[WheelLife, PlannedWheel]]) -> None:
    cars = defaultdict(list)
    for life, wheel in wheels:
        assert wheel.due is not None
        planned = wheel.combination, wheel.rim_16ths, wheel.action, wheel.days
        last_ms = wheel.last_inspected and to_ms(wheel.last_inspected)
        due_ms = (wheel.due - date(1970, 1, 1)).days * MS_PER_DAY
        cars[wheel.car].append((wheel.axle, wheel.side, life.fitted_ms, *planned, last_ms, due_ms))
    replace_by_car(store, "planned_wheels", {}, _COLUMNS, cars.items())


def restart_interval(store: Store, place: Place, inspected: datetime) -> bool:
    """Date a wheel from a clean inspection, until the job has run. Returns whether it moved."""
    query = f"""
        UPDATE planned_wheels SET inspected_ms = :ms, due_ms = :ms + days * {MS_PER_DAY}
        WHERE (car, axle, side) = (:car, :axle, :side) AND action = 'inspect'
        AND :ms > coalesce(inspected_ms, fitted_ms)
    """
    with store.writing():
        return store.execute(query, place._asdict() | {"ms": to_ms(inspected)}).rowcount > 0


def planned_wheels(
    store: Store,
    *,
    car: str | None = None,
    combination: str | None = None,
    start: int = 0,
    limit: int = -1,
) -> list[PlannedWheel]:
    """By car, from the `start`th on. A `limit` of -1 is none."""
    where, parameters = conditions({"car = ?": car, "combination = ?": combination})
    query = f"{_STILL_FITTED} AND {where} ORDER BY car, axle, side LIMIT ? OFFSET ?"
    return [_planned(row) for row in store.execute(query, [*parameters, limit, start])]


def car_wheels(store: Store, car: str) -> list[PlannedWheel]:
    """Each wheel now on a car that is in the register or has been inspected, critical or not."""
    planned = {(car, each.axle, each.side): each for each in planned_wheels(store, car=car)}
    present = (lives[-1] for lives in wheel_lives(store, car).values())
    return [
        planned.get(life.place)
        or PlannedWheel(**life.place._asdict(), last_inspected=last_inspected(life))
        for life in present
        if life.entries or life.inspections
    ]


def last_inspected(life: WheelLife) -> datetime | None:
    return from_ms(life.inspections[-1].time_ms) if life.inspections else None


def _planned(row: Row) -> PlannedWheel:
    return PlannedWheel(
        **{name: row[name] for name in (*Place._fields, *_PLANNED)},
        last_inspected=None if row["inspected_ms"] is None else from_ms(row["inspected_ms"]),
        due=from_ms(row["due_ms"]).date(),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Inspection:
    car: str
    axle: int
    side: Side
    time: datetime
    result: Result
    note: str = ""
    number: int | None = field(default=None, compare=False)


def record_inspection(store: Store, actor: Actor, inspection: Inspection) -> None:
    """One inspection, from the page. If it is the one that was due, that leaves the list at once.

    A wheel that failed it, or that is to be discarded, stays listed until it is changed.
    """
    place = Place(inspection.car, inspection.axle, inspection.side)
    columns = ", ".join(_INSPECTION_COLUMNS)
    query = f"INSERT OR IGNORE INTO all_inspections ({columns}) VALUES (?,?,?,?,?,?)"
    with store.writing():
        if not store.execute(query, _row(inspection)).rowcount:
            return
        note_change(store, "inspections")
        _audit(store, actor, "recorded", inspection)
        if inspection.result == "clean" and restart_interval(store, place, inspection.time):
            drop_work(store, *place, [INSPECTION])
        request_run(store, "plan")


def withdraw_inspection(store: Store, actor: Actor, inspection: Inspection) -> None:
    """Take back one that never happened."""
    with store.writing():
        store.execute("DELETE FROM all_inspections WHERE number = ?", (inspection.number,))
        note_change(store, "inspections")
        _audit(store, actor, "withdrew", inspection)


def import_inspections(store: Store, inspections: Iterable[Inspection]) -> int:
    return import_rows(store, "inspections", _INSPECTION_COLUMNS, map(_row, inspections))


def each_inspection(store: Store, car: str | None = None) -> Iterator[Inspection]:
    """Oldest first."""
    where, parameters = conditions({"car = ?": car})
    columns = ", ".join(("number", *_INSPECTION_COLUMNS))
    query = f"SELECT {columns} FROM inspections WHERE {where} ORDER BY time_ms, number"
    for row in map(dict, store.execute(query, parameters).fetchall()):
        yield Inspection(time=from_ms(row.pop("time_ms")), **row)


def _audit(store: Store, actor: Actor, verb: str, each: Inspection) -> None:
    what = f"axle {each.axle} {each.side}, {each.result}, at {iso(each.time)}. {each.note}"
    audit(store, actor, f"{verb} an inspection", f"car {each.car}", what.strip())


def _row(each: Inspection) -> tuple[object, ...]:
    return each.car, each.axle, each.side, to_ms(each.time), each.result, each.note
