"""Plans the critical wheels' inspections, and lists each one's next."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

from wayside_aggregator.analysis.wheels.life import LifeModel, Wheel
from wayside_aggregator.analysis.wheels.plan import (
    Costs,
    Group,
    Limits,
    Outcome,
    Planner,
    Policy,
    Schedule,
)
from wayside_aggregator.features.wheels.critical.combinations import read_combinations
from wayside_aggregator.features.wheels.critical.queries import (
    Finding,
    Place,
    WheelLife,
    each_life,
    each_place,
    load_combinations,
)
from wayside_aggregator.features.wheels.life.model_file import read_model
from wayside_aggregator.features.wheels.plan import queries
from wayside_aggregator.features.wheels.plan.matching import (
    Matched,
    Rims,
    matched_wheels,
    sized_wheels,
)
from wayside_aggregator.features.wheels.plan.queries import PlannedWheel
from wayside_aggregator.features.wheels.plan.report import Stakes, plan_report
from wayside_aggregator.features.wheels.plan.settings import PlanSettings, sources
from wayside_aggregator.files.sources import Upload
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.kit.report import Report
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.work import INSPECT, INSPECTION, DueWork, replace_work
from wayside_shared.passes import stable_id
from wayside_shared.times import MS_PER_DAY, from_ms, to_ms
from wayside_shared.units import SIZE

_TASKS = {
    "inspect": INSPECT,
    "discard": "Discard the wheel",
    "change": "Change the wheel",
}


def run(context: JobContext, settings: PlanSettings) -> MakeReport:
    report = _plan_report(context, settings)
    return lambda _: report


def _plan_report(context: JobContext, settings: PlanSettings) -> Report:
    store = context.store
    found = load_combinations(store)
    matched = _critical(context, found.saved) if found else []
    present = [each for each in matched if each.life.in_service]
    if not (found and present):
        _publish(store, {})
        raise NotEnoughDataError("No wheel in service is in a critical combination.")

    model = read_model(Path(settings.model) if settings.model else None)
    wheels, assumed = sized_wheels(present, model, settings)
    kinds = [(each.combination, wheel) for each, wheel in zip(present, wheels, strict=True)]
    listings = _listings(context, present)
    planner = _planner(context, settings, model, kinds, matched, listings)
    plan = planner.plan(Limits(budget=settings.budget, wheels_per_day=settings.wheels_per_day))
    schedules = planner.intervals(plan, kinds, context.executor)
    discarded = {(w.car, w.axle, w.side): w for w in queries.planned_wheels(store) if not w.days}
    planned = {}
    for each, wheel, schedule in zip(present, wheels, schedules, strict=True):
        place, row = each.life.place, _planned(each, wheel, schedule, listings)
        before = discarded.get(place)
        planned[place] = replace(row, due=row.due or (before.due if before else context.now.date()))
    _publish(store, planned)

    cost = settings.annual_failure_cost
    stakes = None if cost is None else Stakes(cost, found.failures_caught)
    report = plan_report(planner, plan, stakes, stakes_setting="annual_failure_cost under [plan]")
    guess = (
        f"The diameter, the rim or a known car type is missing for {assumed:,} of the wheels. "
        "They are planned with their combination's commonest type and diameter, and thinnest rim."
    )
    warnings = [*report.warnings, *[guess] * bool(assumed)]
    return replace(report, summary=[*report.summary, *sources(settings)], warnings=warnings)


def _critical(context: JobContext, saved: bytes) -> list[Matched]:
    """With those no longer in service, whose inspections and failures are still evidence."""
    wanted = (
        life
        for life in each_life(context.store)
        if life.entries and (life.in_service or life.inspections or life.failed_ms is not None)
    )
    combinations = read_combinations(Upload("the stored combinations", saved))
    matched = matched_wheels(wanted, Rims(context.store, context.now), combinations)
    ranks = {each.name: rank for rank, each in enumerate(combinations.combinations)}
    return sorted(matched, key=lambda each: ranks[each.combination])


def _listings(context: JobContext, present: Sequence[Matched]) -> dict[Place, list[int]]:
    """With the wheels that are critical for the first time."""
    known, now_ms = queries.first_listings(context.store), to_ms(context.now)
    new = [each.life for each in present if first_listed_ms(each.life, known) is None]
    queries.add_listings(context.store, [(n.place, max(now_ms, n.fitted_ms + 1)) for n in new])
    return queries.first_listings(context.store)


def _planner(
    context: JobContext,
    settings: PlanSettings,
    model: LifeModel,
    kinds: Sequence[tuple[str, Wheel]],
    matched: Sequence[Matched],
    listings: Mapping[Place, Sequence[int]],
) -> Planner:
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(name for name, _ in kinds))}
    groups = [Group(name, count, wheel) for (name, wheel), count in Counter(kinds).items()]
    history = [
        outcome
        for each in matched
        if each.combination in ranks
        for outcome in outcomes(each.life, each.combination, first_listed_ms(each.life, listings))
    ]
    return Planner(
        sorted(groups, key=lambda group: (ranks[group.combination], group.life)),
        Costs(
            inspection=settings.inspection_cost,
            repair=settings.repair_cost,
            failure=settings.failure_cost,
        ),
        Policy(
            min_reliability=settings.min_reliability,
            min_days=settings.min_days,
            max_days=settings.max_days,
            detection=settings.detection,
            defect_share=settings.defect_share,
        ),
        history=history,
        prior_failures=settings.prior_failures,
        model=model,
        executor=context.executor,
    )


def _planned(
    matched: Matched,
    wheel: Wheel,
    schedule: Schedule | None,
    listings: Mapping[Place, Sequence[int]],
) -> PlannedWheel:
    """A wheel to discard has no date yet."""
    life, days, due = matched.life, schedule.days if schedule else None, None
    last, listed_ms = queries.last_inspected(life), first_listed_ms(life, listings)
    if days and last:
        due = last.date() + timedelta(days)
    elif days and listed_ms is not None:
        due = first_date(life.place.car, listed_ms, days)
    return PlannedWheel(
        **life.place._asdict(),
        combination=matched.combination,
        rim_16ths=wheel.rim_16ths,
        action="inspect" if days else "discard",
        days=days,
        last_inspected=last,
        due=due,
    )


def _publish(store: Store, planned: Mapping[Place, PlannedWheel]) -> None:
    """A wheel that was found failed is listed for a change, whether it is critical or not."""
    rows, work = [], defaultdict(list)
    for *_, life in each_place(store):
        place = life.place
        wheel = planned.get(place)
        if (failed_ms := found_failed_ms(life)) is not None:
            found = from_ms(failed_ms)
            wheel = wheel or PlannedWheel(**place._asdict(), last_inspected=found)
            wheel = replace(wheel, action="change", days=None, due=found.date())
        if wheel:
            rows.append((life, wheel))
            work[place.car].append(work_for(wheel))
    queries.replace_planned(store, rows)
    replace_work(store, "plan", INSPECTION, work.items())


def first_listed_ms(life: WheelLife, listings: Mapping[Place, Sequence[int]]) -> int | None:
    return min(filter(life.covers, listings.get(life.place, ())), default=None)


def first_date(car: str, listed_ms: int, days: int) -> date:
    """A day within the first interval, by the car's name.

    So a new plan loads the shops evenly, and a car's wheels tend to fall due together.
    """
    share = int(stable_id(car)[:8], 16) / 16**8
    return from_ms(listed_ms).date() + timedelta(math.floor(share * days))


def found_failed_ms(life: WheelLife) -> int | None:
    """When a wheel failed its last inspection. A later clean one clears it."""
    last = max(life.inspections, default=None)
    return last.time_ms if last and last.failed else None


def outcomes(life: WheelLife, combination: str, listed_ms: int | None) -> Iterator[Outcome]:
    """Each spell from an inspection, or from the day of listing, to the next or to a failure.

    A spell with no known start says nothing, and a wheel fails only once.
    """
    failure = [] if life.failed_ms is None else [Finding(life.failed_ms, True)]
    findings = [*life.inspections, *failure]
    start_ms = None if listed_ms is None else listed_ms - listed_ms % MS_PER_DAY
    for time_ms, failed in findings:
        if start_ms is not None and start_ms <= time_ms:
            yield Outcome(combination, time_ms // MS_PER_DAY - start_ms // MS_PER_DAY, failed)
        if failed:
            return
        start_ms = time_ms


def work_for(wheel: PlannedWheel) -> DueWork:
    assert wheel.action is not None
    assert wheel.due is not None
    return DueWork(
        axle=wheel.axle,
        side=wheel.side,
        task=_TASKS[wheel.action],
        due=datetime.combine(wheel.due, time(), UTC),
        why=_why(wheel, us=False),
        why_us=_why(wheel, us=True),
    )


def _why(wheel: PlannedWheel, *, us: bool) -> str:
    last = wheel.last_inspected and wheel.last_inspected.date()
    if wheel.action == "change" or wheel.rim_16ths is None:
        return f"It failed its inspection of {last}."
    rim_mm = SIZE.us.to_metric(wheel.rim_16ths / 16)
    rim = f"{wheel.rim_16ths:g}/16 in" if us else f"{rim_mm:.1f} mm"
    kind = f"Critical combination {wheel.combination}, with a rim of {rim}"
    if wheel.days is None:
        return f"{kind}: no interval keeps it reliable."
    every = "every day" if wheel.days == 1 else f"every {wheel.days:,} days"
    return f"{kind}: {every}. {f'Last inspected {last}' if last else 'Not yet inspected'}."
