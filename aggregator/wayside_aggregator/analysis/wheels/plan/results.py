"""A plan: for each group, each combination and the whole population."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from wayside_aggregator.analysis.wheels.plan.inputs import (
    WHOLE_DAYS_PER_YEAR,
    Costs,
    Group,
    Limits,
    Policy,
)
from wayside_aggregator.analysis.wheels.plan.joint import Prices
from wayside_aggregator.analysis.wheels.plan.options import Options, Risk
from wayside_aggregator.analysis.wheels.plan.updating import Update

Action = Literal["inspect", "discard", "leave"]
"""To `leave` wheels is to rely on routine work, which a partial plan may find is enough."""


@dataclass(frozen=True, slots=True)
class Schedule:
    """A way to inspect some wheels, and what it comes to in a year.

    `days` is the shortest interval among them, and None if none is inspected. `reliability` is
    their mean just before inspection. `cost` is all of eq. 40, and `failing` counts wheels.
    """

    wheels: int
    inspected: int
    days: int | None
    reliability: float
    inspections: float
    inspection_cost: float
    failure_cost: float
    cost: float
    failing: float

    @classmethod
    def together(cls, parts: Sequence["Schedule | None"]) -> "Schedule | None":
        """The sum of those that are not None.

        Args:
            parts: The schedules of several groups.
        """
        kept = [part for part in parts if part]
        if not kept:
            return None
        wheels = sum(part.wheels for part in kept)
        return cls(
            wheels=wheels,
            inspected=sum(part.inspected for part in kept),
            days=min((part.days for part in kept if part.days), default=None),
            reliability=sum(part.wheels * part.reliability for part in kept) / wheels,
            inspections=sum(part.inspections for part in kept),
            inspection_cost=sum(part.inspection_cost for part in kept),
            failure_cost=sum(part.failure_cost for part in kept),
            cost=sum(part.cost for part in kept),
            failing=sum(part.failing for part in kept),
        )


@dataclass(frozen=True, slots=True)
class GroupPlan:
    """A row of the scheduling table. The schedules are None where no interval will do."""

    group: Group
    risk: Risk
    options: Options
    optimal: Schedule | None
    at_min_reliability: Schedule | None

    @property
    def action(self) -> Action:
        return action_of(self.optimal)


@dataclass(frozen=True, slots=True)
class CombinationPlan:
    """A combination's groups, and their sums over the wheels that stay in service."""

    combination: str
    wheels: int
    groups: Sequence[GroupPlan]
    optimal: Schedule | None
    at_min_reliability: Schedule | None
    update: Update | None

    @property
    def action(self) -> Action:
        return action_of(self.optimal)

    @property
    def discarded_wheels(self) -> int:
        return self.wheels - (self.optimal.wheels if self.optimal else 0)


@dataclass(frozen=True, slots=True)
class Plan:
    """`optimal` and `at_min_reliability` are sums over all combinations.

    `population_reliability` is the share of `population_wheels` that gets through a year. Unless
    `within_limits`, the budget or capacity was too small, and this is the plan for the smallest
    that works. No plan within the limits costs less by more than `gap` a year.
    """

    combinations: Sequence[CombinationPlan]
    costs: Costs
    policy: Policy
    limits: Limits
    optimal: Schedule | None
    at_min_reliability: Schedule | None
    population_wheels: int
    population_reliability: float
    fewest_inspections: float
    within_limits: bool
    prices: Prices
    gap: float

    @property
    def smallest_budget(self) -> float:
        """Rounded up to a hundredth, so that it works as printed."""
        return _round_up(self.fewest_inspections * self.costs.inspection)

    @property
    def smallest_wheels_per_day(self) -> float:
        return _round_up(self.fewest_inspections / WHOLE_DAYS_PER_YEAR)

    @property
    def discarded_wheels(self) -> int:
        return sum(combination.discarded_wheels for combination in self.combinations)


@dataclass(frozen=True, slots=True)
class Return:
    """A year's `saving`, net of inspections, and its `rate` on their cost if they have any."""

    prevented_cost: float
    saving: float
    rate: float | None


def return_on_inspection(
    inspection_cost: float, annual_failure_cost: float, failures_caught: float, reliability: float
) -> Return:
    """What inspection saves, by the dissertation's reckoning.

    Of the failures that the combinations catch, it prevents a share equal to the reliability.

    Args:
        inspection_cost: A year's spending on inspections, in any currency.
        annual_failure_cost: What all wheel failures cost in a year, in the same currency.
        failures_caught: The share of failures, from 0 to 1, that lie in the combinations.
        reliability: The plan's minimum reliability, from 0 to 1.
    """
    prevented = annual_failure_cost * failures_caught * reliability
    saving = prevented - inspection_cost
    return Return(prevented, saving, saving / inspection_cost if inspection_cost else None)


def action_of(schedule: Schedule | None) -> Action:
    if schedule is None:
        return "discard"
    return "inspect" if schedule.inspected else "leave"


def _round_up(value: float) -> float:
    return math.ceil(value * 100 * (1 - 1e-14)) / 100
