"""One pass, axle by axle."""

from collections.abc import Sequence

from wayside_aggregator.kit.charts import BLUE, ORANGE, RED, Sketch, plain
from wayside_shared.alarms import Alarm
from wayside_shared.passes import SIDES, Axle, Pass, Side
from wayside_shared.quantities import BEARING_RISE, IMPACT, WHEEL_QUANTITIES, WHEEL_TEMP, Quantity
from wayside_shared.rules import RuleSet
from wayside_shared.units import Unit

_RAILS = {"L": ("Left rail", BLUE, "circle"), "R": ("Right rail", ORANGE, "diamond")}
_RULES = {
    BEARING_RISE: ("bearing_", "dragging_brake"),
    WHEEL_TEMP: ("hot_wheel", "cold_wheel"),
    IMPACT: ("wheel_impact", "dynamic_load", "impact_"),
}
"""How the names of the rules about a quantity begin, where that is not with its own name."""


def train_figures(
    passing: Pass, alarms: Sequence[Alarm], rules: RuleSet, *, us: bool
) -> list[Sketch]:
    """A figure for each quantity that was read."""
    axles = list(passing.axles())
    return [
        _figure(quantity, axles, alarms, rules, us)
        for key, quantity in WHEEL_QUANTITIES.items()
        if key in passing.readings
    ]


def limit_lines(quantity: Quantity, rules: RuleSet, unit: Unit) -> list[tuple[float, str]]:
    """The limits that apply to a quantity's readings as they stand."""
    levels = {WHEEL_TEMP.key: rules.hot_wheel, IMPACT.key: rules.wheel_impact} | rules.dimensions
    if rules.bearing_absolute.above_ambient:
        levels[BEARING_RISE.key] = rules.bearing_absolute.levels
    limits = levels[quantity.key].limits if quantity.key in levels else ()
    return [
        (unit.shown(limit.value), f"{limit.level} at {unit.text(limit.value)}") for limit in limits
    ]


def _figure(
    quantity: Quantity, axles: list[Axle], alarms: Sequence[Alarm], rules: RuleSet, us: bool
) -> Sketch:
    unit = quantity.dimension.unit(us=us)
    limits = limit_lines(quantity, rules, unit)
    figure = Sketch(quantity.label, "Axle from the head end", unit.symbol, limits)
    values: dict[tuple[int | None, Side | None], float] = {}
    for index, rail in enumerate(SIDES):
        name, colour, symbol = _RAILS[rail]
        read = [(a, v) for a in axles if (v := a.readings[quantity.key][index]) is not None]
        values |= {(axle.train_axle, rail): unit.shown(value) for axle, value in read}
        figure.traces.append(
            {
                "x": [axle.train_axle for axle, _ in read],
                "y": [values[axle.train_axle, rail] for axle, _ in read],
                "text": [plain(_wheel(axle, rail)) for axle, _ in read],
                "name": name,
                "mode": "markers",
                "marker": {"color": colour, "symbol": symbol, "size": 6 if len(axles) > 40 else 9},
                "hovertemplate": f"Axle %{{x}}: %{{y}} {unit.symbol}<br>%{{text}}",
            }
        )
    prefixes = _RULES.get(quantity, (quantity.name,))
    alarmed = {(a.train_axle, a.rail) for a in alarms if a.rule.startswith(prefixes)} & set(values)
    if alarmed:
        ring = {"color": RED, "symbol": "circle-open", "size": 18, "line": {"width": 2.5}}
        x, y = [train_axle for train_axle, _ in alarmed], [values[wheel] for wheel in alarmed]
        figure.traces.append(
            {
                "x": x,
                "y": y,
                "name": "Alarm",
                "mode": "markers",
                "marker": ring,
                "hoverinfo": "skip",
            }
        )
    if len(axles) < 20:
        figure.x_axis["dtick"] = 1
    if quantity in _RULES:
        figure.y_axis["rangemode"] = "tozero"
    return figure


def _wheel(axle: Axle, rail: Side) -> str:
    return f"{axle.car}, axle {axle.axle} {axle.side_on(rail)}" if axle.car else "Car unknown"
