"""Puts the wheels that should be changed before their cars are loaded on the work list."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta

from wayside_aggregator.features.impacts.estimate import estimate
from wayside_aggregator.features.impacts.queries import start_of_newest
from wayside_aggregator.features.impacts.report import impacts_report, likely_wheels, why_listed
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.store.fittings import changes_at_wheels
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.work import DueWork, replace_work
from wayside_shared.errors import InputError
from wayside_shared.quantities import IMPACT, STATIC_LOAD
from wayside_shared.settings import Section
from wayside_shared.times import from_ms
from wayside_shared.units import LOAD

_TASK = "Change the wheel before the car is loaded"


@dataclass(frozen=True, slots=True)
class ImpactSettings:
    chance: float
    days: float
    most_axles: int


def read_settings(section: Section) -> ImpactSettings:
    return ImpactSettings(
        chance=section.number("chance", 0.5, low=0.01, high=0.99),
        days=section.number("days", 180.0, low=1, high=36_500),
        most_axles=section.integer("most_axles", 2_000_000, low=1),
    )


def run(context: JobContext, settings: ImpactSettings) -> MakeReport:
    store = context.store
    since = start_of_newest(store, timedelta(days=settings.days), settings.most_axles)
    passes = each_pass(store, since=since, keys=[IMPACT.key, STATIC_LOAD.key]) if since else ()
    try:
        result = estimate(passes, context.rules, changes_at_wheels(store))
    except InputError as error:
        replace_work(store, "impacts", IMPACT.key, ())
        raise NotEnoughDataError(f"There is no estimate: {error}.") from None
    work = defaultdict(list)
    for wheel in likely_wheels(result, settings.chance):
        why, why_us = (why_listed(wheel, result.limit_kn, unit) for unit in LOAD.units)
        axle, side, seen = wheel["axle"], wheel["side"], from_ms(wheel["time_ms"])
        work[wheel["car"]].append(
            DueWork(axle=axle, side=side, task=_TASK, due=seen, why=why, why_us=why_us)
        )
    replace_work(store, "impacts", IMPACT.key, work.items())
    return lambda us: impacts_report(result, settings.chance, LOAD.unit(us=us), most_rows=1000)
