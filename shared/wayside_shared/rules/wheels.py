"""Ways to walk the wheels, trucks and cars of a train."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wayside_shared.passes import SIDES, Axle, Pass, Side, other_side
from wayside_shared.quantities import Quantity

MIN_PEERS = 4
"""Fewer readings than this say nothing about what is usual."""

USUAL_AXLES = 4
_LONGEST_GAP_IN_A_TRUCK_M = 3.0


class Part(NamedTuple):
    """A wheel, axle, truck or car in a pass, and what was read of it.

    `places` index the pass's axles, and the first is the one nearest its car's B end. Only a wheel
    has a `rail`.
    """

    places: Sequence[int]
    rail: Side | None
    values: list[float]


def wheels(axle: Axle, key: str) -> Iterator[tuple[Side, float]]:
    """The rail and value of each reading of one quantity on an axle."""
    left, right = axle.readings.get(key, (None, None))
    if left is not None:
        yield "L", left
    if right is not None:
        yield "R", right


def on_rail(passing: Pass, key: str, rail: Side) -> dict[int, float]:
    """One quantity's readings on one rail, by the axle's place in the pass."""
    column = passing.readings.get(key, ())[SIDES.index(rail) :: 2]
    return {place: value for place, value in enumerate(column) if value is not None}


def vehicles(passing: Pass) -> list[list[int]]:
    """The places of each vehicle's axles, whether it is known by its tag or by its spacing."""
    places: defaultdict[str | int | None, list[int]] = defaultdict(list)
    for place, car in enumerate(passing.car):
        places[car or (passing.vehicle[place] if passing.vehicle else None)].append(place)
    places.pop(None, None)
    return list(places.values())


def from_b_end(passing: Pass, places: Sequence[int]) -> list[int]:
    """Some places of one vehicle, in the order of its own axles where those are known."""
    return sorted(places, key=lambda place: passing.axle[place] or 0)


def axle_count(passing: Pass, vehicle: Sequence[int]) -> int:
    """A vehicle's axles. Where only some are listed, it is taken to have at least four."""
    count = max(len(vehicle), *(passing.axle[place] or 0 for place in vehicle))
    is_whole = count == len(vehicle) and count % 2 == 0
    return count if is_whole else max(USUAL_AXLES, count + count % 2)


def trucks(passing: Pass, vehicle: Sequence[int]) -> dict[range, list[int]]:
    """The places of each of a vehicle's trucks, by the vehicle's own numbers for its axles.

    Trucks have two axles, or three under a vehicle of six. Measured spacing overrules that.
    """
    count = axle_count(passing, vehicle)
    size = 3 if count == 6 else 2
    if count % 6 == 0 and len(vehicle) == count and passing.gap_m and passing.gap_m[vehicle[2]]:
        size = 3 if (passing.gap_m[vehicle[2]] or 0) < _LONGEST_GAP_IN_A_TRUCK_M else 2
    found: defaultdict[range, list[int]] = defaultdict(list)
    for order, place in enumerate(from_b_end(passing, vehicle), 1):
        axle = passing.axle[place] or order
        first = axle - (axle - 1) % size
        found[range(first, first + size)].append(place)
    return found


def truck_axles(passing: Pass, place: int) -> range:
    """The car's own numbers for the axles of the truck at a place. Its car must be known."""
    vehicle = [other for other, car in enumerate(passing.car) if car == passing.car[place]]
    return next(axles for axles, places in trucks(passing, vehicle).items() if place in places)


def parts_read(passing: Pass, quantity: Quantity) -> list[Part]:
    """Each part that has a reading of a quantity, once, on however many of its entries it is."""
    column = passing.readings.get(quantity.key, ())
    if quantity.per == "wheel":
        read = ((i, value) for i, value in enumerate(column) if value is not None)
        return [Part([i // 2], SIDES[i % 2], [value]) for i, value in read]
    values: defaultdict[int, list[float]] = defaultdict(list)
    for i, value in enumerate(column):
        if value is not None:
            values[i // 2].append(value)
    if quantity.per in ("axle", "place") or not values:
        return [Part([place], None, its) for place, its in values.items()]
    groups = [from_b_end(passing, vehicle) for vehicle in vehicles(passing)]
    if quantity.per == "truck":
        groups = [truck for car in vehicles(passing) for truck in trucks(passing, car).values()]
    known = {place for group in groups for place in group}
    alone = {place: quantity.worst(its) for place, its in values.items() if place not in known}
    groups += _alike(passing, alone, 2 if quantity.per == "truck" else USUAL_AXLES)
    parts = (Part(g, None, [v for place in g for v in values.get(place, ())]) for g in groups)
    return sorted((part for part in parts if part.values), key=lambda part: min(part.places))


def _alike(passing: Pass, values: dict[int, float], usual: int) -> Iterator[list[int]]:
    """Where no vehicle is known, neighbouring axles with one value are one truck or car."""
    runs: list[list[int]] = []
    for place, value in values.items():
        follows = place > 0 and passing.train_axle[place] == passing.train_axle[place - 1] + 1
        if follows and values.get(place - 1) == value:
            runs[-1].append(place)
        else:
            runs.append([place])
    for run in runs:
        size = len(run) if len(run) < 2 * usual else usual
        yield from (run[start : start + size] for start in range(0, len(run), size))


def own_axle(passing: Pass, place: int, per: str | None) -> int | None:
    """The car's own axle by which a part is named: a truck by its first, and a car by none."""
    if per == "truck" and passing.car[place] and passing.axle[place]:
        return truck_axles(passing, place)[0]
    return None if per == "car" else passing.axle[place]


def named_readings(
    passing: Pass, quantity: Quantity
) -> Iterator[tuple[str, int | None, Side | None, float]]:
    """The car, its own axle and side as far as the part has those, and the reading that counts."""
    for (place, *_), rail, values in parts_read(passing, quantity):
        if (car := passing.car[place]) and (passing.axle[place] or quantity.per == "car"):
            side = rail and (other_side(rail) if passing.turned[place] else rail)
            yield car, own_axle(passing, place, quantity.per), side, quantity.worst(values)
