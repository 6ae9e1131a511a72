"""One option from each group, at the least cost within a limit: the multiple-choice knapsack.

A price on the load gives a choice that fits, and a bound on how much any other could gain. Few
options lie within that bound, and a dynamic programme searches them. `scipy.optimize.milp` does
the same job, but too slowly for a page that plans again while a budget is edited.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints

ROUNDING = 1 + 1e-12
"""A load this little over its limit is the rounding of a sum."""

_WORK = 3_000_000
"""Partial choices tried in all. Beyond it only the most promising are kept, and `gap` says so."""


@dataclass(frozen=True, slots=True)
class Choice:
    """`price` is the cost saved by one more unit of load. The optimum is at most `gap` cheaper."""

    picks: list[int]
    price: float = 0.0
    gap: float = 0.0


def choose(costs: Sequence[Floats], loads: Sequence[Floats], limit: float) -> Choice:
    """Where nothing fits the limit, the choice is the lightest."""
    fronts = [_front(cost, load) for cost, load in zip(costs, loads, strict=True)]
    costs = [cost[front] for cost, front in zip(costs, fronts, strict=True)]
    loads = [load[front] for load, front in zip(loads, fronts, strict=True)]
    if sum(load[-1] for load in loads) <= limit * ROUNDING:
        return Choice([int(front[-1]) for front in fronts])
    limit = max(limit, sum(load[0] for load in loads)) * ROUNDING
    price, picks = _price(costs, loads, limit)
    picks, gap = _improve(costs, loads, limit, price, picks)
    return Choice([int(front[pick]) for front, pick in zip(fronts, picks, strict=True)], price, gap)


def _front(cost: Floats, load: Floats) -> Ints:
    """The options that no other beats on both counts, lightest first."""
    order = np.lexsort((cost, load))
    best_before = np.minimum.accumulate(np.append(np.inf, cost[order][:-1]))
    return order[np.flatnonzero(cost[order] < best_before)]


def _price(costs: Sequence[Floats], loads: Sequence[Floats], limit: float) -> tuple[float, Ints]:
    """The lowest price at which the groups' own best choices fit together, and those choices."""
    cost, load = np.concatenate(costs), np.concatenate(loads)
    sizes = np.array([len(each) for each in costs])
    starts = sizes.cumsum() - sizes

    def best_at(price: float) -> Ints:
        charged = cost + price * load
        least = np.flatnonzero(charged == np.repeat(np.minimum.reduceat(charged, starts), sizes))
        return np.asarray(least[np.searchsorted(least, starts)], np.intp)

    low, high, picks = 1e-40, 1e40, starts
    for _ in range(50):
        price = (low * high) ** 0.5
        trial = best_at(price)
        if load[trial].sum() <= limit:
            high, picks = price, trial
        else:
            low = price
    return high, picks - starts


def _improve(
    costs: Sequence[Floats], loads: Sequence[Floats], limit: float, price: float, picks: Ints
) -> tuple[Ints, float]:
    """Search the changes from `picks`. Whatever they add in cost + price · load is their regret,
    and a set of changes can gain at most price · spare, less its regret."""
    spare = limit - sum(load[pick] for load, pick in zip(loads, picks, strict=True))
    extra_costs = [cost - cost[pick] for cost, pick in zip(costs, picks, strict=True)]
    extra_loads = [load - load[pick] for load, pick in zip(loads, picks, strict=True)]
    regrets = [cost + price * load for cost, load in zip(extra_costs, extra_loads, strict=True)]
    least = np.array([np.partition(each, 1)[1] if len(each) > 1 else np.inf for each in regrets])

    cost, load = np.zeros(1), np.zeros(1)
    steps: list[tuple[int, Ints, Ints]] = []
    gain, best, least_dropped, work = 0.0, (0, 0), np.inf, _WORK
    for done, group in enumerate(np.argsort(least).tolist()):
        room = price * spare - gain
        if (to_do := np.count_nonzero(least < room) - done) <= 0:
            break
        options = np.flatnonzero(regrets[group] < room)
        regret = cost + price * load
        parents = np.argsort(regret, kind="stable")
        if len(parents) > (most := max(work // int(to_do) // len(options), 50)):
            least_dropped = min(least_dropped, regret[parents[most]])
            parents = parents[:most]
        work -= len(parents) * len(options)
        row, column = np.nonzero(regret[parents, None] + regrets[group][options] < room)
        parents, options = parents[row], options[column]
        cost = cost[parents] + extra_costs[group][options]
        load = load[parents] + extra_loads[group][options]
        kept = _front(cost, load)
        cost, load = cost[kept], load[kept]
        steps.append((group, parents[kept], options[kept]))
        fitting = int(np.searchsorted(load, spare, side="right")) - 1
        if fitting >= 0 and -cost[fitting] > gain:
            gain, best = -cost[fitting], (len(steps), fitting)

    picks, (depth, state) = picks.copy(), best
    for group, parents, options in reversed(steps[:depth]):
        picks[group], state = options[state], parents[state]
    return picks, max(0.0, float(price * spare - gain - least_dropped))
