"""A quantity's readings from the store and the archive, part by part, in bounded memory.

They are set down in a file as they are read. A fleet with too many for one forecast is then dealt
out by car into shares, each of which is a fair sample of it, and large enough to learn from.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.wear import MS_PER_DAY, Histories
from wayside_aggregator.features.wear.moving_parts import MovingParts, Part
from wayside_aggregator.store import portions
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.folders import scratch_in
from wayside_aggregator.store.wear import each_wear_measurement
from wayside_shared.cars import car_name, serial_number
from wayside_shared.passes import Side
from wayside_shared.quantities import Quantity
from wayside_shared.rules.wheels import named_readings
from wayside_shared.times import to_ms

_READINGS_PER_SHARE = 5_000_000
_AXLES_PER_PORTION = 500_000
_ROWS_AT_A_TIME = 1_000_000
_ROW = np.dtype([("part", "i4"), ("site", "i4"), ("time_ms", "i8"), ("value", "f8")])

_Rows = NDArray[np.void]
_Place = tuple[str, int | None, Side | None]


@dataclass(frozen=True, slots=True)
class Share:
    """One `of` so many. `parts` has an entry for each of the histories' names, car by car.

    Times are days since 1970.
    """

    histories: Histories
    parts: list[Part]
    of: int


def shares_of(
    store: Store, quantity: Quantity, since: datetime, executor: Executor | None
) -> Iterator[Share]:
    """There is none where nothing was read."""
    reader = _Reader(store, quantity, since)
    with scratch_in(store.folder) as scratch:
        with (whole := scratch / "readings").open("wb") as file:
            for source in (reader.from_passes(executor), reader.by_hand()):
                file.writelines(rows.tobytes() for rows in source)
        count = -(-whole.stat().st_size // _ROW.itemsize // _READINGS_PER_SHARE)
        parts, sites, renewals = list(reader.parts), list(reader.sites), reader.moving.renewals()
        for path in _dealt(whole, [crc32((p.car or p.name).encode()) % count for p in parts]):
            rows = np.fromfile(path, _ROW)
            mine = sorted(np.unique(rows["part"]).tolist(), key=lambda number: parts[number].car)
            places = np.empty(len(parts), np.int64)
            places[mine] = np.arange(len(mine))
            names = [parts[number].name for number in mine]
            used, site = np.unique(rows["site"], return_inverse=True)
            histories = Histories(
                names,
                places[rows["part"]],
                rows["time_ms"] / MS_PER_DAY,
                rows["value"].copy(),
                {name: renewals[name] for name in names if name in renewals},
                sites=[sites[number] for number in used],
                site=site,
            )
            del rows
            yield Share(histories, [parts[number] for number in mine], count)


def _dealt(whole: Path, share_of_part: list[int]) -> list[Path]:
    """A file for each share that has a part."""
    shares, paths = np.array(share_of_part), {n: whole.with_name(str(n)) for n in {*share_of_part}}
    with whole.open("rb") as file:
        while len(rows := np.fromfile(file, _ROW, _ROWS_AT_A_TIME)):
            share = shares[rows["part"]]
            for number, path in paths.items():
                with path.open("ab") as its:
                    its.write(rows[share == number].tobytes())
    whole.unlink()
    return [paths[number] for number in sorted(paths)]


class _Reader:
    """It numbers the `parts` and `sites` as it meets them."""

    def __init__(self, store: Store, quantity: Quantity, since: datetime) -> None:
        self._store, self._quantity, self._since = store, quantity, since
        self.moving = MovingParts(store, quantity)
        self.parts: defaultdict[Part, int] = defaultdict(lambda: len(self.parts))
        self.sites: defaultdict[str, int] = defaultdict(lambda: len(self.sites))

    def from_passes(self, executor: Executor | None) -> Iterator[_Rows]:
        keys = [self._quantity.key]
        listed = portions.list_passes(self._store, keys, since=self._since)
        tasks = (
            (portions.portion_of(self._store, listed.number[first:end], keys), self._quantity)
            for _, first, end in listed.spans(_AXLES_PER_PORTION)
        )
        for rows, places, sites in portions.over_portions(_read, tasks, executor):
            rows = rows.copy()  # What a cluster sends back cannot be written to.
            rows["site"] = np.array([self.sites[site] for site in sites], int)[rows["site"]]
            rows["part"] = self._parts_at(places, rows)
            yield rows

    def _parts_at(self, places: list[_Place], rows: _Rows) -> NDArray[np.int64]:
        """Only where parts are followed from car to car does a reading's time matter."""
        moving = self.moving
        fixed = [-1 if moving.follows(*at[:2]) else self.parts[Part(*at)] for at in places]
        numbers: NDArray[np.int64] = np.array(fixed, np.int64)[rows["part"]]
        followed = rows[numbers < 0][["part", "time_ms"]].tolist()
        numbers[numbers < 0] = [
            self.parts[moving.at(car, axle, side, time_ms)]
            for place, time_ms in followed
            for car, axle, side in [places[place]]
        ]
        return numbers

    def by_hand(self) -> Iterator[_Rows]:
        each = self._measured()
        while len(rows := np.fromiter(islice(each, _ROWS_AT_A_TIME), _ROW)):
            yield rows

    def _measured(self) -> Iterator[tuple[int, int, int, float]]:
        of_axle, moving = self._quantity.per == "axle", self.moving
        for each in each_wear_measurement(self._store, quantity=self._quantity.key):
            if each.time_ms is not None and each.time_ms >= to_ms(self._since):
                part = Part(car_name(each.component), None, None, each.component)
                side: Side | None = None if of_axle else "L" if each.side == "L" else "R"
                if each.side or of_axle:
                    if each.car and each.axle:
                        part = moving.at(each.car, each.axle, side, each.time_ms)
                    elif each.wheelset:
                        part = moving.of_wheelset(serial_number(each.wheelset), side) or part
                yield self.parts[part], self.sites[each.site or ""], each.time_ms, each.value


def _read(passes: portions.Portion, quantity: Quantity) -> tuple[_Rows, list[_Place], list[str]]:
    """Rows, and the places on cars and the sites that they number."""
    places: defaultdict[_Place, int] = defaultdict(lambda: len(places))
    sites: defaultdict[str, int] = defaultdict(lambda: len(sites))
    rows: Iterable[tuple[int, int, int, float]] = (
        (places[car, axle, side], sites[passing.site], time_ms, value)
        for _, passing in passes
        for time_ms in [to_ms(passing.time)]
        for car, axle, side, value in named_readings(passing, quantity)
    )
    return np.fromiter(rows, _ROW), list(places), list(sites)
