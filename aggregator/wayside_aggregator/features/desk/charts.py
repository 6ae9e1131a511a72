"""What the charts of trains, cars and cases share: a rule's quantity, its scale and its limits."""

from wayside_aggregator.kit.charts import Sketch
from wayside_shared.passes import Pass
from wayside_shared.quantities import (
    BEARING_RISE,
    IMPACT,
    LATERAL_LOAD,
    STATIC_LOAD,
    WHEEL_DIAMETER,
    WHEEL_TEMP,
    Quantity,
    with_declared,
)
from wayside_shared.rules import RuleSet
from wayside_shared.units import Unit

_FURTHER_RULES = {
    BEARING_RISE: ("bearing_", "dragging_brake"),
    WHEEL_TEMP: ("cold_wheel",),
    IMPACT: ("dynamic_load", "impact_"),
    STATIC_LOAD: ("overload", "end_imbalance", "load_imbalance"),
    LATERAL_LOAD: ("lateral_ratio",),
    WHEEL_DIAMETER: ("diameter_difference",),
}
"""How the names of the rules about a quantity begin, beside that of its plain rule."""


def quantity_of(rule: str, passing: Pass) -> Quantity | None:
    """What a `rule` judges, of the built-in quantities and those that a pass declares."""
    plainly = (q for q in with_declared(passing.declared).values() if q.rule_name == rule)
    further = (q for q, starts in _FURTHER_RULES.items() if rule.startswith(starts))
    return next(plainly, None) or next(further, None)


def sketch_of(quantity: Quantity, title: str, x_title: str, rules: RuleSet, unit: Unit) -> Sketch:
    """An empty figure with a quantity's scale, and the limits that apply to its readings."""
    if quantity.yes_or_no:
        answers = {"tickvals": [0, 1], "ticktext": ["No", "Yes"], "range": [-0.3, 1.3]}
        return Sketch(title, x_title, y_axis=answers)
    lines = [(limit, "") for limit in rules.levels_of(quantity.key).limits]
    if repeat := rules.repeats.get(quantity.key):
        lines += [(limit, f", {repeat.times} times") for limit in repeat.levels.limits]
    limits = [
        (unit.shown(limit.value), f"{limit.level} at {unit.text(limit.value)}{often}")
        for limit, often in lines
        # A line below zero would halve the room of readings that mostly have no sign.
        if not (quantity.trips == "either_sign" and limit.opposite)
    ]
    if quantity.trips == "either_sign" and limits:
        title += ", whose limits hold for either sign"
    return Sketch(title, x_title, unit.symbol, limits)
