"""A car's wheels through time: the store's commonest question."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.packing import (
    BYTES_PER_AXLE_NUMBER,
    BYTES_PER_READING,
    unpack_axles,
    unpack_values,
)
from wayside_aggregator.store.paging import Position, conditions
from wayside_shared.passes import SIDES, Side
from wayside_shared.times import from_ms, to_ms

_AXLE_BYTES = 2 * BYTES_PER_READING

_QUERY = f"""
    SELECT pass, passes.time_ms, site, km_post, place, car_passes.axles, quantity, suspect,
        substr(
            packed,
            1 + place * {_AXLE_BYTES},
            length(car_passes.axles) / {BYTES_PER_AXLE_NUMBER} * {_AXLE_BYTES}
        )
    FROM car_passes CROSS JOIN passes ON number = pass CROSS JOIN readings USING (pass)
    WHERE {{}} ORDER BY car_passes.time_ms DESC, pass DESC LIMIT ?
"""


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
    where, parameters = conditions(
        {
            "car = ?": car,
            "car_passes.time_ms >= ?": to_ms(since) if since else None,
            "car_passes.time_ms < ?": to_ms(until) if until else None,
            "quantity IN (?)": keys,
        }
    )
    rows = store.execute(_QUERY.format(where), [*parameters, latest or -1]).fetchall()
    history = []
    for number, time_ms, site, km_post, place, axles, key, suspect, packed in reversed(rows):
        time, signed = from_ms(time_ms), unpack_axles(axles).tolist()
        suspects = json.loads(suspect) if suspect else ()
        for index, value in enumerate(unpack_values(packed)):
            axle = signed[index // 2]
            if value is not None and axle:
                side = SIDES[(index + (axle < 0)) % 2]
                doubted = 2 * place + index in suspects
                history.append(
                    WheelReading(number, time, site, km_post, abs(axle), side, key, value, doubted)
                )
    return history


def sightings(store: Store, car: str, limit: int, before: Position | None) -> list[Sighting]:
    """Newest first."""
    where, parameters = conditions({"car = ?": car, "(car_passes.time_ms, pass) < (?, ?)": before})
    query = f"""
        SELECT DISTINCT car_passes.time_ms, pass FROM car_passes CROSS JOIN passes ON number = pass
        WHERE {where} ORDER BY car_passes.time_ms DESC, pass DESC LIMIT ?
    """
    return [Sighting(Position(*row)) for row in store.execute(query, [*parameters, limit])]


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
        SELECT car FROM car_passes CROSS JOIN passes ON number = pass
        WHERE car >= ? AND car < ? ORDER BY car LIMIT 1
    """
    cars: list[str] = []
    least = start
    while len(cars) < limit and (car := store.value(query, (least, start + "\U0010ffff"))):
        cars.append(car)
        least = car + "\x01"
    return cars
