"""History run through the rules: what the boxes and the centre would have raised."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from wayside_aggregator.analysis.bearings.evidence import Evidence, Trend
from wayside_aggregator.analysis.bearings.history import (
    MemoryHistory,
    WheelChange,
    routes_of_new_parts,
)
from wayside_aggregator.analysis.bearings.network import Network
from wayside_aggregator.analysis.bearings.scans import Scan, scans_of
from wayside_aggregator.analysis.bearings.standouts import standouts
from wayside_aggregator.analysis.bearings.trending import judge
from wayside_shared.alarms import Alarm
from wayside_shared.passes import Pass
from wayside_shared.rules import RuleSet, alarms_for, shipped_rule_set
from wayside_shared.rules.plausibility import Track, follow_wheel, measured_wheels, softened


@dataclass(frozen=True, slots=True)
class Replay:
    """`alarms` are in order of time. `evidence` is by alarm id, for the centre's own."""

    rules: RuleSet
    passes: int
    readings: int
    alarms: tuple[Alarm, ...]
    evidence: Mapping[str, Evidence]


@dataclass(frozen=True, slots=True)
class Change:
    """One alarm under two rule sets. None stands where it is not raised."""

    before: Alarm | None
    after: Alarm | None


def find_trends(
    passes: Iterable[Pass],
    rules: RuleSet | None = None,
    *,
    network: Network | None = None,
    wheel_changes: Iterable[WheelChange] = (),
) -> list[Trend]:
    """The centre's alarms alone, in order of time, whatever the order of the passes.

    Args:
        passes: Passes from any sites, in any order.
        rules: The rule set. Without one, it is the North American set.
        network: The links between sites. Without them, mileposts join those of each line.
        wheel_changes: The wheels that were changed. A new wheel is not judged by the old one.
    """
    history = MemoryHistory(routes_of_new_parts(wheel_changes))
    return trends_in(scans_of(passes, network), history, rules or shipped_rule_set())


def trends_in(scans: Iterable[Scan], history: MemoryHistory, rules: RuleSet) -> list[Trend]:
    """Adds some scans to a history, and judges them by it."""
    looked_at = [(scan, standouts(scan, rules)) for scan in scans]
    for scan, found in looked_at:
        history.add(scan, found)
    trends = [trend for scan, found in looked_at for trend in judge(scan, found, history, rules)]
    return sorted(trends, key=lambda trend: _order(trend.alarm))


def replay(
    passes: Sequence[Pass],
    rules: RuleSet | None = None,
    *,
    network: Network | None = None,
    wheel_changes: Iterable[WheelChange] = (),
) -> Replay:
    """Every alarm, from the boxes and from the centre.

    Args:
        passes: Passes from any sites, in any order.
        rules: The rule set. Without one, it is the North American set.
        network: The links between sites. Without them, mileposts join those of each line.
        wheel_changes: The wheels that were changed. A new wheel is not judged by the old one.
    """
    rules = rules or shipped_rule_set()
    trends = find_trends(passes, rules, network=network, wheel_changes=wheel_changes)
    tracks: defaultdict[tuple[str, str], dict[str, Track]] = defaultdict(dict)
    alarms: list[Alarm] = []
    # Each box doubts a dimension by what it has itself read of that wheel before.
    for passing in sorted(passes, key=lambda passing: passing.time):
        doubts = [
            doubt
            for wheel in measured_wheels(passing)
            for doubt in follow_wheel(wheel, tracks[passing.site, wheel.name])
        ]
        alarms += softened(alarms_for(passing, rules), doubts, rules)
    return Replay(
        rules=rules,
        passes=len(passes),
        readings=sum(passing.reading_count for passing in passes),
        alarms=tuple(sorted(alarms + [trend.alarm for trend in trends], key=_order)),
        evidence={trend.alarm.id: trend.evidence for trend in trends},
    )


def changes(before: Replay, after: Replay) -> list[Change]:
    """The alarms that are new, gone, or of another severity.

    Args:
        before: A replay with the present rules.
        after: A replay of the same passes with other rules.
    """
    old, new = ({alarm.id: alarm for alarm in r.alarms} for r in (before, after))
    return [
        Change(old.get(alarm.id), new.get(alarm.id))
        for alarm in sorted((old | new).values(), key=_order)
        if alarm.id not in old or alarm.id not in new or old[alarm.id].severity != alarm.severity
    ]


def _order(alarm: Alarm) -> tuple[object, ...]:
    return alarm.time, alarm.site, alarm.train_axle or 0, alarm.rail or "", alarm.rule, alarm.id
