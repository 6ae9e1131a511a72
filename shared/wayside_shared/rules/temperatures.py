"""Fixed limits on the temperatures of bearings and wheels."""

from collections.abc import Iterator

from wayside_shared.alarms import Finding
from wayside_shared.averages import mean, median
from wayside_shared.passes import SIDES, Axle, Pass
from wayside_shared.quantities import BEARING_RISE, WHEEL_TEMP
from wayside_shared.rules.rule_set import RuleSet
from wayside_shared.rules.wheels import MIN_PEERS, on_rail, wheels
from wayside_shared.units import TOLERANCE


def bearing_absolute(axle: Axle, passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    rule = rules.bearing_absolute
    if rule.above_ambient:
        base_c, subject = 0.0, "Bearing is {} above ambient"
    elif passing.ambient_c is None:
        base_c, subject = rule.assumed_ambient_c, "Bearing is at {} with the ambient assumed"
    else:
        base_c, subject = passing.ambient_c, "Bearing is at {}"
    for rail, rise_c in wheels(axle, BEARING_RISE.key):
        yield from rule.levels.findings(base_c + rise_c, subject, axle.train_axle, rail)


def bearing_differential(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    left_c, right_c = axle.readings.get(BEARING_RISE.key, (None, None))
    if left_c is not None and right_c is not None:
        yield from rules.bearing_differential.findings(
            abs(left_c - right_c),
            "Bearing is {} hotter than its mate on the same axle",
            axle.train_axle,
            "L" if left_c > right_c else "R",
        )


def hot_wheel(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    for rail, temp_c in wheels(axle, WHEEL_TEMP.key):
        yield from rules.hot_wheel.findings(temp_c, "Wheel is at {}", axle.train_axle, rail)


def cold_wheel(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """A wheel that stays cool while the train brakes is doing no braking.

    Heat is counted from the ambient, or without one from the zero of the rule's own scale.
    """
    rule = rules.cold_wheel
    temps_c = [t for t in passing.readings.get(WHEEL_TEMP.key, ()) if t is not None]
    if len(temps_c) < MIN_PEERS:
        return
    mean_c = mean(temps_c)
    zero_c = rule.scale.to_metric(0) if passing.ambient_c is None else passing.ambient_c
    # The median tells of braking, because one dragging brake can lift a short train's mean.
    if median(temps_c) < rule.braking_c - TOLERANCE or mean_c <= zero_c:
        return
    subject = "While the train brakes, this wheel has {} of its mean heat"
    for rail in SIDES:
        for place, temp_c in on_rail(passing, WHEEL_TEMP.key, rail).items():
            share = (temp_c - zero_c) / (mean_c - zero_c)
            yield from rule.levels.findings(share, subject, passing.train_axle[place], rail)
