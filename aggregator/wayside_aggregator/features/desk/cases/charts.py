"""One wheel, from detector to detector."""

from datetime import tzinfo

from wayside_aggregator.features.desk.cases.radio_call import RadioCall
from wayside_aggregator.features.desk.charts import sketch_of
from wayside_aggregator.kit.charts import BLUE, GREY, ORANGE, Sketch, plain
from wayside_shared.rules import RuleSet


def trip_figure(call: RadioCall, rules: RuleSet, *, us: bool, zone: tzinfo) -> Sketch | None:
    """None if no detector read it. One that did not leaves a gap, since unread is never cool."""
    readings = [each for each in call.readings if each.train_median is not None]
    if call.quantity is None or all(each.value is None for each in readings):
        return None
    unit = call.quantity.dimension.unit(us=us)
    figure = sketch_of(call.quantity, f"{call.quantity.label} on this trip", "", rules, unit)
    stops = [f"{plain(each.site)} {each.time.astimezone(zone):%H:%M}" for each in readings]
    figure.x_axis["type"] = "category"
    for name, values, colour, symbol, width in (
        ("This one", [each.value for each in readings], ORANGE, "circle", 3),
        ("Other side", [each.mate for each in readings], BLUE, "diamond", 1),
        ("Train's median", [each.train_median for each in readings], GREY, "square", 1),
    ):
        if any(value is not None for value in values):
            figure.traces.append(
                {
                    "x": stops,
                    "y": [None if value is None else unit.shown(value) for value in values],
                    "name": name,
                    "mode": "lines+markers",
                    "line": {"color": colour, "width": width},
                    "marker": {"symbol": symbol, "size": 4 + 2 * width},
                }
            )
    return figure
