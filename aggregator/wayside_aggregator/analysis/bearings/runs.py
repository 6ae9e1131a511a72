"""Passes, joined into each train's run from site to site.

Only the runs that are under way are kept, so a history of any length can be gone through. It can
also be taken in parts, each with the hours before it, and the parts joined afterwards.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import product

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trains import (
    has_pattern,
    same_train,
    swaps_rails,
    turns_back,
)
from wayside_shared.times import MS_PER_HOUR

_LAST_KEPT = 4
"""Of a run's passes, the first and so many of the last say whether another one continues it."""


@dataclass(frozen=True, slots=True)
class Passages:
    """Passes in order of time, with an entry each, cut down to what ties them into runs.

    `earlier` is the `number` of the same train's pass before, or -1 where a run begins, and
    `swapped` is whether the rails have changed sides since then. `site` is a place in the sorted
    sites of the network. `level_c` has the median rise on each rail.
    """

    number: Ints
    earlier: Ints
    swapped: Mask
    site: Ints
    time_ms: Ints
    level_c: Floats

    def taken(self, rows: Ints | Mask) -> "Passages":
        return Passages(*(getattr(self, field.name)[rows] for field in fields(self)))

    def in_runs(self) -> tuple[Ints, Mask]:
        """Each one's run, numbered as they began, and whether its rails are swapped since then."""
        by_number = np.argsort(self.number)
        place = np.searchsorted(self.number, self.earlier, sorter=by_number)
        first = by_number[np.minimum(place, len(by_number) - 1)]
        begins = self.number[first] != self.earlier
        first[begins], swapped = np.flatnonzero(begins), self.swapped & ~begins
        while not begins[first].all():  # Each round goes twice as far back.
            first, swapped = first[first], swapped ^ swapped[first]
        return (np.cumsum(begins) - 1)[first], swapped


def passages(numbered: Iterable[tuple[int, Scan]], trip_hours: float) -> Passages:
    """From scans in order of time, each with a number of its own from 0 up."""
    under_way, sites = _UnderWay(trip_hours), None
    last_numbers: dict[int, int] = {}
    rows, levels_c = [], []
    for number, scan in numbered:
        sites = sites or {site: n for n, site in enumerate(sorted(scan.network.places))}
        run, last = under_way.add(scan)
        swapped = bool(last and swaps_rails(last, scan))
        site = sites[scan.passing.site]
        rows.append((number, last_numbers.get(run, -1), swapped, site, scan.time_ms))
        levels_c.append([median_c for median_c, _ in scan.usual_c])
        last_numbers[run] = number
    numbers, earlier, swaps, places, time_ms = np.array(rows, np.int64).reshape(-1, 5).T
    return Passages(numbers, earlier, swaps > 0, places, time_ms, np.reshape(levels_c, (-1, 2)))


def joined(parts: Sequence[Passages]) -> Passages:
    """Those of parts that follow one another, as one."""
    names = (field.name for field in fields(Passages))
    return Passages(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def in_order(scans: Iterable[Scan]) -> list[Scan]:
    return sorted(scans, key=lambda scan: (scan.time_ms, scan.passing.id))


def runs(scans: Iterable[Scan], trip_hours: float) -> list[list[Scan]]:
    """From scans in any order. Each run is in order of time."""
    under_way = _UnderWay(trip_hours)
    found: defaultdict[int, list[Scan]] = defaultdict(list)
    for scan in in_order(scans):
        found[under_way.add(scan)[0]].append(scan)
    return list(found.values())


class _UnderWay:
    """The runs that a pass may still continue."""

    def __init__(self, trip_hours: float) -> None:
        self._trip_ms = trip_hours * MS_PER_HOUR
        self._runs: dict[int, list[Scan]] = {}
        self._by_key: defaultdict[object, set[int]] = defaultdict(set)
        self._begun = 0
        self._tidied_ms = -np.inf

    def add(self, scan: Scan) -> tuple[int, Scan | None]:
        """The number of the run of a scan that is later than all before, and its last pass."""
        since_ms = scan.time_ms - self._trip_ms
        if self._tidied_ms < since_ms:
            self._forget(since_ms)
            self._tidied_ms = scan.time_ms
        filed = [self._by_key[key] for key in _keys(scan)]
        alike = (self._by_key[key] for key in _look_alikes(scan))
        # Of trains that look alike, the one that set out first arrives first.
        number = min(
            self._continued(set().union(*filed, *alike), scan, since_ms),
            key=lambda n: (self._runs[n][-1].passing.train != scan.passing.train, n),
            default=self._begun,
        )
        self._begun = max(self._begun, number + 1)
        filed += (self._by_key[count, bool(scan.cars)] for count in _counts(scan))
        for numbers in filed:
            numbers.add(number)
        run = self._runs.setdefault(number, [])
        last = run[-1] if run else None
        run.append(scan)
        del run[1:-_LAST_KEPT]
        return number, last

    def _continued(self, numbers: Iterable[int], scan: Scan, since_ms: float) -> Iterator[int]:
        for number in numbers:
            run = self._runs[number]
            if run[-1].time_ms >= since_ms and _continues(run, scan):
                yield number

    def _forget(self, since_ms: float) -> None:
        self._runs = {n: run for n, run in self._runs.items() if run[-1].time_ms >= since_ms}
        left = ((key, numbers & self._runs.keys()) for key, numbers in self._by_key.items())
        self._by_key = defaultdict(set, {key: numbers for key, numbers in left if numbers})


def _keys(scan: Scan) -> list[object]:
    """Names under which the same train's other passes are likely to be filed."""
    cars = sorted(scan.cars)
    return [("train", scan.passing.train), *cars[:3], *cars[-3:]]


def _counts(scan: Scan) -> tuple[int, ...]:
    return (scan.axle_count, scan.axle_count + 1) if has_pattern(scan) else ()


def _look_alikes(scan: Scan) -> Iterator[tuple[int, bool]]:
    """By length, and whether tagged. Where both passes have tags, those decide."""
    return product(_counts(scan), (False,) if scan.cars else (False, True))


def _continues(run: list[Scan], scan: Scan) -> bool:
    """A train that turns back starts a new run."""
    if run[-1].passing.site == scan.passing.site or not same_train(run[-1], scan):
        return False
    if not scan.network.is_one_line:
        return not turns_back(run, scan)
    first, last, now = (s.passing.km_post for s in (run[0], run[-1], scan))
    return first is None or last is None or now is None or (last - first) * (now - last) >= 0
