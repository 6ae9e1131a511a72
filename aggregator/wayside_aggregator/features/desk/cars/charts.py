"""One car's wheels through time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import cycle
from typing import Any

import numpy as np

from wayside_aggregator.analysis.wear import MS_PER_DAY, ComponentWear
from wayside_aggregator.features.desk.charts import sketch_of
from wayside_aggregator.kit.charts import SERIES, Sketch, plain
from wayside_shared.quantities import BEARING_RISE, Quantity
from wayside_shared.rules import RuleSet
from wayside_shared.times import from_ms, to_ms
from wayside_shared.units import Unit

_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "triangle-down", "star", "x")
_BAND_POINTS = 24
_MOST_DAYS_AHEAD = 730


@dataclass(slots=True)
class WheelSeries:
    """One wheel's, or other part's, metric readings of one quantity, each with time and place."""

    name: str
    readings: list[tuple[datetime, float, str]] = field(default_factory=list)
    wear: ComponentWear | None = None


def car_figure(
    quantity: Quantity, wheels: Sequence[WheelSeries], rules: RuleSet, *, us: bool, zone: tzinfo
) -> Sketch:
    """A series for each wheel, with the 90 % band of its true wear where it has a forecast."""
    unit = quantity.dimension.unit(us=us)
    banded = any(wheel.wear and wheel.wear.line for wheel in wheels)
    title = quantity.label + ", with 90 % forecast bands" * banded
    figure = sketch_of(quantity, title, "", rules, unit)
    soonest = min((w.wear.due for w in wheels if w.wear and w.wear.due), default=None)
    for wheel, (colour, symbol) in zip(wheels, cycle(zip(SERIES, _SYMBOLS, strict=True))):
        group = {"type": "scatter", "name": plain(wheel.name), "legendgroup": plain(wheel.name)}
        if band := _band(wheel, soonest, unit, zone):
            figure.traces.append(group | band | {"fillcolor": colour})
        figure.traces.append(
            group
            | {
                "x": [_local(time, zone) for time, _, _ in wheel.readings],
                "y": [unit.shown(value) for _, value, _ in wheel.readings],
                "text": [plain(place) for _, _, place in wheel.readings],
                "mode": "lines+markers" if quantity is BEARING_RISE else "markers",
                "line": {"width": 1},
                "marker": {"color": colour, "symbol": symbol, "size": 6},
                "hovertemplate": f"%{{y}} {unit.symbol}, %{{text}}<br>%{{x}}",
            }
        )
    return figure


def _band(wheel: WheelSeries, soonest: float | None, unit: Unit, zone: tzinfo) -> dict[str, Any]:
    """It runs to a little past the day on which the car's first part reaches its limit."""
    wear = wheel.wear
    if not (wear and wear.line and wear.last_at and wheel.readings):
        return {}
    first = max([to_ms(wheel.readings[0][0]) / MS_PER_DAY, *(r.at for r in wear.renewals)])
    if first > wear.last_at:
        return {}  # The forecast is of the part that has just been changed.
    ahead = min(1.1 * ((soonest or np.inf) - wear.last_at), _MOST_DAYS_AHEAD)
    # A filter knows the part from its last reading on, and a line knows its whole life.
    days = np.linspace(wear.line.since or first, wear.last_at + max(ahead, 14), _BAND_POINTS)
    low, high = wear.line.band(days)
    x = [_local(from_ms(round(day * MS_PER_DAY)), zone) for day in days]
    return {
        "x": x + x[::-1],
        "y": [unit.shown(mm) for mm in (*low.tolist(), *high[::-1].tolist())],
        "mode": "none",
        "fill": "toself",
        "opacity": 0.25,
        "showlegend": False,
        "hoverinfo": "skip",
    }


def _local(time: datetime, zone: tzinfo) -> str:
    return time.astimezone(zone).replace(tzinfo=None).isoformat(" ", "seconds")
