"""Judging one pass by what came before it. The server and `replay` both do it here.

A verdict depends only on the pass, the rules, and the passes that ran no later than it. So the
order of arrival cannot matter, provided that a late pass has those after it judged again.
"""

from collections.abc import Sequence
from dataclasses import replace

from wayside_aggregator.analysis.bearings.across_kinds import (
    corroborated,
    past_readings,
    points_at_wheelset,
    repeated,
)
from wayside_aggregator.analysis.bearings.across_trips import impact_growth, runs_warm, stays_warm
from wayside_aggregator.analysis.bearings.evidence import Evidence, Trend, reason
from wayside_aggregator.analysis.bearings.history import History
from wayside_aggregator.analysis.bearings.prediction import Sighting, sightings_before
from wayside_aggregator.analysis.bearings.rise import fast_rise, stays_hot
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.standouts import KINDS_OF_DETECTOR, Kind, Standout
from wayside_shared.alarms import SEVERITIES, Finding, alarm_from
from wayside_shared.passes import SIDES
from wayside_shared.rules import RuleSet
from wayside_shared.times import MS_PER_DAY, MS_PER_HOUR

TREND_RULES = ("bearing_trend", "dragging_brake", "impact_trend", "wheelset_evidence")


def judge(scan: Scan, found: Sequence[Standout], history: History, rules: RuleSet) -> list[Trend]:
    """The trends among a pass's standouts. The history must already hold the pass."""
    related = _related(scan, found, history, rules)
    trends = {}
    for standout in found:
        if standout.kind in KINDS_OF_DETECTOR:
            trend = _of_a_wheel(standout, scan, related, history, rules)
        else:
            trend = repeated(standout, scan, history, rules)
        if trend:
            trends[trend.alarm.id] = trend
    return list(trends.values())


def trip_ms(rules: RuleSet) -> int:
    """How long a pass bears on the rise of the bearings in it."""
    return round(rules.trends.trip_hours * MS_PER_HOUR)


def memory_ms(rules: RuleSet) -> int:
    """How long a standout bears on its wheelset."""
    trends = rules.trends
    days = max(trends.warm_days, trends.growth_days) + trends.corroborate_days
    return round(max([days, *(rule.days for rule in rules.repeats.values())]) * MS_PER_DAY)


def _of_a_wheel(
    standout: Standout, scan: Scan, related: Sequence[Scan], history: History, rules: RuleSet
) -> Trend | None:
    evidence = None
    if standout.kind == "bearing":
        evidence = _bearing(standout, scan, related, history, rules)
    elif standout.kind == "impact":
        evidence = impact_growth(past_readings(standout, history, rules.trends.growth_days), rules)
    if not (evidence := evidence or points_at_wheelset(standout, rules)):
        return None
    evidence = replace(corroborated(evidence, standout, history, rules), kind=standout.kind)
    says_more = evidence.other_kinds or evidence.pattern != "single"
    return _trend(standout, evidence, scan, rules) if says_more else None


def _related(
    scan: Scan, found: Sequence[Standout], history: History, rules: RuleSet
) -> Sequence[Scan]:
    places = [standout.wheel.place for standout in found if standout.kind == "bearing"]
    if not places or not rules.trends.rise.limits:
        return ()
    # A few more cars find the train at a site that missed the tag of the car in question.
    cars = sorted(scan.cars)
    wanted = {*filter(None, (scan.passing.car[place] for place in places)), *cars[:2], *cars[-2:]}
    return history.related(scan, wanted, scan.time_ms - trip_ms(rules))


def _bearing(
    standout: Standout, scan: Scan, related: Sequence[Scan], history: History, rules: RuleSet
) -> Evidence | None:
    if related and (fitted_ms := history.changed_ms(standout, scan.time_ms)) is not None:
        related = [earlier for earlier in related if earlier.time_ms > fitted_ms]
    now = Sighting(scan, standout.wheel)
    earlier = sightings_before(now, related)
    warm = None
    if runs_warm(standout.reading, rules.trends):  # Most need no look at the past.
        warm = stays_warm(past_readings(standout, history, rules.trends.warm_days), rules.trends)
    found = (fast_rise(earlier, now, history, rules), warm, stays_hot(earlier, now, rules.trends))
    return max(filter(None, found), key=lambda e: SEVERITIES.index(e.severity), default=None)


def _trend(standout: Standout, evidence: Evidence, scan: Scan, rules: RuleSet) -> Trend:
    axle, unit = scan.axle(standout.wheel.place), evidence.limit.unit
    finding = Finding(
        rule=_rule(standout.kind, evidence),
        severity=evidence.severity,
        reason=reason(standout.kind, evidence, us=rules.us_units),
        train_axle=axle.train_axle,
        rail=SIDES[standout.wheel.rail],
        value=round(unit.from_metric(evidence.value), 1),
        limit=unit.shown(evidence.limit.value),
        unit=unit.symbol,
    )
    return Trend(alarm_from(finding, scan.passing, axle, rules.label), evidence)


def _rule(kind: Kind, evidence: Evidence) -> str:
    if evidence.pattern == "single":
        return "wheelset_evidence"
    return "dragging_brake" if evidence.cause == "brake" else f"{kind}_trend"
