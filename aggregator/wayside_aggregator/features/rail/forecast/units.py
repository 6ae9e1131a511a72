"""The units in which a rail forecast is shown."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.rail.forecast import Measure
from wayside_shared.units import DISTANCE, LENGTH, Unit, post_key

_Values = TypeVar("_Values", float, NDArray[np.float64])


@dataclass(frozen=True, slots=True)
class RailUnits:
    """Wear and posts are chosen apart: British railways give millimetres by the mile."""

    us_wear: bool
    us_posts: bool

    @property
    def post_key(self) -> str:
        return post_key(DISTANCE.unit(us=self.us_posts))

    @property
    def post_name(self) -> str:
        return "milepost" if self.us_posts else "km"

    @property
    def length(self) -> Unit:
        return LENGTH.unit(us=self.us_posts)

    def unit(self, measure: Measure) -> Unit:
        """Areas come from contours, whose results are always metric."""
        return measure.dimension.unit(us=self.us_wear and measure is not Measure.AREA)

    def wear(self, measure: Measure, metric: _Values) -> _Values:
        return metric / self.unit(measure).metric_per_unit

    def post(self, position_m: _Values) -> _Values:
        return position_m / 1000 / DISTANCE.unit(us=self.us_posts).metric_per_unit


def measure_name(measure: Measure) -> str:
    return "area lost" if measure is Measure.AREA else f"{measure} wear"
