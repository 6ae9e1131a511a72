"""A rail's wear, from its contour and the contour that it had when new."""

from wayside_aggregator.analysis.outline import GAUGE_DEPTH_MM
from wayside_aggregator.analysis.rail.contours.wear import (
    RailHead,
    RailWear,
    measure_rail_head,
    measure_rail_wear,
)

__all__ = ["GAUGE_DEPTH_MM", "RailHead", "RailWear", "measure_rail_head", "measure_rail_wear"]
