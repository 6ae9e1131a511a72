"""A pass as arrays, in which a wheel can be set against the rest of its train."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import filterfalse, islice
from math import isnan
from operator import ne
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.bearings.network import Network
from wayside_shared.passes import SIDES, Axle, Pass, Side
from wayside_shared.quantities import BEARING_RISE, IMPACT, STATIC_LOAD, Quantity
from wayside_shared.rules.wheels import MIN_PEERS
from wayside_shared.times import to_ms
from wayside_shared.units import DECIMALS

LEAST_MATES = MIN_PEERS - 1
"""Fewer bearings than this could all be failing, and so excuse no other."""

_ONE_LINE = Network()

_BLIND = frozenset({"sensor_dead", "sensor_fault"})
_SD_PER_MAD = 1.4826
_USUAL_AXLES = 4
"""Axles that are taken as one vehicle where neither tags nor spacing say otherwise."""

_HEAVY_WHEEL_KN = 160.0
"""The static load assumed for a wheel with nothing to compare it with: that of a loaded car."""


def median(values: Floats) -> float:
    """The median of some values, none NaN. At a train's size np.median takes five times as long."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def centre_and_spread(values: Floats) -> tuple[float, float]:
    """The median and a robust standard deviation. Both are NaN where there are too few values."""
    read = values[~np.isnan(values)]
    if len(read) < MIN_PEERS:
        return np.nan, np.nan
    centre = median(read)
    return centre, _SD_PER_MAD * median(np.abs(read - centre))


class Wheel(NamedTuple):
    """A wheel in one pass: its axle's index in the columns, and its rail: 0 left, 1 right."""

    place: int
    rail: int


class Scan:
    """One pass. Its arrays have a row per axle and a column per rail, with NaN for no reading.

    `network` is the railway that it ran on.
    """

    def __init__(self, passing: Pass, network: Network = _ONE_LINE) -> None:
        self.passing = network.placed(passing)
        self.network = network
        self._peers_c: dict[Wheel, float] = {}
        self.time_ms = to_ms(passing.time)

    @cached_property
    def rise_c(self) -> Floats:
        return self._column(BEARING_RISE)

    @cached_property
    def impact_kn(self) -> Floats:
        return self._column(IMPACT)

    @cached_property
    def usual_c(self) -> tuple[tuple[float, float], ...]:
        """Each rail's median rise and its spread."""
        return tuple(centre_and_spread(self.rise_c[:, rail]) for rail in (0, 1))

    @cached_property
    def above_c(self) -> Floats:
        """How far each bearing lies above its side's median; NaN where either is unknown."""
        medians_c: Floats = np.array([median_c for median_c, _ in self.usual_c])
        return self.rise_c - medians_c

    @cached_property
    def dynamic_kn(self) -> Floats:
        """Impact above the static load; where that was not weighed, above the car's median."""
        dynamic_kn = self.impact_kn - self._column(STATIC_LOAD)
        unweighed = np.isnan(dynamic_kn) & ~np.isnan(self.impact_kn)
        if unweighed.any():
            dynamic_kn[unweighed] = (self.impact_kn - self._car_median_kn()[:, None])[unweighed]
        return dynamic_kn

    @cached_property
    def cars(self) -> frozenset[str]:
        return frozenset(filter(None, self.passing.car))

    @cached_property
    def gap_m(self) -> Floats:
        """The distances between axles; empty where the site measured none."""
        return np.array(self.passing.gap_m[1:], dtype=np.float64)

    @cached_property
    def vehicle(self) -> Ints:
        """A number for each axle, rising from 0, that the axles of one vehicle share."""
        passing = self.passing
        known = passing.vehicle or (None,) * len(passing.car)
        names = [
            car or vehicle or -((train_axle - 1) // _USUAL_AXLES) - 1
            for car, vehicle, train_axle in zip(passing.car, known, passing.train_axle, strict=True)
        ]
        changes = bytes(map(ne, names, names[:1] + names))
        return np.cumsum(np.frombuffer(changes, np.uint8), dtype=np.int64)

    @cached_property
    def _vehicle_bounds(self) -> list[int]:
        """The first place of each vehicle, and the end of the last."""
        return [0, *(np.flatnonzero(np.diff(self.vehicle)) + 1).tolist(), len(self.vehicle)]

    @property
    def is_blind(self) -> bool:
        """Whether the site could not have told a hot bearing in this train."""
        return not (self.rise_c > 0).any() or not _BLIND.isdisjoint(self.passing.flags)

    @property
    def axle_count(self) -> int:
        return self.passing.train_axle[-1] if self.passing.train_axle else 0

    def peers_c(self, wheel: Wheel) -> float:
        """What this bearing would read if it were sound; NaN where it has no peers.

        That is its side's median, and as much more as all the others show on its side of the car,
        or on its truck: load, sun or a dragging brake. It moves no faster than the readings do.
        """
        if wheel not in self._peers_c:  # Each of the next few sites asks again.
            self._peers_c[wheel] = self._find_peers_c(wheel)
        return self._peers_c[wheel]

    def _find_peers_c(self, wheel: Wheel) -> float:
        car, truck = self.car_and_truck(wheel.place)
        above_c = self.above_c[car.start : car.stop].ravel().tolist()
        above_c[2 * (wheel.place - car.start) + wheel.rail] = np.nan
        on_truck_c = above_c[2 * (truck.start - car.start) : 2 * (truck.stop - car.start)]
        shared_c = 0.0
        for mates_c in (above_c[wheel.rail :: 2], on_truck_c):
            read_c = list(filterfalse(isnan, mates_c))
            if len(read_c) >= LEAST_MATES:
                shared_c = max(shared_c, min(read_c))
        return self.usual_c[wheel.rail][0] + shared_c

    def above_train_c(self, wheel: Wheel) -> float:
        return self.above_c.item(wheel)

    def mates(self, wheel: Wheel) -> tuple[list[Wheel], list[Wheel]]:
        """The other wheels on its side of the car, and the other wheels of its truck."""
        car, truck = self.car_and_truck(wheel.place)
        return (
            [Wheel(place, wheel.rail) for place in car if place != wheel.place],
            [Wheel(p, r) for p in truck for r in (0, 1) if (p, r) != (wheel.place, wheel.rail)],
        )

    def axle(self, place: int) -> Axle:
        p = self.passing
        return Axle(p.train_axle[place], {}, p.car[place], p.axle[place], p.turned[place])

    def is_named(self, place: int) -> bool:
        return bool(self.passing.car[place] and self.passing.axle[place])

    def wheelset(self, place: int) -> str:
        """A name that a wheelset keeps from pass to pass: by its car, or the nearest known one.

        A train's label is the last resort, since tomorrow it may stand for other cars.
        """
        p = self.passing
        if self.is_named(place):
            return f"{p.car[place]}/{p.axle[place]}"
        ways = (range(place, -1, -1), range(place, len(p.car))) if self.cars else ()
        named = (other for way in ways for other in islice(filter(self.is_named, way), 1))
        if (near := min(named, key=lambda other: abs(other - place), default=None)) is not None:
            return f"{self.wheelset(near)}{p.train_axle[place] - p.train_axle[near]:+}"
        return f"{p.train}/{p.train_axle[place]} of {self.axle_count}"

    def side(self, wheel: Wheel) -> Side:
        """The car's own side, or the rail where the car is unknown."""
        turned = self.passing.car[wheel.place] is not None and self.passing.turned[wheel.place]
        return SIDES[wheel.rail ^ turned]

    def car_and_truck(self, place: int) -> tuple[range, range]:
        """The places of an axle's vehicle and truck. Trucks have two axles, or three of six."""
        number = self.vehicle.item(place)
        first, end = self._vehicle_bounds[number : number + 2]
        axles = 3 if end - first == 6 else 2
        start = place - (place - first) % axles
        return range(first, end), range(start, min(start + axles, end))

    def _column(self, quantity: Quantity) -> Floats:
        column = self.passing.readings.get(quantity.key)
        if column is None:
            return np.full((len(self.passing.train_axle), 2), np.nan)
        values = np.fromiter(column, np.float64, len(column)).reshape(-1, 2)
        # As the store keeps them, so that a pass is judged alike fresh, stored and from a file.
        values = values.round(DECIMALS)
        values[(values < quantity.low) | (values > quantity.high)] = np.nan
        return values

    def _car_median_kn(self) -> Floats:
        """For each axle, the lower median of its vehicle's impacts: flats often come in pairs."""
        vehicle, impact_kn = np.repeat(self.vehicle, 2), self.impact_kn.ravel()
        ordered_kn = impact_kn[np.lexsort((impact_kn, vehicle))]
        read = np.bincount(vehicle, weights=~np.isnan(impact_kn)).astype(np.int64)
        first = np.searchsorted(vehicle, np.arange(len(read)))
        median_kn = ordered_kn[first + np.maximum(read - 1, 0) // 2]
        return np.where(read >= MIN_PEERS, median_kn, _HEAVY_WHEEL_KN)[self.vehicle]


def scans_of(passes: Iterable[Pass], network: Network | None) -> list[Scan]:
    """On one network: what the user knows of it, with what the passes say of their sites."""
    passes = list(passes)
    whole = (network or _ONE_LINE).with_passes(passes)
    return [Scan(passing, whole) for passing in passes]


def wheels_where(mask: NDArray[np.bool_]) -> Iterator[Wheel]:
    return (Wheel(*divmod(index, 2)) for index in np.flatnonzero(mask).tolist())
