"""Alarms, and the findings that they are made from."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from wayside_shared.passes import DECREASING, INCREASING, Axle, Pass, Side, other_side, stable_id

Severity = Literal["watch", "inspect", "stop"]
SEVERITIES: tuple[Severity, ...] = ("watch", "inspect", "stop")
"""Mildest first."""

Telling = Literal["owed", "told", "not_told"]
"""How far a box has got with announcing a stop to the train's crew."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    """What a rule found. `value` and `limit` are in `unit`, the one the limit was written in.

    `per` is "axle", "truck", "car" or "place" where it is about that, and not about one wheel. Of a
    truck or car, `train_axle` is the axle that is nearest the car's B end.
    """

    rule: str
    severity: Severity
    reason: str
    train_axle: int | None = None
    rail: Side | None = None
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    per: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Alarm(Finding):
    """A finding at a place and time.

    It is raised by position in the train, and sent again under the same `id` once its car is known.
    `rule_set` is the name and version of the rules that raised it. A stop is also sent again when
    `crew` changes; that is None where the box has no announcer, or is too old to say. Of its own
    stops, the centre keeps `crew` itself. `track` and `direction` are its train's, since the desk
    needs them before the whole pass has come.
    """

    id: str
    site: str = ""
    time: datetime
    rule_set: str
    pass_id: str | None = None
    train: str | None = None
    car: str | None = None
    axle: int | None = None
    side: Side | None = None
    simulated: bool = False
    crew: Telling | None = None
    told_at: datetime | None = None
    track: str | None = None
    direction: str | None = None

    @property
    def part(self) -> str:
        """Where on its car it is, in words."""
        return part_name(self.per, self.axle, self.side)


def side_facing(rail: Side | None, direction: str | None) -> Side | None:
    """The side that a rail is on for a crew, who face the way that they travel, if known."""
    if rail is None or direction not in (INCREASING, DECREASING):
        return None
    return other_side(rail) if direction == DECREASING else rail


def part_name(per: str | None, axle: int | None, side: str | None) -> str:
    """Such as "axle 3 L", "truck at axle 3" or "whole car"."""
    if per == "car":
        return "whole car"
    where = f"axle {axle or '?'} {side or ''}".rstrip()
    return {"truck": "truck at ", "place": "near "}.get(per or "", "") + where


def alarm_from(finding: Finding, passing: Pass, axle: Axle | None, rule_set: str) -> Alarm:
    """The alarm for a finding in a pass. Its id does not depend on whether the car is known."""
    # A finding about the whole pass has no wheel to tell it from another of the same rule.
    where = (finding.train_axle, finding.rail) if finding.train_axle else (finding.reason,)
    return Alarm(
        id=stable_id(passing.site, passing.id, finding.rule, *where, *filter(None, [finding.per])),
        site=passing.site,
        time=passing.time,
        rule_set=rule_set,
        pass_id=passing.id,
        train=passing.train,
        track=passing.track,
        direction=passing.direction,
        car=axle.car if axle else None,
        axle=axle.axle if axle else None,
        side=axle.side_on(finding.rail) if axle and finding.rail else None,
        simulated=passing.simulated,
        rule=finding.rule,
        severity=finding.severity,
        reason=finding.reason,
        train_axle=finding.train_axle,
        rail=finding.rail,
        value=finding.value,
        limit=finding.limit,
        unit=finding.unit,
        per=finding.per,
    )
