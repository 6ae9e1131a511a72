"""The spacing study of Ouyang, Belpert and Clasby: what share of hot bearings is seen at a spacing.

A hot stretch is where a bearing is over a stopping rule.
Detectors every δ, at a random offset, catch one hot stretch of length L with chance min(1, L/δ).
For several stretches, or both rules, it is the length of their union modulo δ, over δ.

With p the chance that a bearing is detected and N the bearings of the base, the detection rate is
Σp / N and its variance Σp(1 - p) / N². The band is two standard deviations either way.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import erfc, isfinite, sqrt

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.bearings.trajectories import (
    BearingReadings,
    Points,
    Trajectories,
    trajectories,
    usable_points,
)
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.units import TOLERANCE

SIGNIFICANCE = 0.05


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


def followed(points: Points, rules: RuleSet, extrapolate_km: float) -> Trajectories:
    """The trips of the bearings that may be over a limit. Extrapolation can carry any over."""
    some = points if extrapolate_km > 0 else suspects(points, rules)
    return trajectories(some, rules.trends.trip_hours, extrapolate_km)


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


@dataclass(frozen=True, slots=True)
class DetectionRate:
    spacing_km: float
    rate: float
    variance: float

    @property
    def low(self) -> float:
        return max(self.rate - 2 * sqrt(self.variance), 0.0)

    @property
    def high(self) -> float:
        return min(self.rate + 2 * sqrt(self.variance), 1.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class SpacingStudy:
    """`curve` is for the rules together, tightest spacing first; it is empty if `base` is 0.

    `hot` has the points of the trips that alert, and `stretches` their stretches over either rule.
    Both number those trips from 0. `detectors_km` are the places at which readings were taken.
    """

    readings: int
    bearings: int
    alerting_bearings: int
    base: int
    curve: tuple[DetectionRate, ...]
    by_rule: Mapping[str, tuple[DetectionRate, ...]]
    hot: Trajectories
    stretches: Stretches
    detectors_km: tuple[float, ...]

    @property
    def alerting_trips(self) -> int:
        return int(self.hot.trip[-1]) + 1 if len(self.hot.trip) else 0

    @property
    def longest_km(self) -> Floats:
        """Each alerting trip's longest stretch."""
        longest_km = np.zeros(self.alerting_trips)
        np.maximum.at(longest_km, self.stretches.trip, self.stretches.length_km)
        return longest_km

    @property
    def knee_km(self) -> float | None:
        """Where the curve turns down: the spacing that lies farthest above its chord.

        A flat curve gives the widest spacing, and one that falls from the start the tightest.
        """
        if not self.curve:
            return None
        km, rate = np.array([(point.spacing_km, point.rate) for point in self.curve]).T
        if np.allclose(rate, rate[0]):
            return float(km[-1]) if rate[0] > 0 else None
        above = np.round(rate - np.interp(km, km[[0, -1]], rate[[0, -1]]), 9)
        return float(km[above.argmax()])

    @property
    def widest_alike_km(self) -> float | None:
        """The paper's reading: the widest spacing up to which none differs from the tightest."""
        widest_km = None
        for point in self.curve:
            if compare_spacings(self.curve[0], point).differ:
                break
            widest_km = point.spacing_km
        return widest_km


@dataclass(frozen=True, slots=True)
class Comparison:
    first: DetectionRate
    second: DetectionRate
    p_value: float

    @property
    def differ(self) -> bool:
        return self.p_value < SIGNIFICANCE


@dataclass(frozen=True, slots=True)
class SpacingCost:
    spacing_km: float
    detectors: float
    misses: float
    cost: float


def spacing_study(
    readings: BearingReadings,
    spacings_km: Iterable[float],
    *,
    rules: RuleSet | None = None,
    defective: int | None = None,
    extrapolate_km: float = 0.0,
) -> SpacingStudy:
    """The share of hot bearings that evenly spaced detectors see, at each spacing.

    A bearing that alerts on several trips counts once, with the mean of their chances.

    Args:
        readings: The result of `bearing_readings`.
        spacings_km: The spacings to try, in km.
        rules: The rule set whose stopping limits make a bearing hot.
        defective: How many bearings really were defective. Without it, those that alert are all.
        extrapolate_km: How far, in km, to extend a trip's temperatures beyond its end readings.
    """
    rules = rules or shipped_rule_set()
    spacings = sorted(set(map(float, spacings_km)))
    if not spacings or not all(isfinite(km) and km > 0 for km in spacings):
        raise InputError("give one or more spacings, each above zero")
    points = usable_points(readings)
    found = followed(points, rules, extrapolate_km)
    by_rule = {rule: hot_stretches(found, c) for rule, c in margins_c(found, rules).items()}
    if not by_rule:
        raise InputError(f"the rule set {rules.label} has no limit on bearing temperature")
    trips = np.unique(np.concatenate([part.trip for part in by_rule.values()]))
    by_rule = {rule: replace(s, trip=np.searchsorted(trips, s.trip)) for rule, s in by_rule.items()}
    together = merged(*by_rule.values())
    hot = found.taken(np.isin(found.trip, trips))
    alerting, owner = np.unique(hot.bearing[np.searchsorted(hot.trip, trips)], return_inverse=True)
    if defective is not None and defective < len(alerting):
        raise InputError(
            f"{len(alerting):,} bearings alert, more than the {defective:,} said to be defective"
        )
    base = len(alerting) if defective is None else defective
    return SpacingStudy(
        readings=len(points.bearing),
        bearings=_count_distinct(points.bearing),
        alerting_bearings=len(alerting),
        base=base,
        curve=_curve(together, owner, base, spacings),
        by_rule={rule: _curve(part, owner, base, spacings) for rule, part in by_rule.items()},
        hot=replace(hot, trip=np.searchsorted(trips, hot.trip)),
        stretches=together,
        detectors_km=tuple(np.unique(points.km_post).tolist()),
    )


def compare_spacings(first: DetectionRate, second: DetectionRate) -> Comparison:
    """A two-sided z test, with the two layouts' offsets taken as independent.

    Args:
        first: A point on the curve of `spacing_study`.
        second: The point to compare it with.
    """
    difference, variance = abs(first.rate - second.rate), first.variance + second.variance
    p_value = erfc(difference / sqrt(2 * variance)) if variance else float(difference < 1e-12)
    return Comparison(first, second, p_value)


def spacing_costs(
    curve: Sequence[DetectionRate],
    *,
    line_km: float,
    failures: float,
    detector_cost: float,
    miss_cost: float,
) -> list[SpacingCost]:
    """What each spacing costs in detectors and misses, cheapest first.

    Args:
        curve: The detection rate at each spacing, from `spacing_study`.
        line_km: The line's length, in km.
        failures: How many bearings fail on it in some period, such as a year.
        detector_cost: What one detector costs in that period, in any currency.
        miss_cost: What one missed bearing costs, in the same currency.
    """
    costs = []
    for point in curve:
        detectors, misses = line_km / point.spacing_km, failures * (1 - point.rate)
        cost = detectors * detector_cost + misses * miss_cost
        costs.append(SpacingCost(point.spacing_km, detectors, misses, cost))
    return sorted(costs, key=lambda option: option.cost)


def _curve(
    stretches: Stretches, owner: Ints, base: int, spacings_km: Sequence[float]
) -> tuple[DetectionRate, ...]:
    """`owner` numbers each trip's bearing from 0."""
    points = []
    for spacing_km in spacings_km if base else ():
        p = np.bincount(owner, chances(stretches, len(owner), spacing_km)) / np.bincount(owner)
        points.append(
            DetectionRate(spacing_km, float(p.sum()) / base, float(p @ (1 - p)) / base**2)
        )
    return tuple(points)


def _count_distinct(numbers: Ints) -> int:
    """Counting grows in step with the readings, and np.unique does not."""
    if numbers.dtype.kind == "i" and 0 <= numbers.min() <= numbers.max() < 8 * len(numbers):
        return int(np.count_nonzero(np.bincount(numbers)))
    return len(np.unique(numbers))
