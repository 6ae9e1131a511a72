"""Forecasts each wheel's and pad's wear against the rule set's limits, and lists what falls due."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import msgspec
import numpy as np

from wayside_aggregator.analysis.wear import (
    MS_PER_DAY,
    ComponentWear,
    FleetWear,
    WearAxes,
    WearSettings,
    forecast_wear,
)
from wayside_aggregator.cases.alarms import revise_alarm
from wayside_aggregator.features.wear import queries as forecasts
from wayside_aggregator.features.wear.findings import instrument_sentence
from wayside_aggregator.features.wear.fleet_report import (
    FleetSummary,
    fleet_wear_report,
    wear_of,
    why_due,
)
from wayside_aggregator.features.wear.histories import shares_of
from wayside_aggregator.features.wear.moving_parts import GONE, Part
from wayside_aggregator.features.wear.queries import PartForecast
from wayside_aggregator.features.wear.scoring import keep_and_score, kept_check
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.case_changes import site_subject
from wayside_aggregator.store.cases import close_case, open_case_about
from wayside_aggregator.store.sites import add_site, all_sites, note_measured
from wayside_aggregator.store.work import DueWork, replace_work
from wayside_shared.alarms import Alarm
from wayside_shared.passes import stable_id
from wayside_shared.quantities import (
    DECLARED,
    DIMENSIONS,
    PAD_THICKNESS,
    RIM_THICKNESS,
    WHEEL_DIAMETER,
    Quantity,
)
from wayside_shared.settings import Section
from wayside_shared.times import from_ms

_TASKS = {
    PAD_THICKNESS.key: "Change the pad",
    RIM_THICKNESS.key: "Change the wheel",
    WHEEL_DIAMETER.key: "Change the wheelset",
}
_FARTHEST = timedelta(days=36_500)
_LISTED = 200
_LEAST_OFFSET_MM = 0.1
_IN_USE_DAYS = 90


@dataclass(frozen=True, slots=True)
class WearJobSettings:
    risk: float
    history_days: float


def read_settings(section: Section) -> WearJobSettings:
    return WearJobSettings(
        risk=section.number("risk", 0.05, low=1e-6, high=0.5),
        history_days=section.number("history_days", 3650.0, low=1, high=36_500),
    )


def run(context: JobContext, settings: WearJobSettings) -> MakeReport:
    """A quantity is redone as a whole, because each part is judged against its fleet."""
    store, now, before = context.store, context.now, context.before or {}
    changed = {data for data, revision in context.inputs.items() if revision != before.get(data)}
    wearing = {
        key: quantity for key, quantity in context.rules.quantities.items() if quantity.wears
    }
    for key in {count.quantity for count in forecasts.wear_counts(store, now)} - wearing.keys():
        forecasts.replace_forecasts(store, key, ())  # The rules no longer declare it.
        replace_work(store, "wear", key, ())
    for quantity in wearing.values():
        source = DECLARED if quantity in context.rules.declared else quantity.key
        if changed & {source, "wear_measurements", "repairs", "fittings"}:
            forecasts.replace_forecasts(store, quantity.key, _forecast(context, settings, quantity))
            dated = forecasts.dated_forecasts(store, quantity.key)
            work = ((car, [_work(part, quantity) for part in parts]) for car, parts in dated)
            replace_work(store, "wear", quantity.key, work)
    counts = forecasts.wear_counts(store, now)
    keys = [count.quantity for count in counts]
    summary = FleetSummary(
        risk=settings.risk,
        quantities=wearing,
        counts=counts,
        checks={key: wear_of(forecasts.any_forecast(store, key)).check for key in keys},
        kept={key: kept_check(store, key, settings.risk) for key in keys},
        soonest=forecasts.soonest_forecasts(store, _LISTED),
        abnormal=forecasts.abnormal_forecasts(store, _LISTED),
        by_month=forecasts.due_by_month(store, now, now + timedelta(days=730)),
    )
    if not summary.counts:
        raise NotEnoughDataError(
            "No known part has dated readings of a dimension that has a limit."
        )
    return partial(fleet_wear_report, summary)


def _forecast(
    context: JobContext, settings: WearJobSettings, quantity: Quantity
) -> Iterator[PartForecast]:
    """Car by car."""
    # Of a rule with two ends, only the one that wear moves towards will be reached.
    levels, falling = context.rules.levels_of(quantity.key), quantity.wears == "falling"
    limits = [each for each in levels.limits if (levels.trips_below != each.opposite) == falling]
    since = context.now - timedelta(days=settings.history_days)
    shares = shares_of(context.store, quantity, since, context.executor) if limits else ()
    for number, share in enumerate(shares):
        limit_mm = limits[-1].value
        wanted = WearSettings(limit=limit_mm, risk=settings.risk, direction=quantity.wears)
        fleet = forecast_wear(share.histories, wanted, context.executor)
        fleet = keep_and_score(context.store, quantity.key, fleet, context.now, share.of)
        if number == 0:  # One share's verdict, so that two cannot open and close a case in turn.
            _keep_cases(context, quantity, fleet)
        for part, wear in zip(share.parts, fleet, strict=True):
            if part.car != GONE:
                yield _stored(part, quantity, limit_mm, wear, context.now)


def _keep_cases(context: JobContext, quantity: Quantity, fleet: FleetWear) -> None:
    """An instrument in use that is off gets a case, and at most one new alarm a month."""
    store, now, histories = context.store, context.now, fleet.histories
    assert histories.site is not None
    rule, symbol = f"{quantity.name}_offset", quantity.dimension.metric.symbol
    axes = WearAxes(quantity=quantity.label, unit=symbol)
    off = {each.site: each for each in fleet.instruments if abs(each.offset) >= _LEAST_OFFSET_MM}
    simulated = {site.id for site in all_sites(store) if site.simulated}
    lately = histories.site[histories.at > histories.at.max() - _IN_USE_DAYS]
    for site in (histories.sites[place] for place in np.unique(lately)):
        if instrument := off.get(site):
            alarm = Alarm(
                id=stable_id(site, rule, now.year, now.month),
                site=site,
                time=now,
                rule=rule,
                rule_set="centre",
                severity="watch",
                reason=f"{instrument_sentence(instrument, axes)} Wear forecasts allow for it, "
                "but alarms do not. Calibrate the instrument.",
                value=round(instrument.offset, 2),
                unit=symbol,
                simulated=site in simulated,
            )
            add_site(store, site)
            note_measured(store, site, rule, instrument_sentence(instrument, axes))
            revise_alarm(store, alarm, now)
            continue
        note_measured(store, site, rule, None)
        if case := open_case_about(store, site_subject(site, rule)):
            note = "It agrees with the other instruments again."
            close_case(store, Actor("Wayside", now), case.number, "recovered", note)


def _stored(
    part: Part, quantity: Quantity, limit_mm: float, wear: ComponentWear, now: datetime
) -> PartForecast:
    due_ms = wear.due_at_risk and wear.due_at_risk * MS_PER_DAY
    in_sight = due_ms and not part.in_the_shop and due_ms < (now + _FARTHEST).timestamp() * 1000
    due = from_ms(round(due_ms)) if due_ms and in_sight else None
    forecast = msgspec.Raw(msgspec.json.encode(wear))
    abnormal = None if part.in_the_shop else wear.abnormal_rate
    return PartForecast(
        part.car, quantity.key, part.axle, part.side, limit_mm, due, abnormal, forecast
    )


def _work(part: PartForecast, quantity: Quantity) -> DueWork:
    assert part.due is not None
    wear = wear_of(part)
    why, why_us = (why_due(part, wear, quantity.label, unit) for unit in quantity.dimension.units)
    usual = (
        "Reprofile or change the wheel" if quantity in DIMENSIONS else f"Examine the {quantity.per}"
    )
    task = _TASKS.get(part.quantity, usual)
    return DueWork(axle=part.axle, side=part.side, task=task, due=part.due, why=why, why_us=why_us)
