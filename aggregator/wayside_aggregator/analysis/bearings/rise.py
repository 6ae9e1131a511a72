"""A bearing that heats up from one detector to the next, and whether it or a brake is the cause.

A rise is what a bearing gains on its prediction. It is the bearing's own as far as its mates do
not share it. That part counts when it reaches a limit, and `noise_factor` times the scatter of the
other bearings between the same two sites. One that a spike of these scanners could explain is at
most a `watch`. A rise that the whole truck shares, on both rails, is a dragging brake.
Without peers, the rise is the plain difference of two readings, against a higher limit.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isnan

from wayside_aggregator.analysis.bearings.evidence import Evidence
from wayside_aggregator.analysis.bearings.history import History, next_detectors
from wayside_aggregator.analysis.bearings.network import ONE_PLACE_KM, NextSite
from wayside_aggregator.analysis.bearings.prediction import (
    Mates,
    Sighting,
    doubt,
    expected_c,
    mates_since,
    scatter_c,
    sightings_before,
    spikiness,
)
from wayside_aggregator.analysis.bearings.standouts import warm_trucks
from wayside_aggregator.analysis.bearings.trains import run_km
from wayside_shared.alarms import SEVERITIES
from wayside_shared.rules import RuleSet
from wayside_shared.rules.levels import Limit
from wayside_shared.rules.rule_set import TrendRules
from wayside_shared.units import TOLERANCE

_BEGUN = 2.0
"""A rise had begun at the last site if it stood this many times the noise there."""

_UNEVEN = 1.5
"""Brakes and sun heat unevenly: one bearing may get this many times what its mates do."""

_PLAINLY_SPIKY = 1.7
"""Normal noise seldom seems spikier. Beyond this, one train cannot show how far spikes go."""

_USUAL_SPIKE = 3.0
"""A spike of less than this many times the least rise is too common to be worth a `watch`."""

_WATCHED_SHARE = 2 / 3
"""However common spikes are, a jump of this share of a lone rise is worth a `watch`."""


def fast_rise(
    earlier: Sequence[Sighting], now: Sighting, history: History, rules: RuleSet
) -> Evidence | None:
    """The gravest and then the steepest rise since any of a bearing's last few sightings."""
    # Most warm bearings are steady, and need no prediction.
    gains_c = [now.above_train_c - then.above_train_c for then in earlier]
    if not (isnan(sum(gains_c)) or rules.trends.rise.tripped(max(gains_c, default=-inf))):
        return None
    worst = _worst(earlier, now, rules)
    if worst is None or (worst.cause == "brake" and not _is_news(worst, earlier, now, rules)):
        return None
    passed = [sighting.scan for sighting in (*earlier, now)]
    worst = replace(
        worst,
        readings=tuple(sighting.reading for sighting in (*earlier, now)),
        km_back=tuple(run_km(passed[n:]) for n in range(len(passed))),
    )
    return _with_next_detectors(worst, next_detectors(passed, history), rules.trends)


def stays_hot(earlier: Sequence[Sighting], now: Sighting, trends: TrendRules) -> Evidence | None:
    """A bearing that was hot at first sight, or crept up, and so makes no rise on its own past.

    That past excuses it only up to the gravest limit on a warm bearing. Once two sites in a row
    have read it a whole rise above that, it is told.
    """
    if not (earlier and trends.warm.limits and trends.rise.limits):
        return None
    hot_c = trends.warm.limits[0].value + trends.rise.limits[-1].value

    def is_hot(sighting: Sighting) -> bool:
        return sighting.rise_c - sighting.scan.peers_c(sighting.wheel) > hot_c - TOLERANCE

    if not (is_hot(now) and is_hot(earlier[-1])) or any(map(is_hot, earlier[-2:-1])):
        return None
    limit = replace(trends.warm.limits[0], value=hot_c)
    readings = (earlier[-1].reading, now.reading)
    value = min(reading.excess or 0.0 for reading in readings)
    return Evidence(
        pattern="hot", severity=limit.severity, value=value, limit=limit, readings=readings
    )


def _worst(earlier: Sequence[Sighting], now: Sighting, rules: RuleSet) -> Evidence | None:
    rises = [
        _projected(rise, [*earlier[n:], now], rules)
        for n in range(len(earlier))
        if (rise := _rise(earlier, n, now, rules.trends))
    ]
    return max(
        rises,
        key=lambda r: (SEVERITIES.index(r.severity), r.cause != "brake", r.rate_c_per_km or 0),
        default=None,
    )


def _is_news(brake: Evidence, earlier: Sequence[Sighting], now: Sighting, rules: RuleSet) -> bool:
    """A brake is told on one bearing of its car, and again only if it is graver, or a stop."""
    if brake.severity == "stop":
        return True
    if now.wheel not in warm_trucks(now.scan, rules.trends):
        return False
    last, before = earlier[-1], [sighting.scan for sighting in earlier[:-1]]
    for wheel in warm_trucks(last.scan, rules.trends):
        if last.scan.vehicle[wheel.place] == last.scan.vehicle[last.wheel.place]:
            then = Sighting(last.scan, wheel)
            told = _worst(sightings_before(then, before), then, rules)
            if told and told.cause == "brake":
                return SEVERITIES.index(brake.severity) > SEVERITIES.index(told.severity)
    return True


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


def _projected(rise: Evidence, sightings: Sequence[Sighting], rules: RuleSet) -> Evidence:
    """With its rate over some sightings, and a stop if the fixed limit is near at that rate."""
    now, km = sightings[-1], run_km([sighting.scan for sighting in sightings])
    if km is None or km < ONE_PLACE_KM:
        return rise
    rise = replace(rise, rate_c_per_km=rise.value / km)
    limit_c = rise_limit_c(rules, now.scan.passing.ambient_c)
    if limit_c is None:
        return rise
    left_km = max(limit_c - now.rise_c, 0.0) * km / rise.value
    rise = replace(rise, km_to_limit=left_km)
    if rise.limit.severity == "watch" or left_km >= rules.trends.stop_within_km:
        return rise
    # A brake's heat levels off, so a mild one that seems to be near the limit stops no train.
    return replace(rise, severity="inspect" if rise.severity == "watch" else "stop")


def _rise(
    earlier: Sequence[Sighting], n: int, now: Sighting, trends: TrendRules
) -> Evidence | None:
    """The rise since the nth of the earlier sightings, unless it is noise or sun."""
    before, then = earlier[: n + 1], earlier[n]
    most_c = now.above_train_c - then.above_train_c
    if isnan(most_c):
        return _lone_rise(now.rise_c - then.rise_c, trends)
    if not trends.rise.tripped(most_c):
        return None
    start_c = expected_c(before, now)
    # The oldest reading has none before it to show it as low. Over a long way, the next helps.
    if n == 0 and len(earlier) > 2:
        start_c = max(start_c, (start_c + expected_c(earlier[:2], now)) / 2)
    if not trends.rise.tripped(now.above_train_c - start_c):
        return None
    noise_c = scatter_c(then, now)
    if now.above_train_c - start_c < trends.noise_factor * noise_c:
        return None
    mates = mates_since(before, now)
    # A bearing that read cooler than both its train and its mates may have been misread.
    start_c = max(start_c, min(mates.expected_c, 0.0))
    rise_c = now.above_train_c - start_c
    # Only sun warms one side of a car alone, and it has its bounds.
    shared_c = max(mates.truck_c, min(mates.side_c, trends.lone_rise_c))
    own_c = rise_c - _UNEVEN * max(shared_c - noise_c, 0.0)
    limit = trends.rise.tripped(own_c)
    if limit is None or own_c < trends.noise_factor * noise_c:
        return _brake(rise_c, mates, noise_c, trends)
    doubted = doubt(then, now, start_c)
    sure_c = least_c = trends.noise_factor * noise_c * doubted
    if own_c < trends.lone_rise_c:
        # Where scanners throw spikes, a jump wants a second witness.
        spiky, last = spikiness([*earlier, now]), earlier[-1]
        begun_c = last.above_train_c - expected_c(before, last) - (rise_c - own_c)
        if last is then or not begun_c > _BEGUN * noise_c * spiky:
            spike_c = trends.lone_rise_c if spiky > _PLAINLY_SPIKY else sure_c * spiky
            sure_c = max(sure_c, min(spike_c, trends.lone_rise_c))
            watched_c = max(least_c, _WATCHED_SHARE * trends.lone_rise_c * doubted)
            least_c = min(sure_c, _USUAL_SPIKE * least_c, watched_c)
        if own_c < least_c:
            return None
    limit = limit if own_c >= sure_c else replace(limit, level="watch")
    return replace(_evidence(rise_c, limit), cause="bearing", mates_rise_c=mates.truck_c)


def _lone_rise(rise_c: float, trends: TrendRules) -> Evidence | None:
    limit = trends.rise.tripped(rise_c)
    if limit is None or rise_c < trends.lone_rise_c - TOLERANCE:
        return None
    return _evidence(rise_c, replace(limit, value=max(limit.value, trends.lone_rise_c)))


def _brake(rise_c: float, mates: Mates, noise_c: float, trends: TrendRules) -> Evidence | None:
    """A `watch`, until the truck has gained as much as makes a warm bearing graver."""
    limit = trends.rise.tripped(min(rise_c, mates.truck_c))
    if limit is None or mates.truck_c < trends.noise_factor * noise_c:
        return None
    if mates.least_truck_c < trends.rise.limits[-1].value / 2:
        return None
    warm = trends.warm.tripped(mates.truck_c)
    return replace(
        _evidence(rise_c, limit),
        severity=warm.severity if warm else "watch",
        cause="brake",
        mates_rise_c=mates.truck_c,
    )


def _evidence(rise_c: float, limit: Limit) -> Evidence:
    return Evidence(pattern="rise", severity=limit.severity, value=rise_c, limit=limit, readings=())
