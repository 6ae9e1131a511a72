"""One pass, axle by axle."""

from collections.abc import Sequence

from wayside_aggregator.features.desk.charts import quantity_of, sketch_of
from wayside_aggregator.kit.charts import BLUE, ORANGE, RED, Sketch, plain
from wayside_shared.alarms import Alarm, part_name, side_facing
from wayside_shared.passes import SIDES_IN_DOUBT, Pass, Side, other_side
from wayside_shared.quantities import (
    BEARING_RISE,
    IMPACT,
    WHEEL_TEMP,
    Quantity,
    with_declared,
)
from wayside_shared.rules import RuleSet
from wayside_shared.rules.plain import gravest
from wayside_shared.rules.wheels import Part, own_axle, parts_read
from wayside_shared.units import Unit

_RAILS: dict[Side | None, tuple[str, str, str]] = {
    "L": ("Left rail", BLUE, "circle"),
    "R": ("Right rail", ORANGE, "diamond"),
}
_CREWS_SIDES = {"L": "Crew's left side", "R": "Crew's right side"}


def train_figures(
    passing: Pass, alarms: Sequence[Alarm], rules: RuleSet, *, us: bool
) -> list[Sketch]:
    """A figure for each quantity that was read."""
    return [
        _figure(
            quantity,
            passing,
            [alarm for alarm in alarms if quantity_of(alarm.rule, passing) == quantity],
            rules,
            quantity.dimension.unit(us=us),
        )
        for key, quantity in with_declared(passing.declared).items()
        if key in passing.readings
    ]


def _figure(
    quantity: Quantity, passing: Pass, alarms: Sequence[Alarm], rules: RuleSet, unit: Unit
) -> Sketch:
    figure = sketch_of(quantity, quantity.label, "Axle from the head end", rules, unit)
    levels, parts = rules.levels_of(quantity.key), parts_read(passing, quantity)
    x = [passing.train_axle[part.places[0]] for part in parts]
    y = [unit.shown(gravest(quantity, part.values, levels)) for part in parts]
    series: dict[Side | None, tuple[str, str, str]] = {
        None: (f"Each {quantity.per}", BLUE, "square")
    }
    for rail, (name, colour, symbol) in (_RAILS if quantity.per == "wheel" else series).items():
        side = None if SIDES_IN_DOUBT in passing.flags else side_facing(rail, passing.direction)
        drawn = [i for i, part in enumerate(parts) if part.rail == rail]
        figure.traces.append(
            {
                "x": [x[i] for i in drawn],
                "y": [y[i] for i in drawn],
                "text": [plain(_named(passing, parts[i], quantity)) for i in drawn],
                "name": _CREWS_SIDES[side] if side else name,
                "mode": "markers",
                "marker": {"color": colour, "symbol": symbol, "size": 6 if len(x) > 80 else 9},
                "hovertemplate": f"Axle %{{x}}: %{{y}} {unit.symbol}<br>%{{text}}",
            }
        )
    places = {(alarm.train_axle, alarm.rail) for alarm in alarms}
    if alarmed := [i for i, p in enumerate(parts) if {(x[i], p.rail), (x[i], None)} & places]:
        ring = {"color": RED, "symbol": "circle-open", "size": 18, "line": {"width": 2.5}}
        figure.traces.append(
            {
                "x": [x[i] for i in alarmed],
                "y": [y[i] for i in alarmed],
                "name": "Alarm",
                "mode": "markers",
                "marker": ring,
                "hoverinfo": "skip",
            }
        )
    if len(passing.train_axle) < 20:
        figure.x_axis["dtick"] = 1
    if quantity in (BEARING_RISE, WHEEL_TEMP, IMPACT):
        figure.y_axis["rangemode"] = "tozero"
    return figure


def _named(passing: Pass, part: Part, quantity: Quantity) -> str:
    place = part.places[0]
    if not (car := passing.car[place]):
        return "Car unknown"
    side = part.rail and (other_side(part.rail) if passing.turned[place] else part.rail)
    return f"{car}, {part_name(quantity.per, own_axle(passing, place, quantity.per), side)}"
