"""Graded limits on one measure."""

from dataclasses import dataclass

from wayside_shared.alarms import Finding, Severity
from wayside_shared.passes import Side
from wayside_shared.units import NO_UNIT, TOLERANCE, Unit

LEVEL_SEVERITIES: dict[str, Severity] = {
    "watch": "watch",
    "inspect": "inspect",
    "condemn": "inspect",
    "stop": "stop",
}
"""Mildest first. A condemned part is replaced wherever it is found, but stops no train."""


@dataclass(frozen=True, slots=True)
class Limit:
    """One level of a rule. `value` is metric; `unit` is the one it was written in.

    A rule that guards both ends of a range has `opposite` limits, which trip the other way.
    """

    level: str
    value: float
    unit: Unit = NO_UNIT
    opposite: bool = False

    @property
    def severity(self) -> Severity:
        return LEVEL_SEVERITIES[self.level]


@dataclass(frozen=True, slots=True)
class Levels:
    """A rule's limits, gravest first. With none, the rule is off."""

    rule: str
    limits: tuple[Limit, ...] = ()
    trips_below: bool = False
    trips_at_limit: bool = True

    def tripped(self, value: float) -> Limit | None:
        """The gravest limit that a metric value trips."""
        for limit in self.limits:
            below = self.trips_below != limit.opposite
            excess = limit.value - value if below else value - limit.value
            if excess > (-TOLERANCE if self.trips_at_limit else TOLERANCE):
                return limit
        return None

    def gravity(self, value: float) -> int:
        """0 for a metric value that trips nothing, and more for each graver level."""
        limit = self.tripped(value)
        return list(LEVEL_SEVERITIES).index(limit.level) + 1 if limit else 0

    def relation(self, limit: Limit) -> str:
        """How a value that trips one of the limits stands to it, such as "at or over"."""
        below = self.trips_below != limit.opposite
        return "at or " * self.trips_at_limit + ("under" if below else "over")

    def findings(
        self,
        value: float,
        subject: str,
        train_axle: int | None,
        rail: Side | None,
        per: str | None = None,
    ) -> list[Finding]:
        """The finding for a value, if it has one. It is told at the last {} of `subject`."""
        limit = self.tripped(value)
        if limit is None:
            return []
        unit = limit.unit
        before, _, after = subject.rpartition("{}")  # A user's label may hold braces too.
        advice = ": replace it wherever it is found" if limit.level == "condemn" else ""
        reason = (
            f"{before}{unit.text(value)}{after}, "
            f"{self.relation(limit)} the limit of {unit.text(limit.value)}{advice}."
        )
        return [
            Finding(
                rule=self.rule,
                severity=limit.severity,
                reason=reason,
                train_axle=train_axle,
                rail=rail,
                value=unit.shown(value),
                limit=unit.shown(limit.value),
                unit=unit.symbol,
                per=per,
            )
        ]
