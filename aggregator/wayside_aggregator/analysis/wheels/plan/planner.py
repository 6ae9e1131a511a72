"""From groups of wheels to a plan, and from a plan to each wheel's interval."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial

from wayside_aggregator.analysis.wheels.life import (
    LifeCurve,
    LifeModel,
    Wheel,
    life_model,
    simulate_lives,
)
from wayside_aggregator.analysis.wheels.life.simulation import DRAWS
from wayside_aggregator.analysis.wheels.plan.inputs import (
    WHOLE_DAYS_PER_YEAR,
    Costs,
    Group,
    Limits,
    Policy,
)
from wayside_aggregator.analysis.wheels.plan.joint import choose_jointly
from wayside_aggregator.analysis.wheels.plan.knapsack import ROUNDING
from wayside_aggregator.analysis.wheels.plan.options import Options, Risk, options_for
from wayside_aggregator.analysis.wheels.plan.results import (
    CombinationPlan,
    GroupPlan,
    Plan,
    Schedule,
)
from wayside_aggregator.analysis.wheels.plan.updating import (
    PRIOR_FAILURES,
    Outcome,
    UpdatedCurve,
    update_from,
)
from wayside_shared.errors import InputError, suggestion


class Planner:
    """Simulates lives, updates them from `history` and costs every interval, once.

    After that `plan` is quick, under any limits. A Planner can be pickled.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        costs: Costs,
        policy: Policy | None = None,
        *,
        history: Iterable[Outcome] = (),
        prior_failures: float = PRIOR_FAILURES,
        model: LifeModel | None = None,
        draws: int = DRAWS,
        seed: int = 0,
        executor: Executor | None = None,
    ) -> None:
        """Does the slow work.

        Args:
            groups: The wheels to plan for, in groups that share a life.
            costs: What an inspection, a repair and a failure cost, in any one currency.
            policy: The least reliability, the range of intervals in days, and the like.
            history: Failures and clean inspections so far, which update the lives.
            prior_failures: How many observed failures the lives count for, against that history.
            model: The life model's constants. Without one, they are the shipped ones.
            draws: How many lives to simulate for each wheel.
            seed: Another seed gives other random draws.
            executor: Spreads the work over processes or a cluster. Without one, this process does
                it all.
        """
        self._groups, self._costs, self._policy = groups, costs, policy or Policy()
        self.model = model or life_model()
        self._simulate = partial(simulate_lives, model=self.model, draws=draws, seed=seed)
        self._members: dict[str, list[int]] = {}
        for index, group in enumerate(groups):
            self._members.setdefault(group.combination, []).append(index)
        self._wheels = {
            name: sum(groups[i].wheels for i in members) for name, members in self._members.items()
        }
        curves = self._curves([group.life for group in groups], executor)

        outcomes = defaultdict(list)
        for outcome in history:
            outcomes[outcome.combination].append(outcome)
        self._updates = {
            name: update_from(
                seen,
                [(groups[i].wheels, curves[i]) for i in self._members_of(name)],
                cracked_share=self._policy.cracked_share,
                prior_failures=prior_failures,
            )
            for name, seen in outcomes.items()
        }
        self._risks = list(map(self._risk, groups, curves))
        self._options = list(map(self._options_for, groups, self._risks))

    def plan(self, limits: Limits | None = None) -> Plan:
        """The cheapest plan within the limits, or else the leanest that keeps the reliabilities.

        Args:
            limits: The budget, the shops' capacity and the fleet's reliability. Without it, none.
        """
        limits = limits or Limits()
        kept = [i for i, options in enumerate(self._options) if len(options.days)]
        population, others_failing = self._population(limits, kept)
        most_inspections = self._most_inspections(limits)
        most_failing = self._most_failing(limits, population, others_failing, kept)
        choice = choose_jointly([self._options[i] for i in kept], most_inspections, most_failing)

        picks = dict(zip(kept, choice.picks, strict=True))
        combinations = [self._combination_plan(name, picks) for name in self._members]
        optimal = Schedule.together([each.optimal for each in combinations])
        failing = others_failing + (optimal.failing if optimal else 0.0)
        return Plan(
            combinations=combinations,
            costs=self._costs,
            policy=self._policy,
            limits=limits,
            optimal=optimal,
            at_min_reliability=Schedule.together([c.at_min_reliability for c in combinations]),
            population_wheels=population,
            population_reliability=1 - failing / max(population, 1),
            fewest_inspections=choice.fewest_inspections,
            within_limits=choice.fewest_inspections <= most_inspections * ROUNDING,
            prices=choice.prices,
            gap=choice.gap,
        )

    def intervals(
        self,
        plan: Plan,
        wheels: Sequence[tuple[str, Wheel | None]],
        executor: Executor | None = None,
    ) -> list[Schedule | None]:
        """The schedule that each wheel of a combination follows as it is now; None to discard it.

        A wheel that has worn to a rim outside the scheduling table gets the row that it would
        have had there. Without a wheel, or where the life is a given curve, the combination's
        shortest interval holds.

        Args:
            plan: A result of this planner's `plan`.
            wheels: For each wheel, its combination's name and its present size, if that is known.
            executor: Spreads the work over processes or a cluster. Without one, this process does
                it all.
        """
        whole = {each.combination: each.optimal for each in plan.combinations}
        found: dict[tuple[str, LifeCurve | Wheel | None], Schedule | None] = {
            (row.group.combination, row.group.life): row.optimal
            for each in plan.combinations
            for row in each.groups
        }
        worn = []
        for name, wheel in dict.fromkeys(key for key in wheels if key not in found):
            members = (self._groups[i] for i in self._members_of(name))
            like = next((group for group in members if isinstance(group.life, Wheel)), None)
            if wheel and like:
                worn.append(Group(name, self._wheels[name], wheel, like.second_mode))
            else:
                found[name, wheel] = whole[name]
        for group, curve in zip(worn, self._curves([g.life for g in worn], executor), strict=True):
            options = self._options_for(group, self._risk(group, curve))
            pick = plan.prices.best_of(options) if len(options.days) else None
            found[group.combination, group.life] = self._schedule(group, options, pick)
        return [found[key] for key in wheels]

    def _members_of(self, combination: str) -> list[int]:
        if combination not in self._members:
            hint = suggestion(combination, list(self._members)[:1000])
            raise InputError(f"combination {combination!r} is not in the plan; {hint}")
        return self._members[combination]

    def _curves(
        self, lives: Sequence[LifeCurve | Wheel], executor: Executor | None
    ) -> list[LifeCurve]:
        wheels = [life for life in lives if isinstance(life, Wheel)]
        simulated = self._simulate(wheels, executor=executor)
        return [simulated[life].curve if isinstance(life, Wheel) else life for life in lives]

    def _risk(self, group: Group, curve: LifeCurve) -> Risk:
        if update := self._updates.get(group.combination):
            curve = UpdatedCurve(curve, update.hazard_factor)
        return Risk(curve, group.second_mode)

    def _options_for(self, group: Group, risk: Risk) -> Options:
        wheels = self._wheels[group.combination]
        try:
            return options_for(risk, group.wheels, wheels, self._costs, self._policy)
        except InputError as error:
            raise InputError(f"combination {group.combination}: {error}") from None

    def _population(self, limits: Limits, kept: Sequence[int]) -> tuple[int, float]:
        """All wheels, and those outside the plan that fail in a year. New wheels, which replace
        the discarded, count among those outside."""
        planned = sum(self._wheels.values())
        population = planned if limits.fleet_wheels is None else limits.fleet_wheels
        if population < planned:
            raise InputError(f"a fleet of {population:,} cannot hold the plan's {planned:,} wheels")
        others = population - sum(self._groups[i].wheels for i in kept)
        return population, others * -math.expm1(-limits.other_failure_rate)

    def _most_inspections(self, limits: Limits) -> float:
        most = (
            math.inf
            if limits.wheels_per_day is None
            else limits.wheels_per_day * WHOLE_DAYS_PER_YEAR
        )
        if limits.budget is not None and self._costs.inspection > 0:
            return min(most, limits.budget / self._costs.inspection)
        return most

    def _most_failing(
        self, limits: Limits, population: int, others_failing: float, kept: Sequence[int]
    ) -> float:
        if limits.population_reliability is None:
            return math.inf
        most = population * (1 - limits.population_reliability) - others_failing
        fewest = sum(self._options[i].failing.min() for i in kept)
        if fewest > most * ROUNDING:
            highest = math.floor((1 - (fewest + others_failing) / population) * 1e8) / 1e8
            raise InputError(
                f"no plan gets {limits.population_reliability:.8g} of the population through a "
                f"year; the highest that works is {highest:.8g}"
            )
        return most

    def _combination_plan(self, name: str, picks: dict[int, int]) -> CombinationPlan:
        rows = []
        for i in self._members[name]:
            group, options = self._groups[i], self._options[i]
            longest = int(options.days.argmax()) if i in picks else None
            schedules = (self._schedule(group, options, pick) for pick in (picks.get(i), longest))
            rows.append(GroupPlan(group, self._risks[i], options, *schedules))
        return CombinationPlan(
            combination=name,
            wheels=self._wheels[name],
            groups=rows,
            optimal=Schedule.together([row.optimal for row in rows]),
            at_min_reliability=Schedule.together([row.at_min_reliability for row in rows]),
            update=self._updates.get(name),
        )

    def _schedule(self, group: Group, options: Options, pick: int | None) -> Schedule | None:
        if pick is None:
            return None
        return Schedule(
            wheels=group.wheels,
            inspected=int(options.inspected[pick]),
            days=int(options.days[pick]) if options.inspected[pick] else None,
            reliability=float(options.reliability[pick]),
            inspections=float(options.inspections[pick]),
            inspection_cost=float(options.inspections[pick]) * self._costs.inspection,
            failure_cost=float(options.failure_cost[pick]),
            cost=float(options.cost[pick]),
            failing=float(options.failing[pick]),
        )
