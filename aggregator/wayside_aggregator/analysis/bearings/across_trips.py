"""Trends across trips: a bearing that stays warm, and impacts that grow.

A bearing's standing excess over its peers is the highest that it has now and also had on enough
earlier trips. Readings count as separate trips when they are at least `trip_hours` apart.

A least-squares line is fitted against time to a wheel's dynamic loads at a like load and speed. The
growth is the line's rise from the first reading to the last, and counts where Student's t says that
the slope is real.
"""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from wayside_aggregator.analysis.bearings.evidence import Evidence
from wayside_aggregator.analysis.bearings.standouts import Reading
from wayside_shared.rules import RuleSet
from wayside_shared.rules.rule_set import TrendRules
from wayside_shared.student_t import upper_tail
from wayside_shared.times import MS_PER_DAY, MS_PER_HOUR
from wayside_shared.units import TOLERANCE

_MIN_READINGS = 3
_CHANCE = 0.02
"""The slope is real if scatter alone would give it less often than this."""

_LIKE_LOAD = 0.8
_LIKE_SPEED = 0.8
"""Two loads, or two speeds, are alike if the lesser is this share of the greater."""


def runs_warm(reading: Reading, trends: TrendRules) -> bool:
    """Whether one reading is warm enough for its bearing's earlier trips to matter."""
    excess = reading.excess
    return excess is not None and any(excess >= n.value - TOLERANCE for n in trends.warm.limits)


def stays_warm(readings: Sequence[Reading], trends: TrendRules) -> Evidence | None:
    """Judges the last of a bearing's standout readings. It speaks once a trip, not at each site."""
    found = standing(readings, trends)
    if found is None:
        return None
    then_ms, now_ms = readings[-2].time_ms, readings[-1].time_ms
    same_trip = now_ms - then_ms < trends.trip_hours * MS_PER_HOUR
    # A train that never rests is on one endless trip, so a new day counts as a new one.
    if same_trip and now_ms // MS_PER_DAY == then_ms // MS_PER_DAY:
        said = standing(readings[:-1], trends)
        if said and said.limit.value >= found.limit.value:
            return None
    return found


def standing(readings: Sequence[Reading], trends: TrendRules) -> Evidence | None:
    """As `stays_warm`, at every site."""
    for limit in trends.warm.limits:
        trips: list[Reading] = []
        for reading in reversed(readings):
            if reading.excess is None or reading.excess < limit.value - TOLERANCE:
                if not trips:
                    break
            elif (
                not trips or trips[-1].time_ms - reading.time_ms >= trends.trip_hours * MS_PER_HOUR
            ):
                trips.append(reading)
            if len(trips) == trends.warm_trips:
                return Evidence(
                    pattern="warm",
                    severity=limit.severity,
                    value=min(trip.excess or 0.0 for trip in trips),
                    limit=limit,
                    readings=tuple(reversed(trips)),
                )
    return None


def impact_growth(readings: Sequence[Reading], rules: RuleSet) -> Evidence | None:
    """Judges the last of a wheel's standout readings."""
    readings = [reading for reading in readings if _is_like(reading, readings[-1])]
    if len(readings) < _MIN_READINGS or readings[0].time_ms == readings[-1].time_ms:
        return None
    days = np.array([(r.time_ms - readings[0].time_ms) / MS_PER_DAY for r in readings])
    dynamic_kn = np.array([r.excess or 0.0 for r in readings])
    x, y = days - days.mean(), dynamic_kn - dynamic_kn.mean()
    slope = float(x @ y / (x @ x))
    # A wheel that has been turned or changed since reads low again, whatever the line says.
    growth_kn = min(slope * float(days[-1]), float(dynamic_kn[-1] - dynamic_kn.min()))
    limit = rules.trends.growth.tripped(growth_kn)
    if limit is None:
        return None
    degrees = len(readings) - 2
    error = sqrt(float(np.sum((y - slope * x) ** 2) / degrees / (x @ x)))
    if error > 0 and upper_tail(slope / error, degrees) > _CHANCE:
        return None
    peak_kn = readings[-1].value
    ahead_kn = [fixed.value for fixed in rules.wheel_impact.limits if fixed.value > peak_kn]
    return Evidence(
        pattern="growth",
        severity=limit.severity,
        value=growth_kn,
        limit=limit,
        readings=tuple(readings),
        rate_kn_per_day=slope,
        days_to_limit=(min(ahead_kn) - peak_kn) / slope if ahead_kn else None,
    )


def _is_like(earlier: Reading, now: Reading) -> bool:
    """The same flat strikes harder under load and at speed, and that is no growth."""
    loads_kn = [each.value - (each.excess or 0.0) for each in (earlier, now)]
    speeds_kmh = [each.speed_kmh for each in (earlier, now) if each.speed_kmh]
    like_speed = not speeds_kmh or min(speeds_kmh) >= _LIKE_SPEED * max(speeds_kmh)
    return like_speed and min(loads_kn) >= _LIKE_LOAD * max(loads_kn) - TOLERANCE
