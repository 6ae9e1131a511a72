"""Traffic in bins of vehicle, wheel, axle load and speed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import KEYS, check_keys
from wayside_shared.errors import InputError
from wayside_shared.times import DAYS_PER_YEAR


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
