"""Contours grouped by the place at which they were measured, and each place's forecast."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any, Self

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.grinding import (
    ContourForecast,
    GrindingPlan,
    GrindingPolicy,
    MeasuredContour,
    forecast_contour,
    plan_grinding,
)
from wayside_shared.errors import InputError

_ONE_PLACE_KM = 0.01
"""No two visits find quite the same spot."""

_PLACES_WORTH_WORKERS = 4


@dataclass(frozen=True, slots=True)
class Place:
    curve: str
    rail: str
    km: float | None


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """A contour, where it was measured, and the new rail's contour if that was named with it."""

    place: Place
    contour: MeasuredContour
    reference_mm: Floats | None

    @classmethod
    def of(cls, row: Mapping[str, Any], points_mm: Floats, reference_mm: Floats | None) -> Self:
        contour = MeasuredContour(row["mgt"], points_mm, row["date"], bool(row["ground"]))
        return cls(Place(row["curve"], row["rail"], row["km_post"]), contour, reference_mm)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Request:
    """What is asked of every place. `options` are further keywords of `forecast_contour`."""

    reference_mm: Floats | None = None
    target_mm: Floats | None = None
    policy: GrindingPolicy = field(default_factory=GrindingPolicy)
    mgt_per_year: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class PlaceForecast:
    place: Place
    forecast: ContourForecast
    plan: GrindingPlan


def forecast_places(
    readings: Iterable[Reading],
    request: Request,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[list[PlaceForecast], dict[Place, str]]:
    """The places in the order in which they fall due, and why any other has no forecast."""
    places = _by_place(readings)
    mapped = executor.map if executor and len(places) >= _PLACES_WORTH_WORKERS else map
    found, skipped = [], {}
    results = mapped(partial(_forecast, request), places, places.values())
    for done, (place, result) in enumerate(zip(places, results, strict=True), 1):
        if isinstance(result, str):
            skipped[place] = result
        else:
            found.append(result)
        if progress:
            progress(done / len(places))
    return sorted(found, key=_urgency), skipped


def _urgency(each: PlaceForecast) -> tuple[float, float]:
    due, last_mgt = each.plan.due, each.forecast.history.contours[-1].mgt
    ahead_mgt = float("inf") if due.mgt is None else due.mgt - last_mgt
    return due.date.toordinal() if due.date else float("inf"), ahead_mgt


def _by_place(readings: Iterable[Reading]) -> dict[Place, list[Reading]]:
    """A place takes the lowest post of its contours, and reaches 10 m on from there."""

    def rail_of(each: Reading) -> tuple[str, str, bool]:
        return each.place.curve.casefold(), each.place.rail.casefold(), each.place.km is None

    places: dict[Place, list[Reading]] = {}
    in_order = sorted(readings, key=lambda each: (rail_of(each), each.place.km or 0))
    for _, of_rail in groupby(in_order, rail_of):
        place = None
        for each in of_rail:
            if place is None or (each.place.km or 0) - (place.km or 0) > _ONE_PLACE_KM:
                place = each.place
            places.setdefault(place, []).append(each)
    return places


def _forecast(request: Request, place: Place, readings: Sequence[Reading]) -> PlaceForecast | str:
    named = [each for each in readings if each.reference_mm is not None]
    if named:
        latest = max(named, key=lambda each: (str(each.contour.date), each.contour.mgt))
        request = replace(request, reference_mm=latest.reference_mm)
    side = next((x for x in ("high", "low") if place.rail.casefold().startswith(x[:2])), None)
    options: dict[str, Any] = {"rail": side, **request.options}
    try:
        contours = [each.contour for each in readings]
        forecast = forecast_contour(contours, request.reference_mm, **options)
        plan = plan_grinding(forecast, request.target_mm, request.policy, request.mgt_per_year)
    except InputError as error:
        return str(error)
    return PlaceForecast(place, forecast, plan)
