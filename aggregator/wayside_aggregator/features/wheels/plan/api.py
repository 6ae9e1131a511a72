"""Critical wheels, their inspections, and the plan's budget."""

from dataclasses import dataclass
from typing import Annotated

import msgspec

from wayside_aggregator.features.wheels.plan import queries
from wayside_aggregator.features.wheels.plan.queries import (
    Inspection,
    PlannedWheel,
    Result,
    each_inspection,
    record_inspection,
    withdraw_inspection,
)
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import request_changed_jobs, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, page_from, route
from wayside_aggregator.kit.web.shop_work import ShopWork, numbered
from wayside_aggregator.store import jobs
from wayside_aggregator.store.audit import audit
from wayside_shared.cars import car_name


class WheelQuery(PageQuery, kw_only=True, frozen=True):
    car: str | None = None
    combination: str | None = None


@dataclass(frozen=True, slots=True)
class WheelPage:
    wheels: list[PlannedWheel]
    next: str | None


@dataclass(frozen=True, slots=True)
class WheelList:
    wheels: list[PlannedWheel]


class NewInspection(ShopWork, kw_only=True):
    """Without a `side` it is both. Without a `time` it is now."""

    result: Result


@dataclass(frozen=True, slots=True)
class InspectionList:
    inspections: list[Inspection]


class NewBudget(Body, kw_only=True):
    """A year's spending on inspections. Null goes back to the server's settings."""

    budget: Annotated[float, msgspec.Meta(ge=0, le=1e15)] | None = None


@dataclass(frozen=True, slots=True)
class Budget:
    """`chosen` overrides the server's settings. The rest is of the last plan, made with `planned`.

    Unless `within_limits`, no plan that keeps the reliabilities meets the budget and the shops'
    capacity, and the plan is the one for `smallest_budget`.
    """

    chosen: float | None
    planned: float | None
    smallest_budget: float | None
    within_limits: bool


class _Outcome(msgspec.Struct):
    smallest_budget: float | None = None
    within_limits: bool = True


@route("GET", "/critical-wheels")
def critical_wheels(query: WheelQuery) -> WheelPage:
    """The wheels in a critical combination, and any other that failed its inspection, by car."""
    found = queries.planned_wheels(
        store(),
        car=car_name(query.car) if query.car else None,
        combination=query.combination,
        start=query.start,
        limit=query.limit + 1,
    )
    return WheelPage(found[: query.limit], page_from(query, len(found) > query.limit))


@route("GET", "/cars/<path:car>/wheels")
def car_wheels(car: str) -> WheelList:
    """The wheels now on a car, each with its combination, interval, last and next inspection."""
    return WheelList(queries.car_wheels(store(), car_name(car)))


@route("GET", "/cars/<path:car>/inspections")
def car_inspections(car: str) -> InspectionList:
    """A car's inspections, newest first, with those of wheels that it no longer has."""
    return InspectionList(list(each_inspection(store(), car_name(car)))[::-1])


@route("POST", "/cars/<path:car>/inspections")
def add_inspection(car: str, body: NewInspection) -> InspectionList:
    """Record an inspection. If clean it starts the next interval; if failed it lists a change."""
    body.record(car, Inspection, record_inspection, "an inspection")
    return car_inspections(car)


@route("DELETE", "/cars/<path:car>/inspections/<id:number>")
def remove_inspection(car: str, number: int) -> InspectionList:
    """Withdraw an inspection that was recorded by mistake."""
    inspection = numbered(car_inspections(car).inspections, number, "inspection")
    withdraw_inspection(store(), actor(), inspection)
    request_changed_jobs()
    return car_inspections(car)


@route("GET", "/plan/budget")
def budget() -> Budget:
    """The inspection plan's budget, and the smallest that works."""
    state = jobs.job_state(store(), "plan")
    document = jobs.load_document(store(), "plan", us=False)
    last = msgspec.json.decode(document or b"{}", type=_Outcome)
    planned = state.result.settings.get("budget") if state.result else None
    return Budget(state.choices.get("budget"), planned, last.smallest_budget, last.within_limits)


@route("POST", "/plan/budget")
def set_budget(body: NewBudget) -> Budget:
    """Choose the budget. The `plan` job then runs, and its result follows."""
    detail = "as in the server's settings" if body.budget is None else f"{body.budget:,.2f} a year"
    with store().writing():
        jobs.choose(store(), "plan", {"budget": body.budget})
        audit(store(), actor(), "set the budget", "job plan", detail)
    return budget()
