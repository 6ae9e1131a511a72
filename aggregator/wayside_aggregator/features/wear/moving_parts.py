"""Which part a stored reading is of, so that a wheelset keeps its wear line from car to car."""

import math
from collections import defaultdict
from typing import NamedTuple

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.lives import CarWheel, Lives, Stay, Track, fitted_axles
from wayside_aggregator.store.repairs import each_repair
from wayside_shared.passes import Side
from wayside_shared.quantities import Quantity
from wayside_shared.repairs import carrier_of
from wayside_shared.times import MS_PER_DAY, to_ms

GONE = ""
"""The `car` of a part that has left, and has no serial number. It still shows how parts wear."""


class Part(NamedTuple):
    """A part, by where it runs now. One that is on no known car has its own name as `car`.

    `component` is its name, unless it has none but its place.
    """

    car: str
    axle: int | None
    side: Side | None
    component: str = ""
    in_the_shop: bool = False

    @property
    def name(self) -> str:
        return self.component or f"{self.car}/{self.axle}/{self.side}"


class MovingParts:
    """For the readings of one quantity."""

    def __init__(self, store: Store, quantity: Quantity) -> None:
        self._store = store
        self._quantity = quantity
        self._carrier = carrier_of(quantity.key)
        self._lives = Lives(store)
        moves = quantity.per in ("wheel", "axle") and self._carrier != "pad"
        self._fitted = fitted_axles(store) if moves else set()
        self._last_found: dict[CarWheel, tuple[Stay, Part]] = {}
        self._renewed_ms: dict[str, tuple[int, ...]] = {}

    def follows(self, car: str, axle: int | None) -> bool:
        """Whether one part after another is known to have run at this place."""
        return (car, axle) in self._fitted

    def at(self, car: str, axle: int | None, side: Side | None, time_ms: int) -> Part:
        """The one that ran at this place at this time."""
        if axle is None or not self.follows(car, axle):
            return Part(car, axle, side)
        wheel = CarWheel(car, axle, side)
        found = self._last_found.get(wheel)
        if not (found and found[0].since_ms <= time_ms < found[0].until_ms):
            track = self._lives.track(self._carrier, wheel, time_ms)
            stay = next(each for each in track.stays if time_ms < each.until_ms)
            found = self._last_found[wheel] = stay, self._part(track)
        return found[1]

    def of_wheelset(self, serial: str, end: Side | None) -> Part | None:
        """For a measurement in the wheel shop, if that wheelset has been on a car."""
        track = self._lives.named("wheelset", serial, end) if self._fitted else None
        return self._part(track) if track and track.stays and self._carrier == "wheel" else None

    def renewals(self) -> dict[str, list[float]]:
        """In days, by name. Ask once every reading has been given its part."""
        quantity, renewed_ms = self._quantity, defaultdict(list)
        for repair in each_repair(self._store) if quantity.per in ("wheel", "axle") else ():
            # Where parts are followed, their tracks know which changes brought a new one.
            followed = (repair.car, repair.axle) in self._fitted and repair.repair != "reprofile"
            if repair.renews(quantity.key) and not followed:
                side, time_ms = repair.side if quantity.per == "wheel" else None, to_ms(repair.time)
                renewed_ms[self.at(repair.car, repair.axle, side, time_ms).name].append(time_ms)
        for name, times_ms in self._renewed_ms.items():
            renewed_ms[name] += times_ms
        return {
            name: [ms / MS_PER_DAY for ms in sorted(each)]
            for name, each in renewed_ms.items()
            if each
        }

    def _part(self, track: Track) -> Part:
        wheel, since_ms, _ = track.stays[0]
        name = track.name or Part(*wheel).name + (f"@{since_ms}" if since_ms > -math.inf else "")
        self._renewed_ms[name] = track.renewed_ms
        if track.now:
            return Part(*track.now, name)
        return Part(name if track.serial else GONE, None, None, name, in_the_shop=True)
