"""Limits on the forces between wheel and rail."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from wayside_shared.alarms import SEVERITIES, Finding
from wayside_shared.passes import SIDES, Axle, Pass
from wayside_shared.quantities import GROSS_LOAD, IMPACT, LATERAL_LOAD, STATIC_LOAD
from wayside_shared.rules.rule_set import RuleSet
from wayside_shared.rules.wheels import (
    USUAL_AXLES,
    axle_count,
    from_b_end,
    on_rail,
    parts_read,
    trucks,
    vehicles,
    wheels,
)
from wayside_shared.units import TOLERANCE


def wheel_impact(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    for rail, peak_kn in wheels(axle, IMPACT.key):
        yield from rules.wheel_impact.findings(peak_kn, "Peak impact is {}", axle.train_axle, rail)


def dynamic_load(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    """Peak less static load, and peak over static, which finds a bad wheel under an empty car."""
    static_kn = dict(wheels(axle, STATIC_LOAD.key))
    for rail, peak_kn in wheels(axle, IMPACT.key):
        if rail not in static_kn:
            continue
        dynamic_kn = peak_kn - static_kn[rail]
        yield from rules.dynamic_load.findings(
            dynamic_kn, "Impact exceeds the static load by {}", axle.train_axle, rail
        )
        ratio = rules.impact_ratio
        if static_kn[rail] > 0 and dynamic_kn > ratio.min_dynamic_kn - TOLERANCE:
            yield from ratio.levels.findings(
                peak_kn / static_kn[rail],
                "Impact is {} times the static load",
                axle.train_axle,
                rail,
            )


def load_imbalance(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """One side of a car against the other. The finding names its first axle and its heavy side."""
    left_kn, right_kn = (on_rail(passing, STATIC_LOAD.key, rail) for rail in SIDES)
    if not left_kn:
        return
    for places in vehicles(passing):
        weighed = [place for place in places if place in left_kn and place in right_kn]
        left, right = (sum(side[place] for place in weighed) for side in (left_kn, right_kn))
        if min(left, right) > 0:
            yield from rules.load_imbalance.findings(
                max(left, right) / min(left, right),
                "This side of the car carries {} times the load of the other",
                passing.train_axle[places[0]],
                "L" if left > right else "R",
            )


def end_imbalance(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """One half of a car's axles against the other. Every wheel must have been weighed."""
    if not (rules.end_imbalance.limits and STATIC_LOAD.key in passing.readings):
        return
    column = passing.readings[STATIC_LOAD.key]
    for car in vehicles(passing):
        places = from_b_end(passing, car)
        loads_kn = [kn for p in places for kn in column[2 * p : 2 * p + 2] if kn is not None]
        ends_kn = sum(loads_kn[: len(car)]), sum(loads_kn[len(car) :])
        if len(loads_kn) == 2 * axle_count(passing, car) and min(ends_kn) > 0:
            end = (
                ("The B" if ends_kn[0] > ends_kn[1] else "The A") if passing.axle[car[0]] else "One"
            )
            subject = f"{end} end of the car carries {{}} times the load of the other"
            ratio, train_axle = max(ends_kn) / min(ends_kn), passing.train_axle[places[0]]
            yield from rules.end_imbalance.findings(ratio, subject, train_axle, None, "car")


def overload(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """A car's gross load, or else the sum of its wheels', and the load on its heaviest axle."""
    weighed = {tuple(p.places): max(p.values) for p in parts_read(passing, GROSS_LOAD)}
    column = passing.readings.get(STATIC_LOAD.key, ())
    cars = [tuple(from_b_end(passing, car)) for car in vehicles(passing)] if column else []
    known = {place for car in (*weighed, *cars) for place in car}
    lone = [(place,) for place in range(len(column) // 2) if place not in known]
    for places in dict.fromkeys((*weighed, *cars, *lone)):
        axles_kn = [sum(filter(None, column[2 * place : 2 * place + 2])) for place in places]
        found = _overloads(passing, places, weighed.get(places, sum(axles_kn)), axles_kn, rules)
        yield from sorted(found, key=lambda each: -SEVERITIES.index(each.severity))[:1]


def _overloads(
    passing: Pass, places: Sequence[int], gross_kn: float, axles_kn: list[float], rules: RuleSet
) -> list[Finding]:
    axles, train_axle = axle_count(passing, places), passing.train_axle[places[0]]
    if axles == 6 and gross_kn < rules.overload.locomotive_kn + TOLERANCE:
        return []
    levels, subject = rules.levels_of(GROSS_LOAD.key), "Gross load is {}"
    if axles > USUAL_AXLES:
        limits = (replace(each, value=each.value * axles / USUAL_AXLES) for each in levels.limits)
        levels, subject = replace(levels, limits=tuple(limits)), f"{subject} on {axles} axles"
    heaviest_kn = max(gross_kn / axles, *axles_kn)
    return [
        *levels.findings(gross_kn, subject, train_axle, None, "car"),
        *rules.overload.axle.findings(heaviest_kn, "Axle load is {}", train_axle, None, "car"),
    ]


def lateral_ratio(axle: Axle, _: Pass, rules: RuleSet) -> Iterator[Finding]:
    """L/V: how hard a wheel pushes sideways for the load that holds it down."""
    for rail, lateral_kn in wheels(axle, LATERAL_LOAD.key):
        if (static_kn := axle.readings.get(STATIC_LOAD.key, (None, None))[rail == "R"]) is not None:
            yield from rules.lateral_ratio.own.findings(
                _ratio(lateral_kn, static_kn),
                "Lateral load is {} times the vertical",
                axle.train_axle,
                rail,
            )


def truck_side_ratio(passing: Pass, rules: RuleSet) -> Iterator[Finding]:
    """L/V of one side of a truck, which can roll a rail over though no wheel would climb it."""
    rule = rules.lateral_ratio
    for rail in SIDES if LATERAL_LOAD.key in passing.readings else ():
        lateral_kn, static_kn = (on_rail(passing, q.key, rail) for q in (LATERAL_LOAD, STATIC_LOAD))
        for truck in (t for car in vehicles(passing) for t in trucks(passing, car).values()):
            read = [
                (lateral_kn[p], static_kn[p]) for p in truck if p in lateral_kn and p in static_kn
            ]
            if len(read) < 2:
                continue
            ratio = _ratio(*map(sum, zip(*read, strict=True)))
            if rule.truck.gravity(ratio) > max(rule.own.gravity(_ratio(*pair)) for pair in read):
                subject = "On this side of the truck, lateral load is {} times the vertical"
                train_axle = passing.train_axle[truck[0]]
                yield from rule.truck.findings(ratio, subject, train_axle, rail, "truck")


def _ratio(lateral_kn: float, vertical_kn: float) -> float:
    """A wheel that carries nothing is the likeliest to climb, so it counts as carrying 1 kN."""
    return abs(lateral_kn) / max(vertical_kn, 1.0)
