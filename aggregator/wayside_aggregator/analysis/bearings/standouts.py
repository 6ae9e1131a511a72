"""The one look that every pass gets: which few wheels stand out from their train."""

from dataclasses import dataclass
from math import isnan

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.bearings.scans import Scan, Wheel, centre_and_spread, wheels_where
from wayside_shared.passes import Side
from wayside_shared.quantities import ACOUSTIC_SCORE, BEARING_RISE, IMPACT, STATIC_LOAD, Quantity
from wayside_shared.rules import RuleSet
from wayside_shared.rules.levels import Levels
from wayside_shared.rules.plain import gravest
from wayside_shared.rules.rule_set import TrendRules
from wayside_shared.rules.wheels import own_axle, parts_read
from wayside_shared.units import DECIMALS, TOLERANCE

Kind = str
"""It is "bearing", "impact" or "acoustic", or the key of a quantity whose repeats are counted."""

KINDS_OF_DETECTOR = ("bearing", "impact", "acoustic")

_SPREADS = 2.5
"""A bearing stands out from this many robust standard deviations above its side's median."""

_MOST_CARS = 4
"""Every loaded car is warm among empties, so only the warmest and the very warm are followed."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One wheel at one site, in °C above ambient, in kN, or in another quantity's metric unit.

    `excess` is how far it lies above its peers or its static load; None if it has no peers.
    """

    time_ms: int
    site: str
    km_post: float | None
    value: float
    excess: float | None
    line: str | None = None
    speed_kmh: float | None = None


@dataclass(frozen=True, slots=True)
class Standout:
    """A reading worth remembering. It depends on its own pass alone."""

    kind: Kind
    wheelset: str
    side: Side
    wheel: Wheel
    reading: Reading


def standouts(scan: Scan, rules: RuleSet) -> list[Standout]:
    found = []
    if BEARING_RISE.key in scan.passing.readings:
        found += _bearings(scan, rules)
    if IMPACT.key in scan.passing.readings:
        found += _impacts(scan, rules)
    if ACOUSTIC_SCORE.key in scan.passing.readings:
        found += _hits(scan, "acoustic", ACOUSTIC_SCORE, rules.levels_of(ACOUSTIC_SCORE.key))
    for key in sorted(rules.repeats.keys() & scan.passing.readings.keys()):
        hits = _hits(scan, key, rules.quantities[key], rules.repeats[key].levels)
        found += [hit for hit in hits if scan.passing.car[hit.wheel.place]]
    return found


def followed_keys(rules: RuleSet) -> tuple[str, ...]:
    """The quantities that standouts are found in."""
    return BEARING_RISE.key, IMPACT.key, STATIC_LOAD.key, ACOUSTIC_SCORE.key, *rules.repeats


def bearing_reading(scan: Scan, wheel: Wheel) -> Reading:
    rise_c = scan.rise_c.item(wheel)
    excess_c = rise_c - scan.peers_c(wheel)
    return _reading(scan, rise_c, None if isnan(excess_c) else excess_c)


def warm_trucks(scan: Scan, trends: TrendRules) -> list[Wheel]:
    """For each car with a truck that is warm all round, the warmest bearing on such a truck."""
    least_c = min((limit.value for limit in trends.rise.limits), default=np.inf)
    above_c = scan.above_c
    # A brake warms both ends of neighbouring axles, which most trains show nowhere.
    coolest_c = np.fmin(above_c[:, 0], above_c[:, 1])
    pairs_c = np.fmin(coolest_c[:-1], coolest_c[1:])
    places = np.flatnonzero(pairs_c >= least_c / 2)
    found: dict[range, list[Wheel]] = {}
    read_c = np.where(np.isnan(above_c), -np.inf, above_c)
    for place in places[np.argsort(-pairs_c[places], kind="stable")].tolist():
        if len(found) >= _MOST_CARS and pairs_c[place] < trends.lone_rise_c:
            break
        car, truck = scan.car_and_truck(place)
        if place + 1 in truck:
            row, rail = divmod(int(read_c[truck.start : truck.stop].argmax()), 2)
            found.setdefault(car, []).append(Wheel(truck.start + row, rail))
    return [max(wheels, key=scan.above_train_c) for wheels in found.values()]


def _bearings(scan: Scan, rules: RuleSet) -> list[Standout]:
    trends = rules.trends
    limits_c = [limit.value for limit in trends.rise.limits + trends.warm.limits]
    least_c = min([trends.corroborate_excess_c, *limits_c]) - TOLERANCE
    on_trucks = warm_trucks(scan, trends)
    warm = _warm(scan, least_c, trends)
    for wheel in on_trucks:
        warm[wheel.place, wheel.rail] = True
    readings = {wheel: bearing_reading(scan, wheel) for wheel in wheels_where(warm)}
    return [
        Standout("bearing", scan.wheelset(wheel.place), scan.side(wheel), wheel, reading)
        for wheel, reading in readings.items()
        if reading.excess is None or reading.excess >= least_c or wheel in on_trucks
    ]


def _warm(scan: Scan, least_c: float, trends: TrendRules) -> NDArray[np.bool_]:
    """The bearings that stand out from their side of the train, or from their axle's other end."""
    floors_c = [
        trends.lone_min_c - TOLERANCE
        if np.isnan(median_c)
        else median_c + max(least_c, _SPREADS * spread_c)
        for median_c, spread_c in scan.usual_c
    ]
    warm: NDArray[np.bool_] = scan.rise_c >= floors_c
    # Loaded and empty cars widen a train's spread, and leave that across an axle as it was.
    if any(_SPREADS * spread_c > least_c for _, spread_c in scan.usual_c):
        across_c = scan.rise_c[:, 0] - scan.rise_c[:, 1]
        centre_c, spread_c = centre_and_spread(across_c)
        warm |= np.outer(across_c - centre_c, (1, -1)) >= max(least_c, _SPREADS * spread_c)
    return warm


def _impacts(scan: Scan, rules: RuleSet) -> list[Standout]:
    peak_kn, dynamic_kn = scan.impact_kn, scan.dynamic_kn
    limit_kn = min((limit.value for limit in rules.wheel_impact.limits), default=np.inf)
    heavy = (dynamic_kn > rules.trends.min_dynamic_kn - TOLERANCE) | (
        peak_kn > limit_kn - TOLERANCE
    )
    return [
        Standout(
            "impact",
            scan.wheelset(w.place),
            scan.side(w),
            w,
            _reading(scan, float(peak_kn[w.place, w.rail]), float(dynamic_kn[w.place, w.rail])),
        )
        for w in wheels_where(heavy)
    ]


def _hits(scan: Scan, kind: Kind, quantity: Quantity, levels: Levels) -> list[Standout]:
    """The parts that trip a limit. One that is no wheel goes by its first axle's left wheel."""
    found = []
    for (place, *_), rail, values in parts_read(scan.passing, quantity) if levels.limits else ():
        if levels.tripped(value := gravest(quantity, values, levels)):
            wheel, name = Wheel(place, int(rail == "R")), scan.wheelset(place)
            if quantity.per not in ("wheel", "axle"):
                axle = own_axle(scan.passing, place, "truck" if quantity.per == "truck" else "car")
                name = f"{scan.passing.car[place]}/{axle or 0}"
            side = scan.side(wheel) if rail else "L"
            found.append(
                Standout(kind, name, side, wheel, _reading(scan, round(value, DECIMALS), None))
            )
    return found


def _reading(scan: Scan, value: float, excess: float | None) -> Reading:
    passing = scan.passing
    return Reading(
        scan.time_ms, passing.site, passing.km_post, value, excess, passing.line, passing.speed_kmh
    )
