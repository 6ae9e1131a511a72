"""A car's wear: as it was measured by hand, and as it is forecast."""

from dataclasses import dataclass
from datetime import date, datetime

from wayside_aggregator.analysis.wear import WearAxes
from wayside_aggregator.features.wear import queries
from wayside_aggregator.features.wear.fleet_report import wear_of, yearly_wear_mm
from wayside_aggregator.features.wear.queries import PartForecast
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import PageQuery, route, slice_of
from wayside_aggregator.store.wear import WearMeasurement, each_wear_measurement
from wayside_shared.cars import car_name
from wayside_shared.passes import Side
from wayside_shared.times import from_ms


@dataclass(frozen=True, slots=True)
class Measurement:
    """`quantity` is a key such as `pad_thickness_mm`, or `value` for a figure with no unit."""

    component: str
    axle: int | None
    side: str | None
    time: datetime | None
    distance_km: float | None
    quantity: str
    value: float


@dataclass(frozen=True, slots=True)
class MeasurementPage:
    measurements: list[Measurement]
    next: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class ListedForecast:
    """`due` is the median crossing of the limit, and `due_at_risk` the latest date for service.

    `risk_held` is the share of such dates that have held, or null if the risk is unchecked. Of a
    `quantity` that is no size, the figures that end in `_mm` are in the unit of its key.
    """

    car: str
    axle: int | None
    side: Side | None
    quantity: str
    outcome: str
    readings: int
    level_mm: float | None
    limit_mm: float
    yearly_wear_mm: float | None
    abnormal_rate: str | None
    due: date | None
    due_at_risk: date | None
    risk_held: float | None


@dataclass(frozen=True, slots=True)
class ForecastList:
    forecasts: list[ListedForecast]


@route("GET", "/cars/<path:car>/measurements")
def car_measurements(car: str, query: PageQuery) -> MeasurementPage:
    """A car's imported wear measurements, in the order in which they were added."""
    page, following = slice_of(list(each_wear_measurement(store(), car=car_name(car))), query)
    return MeasurementPage(list(map(_measurement, page)), following)


@route("GET", "/cars/<path:car>/forecasts")
def car_forecasts(car: str) -> ForecastList:
    """The wear forecast of each of a car's parts, in the words of `wayside wear`."""
    return ForecastList(list(map(listed_forecast, queries.car_forecasts(store(), car_name(car)))))


def listed_forecast(part: PartForecast) -> ListedForecast:
    wear = wear_of(part)
    median = WearAxes(calendar="dates").shown(wear.due)
    return ListedForecast(
        car=part.car,
        axle=part.axle,
        side=part.side,
        quantity=part.quantity,
        outcome=wear.outcome,
        readings=wear.readings,
        level_mm=wear.level,
        limit_mm=part.limit_mm,
        yearly_wear_mm=yearly_wear_mm(wear),
        abnormal_rate=wear.abnormal_rate,
        due=date.fromisoformat(str(median)) if median else None,
        due_at_risk=part.due.date() if part.due else None,
        risk_held=wear.check.held if wear.check.checked else None,
    )


def _measurement(each: WearMeasurement) -> Measurement:
    time = None if each.time_ms is None else from_ms(each.time_ms)
    return Measurement(
        each.component, each.axle, each.side, time, each.distance_km, each.quantity, each.value
    )
