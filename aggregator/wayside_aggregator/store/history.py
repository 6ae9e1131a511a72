"""A car's wheels through time: the store's commonest question."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.archive import ARCHIVE, GAP, SUSPECT, VEHICLE
from wayside_aggregator.store.car_index import WITHIN
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.packing import (
    BYTES_PER_AXLE_NUMBER,
    BYTES_PER_READING,
    unpack_axles,
    unpack_values,
)
from wayside_aggregator.store.paging import Position
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.passes import SIDES, Side
from wayside_shared.quantities import with_declared
from wayside_shared.times import from_ms, to_ms

_AXLE_BYTES = 2 * BYTES_PER_READING
_EVER_MS = 2**62

_SEEN = f"SELECT pass, time_ms, place, axles FROM car_passes WHERE car = :car AND {WITHIN}"

_ANY_STORED = """
    SELECT 1 FROM json_each(:keys)
    WHERE EXISTS (SELECT 1 FROM passes_by_quantity WHERE quantity = value)
"""

# Only the blobs of the rows that are wanted are read.
_STORED = f"""
    SELECT columns.*, suspect,
        substr(
            packed,
            1 + place * {_AXLE_BYTES},
            length(axles) / {BYTES_PER_AXLE_NUMBER} * {_AXLE_BYTES}
        ) AS packed
    FROM (
        SELECT seen.*, site, km_post, quantity, readings.rowid AS reading FROM ({_SEEN}) AS seen
        CROSS JOIN passes ON number = seen.pass CROSS JOIN readings USING (pass)
        WHERE :keys IS NULL OR quantity IN (SELECT value FROM json_each(:keys))
        ORDER BY seen.time_ms DESC, pass DESC, place DESC, quantity LIMIT :latest
    ) AS columns CROSS JOIN readings ON readings.rowid = reading
"""

_ARCHIVED = f"""
    SELECT seen.*, site, km_post, value AS quantity, name AS file, first_row + 2 * place AS row,
        instr(columns, '"{SUSPECT}"') AS has_suspects
    FROM ({_SEEN}) AS seen CROSS JOIN archived_passes USING (pass) CROSS JOIN json_each(columns)
    CROSS JOIN all_passes ON all_passes.number = pass
    CROSS JOIN archive_files ON archive_files.number = archived_passes.file
    WHERE value NOT IN ('{VEHICLE}', '{GAP}', '{SUSPECT}')
        AND (:keys IS NULL OR value IN (SELECT value FROM json_each(:keys)))
"""

_Cells = tuple[Sequence[float | None], Collection[int]]
"""One quantity of a car in one pass, two values for each axle, and which of those are suspect."""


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
    parameters = {
        "car": car,
        "since": to_ms(since) if since else -_EVER_MS,
        "until": to_ms(until) - 1 if until else _EVER_MS,
        "keys": None if keys is None else json.dumps(list(keys)),
        "latest": latest or -1,
    }
    if keys is not None and not store.value(_ANY_STORED, parameters):
        return []  # A car's page asks for every quantity, and few centres have them all.
    # The store is read first, so that a pass which moves meanwhile is not missed in both.
    rows = store.execute(_STORED, parameters).fetchall()
    stored = {row["pass"] for row in rows}
    rows += (row for row in store.execute(_ARCHIVED, parameters) if row["pass"] not in stored)
    rows.sort(key=lambda row: (-row["time_ms"], -row["pass"], -row["place"], row["quantity"]))
    rows = rows[: latest or None][::-1]
    archived = iter(_from_files(store, [row for row in rows if row["pass"] not in stored]))
    return [
        reading
        for row in rows
        for reading in _readings(
            row, *(_unpacked(row) if row["pass"] in stored else next(archived))
        )
    ]


def _readings(
    row: Row, values: Sequence[float | None], suspects: Collection[int]
) -> Iterator[WheelReading]:
    where = row["pass"], from_ms(row["time_ms"]), row["site"], row["km_post"]
    signed = unpack_axles(row["axles"]).tolist()
    for index, value in enumerate(values):
        if value is not None and (axle := signed[index // 2]):
            side = SIDES[(index + (axle < 0)) % 2]
            yield WheelReading(*where, abs(axle), side, row["quantity"], value, index in suspects)


def _unpacked(row: Row) -> _Cells:
    suspects = [place - 2 * row["place"] for place in json.loads(row["suspect"] or "[]")]
    return unpack_values(row["packed"]), suspects


def _from_files(store: Store, rows: Sequence[Row]) -> list[_Cells]:
    if not rows:
        return []
    from wayside_aggregator.store.parquet import Span, read_spans

    known = with_declared(declared_quantities(store))
    spans = [
        Span(row["file"], row["row"], wheels, known[row["quantity"]], bool(row["has_suspects"]))
        for row in rows
        for wheels in [2 * len(row["axles"]) // BYTES_PER_AXLE_NUMBER]
    ]
    return read_spans(store.folder / ARCHIVE, spans)


def sightings(store: Store, car: str, limit: int, before: Position | None) -> list[Sighting]:
    """Newest first."""
    query = """
        SELECT DISTINCT car_passes.time_ms, pass FROM car_passes CROSS JOIN passes ON number = pass
        WHERE car = ? AND (car_passes.time_ms, pass) < (?, ?) ORDER BY 1 DESC, 2 DESC LIMIT ?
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
        SELECT car FROM listed_cars AS listed WHERE car >= ? AND car < ? AND EXISTS (
            SELECT 1 FROM car_passes CROSS JOIN passes ON number = pass WHERE car = listed.car
        ) ORDER BY car LIMIT 1
    """
    cars: list[str] = []
    least = start
    while len(cars) < limit and (car := store.value(query, (least, start + "\U0010ffff"))):
        cars.append(car)
        least = car + "\x01"
    return cars
