"""Forecasts the contour at each stored place, and dates its grinding beside its rail's renewal."""

import json
from dataclasses import dataclass, fields
from pathlib import Path

from wayside_aggregator.analysis.rail.grinding import GrindingPolicy
from wayside_aggregator.features.rail.grinding.inputs import read_rail_contour
from wayside_aggregator.features.rail.grinding.places import Request, forecast_places
from wayside_aggregator.features.rail.grinding.queries import stored_contours
from wayside_aggregator.features.rail.grinding.report import Renewals, grinding_report
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.jobs import load_document
from wayside_shared.settings import Section


@dataclass(frozen=True, slots=True, kw_only=True)
class GrindingJobSettings:
    """`reference` and `target` are the paths of contours, or empty."""

    reference: str
    target: str
    aligned: bool
    mgt_per_year: float | None
    policy: GrindingPolicy


def read_settings(section: Section) -> GrindingJobSettings:
    numbers = [each for each in fields(GrindingPolicy) if each.name != "intervals_mgt"]
    policy = {each.name: section.number(each.name, each.default, low=0) for each in numbers}
    return GrindingJobSettings(
        reference=section.text("reference", ""),
        target=section.text("target", ""),
        aligned=section.flag("aligned", False),
        mgt_per_year=section.number("mgt_per_year", None, low=1e-3),
        policy=GrindingPolicy(**policy),  # type: ignore[arg-type]
    )


def run(context: JobContext, settings: GrindingJobSettings) -> MakeReport:
    reference_mm, target_mm = (
        read_rail_contour(Path(name)) if name else None
        for name in (settings.reference, settings.target)
    )
    request = Request(
        reference_mm=reference_mm,
        target_mm=target_mm,
        policy=settings.policy,
        mgt_per_year=settings.mgt_per_year,
        options={"aligned": settings.aligned},
    )
    found, skipped = forecast_places(stored_contours(context.store), request, context.executor)
    if not found:
        why = "".join(f"No contour can be forecast: {x}." for x in list(skipped.values())[:1])
        raise NotEnoughDataError(why or "No contour is stored.")
    renewals = _renewal_dates(context.store)
    return lambda us: grinding_report(found, skipped, request, renewals=renewals, us_posts=us)


def _renewal_dates(store: Store) -> Renewals:
    """When half of each rail is at its limit, by the last result of the job that runs before."""
    rails = json.loads(load_document(store, "rail", us=False) or "{}").get("rails", ())
    return {
        ((each["curve"] or "").casefold(), (each["rail"] or "").casefold()): each["half_date"]
        for each in rails
    }
