"""What a plan is made from."""

import math
from dataclasses import dataclass

from wayside_aggregator.analysis.wheels.life import MIN_RELIABILITY, LifeCurve, Wheel
from wayside_shared.errors import InputError
from wayside_shared.times import DAYS_PER_YEAR

WHOLE_DAYS_PER_YEAR = int(DAYS_PER_YEAR)
"""A plan counts in whole days, as Stratman's yearly costs do."""

LONGEST_DAYS = 100 * WHOLE_DAYS_PER_YEAR


@dataclass(frozen=True, slots=True)
class Group:
    """The wheels of a combination that share a life: a curve in days, or a Wheel to simulate.

    `second_mode` is the curve of another, independent way to fail, such as a split rim.
    """

    combination: str
    wheels: int
    life: LifeCurve | Wheel
    second_mode: LifeCurve | None = None

    def __post_init__(self) -> None:
        _check(self, wheels=(1, math.inf))


@dataclass(frozen=True, slots=True, kw_only=True)
class Costs:
    """In any one currency. `inspection` is for one wheel, and `drive_by` for one wheel a day.

    A failure costs `repair` plus `failure`, or `second_failure` in its place for the second mode.
    """

    inspection: float
    repair: float
    failure: float
    drive_by: float = 0.0
    second_failure: float | None = None

    def __post_init__(self) -> None:
        money = (0, 1e18)
        _check(self, inspection=money, repair=money, failure=money)
        _check(self, drive_by=money, second_failure=money)


@dataclass(frozen=True, slots=True, kw_only=True)
class Policy:
    """What every interval must meet, and how failures are counted.

    `detection` is p_d of eq. 36. Without a `defect_share`, eq. 37 charges p_f failures to a
    combination of any size. At most `coverage` of a group can be reached, and with `partial` the
    plan may choose fewer. Wheels left out are seen only every `unattended_days`, at routine work.
    """

    min_reliability: float = MIN_RELIABILITY
    min_days: int = 1
    max_days: int = LONGEST_DAYS
    detection: float = 1.0
    defect_share: float | None = None
    coverage: float = 1.0
    partial: bool = False
    unattended_days: int = WHOLE_DAYS_PER_YEAR

    def __post_init__(self) -> None:
        share, days = (0, 1), (1, LONGEST_DAYS)
        _check(self, min_reliability=share, detection=share, defect_share=share, coverage=share)
        _check(self, min_days=days, max_days=(self.min_days, LONGEST_DAYS), unattended_days=days)

    @property
    def cracked_share(self) -> float:
        return 1.0 if self.defect_share is None else self.defect_share


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """What holds for all combinations together.

    `budget` is a year's spending on inspections, and `wheels_per_day` the shops' capacity.
    `population_reliability` is the least share of all wheels that must get through a year.
    The fleet's wheels outside the plan fail at `other_failure_rate` each a year.
    """

    budget: float | None = None
    wheels_per_day: float | None = None
    population_reliability: float | None = None
    fleet_wheels: int | None = None
    other_failure_rate: float = 0.0

    def __post_init__(self) -> None:
        amount, share = (0, math.inf), (0, 1)
        _check(self, budget=amount, wheels_per_day=amount, fleet_wheels=amount)
        _check(self, population_reliability=share, other_failure_rate=share)


def _check(owner: object, **ranges: tuple[float, float]) -> None:
    for name, (low, high) in ranges.items():
        value = getattr(owner, name)
        if value is not None and not low <= value <= high:
            bound = f"at most {high:g}" if value > high else f"at least {low:g}"
            raise InputError(f"{name} must be {bound}, not {value:g}")
