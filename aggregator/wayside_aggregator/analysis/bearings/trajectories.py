"""Each bearing's temperature along each of its trips: straight lines between its readings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.bearings.network import Network
from wayside_aggregator.analysis.bearings.runs import runs
from wayside_aggregator.analysis.bearings.scans import Scan, scans_of
from wayside_aggregator.analysis.bearings.trains import distance_km, has_pattern, rails_swapped
from wayside_shared.errors import InputError
from wayside_shared.passes import SIDES, Pass
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.times import MS_PER_HOUR

_Wheelset = tuple[str, bool]
"""Its name, and whether its car is turned."""


@dataclass(frozen=True, slots=True, kw_only=True)
class BearingReadings:
    """One entry per reading, in any order.

    `bearing` is a whole number that tells bearings apart; `names`, if given, is indexed by it.
    `mate_c` is the other bearing on the axle. It and `ambient_c` have NaN where they are unknown.
    On a network, `km_post` is the distance along one `run` of a train, and no trip spans two runs.
    """

    bearing: ArrayLike
    time_ms: ArrayLike
    km_post: ArrayLike
    rise_c: ArrayLike
    mate_c: ArrayLike | None = None
    ambient_c: ArrayLike | None = None
    names: Sequence[str] = ()
    run: ArrayLike | None = None


@dataclass(frozen=True, slots=True)
class Points:
    """The readings that have a place and a value, in any order."""

    bearing: Ints
    time_ms: Ints
    km_post: Floats
    rise_c: Floats
    mate_c: Floats
    ambient_c: Floats
    run: Ints

    def taken(self, rows: NDArray[np.bool_] | Ints) -> "Points":
        return Points(*(getattr(self, name)[rows] for name in self.__slots__))


@dataclass(frozen=True, slots=True)
class Trajectories:
    """Points, trip after trip in the order run. `read` is false for one that is extrapolated."""

    trip: Ints
    bearing: Ints
    km_post: Floats
    rise_c: Floats
    mate_c: Floats
    ambient_c: Floats
    read: NDArray[np.bool_]

    def taken(self, rows: NDArray[np.bool_] | Ints) -> "Trajectories":
        return Trajectories(*(getattr(self, name)[rows] for name in self.__slots__))


def usable_points(readings: BearingReadings) -> Points:
    bearing, time_ms = np.asarray(readings.bearing), np.asarray(readings.time_ms)
    columns = [
        np.full(bearing.shape, np.nan) if given is None else np.asarray(given, dtype=np.float64)
        for given in (readings.km_post, readings.rise_c, readings.mate_c, readings.ambient_c)
    ]
    run = np.broadcast_to(0, bearing.shape) if readings.run is None else np.asarray(readings.run)
    if bearing.ndim != 1 or any(c.shape != bearing.shape for c in (time_ms, run, *columns)):
        raise InputError("the columns of the bearing readings must be of one length")
    points = Points(bearing, time_ms, columns[0], columns[1], columns[2], columns[3], run)
    usable = np.isfinite(points.km_post) & np.isfinite(points.rise_c)
    if not usable.any():
        raise InputError("there is no bearing reading with a milepost or km post")
    return points if usable.all() else points.taken(usable)


def trajectories(points: Points, trip_hours: float, extrapolate_km: float = 0.0) -> Trajectories:
    """A trip ends where the bearing goes unread for `trip_hours`, or turns back."""
    points = points.taken(np.lexsort((points.time_ms, points.bearing)))
    bearing, km = points.bearing, points.km_post
    joined = (np.diff(bearing) == 0) & (np.diff(points.time_ms) <= trip_hours * MS_PER_HOUR)
    joined &= np.diff(points.run) == 0
    trip = np.zeros(len(km), np.int64)
    trip[1:] = np.cumsum(~_one_way(joined, np.diff(km)))
    mate_c, ambient_c = (_between(each, km, trip) for each in (points.mate_c, points.ambient_c))
    read = np.ones(len(km), bool)
    found = Trajectories(trip, bearing, km, points.rise_c, mate_c, ambient_c, read)
    return _extrapolated(found, extrapolate_km) if extrapolate_km > 0 else found


def _one_way(joined: NDArray[np.bool_], step_km: Floats) -> NDArray[np.bool_]:
    """Cuts each step in which a bearing turned round: the track that it ran there is unknown."""
    heading = np.sign(step_km) * joined
    onward = joined & (step_km != 0)
    for step in (np.flatnonzero(heading[1:] * heading[:-1] < 0) + 1).tolist():
        onward[step] = not onward[step - 1]
    return np.asarray(onward, dtype=np.bool_)


def _between(values: Floats, km: Floats, trip: Ints) -> Floats:
    """Fills what is missing from the readings on either side of it in the same trip."""
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return values
    places, missing = np.flatnonzero(known), np.flatnonzero(~known)
    following = np.searchsorted(places, missing)
    inside = (following > 0) & (following < len(places))
    missing, before, after = (
        missing[inside],
        places[following[inside] - 1],
        places[following[inside]],
    )
    same = trip[before] == trip[after]
    missing, before, after = missing[same], before[same], after[same]
    share = (km[missing] - km[before]) / (km[after] - km[before])
    filled = values.copy()
    filled[missing] = values[before] + share * (values[after] - values[before])
    return filled


def _extrapolated(found: Trajectories, most_km: float) -> Trajectories:
    """Carries each trip's first and last lines on, by no more than their own length."""
    joined = np.diff(found.trip) == 0
    before, after = np.append(False, joined), np.append(joined, False)
    first, last = np.flatnonzero(after & ~before), np.flatnonzero(before & ~after)
    ends, inner = np.concatenate([first, last]), np.concatenate([first + 1, last - 1])
    share = np.minimum(most_km / np.abs(found.km_post[ends] - found.km_post[inner]), 1.0)

    def onward(values: Floats) -> Floats:
        return np.append(values, values[ends] + share * (values[ends] - values[inner]))

    order = np.concatenate([np.arange(len(found.trip)), first - 0.25, last + 0.25]).argsort()
    return Trajectories(
        np.append(found.trip, found.trip[ends]),
        np.append(found.bearing, found.bearing[ends]),
        onward(found.km_post),
        onward(found.rise_c),
        onward(found.mate_c),
        np.append(found.ambient_c, found.ambient_c[ends]),
        np.append(found.read, np.zeros(len(ends), bool)),
    ).taken(order)


def bearing_readings(
    passes: Iterable[Pass], rules: RuleSet | None = None, *, network: Network | None = None
) -> BearingReadings:
    """Every bearing's readings, each under one number from site to site.

    A bearing is known by its car, even where only one site of its run read the tag.

    Failing that, it is known by its place in the train, for that run alone.

    Args:
        passes: Passes from any sites, in any order.
        rules: The rule set, which says how long a train may take between sites.
        network: The links between sites. Without them, mileposts join those of each line.
    """
    scans = scans_of((p for p in passes if BEARING_RISE.key in p.readings), network)
    return readings_of_runs(runs(scans, (rules or shipped_rule_set()).trends.trip_hours))


def readings_of_runs(found: Sequence[list[Scan]]) -> BearingReadings:
    numbers: dict[str, int] = {}
    seen: list[Scan] = []
    left = []
    for run in found:
        seen += run
        left += [
            np.array([2 * numbers.setdefault(name, len(numbers)) + t for name, t in wheelsets], int)
            for wheelsets in _wheelsets(run)
        ]
    if not seen:
        raise InputError("there are no bearing readings")
    on_left, rise_c = np.concatenate(left), np.concatenate([scan.rise_c for scan in seen])
    of_pass = np.array([(s.time_ms, s.passing.km_post, s.passing.ambient_c) for s in seen], float)
    sizes, run_numbers = [scan.rise_c.size for scan in seen], None
    if not seen[0].network.is_one_line:
        of_pass[:, 1], begins = zip(*chain.from_iterable(map(_odometer, found)), strict=True)
        run_numbers = np.repeat(np.cumsum(begins), sizes)
    time_ms, km_post, ambient_c = np.repeat(of_pass, sizes, axis=0).T
    return BearingReadings(
        bearing=np.column_stack([on_left, on_left ^ 1]).ravel(),
        time_ms=time_ms,
        km_post=km_post,
        rise_c=rise_c.ravel(),
        mate_c=rise_c[:, ::-1].ravel(),
        ambient_c=ambient_c,
        names=[f"{name}{side}" for name in numbers for side in SIDES],
        run=run_numbers,
    )


def _odometer(run: list[Scan]) -> Iterator[tuple[float, bool]]:
    """The km to each pass, and whether the count begins there, as it must past unknown track."""
    km = 0.0
    yield km, True
    for earlier, later in pairwise(run):
        leg_km = distance_km(earlier, later)
        km = 0.0 if leg_km is None else km + leg_km
        yield km, leg_km is None


def _wheelsets(run: list[Scan]) -> Iterator[list[_Wheelset]]:
    """For each pass, its axles' names."""
    # Where boxes counted the axles, places are comparable only if their counts agree.
    counts = [scan.axle_count if has_pattern(scan) else 0 for scan in run]
    swaps = rails_swapped(run)
    tags = [_tags(scan.passing, swapped) for scan, swapped in zip(run, swaps, strict=True)]
    known: dict[int, dict[int, _Wheelset]] = {count: {} for count in counts}
    for count, tagged in zip(counts, tags, strict=True):
        known[count] |= tagged
    first = run[0].passing
    for scan, count, tagged, swapped in zip(run, counts, tags, swaps, strict=True):
        train = f"{first.train} of {first.time:%Y-%m-%d %H:%M}" + f" ({count} axles)" * bool(count)
        named = [
            tagged.get(n) or known[count].get(n) or (f"{train}, axle {n}", False)
            for n in scan.passing.train_axle
        ]
        yield [(name, turned ^ swapped) for name, turned in named]


def _tags(passing: Pass, swapped: bool) -> dict[int, _Wheelset]:
    """Turned or not as at the run's first site."""
    columns = zip(passing.train_axle, passing.car, passing.axle, passing.turned, strict=True)
    return {
        n: (f"{car}, axle {axle}", turned ^ swapped)
        for n, car, axle, turned in columns
        if car and axle
    }
