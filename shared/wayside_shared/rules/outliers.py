"""Bearings that stand out from their train, though they are under the fixed limits."""

import math
from collections.abc import Collection, Iterator

from wayside_shared.alarms import Finding
from wayside_shared.averages import mean, median, quartiles
from wayside_shared.passes import SIDES, Pass, Side
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.rules.rule_set import OutlierRule, RuleSet
from wayside_shared.rules.wheels import MIN_PEERS, on_rail, vehicles
from wayside_shared.student_t import upper_tail
from wayside_shared.units import TEMPERATURE_RISE, TOLERANCE

_FAR_OUT = 3.0
"""Tukey's fence, in interquartile ranges above Q3. A bearing past it is nobody's peer."""


def bearing_outlier(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """Kt = (T - Q3) / (Q3 - Q1) over one side of the train, and Ke, the same within the car."""
    rule = rules.bearing_outlier
    if not rule.levels.limits:
        return
    unit = TEMPERATURE_RISE.unit(us=rules.us_units)
    for rail in SIDES:
        rises_c = on_rail(passing, BEARING_RISE.key, rail)
        warm = {place: c for place, c in rises_c.items() if c > rule.min_rise_c - TOLERANCE}
        if not warm or len(rises_c) < MIN_PEERS:
            continue
        q3_c, spread_c = _upper_quartile_and_spread(rises_c.values(), rule.min_spread_c)
        cars = {place: places for places in vehicles(passing) for place in places}
        for place, rise_c in warm.items():
            subject = f"Bearing at {unit.text(rise_c)} above ambient stands out from"
            ke = _ke(passing, cars.get(place, []), rise_c, rule)
            stands_out_in_car = ke is not None and ke > rule.car_k + TOLERANCE
            if rule.needs_both and ke is not None and not stands_out_in_car:
                continue
            train_axle = passing.train_axle[place]
            kt = (rise_c - q3_c) / spread_c
            if found := rule.levels.findings(kt, subject + " its train: Kt {}", train_axle, rail):
                yield from found
            elif ke is not None and stands_out_in_car and not rule.needs_both:
                yield _in_car(ke, subject, rule, train_axle, rail)


def bearing_anomaly(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """Test each bearing against the others on its rail, by the Student-t predictive.

    Among n peers with mean m and sample variance s², a new reading has n - 1 degrees of freedom,
    centre m and scale² s² (1 + 1/n). Far-out readings are no peers, so that they hide nothing.
    """
    rule = rules.bearing_anomaly
    unit = TEMPERATURE_RISE.unit(us=rules.us_units)
    for rail in SIDES:
        rises_c = on_rail(passing, BEARING_RISE.key, rail)
        if len(rises_c) <= MIN_PEERS:
            continue
        floor_c = median(rises_c.values()) + rule.min_excess_c - TOLERANCE
        q3_c, spread_c = _upper_quartile_and_spread(rises_c.values(), rule.min_sd_c)
        usual = {p: c for p, c in rises_c.items() if c <= q3_c + _FAR_OUT * spread_c}
        centre_c = mean(usual.values())
        squares = math.fsum((c - centre_c) ** 2 for c in usual.values())
        for place, rise_c in rises_c.items():
            if rise_c < floor_c:
                continue
            n, mean_c, sum_of_squares = len(usual), centre_c, squares
            if place in usual:
                n -= 1
                mean_c -= (rise_c - centre_c) / n
                sum_of_squares -= (rise_c - centre_c) * (rise_c - mean_c)
            variance = max(sum_of_squares / (n - 1), rule.min_sd_c**2)
            tail = upper_tail((rise_c - mean_c) / math.sqrt(variance * (1 + 1 / n)), n - 1)
            if tail < rule.tail:
                yield Finding(
                    rule="bearing_anomaly",
                    severity="watch",
                    reason=(
                        f"Bearing at {unit.text(rise_c)} above ambient is unlike the {n} others "
                        f"on its side, which average {unit.text(mean_c)}: the chance of that "
                        f"is under 1 in {1 / rule.tail:,.0f}."
                    ),
                    train_axle=passing.train_axle[place],
                    rail=rail,
                    value=tail,
                    limit=rule.tail,
                )


def _upper_quartile_and_spread(values: Collection[float], floor: float) -> tuple[float, float]:
    q1, _, q3 = quartiles(values)
    return q3, max(q3 - q1, floor)


def _ke(passing: Pass, places: list[int], rise_c: float, rule: OutlierRule) -> float | None:
    """None where the car is unknown, or has too few readings for one to stand out."""
    column = passing.readings[BEARING_RISE.key]
    in_car = [c for place in places for c in column[2 * place : 2 * place + 2] if c is not None]
    if len(in_car) <= MIN_PEERS:
        return None
    q3_c, spread_c = _upper_quartile_and_spread(in_car, rule.min_spread_c)
    return (rise_c - q3_c) / spread_c


def _in_car(ke: float, subject: str, rule: OutlierRule, train_axle: int, rail: Side) -> Finding:
    return Finding(
        rule=rule.levels.rule,
        severity=rule.levels.limits[-1].severity,
        reason=f"{subject} its car: Ke {ke:.2f}, over the limit of {rule.car_k:g}.",
        train_axle=train_axle,
        rail=rail,
        value=round(ke, 3),
        limit=rule.car_k,
    )
