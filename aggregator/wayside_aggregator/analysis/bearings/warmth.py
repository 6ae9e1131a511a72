"""A bearing that stays warm against its peers from trip to trip.

Its standing excess is the highest that it has now and also had on enough earlier trips. Readings
count as separate trips when they are at least `trip_hours` apart.
"""

from collections.abc import Sequence

from wayside_aggregator.analysis.bearings.evidence import Evidence
from wayside_aggregator.analysis.bearings.standouts import Reading
from wayside_shared.rules.rule_set import TrendRules
from wayside_shared.times import MS_PER_DAY, MS_PER_HOUR
from wayside_shared.units import TOLERANCE


def stays_warm(readings: Sequence[Reading], trends: TrendRules) -> Evidence | None:
    """Judges the last of a bearing's standout readings. It speaks once a trip, not at each site."""
    found = _standing(readings, trends)
    if found is None:
        return None
    then_ms, now_ms = readings[-2].time_ms, readings[-1].time_ms
    same_trip = now_ms - then_ms < trends.trip_hours * MS_PER_HOUR
    # A train that never rests is on one endless trip, so a new day counts as a new one.
    if same_trip and now_ms // MS_PER_DAY == then_ms // MS_PER_DAY:
        said = _standing(readings[:-1], trends)
        if said and said.limit.value >= found.limit.value:
            return None
    return found


def _standing(readings: Sequence[Reading], trends: TrendRules) -> Evidence | None:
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
