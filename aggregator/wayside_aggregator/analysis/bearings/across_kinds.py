"""Evidence that no one reading holds: from several kinds of detector, or from repeated hits."""

from collections.abc import Sequence
from dataclasses import replace

from wayside_aggregator.analysis.bearings.across_trips import impact_growth, standing
from wayside_aggregator.analysis.bearings.evidence import Evidence, Trend, repeated_reason
from wayside_aggregator.analysis.bearings.history import History
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.standouts import (
    KINDS_OF_DETECTOR,
    Kind,
    Reading,
    Standout,
)
from wayside_shared.alarms import SEVERITIES, Finding, Severity
from wayside_shared.passes import SIDES, stable_id
from wayside_shared.quantities import ACOUSTIC_SCORE, Quantity
from wayside_shared.rules import RuleSet
from wayside_shared.rules.checks import alarm_at
from wayside_shared.rules.levels import Limit
from wayside_shared.rules.wheels import truck_axles
from wayside_shared.times import MS_PER_DAY
from wayside_shared.units import TEMPERATURE_RISE, TOLERANCE

_ONE_PASSAGE_MS = 15 * 60_000
"""Passes at one site that are this close are one train, told twice or cut in two."""


def past_readings(standout: Standout, history: History, days: float) -> list[Reading]:
    """A wheel's standout readings, ending with this one."""
    now_ms = standout.reading.time_ms
    since_ms = now_ms - round(days * MS_PER_DAY)
    earlier = history.standouts(standout.wheelset, standout.kind, since_ms, now_ms - 1)
    return [*(s.reading for s in earlier if s.side == standout.side), standout.reading]


def points_at_wheelset(standout: Standout, rules: RuleSet) -> Evidence | None:
    """What one reading says by itself: it is past a fixed limit, or is a clearly hot bearing."""
    reading, limit = standout.reading, None
    value = reading.value if reading.excess is None else reading.excess
    if standout.kind == "acoustic":
        limit = rules.levels_of(ACOUSTIC_SCORE.key).tripped(value)
    elif reading.excess is None:
        return None
    elif standout.kind == "bearing":
        least_c = rules.trends.corroborate_excess_c
        if value > least_c - TOLERANCE:
            limit = Limit("watch", least_c, TEMPERATURE_RISE.unit(us=rules.us_units))
    elif limit := rules.wheel_impact.tripped(reading.value):
        value = reading.value
    else:
        limit = rules.dynamic_load.tripped(value)
    if limit is None:
        return None
    return Evidence(
        pattern="single", severity="watch", value=value, limit=limit, readings=(reading,)
    )


def corroborated(
    evidence: Evidence, standout: Standout, history: History, rules: RuleSet
) -> Evidence:
    """Graver, where other kinds of detector have pointed at the same wheelset.

    Two kinds stop a train only for a bearing that is heating up now. All three are a step graver
    than the gravest of them.
    """
    kinds = KINDS_OF_DETECTOR if rules.trends.corroborate_days else ()
    pointers = {k: _pointer(k, standout, history, rules) for k in kinds if k != standout.kind}
    others = {kind: pointer for kind, pointer in pointers.items() if pointer}
    if not others:
        return evidence
    own = (evidence, points_at_wheelset(standout, rules) or evidence)
    gravest = max(map(_gravity_alone, (*own, *others.values())))
    heating = evidence.pattern == "rise" and evidence.severity != "watch"
    all_kinds = len(others) == len(kinds) - 1
    stops = heating or evidence.severity == "stop" or (all_kinds and gravest > 0)
    severity: Severity = "stop" if stops else "inspect"
    readings = tuple((kind, other.readings[-1]) for kind, other in others.items())
    return replace(evidence, severity=severity, corroboration=readings[0][1], other_kinds=readings)


def _gravity_alone(evidence: Evidence) -> int:
    is_single = evidence.pattern == "single"
    return SEVERITIES.index(evidence.limit.severity if is_single else evidence.severity)


def _pointer(kind: Kind, now: Standout, history: History, rules: RuleSet) -> Evidence | None:
    """The gravest and then latest that a kind has said of the wheelset, by a reading or a trend."""
    now_ms, trends = now.reading.time_ms, rules.trends
    since_ms = now_ms - round(trends.corroborate_days * MS_PER_DAY)
    recent = history.standouts(now.wheelset, kind, since_ms, now_ms)
    found = [points_at_wheelset(other, rules) for other in recent]
    for last in {other.side: other for other in recent}.values():
        if kind == "bearing":
            found.append(standing(past_readings(last, history, trends.warm_days), trends))
        elif kind == "impact":
            found.append(impact_growth(past_readings(last, history, trends.growth_days), rules))
    return max(
        filter(None, found), key=lambda e: (_gravity_alone(e), e.readings[-1].time_ms), default=None
    )


def repeated(standout: Standout, scan: Scan, history: History, rules: RuleSet) -> Trend | None:
    """A part that has tripped a limit so many times in so many days, since it was last changed."""
    quantity, rule = rules.quantities[standout.kind], rules.repeats[standout.kind]
    levels, now = rule.levels, standout.reading
    changed_ms = _changed_ms(standout, quantity, scan, history)
    readings = _apart(
        [r for r in past_readings(standout, history, rule.days) if r.time_ms > changed_ms]
    )
    alone = rules.levels_of(quantity.key).gravity(now.value)  # The box has said so much.
    for gravity in range(levels.gravity(now.value), alone, -1):
        hits = [reading for reading in readings if levels.gravity(reading.value) >= gravity]
        if len(hits) >= rule.times:
            least = min((hit.value for hit in hits[-rule.times :]), key=levels.gravity)
            limit = levels.tripped(least)
            assert limit is not None
            evidence = Evidence(
                pattern="repeated",
                severity=limit.severity,
                value=now.value,
                limit=limit,
                readings=tuple(hits[-rule.times :]),
                kind=standout.kind,
            )
            return _repeat_trend(standout, evidence, scan, rules)
    return None


def _changed_ms(standout: Standout, quantity: Quantity, scan: Scan, history: History) -> float:
    """When a wheel of the part was last changed. The history itself allows for a single wheel."""
    place, names = standout.wheel.place, []
    if quantity.per == "axle":
        names = [standout.wheelset]
    elif quantity.per == "truck" and scan.is_named(place):
        names = [f"{scan.passing.car[place]}/{axle}" for axle in truck_axles(scan.passing, place)]
    wheels = (replace(standout, wheelset=name, side=side) for name in names for side in SIDES)
    times_ms = (history.changed_ms(wheel, scan.time_ms - 1) for wheel in wheels)
    return max((time_ms for time_ms in times_ms if time_ms is not None), default=-float("inf"))


def _apart(readings: Sequence[Reading]) -> list[Reading]:
    """The last of each passage."""
    return [
        reading
        for place, reading in enumerate(readings, 1)
        if not any(
            later.site == reading.site and later.time_ms - reading.time_ms < _ONE_PASSAGE_MS
            for later in readings[place:]
        )
    ]


def _repeat_trend(standout: Standout, evidence: Evidence, scan: Scan, rules: RuleSet) -> Trend:
    quantity, unit = rules.quantities[standout.kind], evidence.limit.unit
    finding = Finding(
        rule=quantity.rule_name,
        severity=evidence.severity,
        reason=repeated_reason(quantity, evidence, rules.repeats[standout.kind]),
        train_axle=scan.passing.train_axle[standout.wheel.place],
        rail=SIDES[standout.wheel.rail] if quantity.per == "wheel" else None,
        value=unit.shown(evidence.value),
        limit=unit.shown(evidence.limit.value),
        unit=unit.symbol,
        per=None if quantity.per == "wheel" else quantity.per,
    )
    alarm = alarm_at(finding, scan.passing, standout.wheel.place, rules)
    # The box may have raised a milder alarm of the same rule, which must stay its own.
    return Trend(replace(alarm, id=stable_id(alarm.id, "repeated")), evidence)
