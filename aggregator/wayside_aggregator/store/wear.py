"""Wear measurements that were made by hand or by other systems."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wayside_aggregator.store.bulk import import_rows
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import conditions
from wayside_shared.passes import stable_id

_PIECE = 2000


class WearMeasurement(NamedTuple):
    """`quantity` is a key such as `pad_thickness_mm`, or "value" for a figure with no unit."""

    component: str
    quantity: str
    value: float
    time_ms: int | None = None
    distance_km: float | None = None
    usage: float | None = None
    car: str | None = None
    axle: int | None = None
    side: str | None = None
    wheelset: str | None = None
    part_group: str | None = None
    site: str | None = None


_COLUMNS = ", ".join(WearMeasurement._fields)


def import_wear(store: Store, measurements: Iterable[WearMeasurement]) -> int:
    """Add all of those that are new, or none, in short transactions. Returns how many."""
    rows = ((*each, digest) for each, digest in _with_digests(measurements))
    return import_rows(store, "wear_measurements", (*WearMeasurement._fields, "digest"), rows)


def each_wear_measurement(
    store: Store, *, car: str | None = None, quantity: str | None = None
) -> Iterator[WearMeasurement]:
    """In the order in which they were added."""
    after = 0
    while True:
        where, parameters = conditions(
            {"number > ?": after, "car = ?": car, "quantity = ?": quantity}
        )
        query = f"SELECT number, {_COLUMNS} FROM wear_measurements WHERE {where}"
        rows = store.execute(f"{query} ORDER BY number LIMIT {_PIECE}", parameters).fetchall()
        yield from (WearMeasurement(*row[1:]) for row in rows)
        if len(rows) < _PIECE:
            return
        after = rows[-1]["number"]


def measured_cars(store: Store, start: str, limit: int) -> list[str]:
    """In order, those whose name starts like this."""
    query = """
        SELECT DISTINCT car FROM wear_measurements WHERE car >= ? AND car < ? ORDER BY car LIMIT ?
    """
    return [car for (car,) in store.execute(query, (start, start + "\U0010ffff", limit))]


def _with_digests(each: Iterable[WearMeasurement]) -> Iterator[tuple[WearMeasurement, str]]:
    """A part can be measured twice alike on one day, so the digest counts such twins."""
    seen: Counter[str] = Counter()
    for measurement in each:
        facts = stable_id(*measurement[:6])
        seen[facts] += 1
        yield measurement, f"{facts}{seen[facts]}"
