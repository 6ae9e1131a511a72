"""A bearing that heats up from one detector to the next.

With e a bearing's excess over its peers, and m its side's median, now and at an earlier site:

    rise = e_now - e_then · clip(m_now / m_then, 1, 2)

Braking, sun and a scanner's offset move the peers too, and leave e alone. A scanner's gain
stretches e as it stretches m, which the last factor allows for. One low reading must not make a
rise, so the second term is never taken below zero, or below its median at the sites up to then.
The rise counts when it reaches a limit, and `noise_factor` times the scatter of the other bearings
between the same two sites. One that a spike of these scanners could explain is only a `watch`.
Without peers, it is the plain difference of the two readings, against a higher limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isnan, sqrt
from statistics import NormalDist, median_high

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.bearings.evidence import Evidence
from wayside_aggregator.analysis.bearings.history import MOST_NAMED, History, next_detectors
from wayside_aggregator.analysis.bearings.network import ONE_PLACE_KM, NextSite
from wayside_aggregator.analysis.bearings.scans import Scan, Wheel, centre_and_spread
from wayside_aggregator.analysis.bearings.standouts import Reading, Standout, bearing_reading
from wayside_aggregator.analysis.bearings.trains import find_bearing, run_km
from wayside_shared.alarms import SEVERITIES
from wayside_shared.rules import RuleSet
from wayside_shared.rules.levels import Limit
from wayside_shared.rules.rule_set import TrendRules
from wayside_shared.units import TOLERANCE

_SHORT_TRAIN_AXLES = 6
"""A few bearings can agree by luck, so their scatter is taken as up to twice what it seems."""

_LEAST_AXLES = 64
"""The spread of fewer is so unsure that any noise would seem to have long tails."""

_TAIL_SHARE, _LEAST_RANK = 0.004, 2
"""The tail is measured at this share of the changes, and never by one alone."""

_TAIL_POWER = 2.5
"""A false alarm is far rarer than the errors that one train shows, and lies so much farther out."""
_MAX_GAIN_STEP = 2.0
_MIN_MEDIAN_C = 1.0

_BEGUN = 2.0
"""A rise had begun at the last site if it stood this many times the noise there."""

_USUAL_C = 20.0
"""Noise is taken to grow in step with a reading, from its side's median but no less than this."""


@dataclass(frozen=True, slots=True)
class Sighting:
    """One bearing in one pass."""

    scan: Scan
    wheel: Wheel
    reading: Reading


def scatter_c(then: Sighting, now: Sighting) -> float:
    """One reading's standard deviation."""
    changes_c = _changes_c(then, now)[:, now.wheel.rail]
    _, spread_c = centre_and_spread(changes_c)
    noise_c = now.scan.usual_c[now.wheel.rail][1] if isnan(spread_c) else spread_c / sqrt(2)
    return noise_c * (1 + _SHORT_TRAIN_AXLES / (len(changes_c) + _SHORT_TRAIN_AXLES))


def spikiness(sightings: Sequence[Sighting]) -> float:
    """How much farther rare errors reach than they would if they were normal: 1 or more.

    Only falls count. A spike makes one at the next site, and a failing bearing makes none.
    """
    scores = [np.empty(0)]
    for then, now in pairwise(sightings):
        for changes_c in _changes_c(then, now).T:
            centre_c, spread_c = centre_and_spread(changes_c)
            if spread_c > 0 and len(changes_c) >= _LEAST_AXLES:
                scores.append((changes_c[~np.isnan(changes_c)] - centre_c) / spread_c)
    falls = np.sort(np.concatenate(scores))
    if len(falls) < _LEAST_AXLES:
        return 1.0
    rank = max(_LEAST_RANK, round(_TAIL_SHARE * len(falls)))
    normal = NormalDist().inv_cdf((rank - 0.375) / len(falls))
    return float(max(falls[rank - 1] / normal, 1.0) ** _TAIL_POWER)


def _changes_c(then: Sighting, now: Sighting) -> Floats:
    """Of the bearings ahead and behind, by axle and by the rail that they are on now."""
    ahead = min(then.wheel.place, now.wheel.place)
    then_c, now_c = (s.scan.rise_c[s.wheel.place - ahead :] for s in (then, now))
    if then.wheel.rail != now.wheel.rail:
        then_c = then_c[:, ::-1]
    shared = min(len(then_c), len(now_c))
    return now_c[:shared] - then_c[:shared]


def fast_rise(
    standout: Standout, scan: Scan, related: Sequence[Scan], history: History, rules: RuleSet
) -> Evidence | None:
    """The gravest and then the steepest rise since any of the last few detectors."""
    now = Sighting(scan, standout.wheel, standout.reading)
    earlier = _sightings(now, related)
    rises = [rise for n in range(len(earlier)) if (rise := _rise(earlier, n, now, rules))]
    if not rises:
        return None
    worst = max(rises, key=lambda r: (SEVERITIES.index(r.severity), r.rate_c_per_km or 0))
    passed = [sighting.scan for sighting in (*earlier, now)]
    worst = replace(
        worst,
        readings=tuple(sighting.reading for sighting in (*earlier, now)),
        km_back=tuple(run_km(passed[n:]) for n in range(len(passed))),
    )
    return _with_next_detectors(worst, next_detectors(passed, history), rules.trends)


def _with_next_detectors(rise: Evidence, ahead: Sequence[NextSite], trends: TrendRules) -> Evidence:
    """Nobody here knows which branch of a fork the train takes, so it must last to the farthest."""
    if not ahead:
        return rise
    farthest = ahead[0]
    rise = replace(rise, next_detector=farthest.site, km_to_next_detector=farthest.distance_km)
    if len(ahead) == 1:
        return rise
    too_far = rise.km_to_limit is not None and rise.km_to_limit < farthest.distance_km
    urgent = too_far and rise.severity == "inspect" and trends.stop_within_km > 0
    return replace(rise, next_detectors=tuple(ahead), severity="stop" if urgent else rise.severity)


def rise_limit_c(rules: RuleSet, ambient_c: float | None) -> float | None:
    """The rise above ambient at which the absolute rule raises its gravest alarm."""
    rule = rules.bearing_absolute
    if not rule.levels.limits:
        return None
    ambient_c = rule.assumed_ambient_c if ambient_c is None else ambient_c
    return rule.levels.limits[0].value - (0.0 if rule.above_ambient else ambient_c)


def _sightings(now: Sighting, related: Sequence[Scan]) -> list[Sighting]:
    """One for each of the last sites. Of trains that look alike, the warmest stands for all."""
    found = [
        Sighting(earlier, wheel, bearing_reading(earlier, wheel))
        for earlier in related
        if (wheel := find_bearing(now.wheel, now.scan, earlier))
    ]
    found.sort(key=lambda s: (s.reading.value, s.reading.time_ms, s.scan.passing.id))
    warmest = {sighting.reading.site: sighting for sighting in found}
    return sorted(warmest.values(), key=lambda s: (s.reading.time_ms, s.reading.site))[-MOST_NAMED:]


def _rise(earlier: Sequence[Sighting], n: int, now: Sighting, rules: RuleSet) -> Evidence | None:
    """The rise since the nth of the earlier sightings."""
    tripped = _tripped(earlier, n, now, rules.trends)
    if tripped is None:
        return None
    rise_c, limit = tripped
    found = Evidence(
        pattern="rise", severity=limit.severity, value=rise_c, limit=limit, readings=()
    )
    km = run_km([sighting.scan for sighting in (*earlier[n:], now)])
    if km is None or km < ONE_PLACE_KM:
        return found
    found = replace(found, rate_c_per_km=rise_c / km)
    limit_c = rise_limit_c(rules, now.scan.passing.ambient_c)
    if limit_c is None:
        return found
    left_km = max(limit_c - now.reading.value, 0.0) * km / rise_c
    urgent = limit.severity != "watch" and left_km < rules.trends.stop_within_km
    return replace(found, km_to_limit=left_km, severity="stop" if urgent else found.severity)


def _tripped(
    earlier: Sequence[Sighting], n: int, now: Sighting, trends: TrendRules
) -> tuple[float, Limit] | None:
    """The rise since the nth sighting, and the limit that it trips, unless it is noise."""
    before, then, last = earlier[: n + 1], earlier[n], earlier[-1]
    if then.reading.excess is None or now.reading.excess is None:
        rise_c = now.reading.value - then.reading.value
        limit = trends.rise.tripped(rise_c)
        if limit is None or rise_c < trends.lone_rise_c - TOLERANCE:
            return None
        return rise_c, replace(limit, value=max(limit.value, trends.lone_rise_c))
    expected_c = [_gain(s, now) * s.reading.excess for s in before if s.reading.excess is not None]
    start_c = max(expected_c[-1], median_high(expected_c), 0.0)
    rise_c = now.reading.excess - start_c
    limit = trends.rise.tripped(rise_c)
    if limit is None:
        return None
    noise_c = scatter_c(then, now)
    if rise_c < trends.noise_factor * noise_c:
        return None
    # Noise grows with the reading. Where scanners throw spikes, a jump wants a second witness.
    warmth = 1 + start_c / max(now.scan.usual_c[now.wheel.rail][0], _USUAL_C)
    sure_c = trends.noise_factor * noise_c * warmth
    spiky = spikiness([*earlier, now])
    begun = last is not then and (last.reading.excess or 0) - start_c > _BEGUN * noise_c * spiky
    if not begun:
        sure_c = max(sure_c, min(sure_c * spiky, trends.lone_rise_c))
    return rise_c, limit if rise_c >= sure_c else replace(limit, level="watch")


def _gain(then: Sighting, now: Sighting) -> float:
    then_c, now_c = (max(s.scan.usual_c[s.wheel.rail][0], _MIN_MEDIAN_C) for s in (then, now))
    return min(max(now_c / then_c, 1.0), _MAX_GAIN_STEP)
