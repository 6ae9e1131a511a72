"""Every way to inspect one group, with its cost: eq. 36, 37 and 40 at each whole day.

    cost a day = C_Id N + C_IUT N / T + p_f(T) (C_R + C_F) (2 - p_d) / T

An inspection resets reliability. A combination's groups share its p_f failures by their wheels.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.life import LifeCurve
from wayside_aggregator.analysis.wheels.plan.inputs import WHOLE_DAYS_PER_YEAR, Costs, Policy
from wayside_aggregator.analysis.wheels.plan.updating import cumulative_hazard
from wayside_shared.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Risk:
    """A group's curves. Two failure modes compete: a wheel fails once, by the first to come."""

    curve: LifeCurve
    second_mode: LifeCurve | None = None

    def reliability(self, days: Floats) -> Floats:
        survived = 1 - self.curve.failure_probability(days)
        if self.second_mode is not None:
            survived *= 1 - self.second_mode.failure_probability(days)
        return survived

    def incidence(self, last_day: int) -> tuple[Floats, Floats]:
        """The chance of having failed by each mode, at each day from the first."""
        days = np.arange(last_day + 1.0)
        first = self.curve.failure_probability(days)
        if self.second_mode is None:
            return first[1:], np.zeros(last_day)
        second = self.second_mode.failure_probability(days)
        failed = first + second - first * second
        # Each day's failures divide between the modes as their hazards do.
        own, other = np.diff(cumulative_hazard(second)), np.diff(cumulative_hazard(first))
        by_second = np.cumsum(np.diff(failed) * own / np.maximum(own + other, 1e-300))
        return np.maximum(failed[1:] - by_second, 0.0), by_second


@dataclass(frozen=True, slots=True)
class Options:
    """Arrays with an entry for each way that meets the policy; empty if there is none.

    `inspections`, the costs and `failing` (wheels that do not get through it) are for a year.
    """

    days: NDArray[np.int64]
    inspected: NDArray[np.int64]
    reliability: Floats
    inspections: Floats
    failure_cost: Floats
    cost: Floats
    failing: Floats


def options_for(
    risk: Risk, wheels: int, combination_wheels: int, costs: Costs, policy: Policy
) -> Options:
    """Cost is a straight line in the wheels inspected, so only the most and fewest are listed."""
    leaves_some = policy.partial or policy.coverage < 1
    horizon = max(_horizon(risk, policy), policy.unattended_days if leaves_some else 0)
    first, second = risk.incidence(horizon)
    every_day = np.arange(1, horizon + 1)
    reliability, per_year = 1 - first - second, WHOLE_DAYS_PER_YEAR / every_day
    second_cost = costs.failure if costs.second_failure is None else costs.second_failure
    loss = first * (costs.repair + costs.failure) + second * (costs.repair + second_cost)
    exposed = 1 / combination_wheels if policy.defect_share is None else policy.defect_share
    wheel_cost = exposed * loss * (2 - policy.detection) * per_year
    wheel_failing = -np.expm1(
        -per_year * cumulative_hazard(policy.cracked_share * (first + second))
    )

    allowed = reliability[: policy.max_days] >= policy.min_reliability - _ROUNDING
    allowed[: policy.min_days - 1] = False
    at = np.flatnonzero(allowed)
    inspected = np.full(len(at), wheels)
    unattended = policy.unattended_days if leaves_some else 1
    if leaves_some and len(at):
        at, inspected = _parts(at, reliability, wheels, policy)

    # Eq. 37 lets a wheel fail only once however long it waits, which would make neglect look
    # safe. So wheels that are left out are charged at the worst rate of any shorter interval.
    left_out = wheels - inspected
    failure_cost = inspected * wheel_cost[at] + left_out * wheel_cost[:unattended].max()
    inspections = inspected * per_year[at]
    drive_by = costs.drive_by * wheels * WHOLE_DAYS_PER_YEAR
    return Options(
        days=every_day[at],
        inspected=inspected,
        reliability=(inspected * reliability[at] + left_out * reliability[unattended - 1]) / wheels,
        inspections=inspections,
        failure_cost=failure_cost,
        cost=drive_by + costs.inspection * inspections + failure_cost,
        failing=inspected * wheel_failing[at] + left_out * wheel_failing[:unattended].max(),
    )


def _horizon(risk: Risk, policy: Policy) -> int:
    """A day by which reliability is under the minimum, or else the longest interval allowed."""
    days = np.ceil(np.geomspace(1, policy.max_days, 60))
    beyond = days[risk.reliability(days) < policy.min_reliability - _ROUNDING]
    return min(int(beyond[0]), policy.max_days) if len(beyond) else policy.max_days


def _parts(
    at: NDArray[np.int64], reliability: Floats, wheels: int, policy: Policy
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The intervals, and wheels inspected, that hold the whole group's mean reliability."""
    unattended = reliability[policy.unattended_days - 1]
    shortfall = max(policy.min_reliability - _ROUNDING - unattended, 0.0)
    needed = shortfall / np.maximum(reliability[at] - unattended, 1e-300)
    fewest = np.minimum(np.ceil(needed * wheels), wheels).astype(np.int64)
    most = math.ceil(policy.coverage * wheels - _ROUNDING)
    if not (enough := fewest <= most).any():
        smallest = math.ceil(needed.min() * 1000) / 1000
        raise InputError(
            f"a coverage of {policy.coverage:g} cannot hold reliability at "
            f"{policy.min_reliability:g}; it needs {smallest:g}"
        )
    at, inspected = at[enough], np.full(enough.sum(), most)
    if policy.partial:
        return np.tile(at, 2), np.concatenate([inspected, fewest[enough]])
    return at, inspected
