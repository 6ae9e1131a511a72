"""Holds what the centre stored against the scenario's truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wayside_shared.alarms import Alarm
from wayside_shared.passes import SIDES, Axle, Pass
from wayside_shared.quantities import (
    BEARING_RISE,
    HEAD_QUANTITIES,
    IMPACT,
    STATIC_LOAD,
    WHEEL_TEMP,
)
from wayside_sim.bench.detectors import DETECTORS
from wayside_sim.bench.scenario import Expected, Scenario
from wayside_sim.bench.train import Train, TrueAxle
from wayside_sim.firmware.head import TOP_SPEED_KMH

_TOLERANCES = {BEARING_RISE.key: 1.0, WHEEL_TEMP.key: 2.0, STATIC_LOAD.key: 3.0, IMPACT.key: 3.0}
"""Metric. Each is several times its sensor's noise, and far less than wheels differ by."""
_SIZE_TOLERANCE_MM = 0.25
_SPEED_TOLERANCE = 0.02
_CRAWL_KMH = 4
_MOST_TOLD = 8


@dataclass(frozen=True, slots=True)
class Verdict:
    """A scenario has passed if there are no `problems`."""

    scenario: Scenario
    passes: tuple[Pass, ...]
    alarms: tuple[Alarm, ...]
    problems: tuple[str, ...]


def judge(
    scenario: Scenario, train: Train, passes: Sequence[Pass], alarms: Sequence[Alarm]
) -> Verdict:
    axles = [axle for passing in passes for axle in passing.axles()]
    problems = [
        *_alarm_problems(scenario, train, alarms),
        *_train_problems(scenario, train, passes),
        *_unnamed_cars(scenario, train, axles),
        *_misplaced_readings(scenario, train, axles),
    ]
    if len(problems) > _MOST_TOLD:
        problems[_MOST_TOLD:] = [f"and {len(problems) - _MOST_TOLD} more"]
    return Verdict(scenario, tuple(passes), tuple(alarms), tuple(problems))


def _alarm_problems(scenario: Scenario, train: Train, alarms: Sequence[Alarm]) -> Iterator[str]:
    # A box cannot always tell where an axle was missed or added, and then counts what it saw.
    slack = sum(len(fault.axles) for fault in scenario.faults_of("missed_axle", "extra_axle"))
    asked_for = set()
    for expected in scenario.expected:
        matches = [alarm for alarm in alarms if _matches(alarm, expected, slack)]
        asked_for.update(matches)
        if not matches and not expected.optional:
            yield f"no alarm was raised for {_described(expected)}"
        if expected.axle:
            if len(matches) > 1:
                yield f"{len(matches)} alarms were raised for {_described(expected)}"
            for alarm in matches:
                yield from _wrong_wheel(scenario, train, alarm, train.axles[expected.axle - 1])
    for alarm in alarms:
        where = f" at axle {alarm.train_axle}, rail {alarm.rail}" if alarm.train_axle else ""
        if alarm not in asked_for:
            yield f"unexpected {alarm.severity} alarm {alarm.rule}{where}: {alarm.reason}"
        if not alarm.rule_set.startswith(f"{scenario.rules}/"):
            yield f"the box has the rules {alarm.rule_set}; the scenario needs {scenario.rules}"


def _matches(alarm: Alarm, expected: Expected, slack: int) -> bool:
    return (
        alarm.rule == expected.rule
        and expected.severity in (None, alarm.severity)
        and expected.rail in (None, alarm.rail)
        and expected.reason.lower() in alarm.reason.lower()
        and (expected.axle is None or abs((alarm.train_axle or -9999) - expected.axle) <= slack)
    )


def _described(expected: Expected) -> str:
    parts = {
        "{}": expected.rule,
        "severity {}": expected.severity,
        "axle {}": expected.axle,
        "rail {}": expected.rail,
        "saying {!r}": expected.reason,
    }
    return ", ".join(wording.format(value) for wording, value in parts.items() if value)


def _wrong_wheel(scenario: Scenario, train: Train, alarm: Alarm, true: TrueAxle) -> Iterator[str]:
    if alarm.car is None and true.car not in _must_be_named(scenario, train):
        return
    side = SIDES[SIDES.index(alarm.rail) ^ true.turned] if alarm.rail else None
    axle = None if alarm.per == "car" else true.axle
    if (alarm.car, alarm.axle, alarm.side) != (true.car, axle, side):
        named = f"{alarm.car} axle {alarm.axle} {alarm.side}" if alarm.car else "no car"
        yield f"the {alarm.rule} alarm names {named}, not {true.car} axle {true.axle} {side}"


def _train_problems(scenario: Scenario, train: Train, passes: Sequence[Pass]) -> Iterator[str]:
    """Count, direction, speed and completeness are checked where nothing has disturbed them."""
    if any(fault.kind not in ("glint", "noise") for fault in scenario.faults):
        return
    if len(passes) != 1:
        if scenario.track_circuit:
            yield f"the train was stored as {len(passes)} passes"
        return
    passing = passes[0]
    if len(passing.train_axle) != len(train.axles):
        yield f"{len(passing.train_axle)} axles were stored, of {len(train.axles)}"
    if unread := [
        key for key in _must_be_read(scenario) if None in passing.readings.get(key, [None])
    ]:
        yield f"readings of {', '.join(unread)} are missing"
    keys = DETECTORS[scenario.detector].keys if scenario.detector else ()
    if unread := [key for key in keys if key not in passing.readings]:
        yield f"the {scenario.detector} detector's readings of {', '.join(unread)} are missing"
    direction = "increasing" if scenario.increasing else "decreasing"
    if passing.direction != direction:
        yield f"the direction was stored as {passing.direction}, not {direction}"
    speed_error = abs((passing.speed_kmh or 0) / scenario.speed_kmh - 1)
    if scenario.stop is None and speed_error > _SPEED_TOLERANCE:
        yield f"the speed was stored as {passing.speed_kmh} km/h, not {scenario.speed_kmh:.1f}"


def _must_be_read(scenario: Scenario) -> list[str]:
    """The head reads no wheel above its top speed, and no impact of one that crawls."""
    if scenario.speed_kmh > TOP_SPEED_KMH:
        return []
    crawls = scenario.stop is not None or scenario.speed_kmh < _CRAWL_KMH
    return [key for key in HEAD_QUANTITIES if not (crawls and key == IMPACT.key)]


def _must_be_named(scenario: Scenario, train: Train) -> list[str]:
    places = enumerate(train.cars, 1)
    return [car.name for place, car in places if car.tagged and place not in scenario.in_doubt]


def _unnamed_cars(scenario: Scenario, train: Train, axles: list[Axle]) -> Iterator[str]:
    named = {axle.car for axle in axles}
    places = {car.name: place for place, car in enumerate(train.cars, 1)}
    if unnamed := [places[name] for name in _must_be_named(scenario, train) if name not in named]:
        yield f"vehicles {', '.join(map(str, unnamed))} were not named, though their tags were read"


def _misplaced_readings(scenario: Scenario, train: Train, axles: list[Axle]) -> Iterator[str]:
    """Every wheel's readings differ, so those stored under its name show if they are its own."""
    truth: dict[tuple[str, int | None], TrueAxle] = {(a.car, a.axle): a for a in train.axles}
    distorted = {key for f in scenario.faults_of("dirty", "saturated") for key in f.sensors}
    if STATIC_LOAD.key in distorted:
        distorted.add(IMPACT.key)
    for axle in axles:
        if axle.car is None:
            continue
        name = f"axle {axle.train_axle}, stored as {axle.car} axle {axle.axle},"
        true = truth.get((axle.car, axle.axle))
        if true is None:
            yield f"{name} is no axle of this train"
        elif axle.turned != true.turned:
            yield f"{name} has its sides swapped"
        elif wrong := next(_wrong_readings(axle, true, distorted), None):
            yield f"{name} {wrong}"


def _wrong_readings(axle: Axle, true: TrueAxle, distorted: set[str]) -> Iterator[str]:
    for key, pair in axle.readings.items():
        for rail, value in zip(SIDES, pair, strict=True):
            if value is not None and key not in distorted:
                true_value = true.wheels[rail][key]
                if abs(value - true_value) > _TOLERANCES.get(key, _SIZE_TOLERANCE_MM):
                    yield f"has {key} {value:g} on rail {rail}, not its own {true_value:.2f}"
