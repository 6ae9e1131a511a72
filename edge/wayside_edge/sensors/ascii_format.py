"""The settings that map a maker's ASCII report. docs/reference/drivers.md describes them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from wayside_edge.events import DECREASING, INCREASING
from wayside_shared.errors import nearest, suggestion
from wayside_shared.quantities import AMBIENT, BEARING_RISE, TRAIN_SPEED, Quantity
from wayside_shared.settings import Section
from wayside_shared.units import Unit

BEARING_TEMP = Quantity("bearing_temp", "Bearing temperature", "c", -80, 1200)
"""What some detectors give in place of the rise above ambient."""


@dataclass(frozen=True, slots=True)
class Measure:
    """A field that holds a figure. `wheel` is "L", "R", or None where the line's `rail` says."""

    quantity: Quantity
    unit: Unit
    wheel: str | None = None


TRAIN_MEASURES = {
    heading: Measure(quantity, unit)
    for quantity in (TRAIN_SPEED, AMBIENT)
    for heading, unit in quantity.headings.items()
}

_TRAIN_FIELDS = {"train", "direction", *TRAIN_MEASURES}
_CAR_FIELDS = {"car", "axle", "side"}
_FIELDS = {
    "begin": _TRAIN_FIELDS,
    "axle": {"train_axle", "rail", *_CAR_FIELDS, *_TRAIN_FIELDS},
    "end": {"axles", *_TRAIN_FIELDS},
    "failed": {"cause"},
    "passed": set(),
    "ignore": set(),
}
"""What each kind of line may hold. An axle's may also hold readings."""

_ANSWERS = {"yes": (1.0, ("yes", "y", "1", "true")), "no": (0.0, ("no", "n", "0", "false"))}


def _measures(quantities: Iterable[Quantity]) -> dict[str, Measure]:
    """By field. A place in the train has no sides, but a detector may watch each by itself."""
    return {
        prefix + heading: Measure(quantity, unit, wheel)
        for quantity in (*quantities, BEARING_TEMP)
        for heading, unit in quantity.headings.items()
        for prefix, wheel in (("left_", "L"), ("right_", "R"), ("", None))
        if quantity.per in ("wheel", "place") or not wheel
    }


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
    """`directions`, `sides` and `answers` give the meaning of the maker's words, in lower case.

    `measures` has the fields that hold an axle's readings.
    """

    lines: tuple[LineFormat, ...]
    missing: frozenset[str]
    decimal_comma: bool
    directions: dict[str, str]
    sides: dict[str, str]
    sides_face_travel: bool
    answers: dict[str, float]
    measures: dict[str, Measure]

    @property
    def quantities(self) -> frozenset[str]:
        mapped = (measure.quantity for measure in self.measures.values())
        return frozenset((BEARING_RISE if q is BEARING_TEMP else q).key for q in mapped)

    @property
    def kinds(self) -> set[str]:
        return {line.kind for line in self.lines}

    @property
    def tells_only_failures(self) -> bool:
        return "failed" in self.kinds and "passed" not in self.kinds


def read_format(section: Section, quantities: Iterable[Quantity]) -> ReportFormat:
    measures = _measures(quantities)
    lines = tuple(_line_format(each, measures) for each in section.sections("lines"))
    report = ReportFormat(
        lines=lines,
        measures={name: measures[name] for line in lines for name in line.names & measures.keys()},
        answers={
            str(word).casefold(): value
            for key, (value, usual) in _ANSWERS.items()
            for word in section.items(key) or usual
        },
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
    if any(m.quantity is BEARING_TEMP for m in report.measures.values()) and in_time.isdisjoint(
        AMBIENT.headings
    ):
        raise section.error("lines", "bearing_temp needs an ambient field on a begin or axle line")
    return report


def _words(section: Section, key: str, meaning: str) -> dict[str, str]:
    return {str(word).casefold(): meaning for word in section.items(key) or (key, meaning)}


def _line_format(section: Section, measures: dict[str, Measure]) -> LineFormat:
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
    if problem := _problem_with_fields(line, measures):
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


def _problem_with_fields(line: LineFormat, measures: dict[str, Measure]) -> str | None:
    known, names = _FIELDS[line.kind] | set(measures if line.kind == "axle" else ()), line.names
    for name in sorted(names):
        if name not in known:
            hint = suggestion(name, known)
            if line.kind == "axle" and not nearest(name, known, likeness=0.8):
                hint = "a quantity of your own must be declared in the box's rule file"
            return f"{name!r} is no field of a line of kind {line.kind}; {hint}"
        if line.fields.count(name) > 1:
            return f"{name!r} is there twice"
        measure = measures.get(name)
        if measure and measure.quantity.per == "wheel" and not (measure.wheel or "rail" in names):
            return f"{name!r} needs a rail field, or left_ or right_ before it"
    if "rail" in names and "train_axle" not in names:
        return "a line for one wheel needs a train_axle field"
    of_wheels = any(measures[name].quantity.per == "wheel" for name in names & measures.keys())
    if names & _CAR_FIELDS and not names >= _CAR_FIELDS - (set() if of_wheels else {"side"}):
        return "car, axle and side name a wheel only together"
    return None
