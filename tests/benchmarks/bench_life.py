"""Life simulation with its plan, planning again under a budget, and the fit to field lives."""

import numpy as np
from lifelines import LogNormalFitter, WeibullFitter
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_diag

from tests.benchmarks.harness import Figure, growth, timed
from wayside_aggregator.analysis.wheels.life import Wheel, fit_lives, simulate_life
from wayside_aggregator.analysis.wheels.plan import Costs, Group, Limits, Planner
from wayside_sim.datasets.combinations import combinations

COSTS = Costs(inspection=0.41, repair=1500, failure=50_000)


def run():
    small, large = (timed(simulate_and_plan, distinct_groups(count)) for count in (214, 2140))
    yield Figure("214 combinations of 10,000 draws, with their plan", small.seconds, "s", at_most=5)
    yield growth("Combinations with their plan", small.cpu_seconds, large.cpu_seconds)
    yield from under_a_budget(small.result, "214")
    yield from under_a_budget(large.result, "2,140", with_peer=False)
    few, many = (timed(each.result.plan, repeats=3) for each in (small, large))
    yield growth("The plan alone", few.cpu_seconds, many.cpu_seconds)
    few, many = (timed(one_wheel, draws, repeats=2) for draws in (200_000, 2_000_000))
    yield Figure("Life of one wheel, 2,000,000 draws, one core", many.cpu_seconds, "s")
    yield growth("Life simulation", few.cpu_seconds, many.cpu_seconds)
    yield field_fit()


def one_wheel(draws):
    return simulate_life(Wheel("C", 36, 17), draws=draws)


def distinct_groups(count):
    """No two wheels are alike, so that no simulation is shared."""
    return [
        Group(str(name), wheels, Wheel(car_type, diameter_in, rim + name / 10_000))
        for name, wheels, car_type, diameter_in, rim in combinations(count, rims=1, seed=0).rows()
    ]


def simulate_and_plan(groups):
    planner = Planner(groups, COSTS)
    planner.plan()
    return planner


def under_a_budget(planner, size, with_peer=True):
    free = planner.plan()
    budget = (free.smallest_budget * free.optimal.inspection_cost) ** 0.5
    ours = timed(planner.plan, Limits(budget=budget), repeats=3)
    peer = {}
    if with_peer:
        tried = (timed(by_milp, free, budget, presolve, repeats=3) for presolve in (True, False))
        theirs = min(tried, key=lambda timing: timing.seconds)
        excess = ours.result.optimal.cost / theirs.result.fun - 1
        yield Figure(
            "Cost of the plan under a budget, over milp's", 100 * excess, "%", at_most=0.01
        )
        peer = {"peer": "scipy milp, to 0.01 %", "peer_value": theirs.seconds}
    yield Figure(f"Planning {size} combinations again under a budget", ours.seconds, "s", **peer)
    yield Figure(
        "The most by which that misses the optimum",
        ours.result.gap / ours.result.optimal.cost * 100,
        "%",
    )


def by_milp(plan, budget, presolve):
    """It is handed each group's options, without those that inspect more than the cheapest one."""
    costs, spent = [], []
    for options in (r.options for each in plan.combinations for r in each.groups if r.optimal):
        useful = options.inspections <= options.inspections[options.cost.argmin()]
        costs.append(options.cost[useful])
        spent.append(COSTS.inspection * options.inspections[useful])
    one_each = LinearConstraint(block_diag([np.ones((1, len(each))) for each in costs]), 1, 1)
    return milp(
        np.concatenate(costs),
        constraints=[one_each, LinearConstraint(np.concatenate(spent), ub=budget)],
        integrality=1,
        bounds=Bounds(0, 1),
        options={"presolve": presolve},
    )


def field_lives():
    """The days in service of 100,000 wheels, and whether each failed then."""
    rng = np.random.default_rng(0)
    life, age = 4000 * rng.weibull(2, 100_000), rng.uniform(30, 2200, 100_000)
    return np.minimum(life, age), life <= age


def field_fit():
    """The least of three runs, so that neither pays for loading. Both must find the same curves."""
    lives, fitters = field_lives(), (WeibullFitter, LogNormalFitter)
    peer = timed(lambda: [fitter().fit(*lives) for fitter in fitters], repeats=3)
    ours = timed(fit_lives, *lives, repeats=3)
    for fit, theirs in zip((ours.result.weibull, ours.result.lognormal), peer.result, strict=True):
        assert np.isclose(fit.log_likelihood, theirs.log_likelihood_, rtol=1e-6)
    what = "Weibull and lognormal fits to 100,000 lives"
    return Figure(what, ours.seconds, "s", peer="lifelines", peer_value=peer.seconds)
