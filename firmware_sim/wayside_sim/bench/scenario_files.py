"""Scenarios from TOML files. docs/reference/scenarios.md describes the keys."""

import re
from pathlib import Path

from wayside_shared.alarms import SEVERITIES
from wayside_shared.errors import InputError, suggestion
from wayside_shared.passes import MAX_AXLES, SIDES, Side
from wayside_shared.quantities import AMBIENT, HEAD_QUANTITIES, QUANTITIES
from wayside_shared.rules import SHIPPED, read_rule_set
from wayside_shared.settings import Section, parse_toml
from wayside_shared.units import LENGTH, SPEED, TEMPERATURE
from wayside_sim.bench.detectors import DETECTORS
from wayside_sim.bench.scenario import TAG_READERS, Defect, Expected, Fault, Scenario, Stop, Vehicle
from wayside_sim.bench.vehicles import KINDS
from wayside_sim.firmware.board import WIRING

_FOLDER = Path(__file__).parent / "scenarios"
_VEHICLE = re.compile(r"(?:(\d+) +)?([\w-]+)((?: +\w+)*)")
_WHEEL_SENSORS = ("wheel_a", "wheel_b")
_ANALOGUE = {q.name: q.key for q in (*HEAD_QUANTITIES.values(), AMBIENT)}
_ANALOGUE = {name: key for name, key in _ANALOGUE.items() if key in (*WIRING, AMBIENT.key)}

_SENSORS_OF_FAULT: dict[str, tuple[str, ...]] = {
    "glint": (),
    "dead": (*_ANALOGUE, *_WHEEL_SENSORS),
    "stuck": (*_ANALOGUE, *_WHEEL_SENSORS),
    "saturated": tuple(_ANALOGUE),
    "dirty": (),
    "missed_axle": _WHEEL_SENSORS,
    "extra_axle": _WHEEL_SENSORS,
    "noise": (),
    "cut_line": (),
    "deaf_head": (),
    "restart": (),
}


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_scenario(name: str) -> Scenario:
    """A shipped scenario by its name, or a user's by its path."""
    path = _FOLDER / f"{name}.toml" if name in shipped_scenarios() else Path(name)
    if not path.suffix and not path.exists():
        raise InputError(f"no scenario is called {name!r}; {suggestion(name, shipped_scenarios())}")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return _scenario(Section(parse_toml(data, name), name), path.stem)


def _scenario(top: Section, name: str) -> Scenario:
    consist = _consist(top)
    last = sum(len(vehicle.kind.axles_m) for vehicle in consist)
    if not 0 < last <= MAX_AXLES:
        raise top.error("consist", f"a train needs 1 to {MAX_AXLES} axles, not {last}")
    speed_kmh = top.metric("speed", SPEED, 70.0)
    if not 1 <= speed_kmh <= 300:
        raise top.error("speed", "the bench runs trains at 1 to 300 km/h")
    scenario = Scenario(
        name=name,
        about=top.text("about", ""),
        rules=top.text("rules", "north-america", choices=SHIPPED),
        tags=top.text("tags", "aei", choices=TAG_READERS),
        detector=top.text("detector", None, choices=DETECTORS),
        limits=top.text("limits", ""),
        seed=top.integer("seed", 1),
        consist=consist,
        speed_kmh=speed_kmh,
        increasing=top.text("direction", "increasing", choices=("increasing", "decreasing"))
        == "increasing",
        ambient_c=top.metric("ambient", TEMPERATURE, 15.0),
        braking=top.flag("braking", False),
        contours=top.flag("contours", False),
        track_circuit=top.flag("track_circuit", True),
        defects=tuple(_defect(section, last) for section in top.sections("defect")),
        faults=tuple(_fault(section, last) for section in top.sections("fault")),
        stop=_stop(top.section("stop"), last) if "stop" in top else None,
        expected=tuple(_expected(section, last) for section in top.sections("expect")),
        in_doubt=_in_doubt(top, len(consist)),
    )
    top.finish()
    read_rule_set(scenario.rule_file.encode(), f"{name}: limits")
    return scenario


def _consist(top: Section) -> tuple[Vehicle, ...]:
    vehicles: list[Vehicle] = []
    for entry in top.items("consist"):
        if not (match := _VEHICLE.fullmatch(str(entry).strip())):
            raise top.error("consist", f'{entry!r} should look like "3 hopper turned untagged"')
        count, kind, words = int(match[1] or 1), match[2], match[3].split()
        for word, known in ((kind, tuple(KINDS)), *((w, ("turned", "untagged")) for w in words)):
            if word not in known:
                raise top.error("consist", f"{word!r} is unknown; {suggestion(word, known)}")
        vehicle = Vehicle(KINDS[kind], "turned" in words, "untagged" not in words)
        vehicles += [vehicle] * min(count, MAX_AXLES)
    return tuple(vehicles)


def _in_doubt(top: Section, vehicles: int) -> frozenset[int]:
    places = top.items("in_doubt")
    if not all(type(place) is int and 1 <= place <= vehicles for place in places):
        raise top.error("in_doubt", f"expected places in the consist, from 1 to {vehicles}")
    return frozenset(places)


def _defect(section: Section, last: int) -> Defect:
    first = section.integer("axle", low=1, high=last)
    axles = range(first, section.integer("to_axle", first, low=first, high=last) + 1)
    given = {key: section.metric(q.name, q.dimension, None) for key, q in QUANTITIES.items()}
    values = {key: value for key, value in given.items() if value is not None}
    rail = section.text("rail", None, choices=SIDES)
    if rail and any(QUANTITIES[key].per != "wheel" for key in values):
        raise section.error("rail", "only a wheel's readings are on one rail")
    section.finish()
    return Defect(axles, (_side(rail),) if rail else SIDES, values)


def _fault(section: Section, last: int) -> Fault:
    """With no `axle`, a fault is there from before the train until after it."""
    kind = section.text("kind", choices=_SENSORS_OF_FAULT)
    if "axle" in section or kind in ("missed_axle", "extra_axle", "restart", "cut_line"):
        first = section.integer("axle", low=1, high=last)
        axles = range(first, section.integer("to_axle", first, low=first, high=last) + 1)
    else:
        axles = range(last + 2)
    sensors: tuple[str, ...] = ("bearing_rise",) if kind in ("glint", "dirty") else ()
    if choices := _SENSORS_OF_FAULT[kind]:
        both = choices == _WHEEL_SENSORS and "sensor" not in section
        sensors = choices if both else (section.text("sensor", choices=choices),)
    rail = section.text("rail", None, choices=SIDES)
    share = section.number("share", low=0, high=1) if kind in ("dirty", "noise") else 0.0
    section.finish()
    keys = tuple(_ANALOGUE.get(sensor, sensor) for sensor in sensors)
    return Fault(kind, axles, keys, (_side(rail),) if rail else SIDES, share)


def _stop(section: Section, last: int) -> Stop:
    stop = Stop(
        axle=section.integer("axle", low=1, high=last),
        seconds=section.number("seconds", low=0, high=86_400),
        back_m=section.metric("back", LENGTH, 0.0),
    )
    if not 0 <= stop.back_m <= 10_000:
        raise section.error("back", "must be from 0 to 10 km")
    section.finish()
    return stop


def _expected(section: Section, last: int) -> Expected:
    rail = section.text("rail", None, choices=SIDES)
    expected = Expected(
        rule=section.text("rule"),
        severity=section.text("severity", None, choices=SEVERITIES),
        axle=section.integer("axle", None, low=1, high=last),
        rail=_side(rail) if rail else None,
        reason=section.text("reason", ""),
        optional=section.flag("optional", False),
    )
    section.finish()
    return expected


def _side(text: str) -> Side:
    return "L" if text == "L" else "R"
