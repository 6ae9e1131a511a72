"""A rail's contour in the tonnage ahead, and the grinding that it will need."""

from wayside_aggregator.analysis.rail.grinding.history import MeasuredContour
from wayside_aggregator.analysis.rail.grinding.outlook import ContourForecast, forecast_contour
from wayside_aggregator.analysis.rail.grinding.planning import (
    Cut,
    GrindingInterval,
    GrindingPlan,
    GrindingPolicy,
    plan_grinding,
)

__all__ = [
    "ContourForecast",
    "Cut",
    "GrindingInterval",
    "GrindingPlan",
    "GrindingPolicy",
    "MeasuredContour",
    "forecast_contour",
    "plan_grinding",
]
