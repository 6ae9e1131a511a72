"""Limits on how the dimensions of several wheels go together."""

from collections.abc import Iterator, Sequence

from wayside_shared.alarms import Finding
from wayside_shared.passes import Axle, Pass
from wayside_shared.quantities import BACK_TO_BACK, WHEEL_DIAMETER
from wayside_shared.rules.plain import gravest
from wayside_shared.rules.rule_set import RuleSet
from wayside_shared.rules.wheels import from_b_end, trucks, vehicles, wheels
from wayside_shared.units import TOLERANCE


def small_wheels(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    """A small wheel is guided less well through a crossing, so its back-to-back has less room."""
    if BACK_TO_BACK.key not in axle.readings:
        return
    rule, plain = rules.small_wheels, rules.levels_of(BACK_TO_BACK.key)
    sizes_mm = [size_mm for _, size_mm in wheels(axle, BACK_TO_BACK.key)]
    is_small = any(mm < rule.up_to_mm + TOLERANCE for _, mm in wheels(axle, WHEEL_DIAMETER.key))
    if is_small and sizes_mm and not any(map(plain.tripped, sizes_mm)):
        size_mm = gravest(BACK_TO_BACK, sizes_mm, rule.levels)
        subject = "Back-to-back of small wheels is {}"
        yield from rule.levels.findings(size_mm, subject, axle.train_axle, None, "axle")


def diameter_difference(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """On an axle, in a truck and in a car. One odd wheel is told of once, by the narrowest."""
    if not (column := passing.readings.get(WHEEL_DIAMETER.key)):
        return
    rule, cars = rules.diameter_difference, vehicles(passing)
    scopes: dict[str, list[Sequence[int]]] = {
        "axle": [[place] for place in range(len(passing.train_axle))],
        "truck": [truck for car in cars for truck in trucks(passing, car).values()],
        "car": [from_b_end(passing, car) for car in cars],
    }
    told: dict[int, int] = {}
    for (per, groups), levels in zip(scopes.items(), (rule.own, rule.truck, rule.car), strict=True):
        for places in groups:
            sizes_mm = [mm for p in places for mm in column[2 * p : 2 * p + 2] if mm is not None]
            spread_mm = max(sizes_mm, default=0) - min(sizes_mm, default=0)
            if (gravity := levels.gravity(spread_mm)) > max(told.get(p, 0) for p in places):
                told |= dict.fromkeys(places, gravity)
                subject = f"The diameters of this {per}'s wheels differ by {{}}"
                train_axle = passing.train_axle[places[0]]
                yield from levels.findings(spread_mm, subject, train_axle, None, per)
