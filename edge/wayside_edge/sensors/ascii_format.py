"""The settings that map a maker's ASCII report. docs/sensors.md describes them."""

import re
from dataclasses import dataclass

from wayside_edge.events import DECREASING, INCREASING
from wayside_shared.errors import suggestion
from wayside_shared.quantities import AMBIENT, BEARING_RISE, TRAIN_SPEED, WHEEL_QUANTITIES, Quantity
from wayside_shared.settings import Section
from wayside_shared.units import TEMPERATURE, Unit

BEARING_TEMP = Quantity("bearing_temp", "Bearing temperature", TEMPERATURE, -80, 1200)
"""What some detectors give in place of the rise above ambient."""


@dataclass(frozen=True, slots=True)
class Measure:
    """A field that holds a figure. `wheel` is "L", "R", or None where the line's `rail` says."""

    quantity: Quantity
    unit: Unit
    wheel: str | None = None


TRAIN_MEASURES = {
    f"{quantity.name}_{unit.suffix}": Measure(quantity, unit)
    for quantity in (TRAIN_SPEED, AMBIENT)
    for unit in quantity.dimension.units
}
WHEEL_MEASURES = {
    f"{prefix}{quantity.name}_{unit.suffix}": Measure(quantity, unit, wheel)
    for quantity in (*WHEEL_QUANTITIES.values(), BEARING_TEMP)
    for unit in quantity.dimension.units
    for prefix, wheel in (("left_", "L"), ("right_", "R"), ("", None))
}

_TRAIN_FIELDS = {"train", "direction", *TRAIN_MEASURES}
_CAR_FIELDS = {"car", "axle", "side"}
_FIELDS = {
    "begin": _TRAIN_FIELDS,
    "axle": {"train_axle", "rail", *_CAR_FIELDS, *_TRAIN_FIELDS, *WHEEL_MEASURES},
    "end": {"axles", *_TRAIN_FIELDS},
    "failed": {"cause"},
    "passed": set(),
    "ignore": set(),
}
"""What each kind of line may hold."""


@dataclass(frozen=True, slots=True)
class LineFormat:
    """One kind of line. With `fields`, `pattern` only picks the line, and `delimiter` splits it."""

    kind: str
    pattern: re.Pattern[str]
    delimiter: str | None
    fields: tuple[str, ...]
    scales: dict[str, float]

    @property
    def names(self) -> set[str]:
        return {*self.fields, *self.pattern.groupindex} - {""}


@dataclass(frozen=True, slots=True)
class ReportFormat:
    """`directions` and `sides` give Wayside's word for each of the maker's, in lower case."""

    lines: tuple[LineFormat, ...]
    missing: frozenset[str]
    decimal_comma: bool
    directions: dict[str, str]
    sides: dict[str, str]
    sides_face_travel: bool

    @property
    def quantities(self) -> frozenset[str]:
        names = {name for line in self.lines for name in line.names} & WHEEL_MEASURES.keys()
        mapped = (WHEEL_MEASURES[name].quantity for name in names)
        return frozenset((BEARING_RISE if q is BEARING_TEMP else q).key for q in mapped)

    @property
    def kinds(self) -> set[str]:
        return {line.kind for line in self.lines}

    @property
    def tells_only_failures(self) -> bool:
        return "failed" in self.kinds and "passed" not in self.kinds


def read_format(section: Section) -> ReportFormat:
    report = ReportFormat(
        lines=tuple(map(_line_format, section.sections("lines"))),
        missing=frozenset(["", *(str(word).casefold() for word in section.items("missing"))]),
        decimal_comma=section.flag("decimal_comma", False),
        directions=_words(section, "increasing", INCREASING)
        | _words(section, "decreasing", DECREASING),
        sides=_words(section, "left", "L") | _words(section, "right", "R"),
        sides_face_travel=section.text("sides", "rails", choices=("rails", "travel")) == "travel",
    )
    if "axle" not in report.kinds:
        raise section.error("lines", 'needs a [[sensors.lines]] table with kind = "axle"')
    if report.tells_only_failures and "end" not in report.kinds:
        raise section.error("lines", 'a "failed" line needs a "passed" or "end" line to clear it')
    in_time = {name for line in report.lines if line.kind != "end" for name in line.names}
    if report.sides_face_travel and "direction" not in in_time:
        raise section.error("sides", '"travel" needs a direction field on a begin or axle line')
    if any(BEARING_TEMP.name in name for name in in_time) and not any(
        name.startswith(AMBIENT.name) for name in in_time
    ):
        raise section.error("lines", "bearing_temp needs an ambient field on a begin or axle line")
    return report


def _words(section: Section, key: str, meaning: str) -> dict[str, str]:
    return {str(word).casefold(): meaning for word in section.items(key) or (key, meaning)}


def _line_format(section: Section) -> LineFormat:
    scales = section.section("scale")
    line = LineFormat(
        kind=section.text("kind", choices=_FIELDS),
        pattern=_pattern(section),
        delimiter=section.text("delimiter", "").strip(" ") or None,
        fields=tuple(str(name) for name in section.items("fields")),
        scales={name: scales.number(name) for name in scales.keys()},  # noqa: SIM118
    )
    section.finish()
    if not (line.fields or line.pattern.pattern):
        raise section.error("pattern", "a line needs a pattern, starts_with or fields")
    if unknown := sorted(line.scales.keys() - line.names):
        raise scales.error(unknown[0], f"no such field; {suggestion(unknown[0], line.names)}")
    if problem := _problem_with_fields(line):
        raise section.error("fields" if line.fields else "pattern", problem)
    return line


def _pattern(section: Section) -> re.Pattern[str]:
    start = section.text("starts_with", None)
    if start is not None and "pattern" in section:
        raise section.error("pattern", "starts_with is set too; keep one")
    try:
        return re.compile(re.escape(start.lstrip()) if start else section.text("pattern", ""))
    except (re.error, OverflowError) as error:
        raise section.error("pattern", f"not a regular expression: {error}") from None


def _problem_with_fields(line: LineFormat) -> str | None:
    known, names = _FIELDS[line.kind], line.names
    for name in sorted(names):
        if name not in known:
            return f"{name!r} is no field of a line of kind {line.kind}; {suggestion(name, known)}"
        if line.fields.count(name) > 1:
            return f"{name!r} is there twice"
        if name in WHEEL_MEASURES and not WHEEL_MEASURES[name].wheel and "rail" not in names:
            return f"{name!r} needs a rail field, or left_ or right_ before it"
    if "rail" in names and "train_axle" not in names:
        return "a line for one wheel needs a train_axle field"
    if names & _CAR_FIELDS and not names >= _CAR_FIELDS:
        return "car, axle and side name a wheel only together"
    return None
