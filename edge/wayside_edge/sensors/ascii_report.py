"""Any maker's line-based ASCII report, read by the format that the settings give."""

import csv
import math
import re

from wayside_edge.events import (
    DECREASING,
    AxleRead,
    Event,
    Fault,
    Heard,
    SelfTested,
    TrainBegan,
    TrainDescribed,
    TrainEnded,
)
from wayside_edge.sensors.ascii_format import (
    BEARING_TEMP,
    TRAIN_MEASURES,
    LineFormat,
    Measure,
    ReportFormat,
    read_format,
)
from wayside_edge.sensors.driver import LineDriver, Model
from wayside_shared.cars import ROUNDED, car_name, fails_check_digit, is_rounded
from wayside_shared.passes import MAX_AXLES, MAX_LABEL, Pair
from wayside_shared.quantities import AMBIENT, BEARING_RISE, TRAIN_SPEED
from wayside_shared.rules import RuleSet
from wayside_shared.settings import Section
from wayside_shared.units import DECIMALS

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


def model(section: Section, rules: RuleSet) -> Model:
    report = read_format(section, rules.quantities.values())
    every_axle = section.flag("every_axle", True)
    numbered = all("train_axle" in line.names for line in report.lines if line.kind == "axle")
    if not (every_axle or numbered):
        raise section.error("every_axle", "a report of defects alone needs a train_axle field")
    quiet_s = section.number("quiet_s", 10.0, low=0.1)
    return Model(
        new_driver=lambda _: AsciiDriver(report, quiet_s),
        reads_axles=True,
        quantities=report.quantities,
        every_axle=every_axle,
        numbers_axles=numbered,
        begins_trains="begin" in report.kinds,
        ends_trains="end" in report.kinds,
        tells_passed_tests="passed" in report.kinds,
        quiet_s=quiet_s,
        heard_every_s=section.number("heard_every_s", None, low=0.1),
    )


class _LineFields:
    """One line's fields. Only doubt about the wheel's place in the train spoils all of them."""

    def __init__(self, text: str, match: re.Match[str], form: LineFormat, report: ReportFormat):
        self.faults: list[Fault] = []
        self._text = text
        self._scales = form.scales
        self._report = report
        cells = (match.groupdict("") | _split(text, form)).items()
        self.cells = {
            name: cell.strip()
            for name, cell in cells
            if name and (cell.strip().casefold() not in report.missing or self._answers(name, cell))
        }

    def _answers(self, name: str, cell: str) -> bool:
        """A maker may print nothing for no."""
        measure = self._report.measures.get(name)
        is_word = cell.strip().casefold() in self._report.answers
        return measure is not None and measure.quantity.yes_or_no and is_word

    def count(self, name: str, low: int = 1) -> int:
        text = self.cells.get(name, "")
        if not (text.isascii() and text.isdigit() and low <= int(text) <= MAX_AXLES):
            raise ValueError(f"{name} is {text[:40]!r}, not a number from {low} to {MAX_AXLES}")
        return int(text)

    def word(self, name: str, words: dict[str, str]) -> str:
        text = self.cells.get(name, "")
        if text.casefold() not in words:
            raise ValueError(f"{name} is {text[:40]!r}, not one of {', '.join(words)}")
        return words[text.casefold()]

    def figures(self, measures: dict[str, Measure]) -> list[tuple[Measure, float]]:
        found = ((measures[n], self._figure(n, measures[n])) for n in self.cells if n in measures)
        return [(measure, value) for measure, value in found if value is not None]

    def set_aside(self, cause: str) -> None:
        cause = f"{cause}, in {self._text[:80]!r}"
        self.faults.append(Fault("impossible_values", cause, "values_set_aside"))

    def _figure(self, name: str, measure: Measure) -> float | None:
        text = self.cells[name]
        if measure.quantity.yes_or_no:
            if (answer := self._report.answers.get(text.casefold())) is None:
                self.set_aside(f"{name} is {text[:40]!r}, neither yes nor no")
            return answer
        if not _NUMBER.fullmatch(
            text := text.replace(",", ".") if self._report.decimal_comma else text
        ):
            self.set_aside(f"{name} is {self.cells[name][:40]!r}, not a number")
            return None
        value = round(measure.unit.to_metric(float(text) * self._scales.get(name, 1)), DECIMALS)
        if not measure.quantity.is_possible(value):
            self.set_aside(measure.quantity.why_impossible(value))
            return None
        return value


class AsciiDriver(LineDriver):
    """A report's direction and ambient end with it, even if no line says that it has ended."""

    def __init__(self, report: ReportFormat, quiet_s: float) -> None:
        super().__init__()
        self._report = report
        self._quiet_s = quiet_s
        self._now_s = 0.0
        self._report_heard_at_s = -math.inf
        self._direction: str | None = None
        self._ambient_c: float | None = None
        self._listed: set[tuple[int, int, str]] = set()
        self._last_listed: tuple[int, int, str] | None = None

    def advance(self, now_s: float) -> None:
        self._now_s = now_s
        if now_s - self._report_heard_at_s >= self._quiet_s:
            self._forget_train()

    def read_line(self, line: str) -> list[Event]:
        text = line.strip()
        for form in self._report.lines:
            if match := form.pattern.match(text):
                try:
                    fields = _LineFields(text, match, form, self._report)
                    return [*self._events(form, fields), *fields.faults]
                except (ValueError, csv.Error) as error:
                    return [Fault("damaged_lines", f"{error}: {text[:80]!r}", "frames_lost")]
        cause = f"no [[sensors.lines]] table fits {text[:80]!r}"
        return [Fault("damaged_lines", cause, "frames_lost")]

    def _events(self, form: LineFormat, line: _LineFields) -> list[Event]:
        if form.kind in ("begin", "axle"):
            self._report_heard_at_s = self._now_s
        match form.kind:
            case "begin":
                self._forget_train()
                label = line.cells.get("train", "")[:MAX_LABEL]
                return [TrainBegan(train=label or None), *self._description(line)]
            case "axle":
                return self._axle_events(line, form)
            case "end":
                axles = line.count("axles", low=0) if "axles" in line.cells else None
                events = [*self._description(line), TrainEnded(axles)]
                self._forget_train()
                # A detector that prints only failures is trusted again after each train.
                return [*events, SelfTested(None)] if self._report.tells_only_failures else events
            case "failed":
                return [SelfTested(line.cells.get("cause", "it gave no cause")[:MAX_LABEL])]
            case "passed":
                return [SelfTested(None)]
        return [Heard("ignored")]

    def _forget_train(self) -> None:
        self._direction = self._ambient_c = None
        self._listed.clear()

    def _description(self, line: _LineFields) -> list[Event]:
        figures = {measure.quantity: value for measure, value in line.figures(TRAIN_MEASURES)}
        direction = None
        if "direction" in line.cells:
            try:
                direction = line.word("direction", self._report.directions)
            except ValueError as error:
                line.faults.append(Fault("unread_names", str(error)))
            self._direction = direction
        self._ambient_c = figures.get(AMBIENT, self._ambient_c)
        described = TrainDescribed(
            line.cells.get("train", "")[:MAX_LABEL] or None,
            direction,
            figures.get(TRAIN_SPEED),
            figures.get(AMBIENT),
        )
        return [] if described == TrainDescribed() else [described]

    def _axle_events(self, line: _LineFields, form: LineFormat) -> list[Event]:
        wheel = line.word("rail", self._report.sides) if "rail" in form.names else "L"
        train_axle = line.count("train_axle") if "train_axle" in form.names else None
        if train_axle:
            listing = self._report.lines.index(form), train_axle, wheel
            if listing in self._listed and listing != self._last_listed:
                self._forget_train()  # The numbers start again.
            self._listed.add(listing)
            self._last_listed = listing
        return [*self._description(line), self._axle(line, train_axle, wheel, "side" in form.names)]

    def _axle(self, line: _LineFields, train_axle: int | None, wheel: str, sided: bool) -> AxleRead:
        swapped = self._report.sides_face_travel and self._direction == DECREASING
        readings = self._readings(line, wheel, swapped)
        in_doubt = bool(readings) and self._report.sides_face_travel and self._direction is None
        if in_doubt:
            line.faults.append(Fault("unknown_sides", "no direction was given"))
        if "car" in line.cells:
            car = car_name(line.cells["car"])[:MAX_LABEL]
            if fails_check_digit(car):
                line.faults.append(Fault("doubtful_names", f"the check digit of {car} is wrong"))
            try:
                if is_rounded(car):
                    raise ValueError(f"it {ROUNDED}")
                side = line.word("side", self._report.sides) if sided else None
                turned = None if side is None else (side != wheel) != swapped
                return AxleRead(train_axle, readings, car, line.count("axle"), turned, in_doubt)
            except ValueError as error:
                line.faults.append(Fault("unread_names", f"a wheel of {car!r}: {error}"))
        return AxleRead(train_axle, readings, sides_in_doubt=in_doubt)

    def _readings(self, line: _LineFields, wheel: str, swapped: bool) -> dict[str, Pair]:
        readings: dict[str, Pair] = {}
        for measure, value in line.figures(self._report.measures):
            key = measure.quantity.key
            if measure.quantity is BEARING_TEMP:
                if self._ambient_c is None:
                    line.set_aside("a bearing temperature came with no ambient")
                    continue
                key, value = BEARING_RISE.key, round(value - self._ambient_c, DECIMALS)
            left, right = readings.get(key, (None, None))
            on_left = ((measure.wheel or wheel) == "L") != swapped
            readings[key] = (value, right) if on_left else (left, value)
        return readings


def _split(text: str, form: LineFormat) -> dict[str, str]:
    if not form.fields:
        return {}
    if form.delimiter and len(form.delimiter) == 1 and '"' in text:
        cells = next(csv.reader([text], delimiter=form.delimiter, skipinitialspace=True))
    else:
        cells = text.split(form.delimiter)
    if form.delimiter and form.delimiter.isspace():  # Empty cells at the end went with the margin.
        cells += [""] * (len(form.fields) - len(cells))
    # Two lines that ran together, or one that lost a cell, would put figures in the wrong fields.
    if len(cells) < len(form.fields) or any(cells[len(form.fields) :]):
        raise ValueError(f"{len(cells)} fields where {len(form.fields)} are expected")
    return dict(zip(form.fields, cells, strict=False))
