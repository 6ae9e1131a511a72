"""The one look that every pass gets: which few wheels stand out from their train."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wayside_aggregator.analysis.bearings.scans import Scan, Wheel, wheels_where
from wayside_shared.passes import Side
from wayside_shared.quantities import BEARING_RISE, IMPACT
from wayside_shared.rules import RuleSet
from wayside_shared.units import TOLERANCE

Kind = Literal["bearing", "impact"]

_SPREADS = 3.0
"""A bearing stands out from this many robust standard deviations above its side's median."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One wheel at one site, in °C above ambient or in kN.

    `excess` is how far it lies above its peers or its static load; None if it has no peers.
    """

    time_ms: int
    site: str
    km_post: float | None
    value: float
    excess: float | None
    line: str | None = None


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
    return found


def bearing_reading(scan: Scan, wheel: Wheel) -> Reading:
    rise_c = float(scan.rise_c[wheel.place, wheel.rail])
    excess_c = rise_c - scan.peers_c(wheel)
    return _reading(scan, rise_c, None if np.isnan(excess_c) else excess_c)


def _bearings(scan: Scan, rules: RuleSet) -> list[Standout]:
    trends = rules.trends
    limits_c = [limit.value for limit in trends.rise.limits + trends.warm.limits]
    least_c = min([trends.corroborate_excess_c, *limits_c]) - TOLERANCE
    floors_c = [
        trends.lone_min_c - TOLERANCE
        if np.isnan(median_c)
        else median_c + max(least_c, _SPREADS * spread_c)
        for median_c, spread_c in scan.usual_c
    ]
    readings = {w: bearing_reading(scan, w) for w in wheels_where(scan.rise_c >= floors_c)}
    return [
        Standout("bearing", scan.wheelset(wheel.place), scan.side(wheel), wheel, reading)
        for wheel, reading in readings.items()
        if reading.excess is None or reading.excess >= least_c
    ]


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


def _reading(scan: Scan, value: float, excess: float | None) -> Reading:
    passing = scan.passing
    return Reading(scan.time_ms, passing.site, passing.km_post, value, excess, passing.line)
