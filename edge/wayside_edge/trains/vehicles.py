"""Recognises vehicles from axle spacing.

The train is split into known shapes so as to leave the fewest axles over. A vehicle counts only if
every best split has it, so a missed or extra axle leaves a hole and shifts nothing. A miscounted
car can lend axles to a false neighbour, so one beside a hole must survive each way of mending it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

Gaps = Sequence[float | None]
"""Each axle's distance from the one before, in metres, or None where that is unknown."""

IN_TRUCK_M = (1.0, 3.6)
_BETWEEN_TRUCKS_M = (2.0, 28.0)
_ARTICULATED_UNIT_M = (8.0, 28.0)
_TWO_AXLE_WHEELBASE_M = (3.7, 11.0)
ACROSS_COUPLERS_M = (1.0, 10.0)
_SHORTEST_OVERHANGS_M = 2.3
"""Beside a two-axle wagon. Without this, the inner axles of a miscounted car would make one."""

_AXLES_PER_END = (2, 3, 4, 6)
_MOST_TRUCKS = 13

_LEFT_OVER_COST = 2
"""Twice that of an odd shape."""

_MOST_MENDED_AXLES = 100
"""Mending is slow. Past this many axles in and beside holes, their neighbours are dropped."""


def shapes_at(gaps_m: Gaps, first: int) -> Iterator[tuple[int, bool]]:
    """The axle count of each vehicle that could begin at this axle, and whether it would be odd.

    An odd one has as much room outside its axles as between them, as two half cars have.
    """
    ahead_m = gaps_m[first]
    if not _within(ahead_m, ACROSS_COUPLERS_M):
        return
    following = gaps_m[first + 1 : first + 2 * _MOST_TRUCKS + 1]
    for axles in (*_two_axle(following), *_on_two_trucks(following), *_articulated(following)):
        inside = following[: axles - 1]
        behind_m = following[axles - 1] if axles <= len(following) else None
        outside = [gap for gap in (ahead_m, behind_m) if gap is not None]
        if inside.count(None) > 1 or not _within(behind_m, ACROSS_COUPLERS_M):
            continue
        if axles == 2 and min(outside, default=_SHORTEST_OVERHANGS_M) < _SHORTEST_OVERHANGS_M:
            continue
        longest_m = max(gap or _BETWEEN_TRUCKS_M[1] for gap in inside)
        if len(outside) < 2 or min(outside) < longest_m:
            yield axles, max(outside, default=0) > 0.9 * longest_m


def _two_axle(gaps_m: Gaps) -> Iterator[int]:
    if gaps_m and gaps_m[0] is not None and _within(gaps_m[0], _TWO_AXLE_WHEELBASE_M):
        yield 2


def _on_two_trucks(gaps_m: Gaps) -> Iterator[int]:
    """Cars and locomotives whose ends mirror each other. An end may be a pair of trucks."""
    for per_end in _AXLES_PER_END:
        front, rear = gaps_m[: per_end - 1], gaps_m[per_end : 2 * per_end - 1]
        if len(rear) < per_end - 1 or not all(_within(gap, IN_TRUCK_M) for gap in front):
            return
        middle_m = gaps_m[per_end - 1]
        shortest_m = max(_BETWEEN_TRUCKS_M[0], *(1.15 * (gap or 0) for gap in front))
        if _within(middle_m, (shortest_m, _BETWEEN_TRUCKS_M[1])) and all(
            _within(b, IN_TRUCK_M) and _alike(a, b)
            for a, b in zip(front, reversed(rear), strict=True)
        ):
            yield 2 * per_end


def _articulated(gaps_m: Gaps) -> Iterator[int]:
    """Units that share two-axle trucks, and whose end units match: short, long, short gaps."""
    for i, gap_m in enumerate(gaps_m):
        if not _within(gap_m, _ARTICULATED_UNIT_M if i % 2 else IN_TRUCK_M):
            return
        if i % 2 == 0 and not _alike(gaps_m[0], gap_m):
            return
        if i % 2 == 0 and 4 <= i < 2 * _MOST_TRUCKS and _alike(gaps_m[1], gaps_m[i - 1]):
            yield i + 2


def _within(gap_m: float | None, limits_m: tuple[float, float]) -> bool:
    return gap_m is None or limits_m[0] <= gap_m <= limits_m[1]


def _alike(a_m: float | None, b_m: float | None) -> bool:
    return a_m is None or b_m is None or abs(a_m - b_m) <= 0.1 + 0.1 * a_m


@dataclass(frozen=True, slots=True)
class Vehicle:
    """`first` is the index of its leading axle. An axle in no known shape stands alone."""

    first: int
    axles: int

    @property
    def last(self) -> int:
        return self.first + self.axles - 1

    @property
    def recognised(self) -> bool:
        return self.axles > 1


def recognise(gaps_m: Gaps) -> list[Vehicle]:
    """Every axle of the train, head end first, in its vehicle or alone."""
    count = len(gaps_m)
    gaps_m = [*gaps_m, None]
    sure = _in_all(_best_splits(gaps_m))
    allowance = _MOST_MENDED_AXLES
    for first, stop, neighbours in _holes(_lined_up(sure, count)):
        sure -= neighbours
        if neighbours and stop - first <= allowance:
            allowance -= stop - first
            sure |= _surviving(neighbours, gaps_m[first : stop + 1], first)
    if sum(vehicle.axles for vehicle in sure) < count:
        sure = {vehicle for vehicle in sure if _is_anchored(vehicle, gaps_m)}
        for _, _, neighbours in _holes(_lined_up(sure, count)):
            sure -= {vehicle for vehicle in neighbours if _is_all_trucks(vehicle, gaps_m)}
    return _lined_up(sure, count)


def _best_splits(gaps_m: Gaps) -> list[Vehicle]:
    """All that is part of any best split. The last gap is the one behind the last axle."""
    count = len(gaps_m) - 1
    options = [
        (first, first + axles, cost)
        for first in range(count)
        for axles, cost in [(1, _LEFT_OVER_COST), *shapes_at(gaps_m, first)]
        if first + axles <= count
    ]
    worst = _LEFT_OVER_COST * count
    before, after = [0] + [worst] * count, [worst] * count + [0]
    for first, stop, cost in options:
        before[stop] = min(before[stop], before[first] + cost)
    for first, stop, cost in reversed(options):
        after[first] = min(after[first], cost + after[stop])
    return [
        Vehicle(first, stop - first)
        for first, stop, cost in options
        if before[first] + cost + after[stop] == after[0]
    ]


def _in_all(best: list[Vehicle]) -> set[Vehicle]:
    claims = Counter(axle for v in best for axle in range(v.first, v.last + 1))
    return {
        v for v in best if v.recognised and all(claims[a] == 1 for a in range(v.first, v.last + 1))
    }


def _lined_up(sure: set[Vehicle], count: int) -> list[Vehicle]:
    by_first = {vehicle.first: vehicle for vehicle in sure}
    vehicles, first = [], 0
    while first < count:
        vehicles.append(by_first.get(first) or Vehicle(first, 1))
        first += vehicles[-1].axles
    return vehicles


def _holes(vehicles: list[Vehicle]) -> Iterator[tuple[int, int, set[Vehicle]]]:
    """Each stretch of left-over axles together with the vehicles beside it, and those vehicles."""
    stretch: list[Vehicle] = []
    for vehicle, following in zip(vehicles, [*vehicles[1:], None], strict=False):
        stretch.append(vehicle)
        if following is None or (vehicle.recognised and following.recognised):
            if not all(part.recognised for part in stretch):
                yield stretch[0].first, vehicle.last + 1, {v for v in stretch if v.recognised}
            stretch = []


def _is_anchored(vehicle: Vehicle, gaps_m: Gaps) -> bool:
    """An unknown gap may be a coupler, and a short car next to one the ends of two long cars."""
    ahead_m, *inside_m, behind_m = gaps_m[vehicle.first : vehicle.last + 2]
    if None in inside_m:
        return False
    ahead_known = ahead_m is not None or vehicle.first == 0
    behind_known = behind_m is not None or vehicle.last + 2 == len(gaps_m)
    return (ahead_known and behind_known) or max(g or 0 for g in inside_m) > ACROSS_COUPLERS_M[1]


def _is_all_trucks(vehicle: Vehicle, gaps_m: Gaps) -> bool:
    """Beside a hole, so short a car cannot be told from two coupled ends."""
    return all((gap or 0) <= IN_TRUCK_M[1] for gap in gaps_m[vehicle.first + 1 : vehicle.last + 1])


def _surviving(neighbours: set[Vehicle], gaps_m: Gaps, first: int) -> set[Vehicle]:
    """The neighbours that stay as they are, whichever one axle explains their hole.

    If none does, more than one thing is wrong, and one between two holes is not to be trusted.
    """
    mendings = [mending for mending in _mendings(gaps_m) if _splits_cleanly(mending[-1])]
    if not mendings:
        return {v for v in neighbours if v.first == first or v.last == first + len(gaps_m) - 2}
    for at, added, mended_m in mendings:
        sure = _in_all(_best_splits(mended_m))
        neighbours = {
            v
            for v in neighbours
            if (v.last - first < at and Vehicle(v.first - first, v.axles) in sure)
            or (
                v.first - first >= at + (added < 0)
                and Vehicle(v.first - first + added, v.axles) in sure
            )
        }
    return neighbours


def _splits_cleanly(gaps_m: Gaps) -> bool:
    ends = {0}
    for first in range(len(gaps_m) - 1):
        if first in ends:
            ends.update(first + axles for axles, _ in shapes_at(gaps_m, first))
    return len(gaps_m) - 1 in ends


def _mendings(gaps_m: Gaps) -> Iterator[tuple[int, int, Gaps]]:
    """The gaps with the axle at some index taken out (-1), or one put into a truck there (+1)."""
    trucks_m = {round(gap, 1) for gap in gaps_m if gap and gap <= IN_TRUCK_M[1]}
    for at, gap_m in enumerate(gaps_m):
        if at + 1 < len(gaps_m):
            next_m = gaps_m[at + 1]
            joined_m = None if gap_m is None or next_m is None else gap_m + next_m
            yield at, -1, [*gaps_m[:at], joined_m, *gaps_m[at + 2 :]]
        for truck_m in trucks_m:
            rest_m = None if gap_m is None else gap_m - truck_m
            if rest_m is None or rest_m >= IN_TRUCK_M[0]:
                yield at, 1, [*gaps_m[:at], truck_m, rest_m, *gaps_m[at + 1 :]]
                yield at, 1, [*gaps_m[:at], rest_m, truck_m, *gaps_m[at + 1 :]]
