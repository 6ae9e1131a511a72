"""A train's pass over one site, and the axles in it.

A wheel has two names. In the train it is `train_axle`, counted from the head end, on the left or
right `rail` as seen facing rising mileposts. In its car it is `axle`, counted from the B end, and
`side`, as seen by someone who stands on the track facing that end. A car is `turned` when its left
side runs on the right rail.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from hashlib import blake2b
from typing import Literal

from wayside_shared.quantities import Quantity
from wayside_shared.times import to_ms

Side = Literal["L", "R"]
SIDES: tuple[Side, Side] = ("L", "R")

Pair = tuple[float | None, float | None]
"""One quantity on one axle: on the left rail, then on the right. None is a missing reading."""

INCREASING = "increasing"
DECREASING = "decreasing"
"""A train's direction: towards rising or falling mileposts."""

MAX_AXLES = 4000
"""The longest train ever run had under 2,800."""

MAX_LABEL = 120
"""Characters in the name of a site, line, track, train or car."""

TIME_CORRECTED = "time_corrected"
TIME_IN_DOUBT = "time_in_doubt"
"""The flags of a pass whose box's clock was wrong, or could not be confirmed."""

SIDES_IN_DOUBT = "sides_in_doubt"
"""The flag of a pass whose sides were given as the train faces, but whose direction was not."""

THINNED = "thinned"
"""The flag of a pass whose routine readings the centre has removed for their age."""


def stable_id(*parts: object) -> str:
    """An id that every program derives alike from the same facts."""
    return blake2b("\x1f".join(map(str, parts)).encode(), digest_size=10).hexdigest()


def pass_id(site: str, train: str, time: datetime) -> str:
    return stable_id(site, train, to_ms(time))


def other_side(side: Side) -> Side:
    return "R" if side == "L" else "L"


@dataclass(frozen=True, slots=True)
class Place:
    """A line and a post on it. Without a `line`, it is on the one line that has no name."""

    line: str | None = None
    km_post: float | None = None

    def km_to(self, other: "Place") -> float | None:
        """How far the posts rise from here to there. Those of two lines say nothing: None.

        Args:
            other: The place to measure to.
        """
        if self.line != other.line or self.km_post is None or other.km_post is None:
            return None
        return other.km_post - self.km_post


@dataclass(frozen=True, slots=True)
class Axle:
    """One axle as a site read it. `readings` is by quantity key, and metric."""

    train_axle: int
    readings: dict[str, Pair]
    car: str | None = None
    axle: int | None = None
    turned: bool = False

    def side_on(self, rail: Side) -> Side | None:
        """The car's own side that ran on a rail, where the car is known.

        Args:
            rail: "L" or "R", as seen facing rising mileposts.
        """
        if self.car is None:
            return None
        return other_side(rail) if self.turned else rail


@dataclass(frozen=True, slots=True, kw_only=True)
class Pass:
    """One train at one site, in columns.

    `train_axle`, `car`, `axle` and `turned` have one entry per axle, head end first. So have
    `vehicle` (its vehicle's place in the train, tagged or not) and `gap_m` (the distance from the
    axle before), unless they are empty because the site did not measure them. Each column of
    `readings` has two entries per axle: left rail, then right. `suspect` lists the places in those
    columns that hold an implausible reading. `flags` say why the pass is in doubt.

    A reading of an axle, a truck or a car stands in any of that part's entries, or in all of them.
    `declared` describes those quantities of `readings` that are not built in.
    """

    id: str
    site: str = ""
    time: datetime
    train: str
    line: str | None = None
    km_post: float | None = None
    track: str | None = None
    direction: str | None = None
    speed_kmh: float | None = None
    ambient_c: float | None = None
    simulated: bool = False
    flags: tuple[str, ...] = ()
    train_axle: tuple[int, ...] = ()
    car: tuple[str | None, ...] = ()
    axle: tuple[int | None, ...] = ()
    turned: tuple[bool, ...] = ()
    vehicle: tuple[int | None, ...] = ()
    gap_m: tuple[float | None, ...] = ()
    readings: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    suspect: dict[str, tuple[int, ...]] = field(default_factory=dict)
    declared: tuple[Quantity, ...] = ()

    @property
    def place(self) -> Place:
        return Place(self.line, self.km_post)

    @property
    def reading_count(self) -> int:
        return sum(len(column) - column.count(None) for column in self.readings.values())

    def axles(self) -> Iterator[Axle]:
        return map(self.axle_at, range(len(self.train_axle)))

    def axle_at(self, i: int) -> Axle:
        """The axle at an index of the columns.

        Args:
            i: The index, from 0 at the head end.
        """
        pairs = {key: (c[2 * i], c[2 * i + 1]) for key, c in self.readings.items()}
        return Axle(self.train_axle[i], pairs, self.car[i], self.axle[i], self.turned[i])

    def with_axles(self, axles: Sequence[Axle]) -> "Pass":
        """This pass, with the given axles as its columns.

        Args:
            axles: The axles, head end first.
        """
        keys = dict.fromkeys(key for axle in axles for key in axle.readings)
        columns = {
            key: tuple(value for axle in axles for value in axle.readings.get(key, (None, None)))
            for key in keys
        }
        readings = {key: c for key, c in columns.items() if c.count(None) < len(c)}
        return replace(
            self,
            train_axle=tuple(axle.train_axle for axle in axles),
            car=tuple(axle.car for axle in axles),
            axle=tuple(axle.axle for axle in axles),
            turned=tuple(axle.turned for axle in axles),
            readings=readings,
            declared=tuple(quantity for quantity in self.declared if quantity.key in readings),
        )
