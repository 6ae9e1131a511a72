"""The meaning of the sensor head's frames."""

from collections.abc import Callable
from datetime import datetime
from urllib.parse import unquote

from wayside_edge.events import (
    AxleCrossed,
    AxleRead,
    Event,
    Fault,
    Heard,
    SelfTested,
    SensorFailed,
    TrainBegan,
    TrainEnded,
    TrainWaits,
)
from wayside_edge.sensors.frames import Frame
from wayside_shared.passes import MAX_AXLES, MAX_LABEL, Pair
from wayside_shared.quantities import AMBIENT, BEARING_RISE, HEAD_QUANTITIES, TRAIN_SPEED, Quantity
from wayside_shared.times import to_ms

_SENSOR_GAP = Quantity("sensor_gap", "Wheel sensor gap", "m", 0.01, 10)
_SENSOR_STATES = ("ok", "dead", "stuck", "saturated")
_SENSOR_NAMES = {"wheel_a": "A wheel", "wheel_b": "B wheel"} | {
    quantity.key: quantity.label.lower() for quantity in (AMBIENT, *HEAD_QUANTITIES.values())
}
_TOO_FAST = Fault("unread_wheels", "wheels passed too fast for the sensor head", "too_fast")
_UNREAD_FOR = {
    "speed": _TOO_FAST,
    "sampling": Fault("unread_wheels", "the sensor head's sampling had gaps", "wheels_unread"),
}
"""The head tells of these as of sensors, so that a box of any release distrusts the pass."""

_FIRST_FIRMWARE_TRANSIT_US = 6000
"""120 km/h from sensor to sensor. Any faster, firmware 0.1.0 reads a hot bearing as cool."""


def events_of(frame: Frame, quantities: dict[str, Quantity]) -> list[Event]:
    """A frame's event, and a fault for each value that had to be left out of it.

    Fields that a later firmware adds are passed over, unless they are among `quantities`.
    """
    reader = _READERS.get(frame.kind)
    if reader is None:
        return [Fault("unknown_frames", f"frame {frame.number} is of unknown kind {frame.kind}")]
    fields = _Fields(frame, quantities)
    try:
        event = reader(fields)
    except ValueError as error:
        return [Fault("damaged_frames", f"frame {frame.number}: {error}", "frames_lost")]
    return [event, *fields.faults]


class _Fields:
    def __init__(self, frame: Frame, quantities: dict[str, Quantity]) -> None:
        self.raw = frame.fields
        self.quantities = quantities
        self.faults: list[Fault] = []
        self._number = frame.number

    def label(self, key: str) -> str | None:
        return unquote(self.raw.get(key, ""))[:MAX_LABEL] or None

    def count(self, key: str, low: int) -> int:
        text = self.raw.get(key, "")
        if not (text.isdigit() and low <= int(text) <= MAX_AXLES):
            raise ValueError(f"{key}={text!r} is not a number from {low} to {MAX_AXLES}")
        return int(text)

    def microseconds(self, key: str) -> int | None:
        text = self.raw.get(key, "")
        if text and not (text.removeprefix("-").isdigit() and len(text) < 16):
            raise ValueError(f"{key}={text[:40]!r} is not a time")
        return int(text) if text else None

    def figure(self, quantity: Quantity) -> float | None:
        return self._value(quantity, self.raw.get(quantity.key, ""))

    def pair(self, quantity: Quantity) -> Pair:
        left, _, right = self.raw[quantity.key].partition("/")
        return self._value(quantity, left), self._value(quantity, right)

    def _value(self, quantity: Quantity, text: str) -> float | None:
        if not text:
            return None
        try:
            value = float(text)
        except ValueError:
            cause = f"{quantity.key}={text[:40]!r} is not a number"
        else:
            if quantity.is_possible(value):
                return value
            cause = quantity.why_impossible(value)
        fault = Fault("impossible_values", f"frame {self._number}: {cause}", "values_set_aside")
        self.faults.append(fault)
        return None


def _begin(fields: _Fields) -> TrainBegan:
    time = datetime.fromisoformat(text) if (text := fields.label("time")) else None
    if time and not (time.tzinfo and 1 < time.year < 9999):
        raise ValueError(f"time={text!r} is not a time with a zone")
    return TrainBegan(
        time_ms=to_ms(time) if time else None,
        train=fields.label("train"),
        pass_id=fields.label("id"),
        track=fields.label("track"),
        direction=fields.label("direction"),
        speed_kmh=fields.figure(TRAIN_SPEED),
        ambient_c=fields.figure(AMBIENT),
        simulated=fields.label("simulated") == "1",
        sensor_gap_m=fields.figure(_SENSOR_GAP),
    )


def _axle(fields: _Fields) -> AxleRead | AxleCrossed:
    readings = {key: fields.pair(q) for key, q in fields.quantities.items() if key in fields.raw}
    a_us, b_us = fields.microseconds("a_us"), fields.microseconds("b_us")
    knows_its_gaps = "gap_us" in fields.raw
    if a_us and b_us and abs(a_us - b_us) < _FIRST_FIRMWARE_TRANSIT_US and not knows_its_gaps:
        fields.faults.append(_TOO_FAST)
    if a_us is not None or b_us is not None:
        return AxleCrossed(fields.count("n", 1), a_us, b_us, readings)
    car = fields.label("car")
    return AxleRead(
        train_axle=fields.count("n", 1),
        readings=readings,
        car=car,
        axle=fields.count("axle", 1) if car and "axle" in fields.raw else None,
        turned=fields.label("turned") == "1",
    )


def _end(fields: _Fields) -> TrainEnded:
    return TrainEnded(fields.count("axles", 0))


def _sensor(fields: _Fields) -> SensorFailed | Fault | Heard:
    name, state = fields.label("name") or "unnamed", fields.label("state")
    if state not in _SENSOR_STATES:
        raise ValueError(f"state={state!r} is not one of {', '.join(_SENSOR_STATES)}")
    if name in _UNREAD_FOR:
        return Heard("the head reads wheels again") if state == "ok" else _UNREAD_FOR[name]
    name = _SENSOR_NAMES.get(name, repr(name))
    if state == "ok":
        return Heard(f"the {name} sensor works again")
    return SensorFailed(name, fields.label("rail"), state)


def _test(fields: _Fields) -> SelfTested:
    if fields.label("passed") == "1":
        return SelfTested(None)
    if cause := fields.label("cause"):
        return SelfTested(cause)
    left, _, right = fields.raw.get(BEARING_RISE.key, "")[:40].partition("/")
    left, right = (f"{rise} °C" if rise else "nothing" for rise in (left, right))
    return SelfTested(f"the heated target read {left} on the left rail and {right} on the right")


_READERS: dict[str, Callable[[_Fields], Event]] = {
    "BEGIN": _begin,
    "AXLE": _axle,
    "SENSOR": _sensor,
    "WAIT": lambda _: TrainWaits(),
    "TEST": _test,
    "END": _end,
}
