"""What sensors report, in the same terms whatever their make.

Fields hold only what JSON can, because a train's events are journalled until its pass is stored.
"""

import json
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, get_args

from wayside_shared.passes import DECREASING as DECREASING
from wayside_shared.passes import INCREASING as INCREASING
from wayside_shared.passes import SIDES_IN_DOUBT as SIDES_IN_DOUBT
from wayside_shared.passes import Pair

PORT = "port"
"""The subject of a condition that is about the serial port itself."""

GaugeRole = Literal["ambient", "pyrometer", "other"]


@dataclass(frozen=True, slots=True)
class TrainBegan:
    """A recording or a test bench brings its own time. Only timed crossings have a sensor gap."""

    time_ms: int | None = None
    train: str | None = None
    pass_id: str | None = None
    track: str | None = None
    direction: str | None = None
    speed_kmh: float | None = None
    ambient_c: float | None = None
    simulated: bool = False
    sensor_gap_m: float | None = None


@dataclass(frozen=True, slots=True)
class TrainDescribed:
    """What a detector tells of a train, at any point in its report."""

    train: str | None = None
    direction: str | None = None
    speed_kmh: float | None = None
    ambient_c: float | None = None


@dataclass(frozen=True, slots=True)
class AxleRead:
    """An axle whose place in the train is given. With None, it is the one after the last.

    `turned` is None where a report names the car but not its sides.
    """

    train_axle: int | None
    readings: dict[str, Pair]
    car: str | None = None
    axle: int | None = None
    turned: bool | None = False
    sides_in_doubt: bool = False


@dataclass(frozen=True, slots=True)
class AxleCrossed:
    """A wheel's times at sensors A and B. `number` counts crossings, whichever way they go."""

    number: int
    a_us: int | None
    b_us: int | None
    readings: dict[str, Pair]


@dataclass(frozen=True, slots=True)
class TrainWaits:
    """The train stands on the site."""


@dataclass(frozen=True, slots=True)
class TrainEnded:
    axles: int | None


@dataclass(frozen=True, slots=True)
class SensorFailed:
    """One of a head's own sensors is dead, stuck or saturated during this train."""

    name: str
    rail: str | None
    state: str


@dataclass(frozen=True, slots=True)
class SelfTested:
    failure: str | None


@dataclass(frozen=True, slots=True)
class TagRead:
    """`offset_m` is the antenna's place, and `stamp_ms` the time by the reader's own clock.

    `axles` and `length_m` are 0 where the tag does not tell.
    """

    car: str
    axles: int
    length_m: float
    turned: bool
    offset_m: float = 0.0
    stamp_ms: int | None = None


@dataclass(frozen=True, slots=True)
class GaugeRead:
    """A polled value. `tripped` is the limit, in `unit`, that a pyrometer has reached."""

    name: str
    role: GaugeRole
    value: float
    unit: str
    metric: float
    tripped: float | None = None


@dataclass(frozen=True, slots=True)
class Condition:
    """A lasting problem, or with None its end. One that `blinds` leaves trains uninspected."""

    subject: str
    problem: str | None
    blinds: bool = False


@dataclass(frozen=True, slots=True)
class Heard:
    """Sound input that says nothing about a train."""

    what: str


@dataclass(frozen=True, slots=True)
class Fault:
    """Input that was set aside, or never came. `kind` is the counter that it adds to.

    `flag` marks the train in progress. A fault that a resend will mend has none.
    """

    kind: str
    cause: str
    flag: str | None = None
    count: int = 1


Event = (
    TrainBegan
    | TrainDescribed
    | AxleRead
    | AxleCrossed
    | TrainWaits
    | TrainEnded
    | SensorFailed
    | SelfTested
    | TagRead
    | GaugeRead
    | Condition
    | Heard
    | Fault
)


class Moment(NamedTuple):
    """The wall clock, which may step, and the monotonic one, which holds for one `run`: a boot."""

    time_ms: int
    steady_s: float
    run: int = 0


@dataclass(frozen=True, slots=True)
class Entry:
    """An event, with who told of it and when."""

    sensor: str
    at: Moment
    event: Event


@dataclass(frozen=True, slots=True)
class Mark:
    """How far a sensor head's frames have been read."""

    boot: str
    number: int


@dataclass(frozen=True, slots=True)
class Batch:
    """What one read of a port gave. It is `overdue` if the sensor had to be asked for it again.

    `age_s` is how long a report had lain in a folder before the box came to watch that.
    """

    sensor: str
    at: Moment
    events: list[Event]
    mark: Mark | None = None
    size_bytes: int = 0
    overdue: bool = False
    age_s: float = 0.0


_TYPES = {event_type.__name__: event_type for event_type in get_args(Event)}


def entry_to_json(entry: Entry) -> str:
    event = entry.event
    values = {field.name: getattr(event, field.name) for field in fields(event)}
    return json.dumps([entry.sensor, entry.at, type(event).__name__, values], separators=(",", ":"))


def entry_from_json(text: str) -> Entry:
    sensor, at, name, values = json.loads(text, object_hook=_with_tuples)
    return Entry(sensor, Moment(*at), _TYPES[name](**values))


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}
