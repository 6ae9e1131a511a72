"""The wear job's forecasts, part by part."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import attrgetter

import msgspec

from wayside_aggregator.store.bulk import replace_by_car
from wayside_aggregator.store.database import Row, Store
from wayside_shared.passes import Side
from wayside_shared.times import from_ms, to_ms

_SELECT = (
    "SELECT car, quantity, axle, side, limit_mm, due_ms, abnormal, forecast FROM wear_forecasts"
)


@dataclass(frozen=True, slots=True)
class PartForecast:
    """`due` is the latest service at the chosen risk. `forecast` is a ComponentWear, as JSON.

    A measured part that is on no known car has its own name as `car`.
    """

    car: str
    quantity: str
    axle: int | None
    side: Side | None
    limit_mm: float
    due: datetime | None
    abnormal: str | None
    forecast: msgspec.Raw


@dataclass(frozen=True, slots=True)
class WearCount:
    quantity: str
    parts: int
    dated: int
    overdue: int
    fast: int
    slow: int


def replace_forecasts(store: Store, quantity: str, parts: Iterable[PartForecast]) -> None:
    """Make these, which come car by car, the only forecasts of a quantity."""
    rows = ((car, list(map(_row, its))) for car, its in groupby(parts, attrgetter("car")))
    columns = ("axle", "side", "limit_mm", "due_ms", "abnormal", "forecast")
    replace_by_car(store, "wear_forecasts", {"quantity": quantity}, columns, rows)


def dated_forecasts(store: Store, quantity: str) -> Iterator[tuple[str, list[PartForecast]]]:
    """Each car, with those of its parts that fall due. One car is read at a time."""
    query = "SELECT DISTINCT car FROM wear_forecasts WHERE quantity = ? ORDER BY car"
    dated = f"{_SELECT} WHERE car = ? AND quantity = ? AND due_ms IS NOT NULL"
    for (car,) in store.execute(query, (quantity,)).fetchall():
        yield car, _parts(store.execute(dated, (car, quantity)))


def car_forecasts(store: Store, car: str) -> list[PartForecast]:
    return _parts(store.execute(f"{_SELECT} WHERE car = ? ORDER BY quantity, axle, side", (car,)))


def any_forecast(store: Store, quantity: str) -> PartForecast:
    """Of a quantity that has one."""
    return _parts(store.execute(f"{_SELECT} WHERE quantity = ? LIMIT 1", (quantity,)))[0]


def soonest_forecasts(store: Store, limit: int) -> list[PartForecast]:
    query = f"{_SELECT} WHERE due_ms IS NOT NULL ORDER BY due_ms LIMIT ?"
    return _parts(store.execute(query, (limit,)))


def abnormal_forecasts(store: Store, limit: int) -> list[PartForecast]:
    query = f"{_SELECT} WHERE abnormal IS NOT NULL ORDER BY abnormal, due_ms LIMIT ?"
    return _parts(store.execute(query, (limit,)))


def wear_counts(store: Store, now: datetime) -> list[WearCount]:
    query = """
        SELECT quantity, count(*), count(due_ms), count(*) FILTER (WHERE due_ms < ?),
            count(*) FILTER (WHERE abnormal = 'fast'), count(*) FILTER (WHERE abnormal = 'slow')
        FROM wear_forecasts GROUP BY quantity
    """
    return [WearCount(*row) for row in store.execute(query, (to_ms(now),))]


def due_by_month(store: Store, now: datetime, until: datetime) -> dict[str, dict[str, int]]:
    """By quantity and then by month, as YYYY-MM. What is overdue counts in the present month."""
    query = """
        SELECT quantity, strftime('%Y-%m', max(due_ms, ?) / 1000, 'unixepoch'), count(*)
        FROM wear_forecasts WHERE due_ms < ? GROUP BY 1, 2
    """
    months: dict[str, dict[str, int]] = {}
    for quantity, month, count in store.execute(query, (to_ms(now), to_ms(until))):
        months.setdefault(quantity, {})[month] = count
    return months


def _row(part: PartForecast) -> tuple[object, ...]:
    due_ms, forecast = part.due and to_ms(part.due), bytes(part.forecast).decode()
    return part.axle, part.side, part.limit_mm, due_ms, part.abnormal, forecast


def _parts(rows: Iterable[Row]) -> list[PartForecast]:
    return [
        PartForecast(
            car, key, axle, side, mm, None if ms is None else from_ms(ms), pace, msgspec.Raw(text)
        )
        for car, key, axle, side, mm, ms, pace, text in rows
    ]
