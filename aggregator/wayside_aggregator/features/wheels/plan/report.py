"""The report on an inspection plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from wayside_aggregator.analysis.wheels.life import Wheel
from wayside_aggregator.analysis.wheels.plan import (
    CombinationPlan,
    GroupPlan,
    Plan,
    Planner,
    Return,
    Schedule,
    return_on_inspection,
)
from wayside_aggregator.analysis.wheels.plan.inputs import WHOLE_DAYS_PER_YEAR
from wayside_aggregator.analysis.wheels.plan.results import action_of
from wayside_aggregator.features.wheels.life.report import (
    WHEEL_COLUMNS,
    model_source,
    model_warnings,
)
from wayside_aggregator.features.wheels.plan.inputs import ListedWheel
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_NAME = Column("combination", "Combination")
_WHEELS = Column("wheels", "Wheels", ",")
_ACTION = Column("action", "Action")
_INSPECTED = Column("inspected_wheels", "Inspected", ",")
_DAYS = Column("optimal_days", "Every (days)", ",")
_SHORTEST = Column("optimal_days", "Shortest interval (days)", ",")
_RELIABILITY = Column("reliability", "Reliability", ".4f")
_SPENT = Column("inspection_cost_per_year", "Inspection a year", ",.0f")
_LONGEST = Column("days_at_min_reliability", "At most (days)", ",")
_COST_COLUMNS = (
    _SPENT,
    Column("total_cost_per_year", "Total a year", ",.0f"),
    _LONGEST,
    Column("inspection_cost_per_year_at_min_reliability", "Inspection a year then", ",.0f"),
)
_UPDATE_COLUMNS = (
    _NAME,
    Column("failures", "Failures", ","),
    Column("clean_inspections", "Clean inspections", ","),
    Column("expected_failures", "Failures expected", ",.1f"),
    Column("hazard_factor", "Factor on hazard", ".3g"),
    Column("low", "90 % from", ".3g"),
    Column("high", "to", ".3g"),
)
_DUE_COLUMNS = (
    Column("car", "Car"),
    Column("axle", "Axle"),
    Column("side", "Side"),
    _NAME,
    WHEEL_COLUMNS[2],
    _ACTION,
    Column("days", "Every (days)", ","),
    Column("due", "Due"),
)


@dataclass(frozen=True, slots=True)
class Stakes:
    """What such failures cost the railway in a year, and the share that the combinations catch."""

    annual_failure_cost: float
    failures_caught: float


def plan_report(
    planner: Planner,
    plan: Plan,
    stakes: Stakes | None = None,
    due: Sequence[Mapping[str, Any]] | None = None,
    *,
    stakes_setting: str = "--annual-failure-cost",
) -> Report:
    """With `due`, from `due_rows`, the first table is that of the wheels.

    `stakes_setting` is how the reader would give the `stakes`.
    """
    groups = [row for each in plan.combinations for row in each.groups]
    plans = [_combination_row(each) for each in plan.combinations]
    schedule = [_group_row(row) for row in groups]
    updates = [
        {"combination": c.combination} | asdict(c.update) for c in plan.combinations if c.update
    ]
    simulated = [row.group.life for row in groups if isinstance(row.group.life, Wheel)]
    part = [_INSPECTED] if plan.policy.partial or plan.policy.coverage < 1 else []

    tables = [Table("Wheels", _DUE_COLUMNS, due)] if due is not None else []
    days = _SHORTEST if len(groups) > len(plans) else _DAYS
    columns = [_NAME, _WHEELS, _ACTION, *part, days, _RELIABILITY, *_COST_COLUMNS]
    tables.append(Table("Combinations", columns, plans))
    if simulated or len(groups) > len(plans):
        columns = [_NAME, *WHEEL_COLUMNS, _WHEELS, _ACTION, *part, _DAYS, _RELIABILITY, _LONGEST]
        tables.append(Table("Scheduling table", columns, schedule))
    if updates:
        tables.append(Table("Updated from history", _UPDATE_COLUMNS, updates))

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.plan.charts import budget_figure, plan_figures

        frontier = _frontier(planner, plan)
        return [*plan_figures(plan), *([budget_figure(frontier, plan)] if frontier else [])]

    notes = [f"Lives are simulated. {model_source(planner.model)}"] if simulated else []
    returns = _about_returns(plan, stakes, stakes_setting)
    return Report(
        title="Inspection plan",
        summary=[*_findings(plan), *_about_wheels(plan), *returns, *notes],
        document={
            "plans": plans,
            "schedule": schedule,
            "totals": _totals(plan, plan.optimal, stakes),
            "totals_at_min_reliability": _totals(plan, plan.at_min_reliability, stakes),
            "discarded_wheels": plan.discarded_wheels,
            "replacement_cost": plan.discarded_wheels * plan.costs.repair,
            "population": {
                "wheels": plan.population_wheels,
                "reliability": plan.population_reliability,
            },
            "within_limits": plan.within_limits,
            "smallest_budget": plan.smallest_budget,
            "smallest_wheels_per_day": plan.smallest_wheels_per_day,
            "optimality_gap": plan.gap,
            "updates": updates,
            "settings": {
                "costs": asdict(plan.costs),
                "policy": asdict(plan.policy),
                "limits": asdict(plan.limits),
            },
            **({} if due is None else {"due": due}),
        },
        tables=tables,
        warnings=list(model_warnings(planner.model, simulated)),
        figures=figures,
    )


def due_rows(
    wheels: Sequence[ListedWheel], schedules: Sequence[Schedule | None]
) -> list[dict[str, Any]]:
    """Each wheel's next date: those to discard first, then any never inspected, then by date."""
    rows: list[dict[str, Any]] = []
    for listed, schedule in zip(wheels, schedules, strict=True):
        days, last = schedule.days if schedule else None, listed.last_inspected
        rows.append(
            {"car": listed.car, "axle": listed.axle, "side": listed.side}
            | {"combination": listed.combination, **_wheel_keys(listed.wheel)}
            | {"action": action_of(schedule), "days": days}
            | {"due": (last + timedelta(days)).isoformat() if last and days else None}
        )
    return sorted(rows, key=lambda row: (row["action"], row["due"] or "", row["days"] or 0))


def shortfall(plan: Plan) -> str:
    """Why a plan is not within its limits, and what would do."""
    budget, capacity, parts = plan.limits.budget, plan.limits.wheels_per_day, []
    if budget is not None and budget < plan.smallest_budget:
        parts.append(
            f"A budget of {budget:.12g} cannot keep the reliability asked for; "
            f"the smallest that works is {plan.smallest_budget:.2f} a year."
        )
    if capacity is not None and capacity < plan.smallest_wheels_per_day:
        parts.append(
            f"A capacity of {capacity:g} cannot keep the reliability asked for; "
            f"the smallest that works is {plan.smallest_wheels_per_day:.2f} wheels a day."
        )
    return " ".join(parts)


def _schedule_keys(each: CombinationPlan | GroupPlan) -> dict[str, Any]:
    best, longest = each.optimal, each.at_min_reliability
    return {
        "action": each.action,
        "inspected_wheels": best.inspected if best else 0,
        "optimal_days": best and best.days,
        "reliability": best and best.reliability,
        "inspection_cost_per_year": best.inspection_cost if best else 0.0,
        "failure_cost_per_year": best.failure_cost if best else 0.0,
        "total_cost_per_year": best.cost if best else 0.0,
        "days_at_min_reliability": longest and longest.days,
        "inspection_cost_per_year_at_min_reliability": longest.inspection_cost if longest else 0.0,
        "total_cost_per_year_at_min_reliability": longest.cost if longest else 0.0,
    }


def _combination_row(each: CombinationPlan) -> dict[str, Any]:
    wheels = {"wheels": each.wheels, "discarded_wheels": each.discarded_wheels}
    return {"combination": each.combination, **wheels, **_schedule_keys(each)}


def _wheel_keys(life: object) -> dict[str, Any]:
    return asdict(life) if isinstance(life, Wheel) else {c.key: None for c in WHEEL_COLUMNS}


def _group_row(row: GroupPlan) -> dict[str, Any]:
    group = row.group
    return {
        "combination": group.combination,
        **_wheel_keys(group.life),
        "wheels": group.wheels,
        **_schedule_keys(row),
    }


def _return(plan: Plan, schedule: Schedule, stakes: Stakes) -> Return:
    return return_on_inspection(
        schedule.inspection_cost,
        stakes.annual_failure_cost,
        stakes.failures_caught,
        plan.policy.min_reliability,
    )


def _totals(plan: Plan, schedule: Schedule | None, stakes: Stakes | None) -> dict[str, Any]:
    gain = _return(plan, schedule, stakes) if schedule and stakes else None
    return {
        "inspections_per_year": schedule.inspections if schedule else 0.0,
        "inspection_cost_per_year": schedule.inspection_cost if schedule else 0.0,
        "failure_cost_per_year": schedule.failure_cost if schedule else 0.0,
        "total_cost_per_year": schedule.cost if schedule else 0.0,
        "reliability": schedule and schedule.reliability,
        "saving_per_year": gain and gain.saving,
        "return_on_inspection": gain and gain.rate,
    }


def _findings(plan: Plan) -> Iterator[str]:
    if not plan.within_limits:
        yield f"{shortfall(plan)} This plan is for that."
    best, longest = plan.optimal, plan.at_min_reliability
    if best is None or longest is None:
        return
    rows = [row.optimal for each in plan.combinations for row in each.groups]
    days = sorted({row.days for row in rows if row and row.days})
    if days:
        span = f"{days[0]:,} to {days[-1]:,}" if len(days) > 1 else f"{days[0]:,}"
        yield (
            f"Inspect {best.inspected:,} wheels every {span} {'day' if days == [1] else 'days'}, "
            f"about {best.inspections / WHOLE_DAYS_PER_YEAR:,.1f} a day. That costs "
            f"{best.inspection_cost:,.0f} a year, and {best.cost:,.0f} with expected failures."
        )
    if longest.cost - best.cost >= 0.5:
        yield (
            f"Inspecting only at the minimum reliability of {plan.policy.min_reliability:g} would "
            f"cost {longest.inspection_cost:,.0f}, but {longest.cost:,.0f} with failures: the plan "
            f"saves {longest.cost - best.cost:,.0f} a year over that."
        )
    if plan.within_limits and plan.prices.inspection and plan.costs.inspection:
        worth = 1 + plan.prices.inspection / plan.costs.inspection
        yield f"The limit binds: 1 more spent on inspection would save {worth:,.2f} in failures."


def _about_wheels(plan: Plan) -> Iterator[str]:
    policy, best = plan.policy, plan.optimal
    if discarded := plan.discarded_wheels:
        yield (
            f"Discard {discarded:,} of the wheels, at {discarded * plan.costs.repair:,.0f} once: "
            f"they fall below {policy.min_reliability:g} by day {policy.min_days:,}."
        )
    if best and (left := best.wheels - best.inspected):
        yield f"Leave {left:,} of the wheels to routine work, every {policy.unattended_days} days."
    if best:
        cracked = "every one" if policy.defect_share is None else percent(policy.defect_share)
        yield (
            f"Mean reliability just before inspection is {best.reliability:.4f}. With {cracked} of "
            "the plan's wheels cracked after each inspection, "
            f"{100 * plan.population_reliability:.4g} % of all {plan.population_wheels:,} get "
            "through a year."
        )


def _about_returns(plan: Plan, stakes: Stakes | None, setting: str) -> Iterator[str]:
    if stakes is None:
        yield f"For the saving and return over not inspecting, give {setting}."
        return
    yield (
        f"Inspection is taken to prevent {percent(plan.policy.min_reliability)} of the "
        "combinations' failures, whatever the interval."
    )
    for name, schedule in (("this plan", plan.optimal), ("the leanest", plan.at_min_reliability)):
        if schedule:
            gain = _return(plan, schedule, stakes)
            rate = "" if gain.rate is None else f", a return of {100 * gain.rate:,.1f} %"
            yield f"Over not inspecting, {name} saves {gain.saving:,.0f} a year{rate}."


def _frontier(planner: Planner, plan: Plan) -> list[Plan]:
    """Plans from the smallest budget that works up to the one that no longer binds."""
    unlimited = replace(plan.limits, budget=None, wheels_per_day=None, population_reliability=None)
    free = planner.plan(unlimited)
    if not (free.optimal and 0 < free.smallest_budget < free.optimal.inspection_cost):
        return []
    budgets = np.geomspace(free.smallest_budget, free.optimal.inspection_cost, 10)
    return [*(planner.plan(replace(unlimited, budget=budget)) for budget in budgets[:-1]), free]
