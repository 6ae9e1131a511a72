"""Which rules there are, and when each is applied. A new rule is a function in one table here."""

from dataclasses import replace

from wayside_shared.alarms import Alarm, Finding, alarm_from
from wayside_shared.passes import Axle, Pass
from wayside_shared.rules import dimensions, loads, outliers, plain, temperatures
from wayside_shared.rules.rule_set import RuleSet
from wayside_shared.rules.wheels import own_axle

_AXLE_RULES = (
    temperatures.bearing_absolute,
    temperatures.bearing_differential,
    temperatures.hot_wheel,
    loads.wheel_impact,
    loads.dynamic_load,
    loads.lateral_ratio,
    plain.wheels_and_axles,
    dimensions.small_wheels,
)
_TRAIN_RULES = (
    outliers.bearing_outlier,
    outliers.bearing_anomaly,
    temperatures.cold_wheel,
    loads.load_imbalance,
    loads.end_imbalance,
    loads.overload,
    loads.truck_side_ratio,
    plain.trucks_and_cars,
    dimensions.diameter_difference,
)
_BEARING_LIMITS = ("bearing_absolute", "bearing_differential", "bearing_outlier")


def check_axle(axle: Axle, passing: Pass, rules: RuleSet) -> list[Finding]:
    """What can be said the moment an axle is read.

    Args:
        axle: The axle, with its readings in metric units.
        passing: Its pass, which need not have its axles yet.
        rules: The rule set to judge it by.
    """
    return [finding for rule in _AXLE_RULES for finding in rule(axle, passing, rules)]


def alarms_for(passing: Pass, rules: RuleSet) -> list[Alarm]:
    """Every alarm of a finished pass, with its car where that is known.

    Args:
        passing: The pass, with its readings in metric units.
        rules: The rule set to judge it by.
    """
    findings = [found for axle in passing.axles() for found in check_axle(axle, passing, rules)]
    findings += [found for rule in _TRAIN_RULES for found in rule(passing, rules)]
    index_of = {train_axle: i for i, train_axle in enumerate(passing.train_axle)}
    return [
        alarm_at(finding, passing, index_of.get(finding.train_axle or 0), rules)
        for finding in _without_needless_anomalies(findings)
    ]


def alarm_at(finding: Finding, passing: Pass, place: int | None, rules: RuleSet) -> Alarm:
    """A truck's alarm names its first axle, and a car's none, whichever entry held the reading."""
    if place is None:
        return alarm_from(finding, passing, None, rules.label)
    axle = replace(passing.axle_at(place), axle=own_axle(passing, place, finding.per))
    return alarm_from(finding, passing, axle, rules.label)


def _without_needless_anomalies(findings: list[Finding]) -> list[Finding]:
    """The statistical test only adds: it keeps quiet about a bearing that a limit has caught."""
    caught = {
        (finding.train_axle, finding.rail)
        for finding in findings
        if finding.rule in _BEARING_LIMITS
    }
    return [
        finding
        for finding in findings
        if finding.rule != "bearing_anomaly" or (finding.train_axle, finding.rail) not in caught
    ]
