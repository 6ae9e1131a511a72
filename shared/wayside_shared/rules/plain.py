"""The plain rule that each quantity has: a reading against its limits."""

from collections.abc import Iterator

from wayside_shared.alarms import Finding
from wayside_shared.passes import Axle, Pass, Side
from wayside_shared.quantities import GROSS_LOAD, QUANTITIES, Quantity
from wayside_shared.rules.levels import Levels
from wayside_shared.rules.rule_set import RuleSet
from wayside_shared.rules.wheels import parts_read, wheels


def check_reading(
    quantity: Quantity,
    value: float,
    levels: Levels,
    train_axle: int | None = None,
    rail: Side | None = None,
) -> list[Finding]:
    """The finding for one metric reading, if it has one."""
    per = None if quantity.per == "wheel" else quantity.per
    if not quantity.yes_or_no:
        return levels.findings(value, quantity.label + " is {}", train_axle, rail, per)
    if not (limit := levels.tripped(value)):
        return []
    return [
        Finding(
            rule=levels.rule,
            severity=limit.severity,
            reason=f"{quantity.label} was detected.",
            train_axle=train_axle,
            rail=rail,
            per=per,
        )
    ]


def gravest(quantity: Quantity, values: list[float], levels: Levels) -> float:
    """Of one part's readings, that which trips the gravest limit."""
    if len(values) == 1:
        return values[0]
    most = max(map(levels.gravity, values))
    return quantity.worst(value for value in values if levels.gravity(value) == most)


def wheels_and_axles(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    for key, pair in axle.readings.items():
        levels = rules.dimensions.get(key)
        if not (levels and any(value is not None and levels.tripped(value) for value in pair)):
            continue
        quantity, read = QUANTITIES.get(key) or rules.quantities[key], dict(wheels(axle, key))
        if quantity.per == "wheel":
            for rail, value in read.items():
                yield from check_reading(quantity, value, levels, axle.train_axle, rail)
        elif quantity.per in ("axle", "place"):
            value = gravest(quantity, [*read.values()], levels)
            yield from check_reading(quantity, value, levels, axle.train_axle)


def trucks_and_cars(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """These wait for the train's end, when it is known which axles belong together."""
    for key, quantity in rules.quantities.items():
        if key in passing.readings and quantity.per in ("truck", "car") and quantity != GROSS_LOAD:
            levels = rules.levels_of(key)
            for places, _, values in parts_read(passing, quantity):
                value = gravest(quantity, values, levels)
                yield from check_reading(quantity, value, levels, passing.train_axle[places[0]])
