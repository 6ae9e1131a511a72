"""Where a bearing is over a stopping rule, and the chance that evenly spaced detectors see it.

Detectors every δ, at a random offset, catch one hot stretch of length L with chance min(1, L/δ).
For several stretches, or both rules, it is the length of their union modulo δ, over δ.
"""

from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.bearings.trajectories import Points, Trajectories
from wayside_shared.rules import RuleSet
from wayside_shared.units import TOLERANCE


@dataclass(frozen=True, slots=True)
class Stretches:
    """Hot stretches, in order of trip and km post. Those of one trip neither touch nor overlap.

    A bearing that is read just once over a limit has a stretch of no length.
    """

    trip: Ints
    start_km: Floats
    end_km: Floats

    @property
    def length_km(self) -> Floats:
        return self.end_km - self.start_km


def margins_c(found: Points | Trajectories, rules: RuleSet) -> dict[str, Floats]:
    """By rule: how far each point lies over that rule's gravest limit."""
    margins = {}
    absolute, differential = rules.bearing_absolute, rules.bearing_differential
    if absolute.levels.limits:
        margin_c = found.rise_c - absolute.levels.limits[0].value
        if not absolute.above_ambient:
            margin_c += np.nan_to_num(found.ambient_c, nan=absolute.assumed_ambient_c)
        margins[absolute.levels.rule] = margin_c
    if differential.limits:
        margins[differential.rule] = found.rise_c - found.mate_c - differential.limits[0].value
    return margins


def suspects(points: Points, rules: RuleSet) -> Points:
    """All readings of the few bearings that may be over a limit. The rest need no sorting.

    A missing mate or ambient is filled in later, so here both are taken at their worst.
    """
    coolest_c = np.fmin.reduce(points.mate_c)
    warmest_c = np.fmax.reduce(points.ambient_c, initial=rules.bearing_absolute.assumed_ambient_c)
    worst = replace(
        points,
        mate_c=np.broadcast_to(coolest_c, len(points.mate_c)),
        ambient_c=np.broadcast_to(warmest_c, len(points.mate_c)),
    )
    over = np.zeros(len(points.bearing), bool)
    for margin_c in margins_c(worst, rules).values():
        over |= margin_c > -TOLERANCE
    return points.taken(np.flatnonzero(np.isin(points.bearing, points.bearing[over])))


def hot_stretches(found: Trajectories, margin_c: Floats) -> Stretches:
    """Each point that is over the limit, with the line to either side as far as that is over."""
    hot = np.flatnonzero(margin_c > -TOLERANCE)
    km, over_c = found.km_post[hot], np.maximum(margin_c[hot], 0.0)
    reaches = []
    for neighbour in (np.maximum(hot - 1, 0), np.minimum(hot + 1, len(margin_c) - 1)):
        next_c, next_km = margin_c[neighbour], found.km_post[neighbour]
        share = over_c / (over_c - np.minimum(next_c, -TOLERANCE))
        reach_km = np.where(next_c > -TOLERANCE, next_km, km + share * (next_km - km))
        joined = (found.trip[neighbour] == found.trip[hot]) & ~np.isnan(next_c)
        reaches.append(np.where(joined, reach_km, km))
    return merged(Stretches(found.trip[hot], np.minimum(*reaches), np.maximum(*reaches)))


def merged(*parts: Stretches) -> Stretches:
    """The union of stretches, trip by trip."""
    trip, start_km, end_km = (
        np.concatenate([getattr(part, name) for part in parts]) for name in Stretches.__slots__
    )
    # A sweep over the ends, counting the stretches that are open. Starts sort first among equals.
    trips, km = np.tile(trip, 2), np.concatenate([start_km, end_km])
    order = np.lexsort((km, trips))
    step = np.where(order < len(trip), 1, -1)
    depth = np.cumsum(step)
    opens, closes = order[(depth == 1) & (step == 1)], order[depth == 0]
    return Stretches(trips[opens], km[opens], km[closes])


def chances(stretches: Stretches, trips: int, spacing_km: float) -> Floats:
    """For each trip, numbered from 0, the chance that a detector stands in one of its stretches."""
    start_km = stretches.start_km % spacing_km
    end_km = start_km + np.minimum(stretches.length_km, spacing_km)
    wraps = end_km > spacing_km
    folded = merged(
        Stretches(stretches.trip, start_km, np.minimum(end_km, spacing_km)),
        Stretches(stretches.trip[wraps], np.zeros(wraps.sum()), end_km[wraps] - spacing_km),
    )
    covered_km = np.bincount(folded.trip, weights=folded.length_km, minlength=trips)
    return np.minimum(np.round(covered_km / spacing_km, 12), 1.0)
