"""Traffic in bins of vehicle, wheel, axle load and speed: given, or counted from passes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import KEYS, check_keys
from wayside_shared.errors import InputError
from wayside_shared.passes import Pass
from wayside_shared.quantities import STATIC_LOAD
from wayside_shared.times import DAYS_PER_YEAR

_LOAD_STEP_KN = 40.0
_SPEED_STEP_KMH = 15.0
_LEAST_DAYS = 0.5
_UNKNOWN = -1


@dataclass(frozen=True, slots=True)
class Bin:
    """`wheels` that passed over the rail in `days`: one for each axle.

    `values` has, by key, the inputs that this bin sets for itself; it shares the others with all
    bins. `sds` is the uncertainty of each value: normal, and independent of other bins'.
    """

    wheels: float
    values: Mapping[str, float] = field(default_factory=dict)
    sds: Mapping[str, float] = field(default_factory=dict)
    vehicle: str = ""
    wheel: str = ""
    days: float = DAYS_PER_YEAR

    def __post_init__(self) -> None:
        check_keys((*self.values, *self.sds))
        sizes = (self.wheels, self.days, *self.sds.values())
        if not all(map(math.isfinite, (*sizes, *self.values.values()))):
            raise InputError("a bin's numbers must be finite")
        if min(sizes) < 0 or not self.days:
            raise InputError("a bin's wheels and sds cannot be negative, and it needs some days")


@dataclass(frozen=True, slots=True, eq=False)
class Traffic:
    """Bins as arrays, with a row each. `values` is NaN where a bin shares the input."""

    wheels_per_year: Floats
    values: Floats
    sds: Floats
    vehicles: tuple[str, ...]
    wheel_types: tuple[str, ...]
    shortest_days: float

    @classmethod
    def of(cls, bins: Sequence[Bin]) -> "Traffic":
        """The `bins` as arrays, with their wheels counted by the year."""
        if not any(each.wheels for each in bins):
            raise InputError("the traffic has no wheels")
        return cls(
            np.array([each.wheels * DAYS_PER_YEAR / each.days for each in bins]),
            np.array([[each.values.get(key, np.nan) for key in KEYS] for each in bins], float),
            np.array([[each.sds.get(key, 0.0) for key in KEYS] for each in bins], float),
            tuple(each.vehicle for each in bins),
            tuple(each.wheel for each in bins),
            min(each.days for each in bins),
        )


@dataclass
class _TrackTraffic:
    """One track's trains. Each bin has its wheels, and the sums of their loads and speeds."""

    times: list[datetime] = field(default_factory=list)
    sums: dict[tuple[int, int, int], Floats] = field(
        default_factory=lambda: defaultdict(lambda: np.zeros(3))
    )

    def add(self, train: Pass) -> None:
        self.times.append(train.time)
        speed_kmh = math.nan if train.speed_kmh is None else train.speed_kmh
        speed_step = _UNKNOWN if train.speed_kmh is None else int(speed_kmh // _SPEED_STEP_KMH)
        for size, load_step, wheels, loads_kn in _by_size_and_load(train):
            self.sums[size, load_step, speed_step] += (wheels, loads_kn, wheels * speed_kmh)

    @property
    def days(self) -> float:
        """n trains span only n - 1 of their n headways."""
        span_days = (max(self.times) - min(self.times)).total_seconds() / 86_400
        return span_days * len(self.times) / max(1, len(self.times) - 1)

    def bins(self, days: float) -> list[Bin]:
        bins = []
        for (size, _, _), sums in sorted(self.sums.items()):
            wheels, loads_kn, speeds_kmh = sums.tolist()
            means = {"axle_load_kn": loads_kn / wheels, "speed_kmh": speeds_kmh / wheels}
            known = {key: mean for key, mean in means.items() if not math.isnan(mean)}
            bins.append(Bin(wheels, known, vehicle=f"{size}-axle" if size else "", days=days))
        return bins


def bin_passes(passes: Iterable[Pass], days: float | None = None) -> dict[str, list[Bin]]:
    """The traffic in `passes` on each track of each site, in steps of 40 kN and 15 km/h.

    `days` is how long the recording lasted. Without it that is judged from the times, and a track
    with under half a day of passes is left out.
    """
    tracks: dict[str, _TrackTraffic] = defaultdict(_TrackTraffic)
    for train in passes:
        if train.train_axle:
            tracks[f"{train.site} track {train.track}" if train.track else train.site].add(train)
    found = {
        name: tally.bins(days or tally.days)
        for name, tally in sorted(tracks.items())
        if days or tally.days >= _LEAST_DAYS
    }
    if tracks and not found:
        raise InputError("the passes span under half a day, too little to tell a year's traffic")
    return found


def _by_size_and_load(train: Pass) -> Iterator[tuple[int, int, int, float]]:
    """A vehicle's axles (0 where it is unknown), a step of load, and the count and sum of loads."""
    vehicles = train.vehicle or train.car or (None,) * len(train.train_axle)
    size_of = Counter[object](vehicles)
    unknown, size_of[None] = size_of[None], 0
    if STATIC_LOAD.key not in train.readings:
        for size, count in Counter(size_of.values()).items():
            if wheels := size * count or unknown:
                yield size, _UNKNOWN, wheels, math.nan
        return
    loads_kn, sizes = _axle_loads_kn(train), np.array([size_of[each] for each in vehicles])
    load_steps = np.nan_to_num(loads_kn // _LOAD_STEP_KN, nan=_UNKNOWN).astype(int)
    for size, load_step in set(zip(sizes.tolist(), load_steps.tolist(), strict=True)):
        loads = loads_kn[(sizes == size) & (load_steps == load_step)]
        yield size, load_step, len(loads), loads.sum()


def _axle_loads_kn(train: Pass) -> Floats:
    """Twice the mean of each axle's plausible wheel loads, or NaN."""
    wheels_kn = np.array(train.readings[STATIC_LOAD.key], dtype=float)
    wheels_kn[list(train.suspect.get(STATIC_LOAD.key, ()))] = np.nan
    left, right = wheels_kn.reshape(-1, 2).T
    return np.asarray(np.fmin(left, right) + np.fmax(left, right))
