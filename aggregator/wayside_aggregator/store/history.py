"""A car's wheels through time: the store's commonest question."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.archive import ARCHIVE, GAP, SUSPECT, VEHICLE
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.packing import (
    BYTES_PER_AXLE_NUMBER,
    BYTES_PER_READING,
    unpack_axles,
    unpack_values,
)
from wayside_aggregator.store.paging import Position, conditions
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.passes import SIDES, Side
from wayside_shared.quantities import with_declared
from wayside_shared.times import from_ms, to_ms

_AXLE_BYTES = 2 * BYTES_PER_READING
_EVER_MS = 2**62

PASSES_OF_CARS = """
    SELECT pass FROM car_passes
    WHERE car IN (SELECT value FROM json_each(:cars)) AND time_ms BETWEEN :since AND :until
    UNION
    SELECT pass FROM archived_sightings CROSS JOIN all_passes ON number = pass
    WHERE car IN (SELECT value FROM json_each(:cars))
        AND last_ms >= :since AND time_ms BETWEEN :since AND :until
"""
"""The passes, stored or archived, that have any of a JSON list of cars."""

_ARCHIVED = """
    SELECT pass, time_ms, site, km_post, name AS file, run, columns,
        first_row, first_row + 2 * axles AS end_row
    FROM archived_sightings CROSS JOIN all_passes ON all_passes.number = pass
        CROSS JOIN archive_files ON archive_files.number = file
    WHERE car = ?1 AND last_ms >= ?2 AND time_ms >= ?2 AND time_ms < ?3
"""

_STORED = f"""
    SELECT pass, passes.time_ms, site, km_post, place, car_passes.axles, quantity, suspect,
        substr(
            packed,
            1 + place * {_AXLE_BYTES},
            length(car_passes.axles) / {BYTES_PER_AXLE_NUMBER} * {_AXLE_BYTES}
        ) AS packed
    FROM car_passes CROSS JOIN passes ON number = pass CROSS JOIN readings USING (pass)
    WHERE {{}} ORDER BY car_passes.time_ms DESC, pass DESC LIMIT ?
"""

_Column = tuple[Row, str]
"""One quantity of the car in one pass: the row of either query, and the quantity's key."""

_Cell = tuple[int, Side, float, bool]
"""An axle and side, the value there, and whether it is suspect."""


@dataclass(frozen=True, slots=True)
class WheelReading:
    """One metric value of one wheel, named in its car's own frame.

    That of an axle, truck or car stands at whichever of its wheels the detector or file gave it.
    """

    pass_number: int
    time: datetime
    site: str
    km_post: float | None
    axle: int
    side: Side
    quantity: str
    value: float
    suspect: bool


@dataclass(frozen=True, slots=True)
class Sighting:
    """A car in a pass: its time, and the pass's number."""

    position: Position


def car_history(
    store: Store,
    car: str,
    *,
    keys: Collection[str] | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    latest: int | None = None,
) -> list[WheelReading]:
    """A car's readings, oldest first, from `since` up to but not at `until`.

    `latest` keeps only that many of its newest columns, a column being one quantity in one pass.
    """
    span = (to_ms(since) if since else -_EVER_MS, to_ms(until) if until else _EVER_MS)
    # The store is read first, so that a pass which moves meanwhile is not missed in both.
    stored = _stored_columns(store, car, keys, span, latest)
    in_store = {row["pass"] for row, _ in stored}
    archived = _archived_columns(store, car, keys, span, in_store)
    columns = sorted(stored + archived, key=lambda c: (-c[0]["time_ms"], -c[0]["pass"]))[:latest]
    in_files = _read_from_files(store, car, [c for c in columns if c[0]["pass"] not in in_store])
    history: list[WheelReading] = []
    for row, key in reversed(columns):
        where = row["pass"], from_ms(row["time_ms"]), row["site"], row["km_post"]
        cells = in_files.get((row["pass"], key))
        history += [
            WheelReading(*where, axle, side, key, value, suspect)
            for axle, side, value, suspect in (_unpacked(row) if cells is None else cells)
        ]
    return history


def _stored_columns(
    store: Store, car: str, keys: Collection[str] | None, span: tuple[int, int], latest: int | None
) -> list[_Column]:
    within = "car_passes.time_ms >= ? AND car_passes.time_ms < ?"
    where, parameters = conditions({"car = ?": car, within: span, "quantity IN (?)": keys})
    rows = store.execute(_STORED.format(where), [*parameters, latest or -1])
    return [(row, row["quantity"]) for row in rows]


def _unpacked(row: Row) -> Iterator[_Cell]:
    signed, suspects = unpack_axles(row["axles"]).tolist(), json.loads(row["suspect"] or "[]")
    for index, value in enumerate(unpack_values(row["packed"])):
        if value is not None and (axle := signed[index // 2]):
            side = SIDES[(index + (axle < 0)) % 2]
            yield abs(axle), side, value, 2 * row["place"] + index in suspects


def _archived_columns(
    store: Store, car: str, keys: Collection[str] | None, span: tuple[int, int], but: set[int]
) -> list[_Column]:
    return [
        (row, key)
        for row in store.execute(_ARCHIVED, (car, *span))
        for key in sorted(set(json.loads(row["columns"])) - {VEHICLE, GAP, SUSPECT})
        if row["pass"] not in but and (keys is None or key in keys)
    ]


def _read_from_files(
    store: Store, car: str, columns: Sequence[_Column]
) -> dict[tuple[int, str], list[_Cell]]:
    """By pass and quantity. The passes of a run lie together, and are read at one go."""
    if not columns:
        return {}
    from wayside_aggregator.store.parquet import Span, rows_of_car

    runs: defaultdict[tuple[str, int], list[_Column]] = defaultdict(list)
    for row, key in columns:
        runs[row["file"], row["run"]].append((row, key))
    spans = [
        Span(
            file,
            min(row["first_row"] for row, _ in run),
            max(row["end_row"] for row, _ in run),
            {name for row, key in run for name in (key, SUSPECT) if name in row["columns"]},
        )
        for (file, _), run in runs.items()
    ]
    known = with_declared(declared_quantities(store))
    return {
        (row["pass"], key): [
            (w["axle"], w["side"], float(w[key]), known[key].name in (w.get(SUSPECT) or "").split())
            for place, w in wheels
            if row["first_row"] <= place < row["end_row"] and w[key] is not None
        ]
        for run, wheels in zip(
            runs.values(), rows_of_car(store.folder / ARCHIVE, car, spans), strict=True
        )
        for row, key in run
    }


def sightings(store: Store, car: str, limit: int, before: Position | None) -> list[Sighting]:
    """Newest first."""
    query = """
        SELECT car_passes.time_ms, pass FROM car_passes CROSS JOIN passes ON number = pass
        WHERE car = ?1 AND (car_passes.time_ms, pass) < (?2, ?3)
        UNION
        SELECT time_ms, pass FROM archived_sightings CROSS JOIN all_passes ON number = pass
        WHERE car = ?1 AND (time_ms, pass) < (?2, ?3)
        ORDER BY 1 DESC, 2 DESC LIMIT ?4
    """
    rows = store.execute(query, (car, *(before or (_EVER_MS, 0)), limit))
    return [Sighting(Position(*row)) for row in rows]


def readings_at(store: Store, car: str, seen: Sequence[Sighting]) -> list[WheelReading]:
    """A car's readings in those passes, oldest first."""
    if not seen:
        return []
    times_ms, numbers = zip(*(sighting.position for sighting in seen), strict=True)
    history = car_history(
        store, car, since=from_ms(min(times_ms)), until=from_ms(max(times_ms) + 1)
    )
    wanted = set(numbers)
    return [reading for reading in history if reading.pass_number in wanted]


def cars_starting_with(store: Store, start: str, limit: int) -> list[str]:
    """In order. It hops through the index, a car at a time."""
    query = """
        SELECT car FROM car_passes CROSS JOIN passes ON number = pass WHERE car >= ?1 AND car < ?2
        UNION ALL SELECT car FROM archived_cars WHERE car >= ?1 AND car < ?2
        ORDER BY car LIMIT 1
    """
    cars: list[str] = []
    least = start
    while len(cars) < limit and (car := store.value(query, (least, start + "\U0010ffff"))):
        cars.append(car)
        least = car + "\x01"
    return cars
