"""All groups chosen together, under a limit on inspections and one on the wheels that fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.plan.knapsack import ROUNDING, Choice, choose
from wayside_aggregator.analysis.wheels.plan.options import Options

_BISECTIONS = 14


@dataclass(frozen=True, slots=True)
class Prices:
    """What the limits add to the cost of an inspection, and to that of a wheel that fails."""

    inspection: float = 0.0
    failing: float = 0.0

    def best_of(self, options: Options) -> int:
        charge = self.inspection * options.inspections + self.failing * options.failing
        return int((options.cost + charge).argmin())


@dataclass(frozen=True, slots=True)
class JointChoice:
    """`fewest_inspections` a year can meet every reliability. The optimum is within `gap`."""

    picks: list[int]
    prices: Prices
    gap: float
    fewest_inspections: float


def choose_jointly(
    groups: Sequence[Options], most_inspections: float, most_failing: float
) -> JointChoice:
    """Where the limits conflict, reliability wins, with the fewest inspections that give it."""
    costs = [group.cost for group in groups]
    inspections = [group.inspections for group in groups]
    failing = [group.failing for group in groups]
    if math.isinf(most_failing):
        within = choose(costs, inspections, most_inspections)
        fewest = float(sum(each.min() for each in inspections))
        return JointChoice(within.picks, Prices(within.price), within.gap, fewest)

    leanest = choose(inspections, failing, most_failing)
    fewest = _total(inspections, leanest)
    most_inspections = max(most_inspections, fewest)
    within = choose(costs, inspections, most_inspections)
    if _total(failing, within) <= most_failing * ROUNDING:
        return JointChoice(within.picks, Prices(within.price), within.gap, fewest)
    safe = choose(costs, failing, most_failing)
    if _total(inspections, safe) <= most_inspections * ROUNDING:
        return JointChoice(safe.picks, Prices(failing=safe.price), safe.gap, fewest)

    # Both limits bind. Raise the price of a failure until the plan in budget is safe enough.
    typical = _total(costs, within) / _total(failing, within)
    low, high = typical * 1e-4, typical * 1e6
    best, prices = leanest, Prices(high / max(leanest.price, 1e-40), high)
    bound = max(_total(costs, within) - within.gap, _total(costs, safe) - safe.gap)
    for _ in range(_BISECTIONS):
        price = math.sqrt(low * high)
        trial = choose([g.cost + price * g.failing for g in groups], inspections, most_inspections)
        # No plan within both limits is cheaper than this one, once its excess is paid for.
        excess = _total(failing, trial) - most_failing
        bound = max(bound, _total(costs, trial) + price * excess - trial.gap)
        if _total(failing, trial) > most_failing * ROUNDING:
            low = price
            continue
        high = price
        if _total(costs, trial) < _total(costs, best):
            best, prices = trial, Prices(trial.price, price)
    return JointChoice(best.picks, prices, max(_total(costs, best) - bound, 0.0), fewest)


def _total(values: Sequence[Floats], choice: Choice) -> float:
    return float(sum(each[pick] for each, pick in zip(values, choice.picks, strict=True)))
