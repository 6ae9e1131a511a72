"""What is measured. Drivers, messages, files, rules, charts and forecasts follow from this table.

A new quantity is one entry in QUANTITIES. Users declare theirs in a rule set.
"""

import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from wayside_shared.errors import InputError
from wayside_shared.units import BY_SUFFIX, TEMPERATURE_RISE, Dimension, Unit, with_suffix

Per = Literal["wheel", "axle", "truck", "car", "place"]
"""What a reading belongs to. A `place` in the train is told by the nearest axle."""

Trips = Literal["over", "under", "outside", "either_sign"]

LARGEST = 200_000.0
"""No metric reading is further from zero, because the store keeps each in 32 bits."""

DECLARED = "declared"
"""Stands for all of the users' own quantities in a list of keys, such as a job's inputs."""

MOST_DECLARED = 32
"""In one rule set, or one pass."""


@dataclass(frozen=True, slots=True)
class Quantity:
    """Something that detectors measure.

    Attributes:
        name: What columns, fields and rules call it, without its unit.
        label: What people read.
        unit: The suffix of its metric unit, such as "mm". It is empty where there is none.
        low: The least that is possible, in that unit.
        high: The most. The range is wide: no real defect lies outside it.
        per: Whether it is of a wheel, an axle, a truck, a car or a place in the train.
        trips: Which readings are bad: high ones, low ones, both, or those far from zero.
        wears: Which way it moves with use. Only such a quantity is forecast.
        yes_or_no: Whether it is only ever 1 for yes or 0 for no.
        defect: What the radio calls a reading past its limit, if not by the quantity's name.
        rule: The name of its plain rule, if that is not its own.
    """

    name: str
    label: str
    unit: str
    low: float
    high: float
    _: KW_ONLY
    per: Per = "wheel"
    trips: Trips = "over"
    wears: Literal["rising", "falling"] | None = None
    yes_or_no: bool = False
    defect: str | None = None
    rule: str | None = None

    @property
    def key(self) -> str:
        """The name in frames, messages and the store, such as `bearing_rise_c`."""
        return f"{self.name}_{self.unit}" if self.unit else self.name

    @property
    def dimension(self) -> Dimension:
        is_rise = self.unit == "c" and self.name.endswith("_rise")
        return TEMPERATURE_RISE if is_rise else BY_SUFFIX[self.unit]

    @property
    def rule_name(self) -> str:
        return self.rule or self.name

    @property
    def headings(self) -> dict[str, Unit]:
        """Its column or field in each of its units."""
        return {with_suffix(self.name, unit): unit for unit in self.dimension.units}

    def is_possible(self, metric: float) -> bool:
        """Whether a detector that works could have read a value.

        Args:
            metric: The value, in the quantity's metric unit.
        """
        return metric in (0, 1) if self.yes_or_no else self.low <= metric <= self.high

    def why_impossible(self, metric: float) -> str:
        """The cause for which a value is set aside.

        Args:
            metric: A value that is not possible, in the quantity's metric unit.
        """
        symbol = f" {self.dimension.metric.symbol}".rstrip()
        bounds = f"outside {self.low:g} to {self.high:g}{symbol}"
        why = "neither 1 for yes nor 0 for no" if self.yes_or_no else bounds
        return f"{self.label.lower()} of {metric:g}{symbol} is impossible ({why})"

    def worst(self, values: Iterable[float]) -> float:
        """The reading that counts, where one part has several.

        Args:
            values: At least one metric value.
        """
        if self.trips == "under":
            return min(values)
        return max(values, key=abs) if self.trips == "either_sign" else max(values)


def _worn(name: str, label: str, low: float, high: float, defect: str, *, up: bool) -> Quantity:
    """A size that grows or shrinks with wear."""
    if up:
        return Quantity(name, label, "mm", low, high, wears="rising", defect=defect)
    return Quantity(name, label, "mm", low, high, wears="falling", trips="under", defect=defect)


def _hit(name: str, label: str, defect: str, rule: str) -> Quantity:
    """Something that is found, or not, at a place in the train."""
    return Quantity(name, label, "", 0, 1, per="place", yes_or_no=True, defect=defect, rule=rule)


_TABLE = (
    BEARING_RISE := Quantity("bearing_rise", "Bearing rise", "c", -80, 1200),
    WHEEL_TEMP := Quantity("wheel_temp", "Wheel temperature", "c", -80, 1200, rule="hot_wheel"),
    IMPACT := Quantity("impact", "Peak impact", "kn", 0, 2500, rule="wheel_impact"),
    STATIC_LOAD := Quantity("static_load", "Static load", "kn", 0, 500, defect="heavy wheel"),
    FLANGE_HEIGHT := _worn("flange_height", "Flange height", 0, 100, "high flange", up=True),
    FLANGE_THICKNESS := _worn(
        "flange_thickness", "Flange thickness", 0, 100, "thin flange", up=False
    ),
    QR := _worn("qr", "Flange qR", -10, 50, "sharp flange", up=False),
    RIM_THICKNESS := _worn("rim_thickness", "Rim thickness", 0, 200, "thin rim", up=False),
    HOLLOW := _worn("hollow", "Hollow tread", -10, 50, "hollow tread", up=True),
    PAD_THICKNESS := _worn("pad_thickness", "Pad thickness", 0, 200, "thin brake shoe", up=False),
    WHEEL_DIAMETER := _worn("wheel_diameter", "Wheel diameter", 200, 2500, "worn wheel", up=False),
    Quantity("flat_length", "Flat length", "mm", 0, 1000, defect="flat wheel"),
    Quantity("adjoining_flat", "Adjoining flat", "mm", 0, 1000, defect="flat wheel"),
    LATERAL_LOAD := Quantity(
        "lateral_load", "Lateral load", "kn", -1000, 1000, trips="either_sign", defect="side force"
    ),
    ACOUSTIC_SCORE := Quantity(
        "acoustic_score", "Acoustic score", "", 0, 10_000, defect="noisy bearing", rule="acoustic"
    ),
    BACK_TO_BACK := Quantity(
        *("back_to_back", "Back-to-back", "mm", 400, 2000),
        per="axle",
        trips="outside",
        defect="wheelset out of gauge",
    ),
    Quantity(
        *("angle_of_attack", "Angle of attack", "mrad", -200, 200),
        per="axle",
        trips="either_sign",
        defect="skewed axle",
    ),
    Quantity(
        *("hunting_index", "Hunting index", "", -100, 100),
        per="truck",
        trips="either_sign",
        defect="hunting truck",
        rule="hunting",
    ),
    GROSS_LOAD := Quantity(
        *("gross_load", "Gross load", "kn", 0, 20_000),
        per="car",
        defect="overloaded car",
        rule="overload",
    ),
    _hit("dragging", "Dragging equipment", "dragging equipment", "dragging_equipment"),
    _hit("high_wide", "High or wide load", "high or wide load", "clearance"),
)

QUANTITIES = {quantity.key: quantity for quantity in _TABLE}
"""All that are built in, by key."""

DIMENSIONS = (FLANGE_HEIGHT, FLANGE_THICKNESS, QR, RIM_THICKNESS, HOLLOW, PAD_THICKNESS)
"""What a profile sensor measures, and a box holds against the same wheel's past."""

HEAD_QUANTITIES = {q.key: q for q in (BEARING_RISE, WHEEL_TEMP, IMPACT, STATIC_LOAD, *DIMENSIONS)}
"""What Wayside's own sensor head measures. Every release of the centre knows these."""

TRAIN_SPEED = Quantity("speed", "Speed", "kmh", 0, 600)
AMBIENT = Quantity("ambient", "Ambient temperature", "c", -80, 80)

_MOST_CHARACTERS = 40
_TAKEN = """
    time date site line milepost km_post train car axle side train_axle rail track direction pass
    pass_id turned vehicle_place gap suspect_readings pass_flags simulated speed ambient truck
    place moment run gap_s starts before axles cause bearing_temp component wheelset group usage
    distance value quantity at time_ms part_group restarts life bearing declared
"""
"""The other columns of files and fields of reports, and what their readers add to those."""


def with_declared(declared: Iterable[Quantity]) -> dict[str, Quantity]:
    """The built-in quantities and then the user's, by key."""
    return QUANTITIES | {q.key: q for q in declared if q.key not in QUANTITIES}


def check_declared(quantity: Quantity, others: Iterable[Quantity] = ()) -> Quantity:
    """A user's quantity, if it is safe in any file, page or announcement beside the `others`."""
    name, label, defect = quantity.name, quantity.label, quantity.defect
    too_long = max(len(name), len(quantity.rule_name)) > _MOST_CHARACTERS
    if too_long or not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name):
        raise InputError(
            f"the name {name[:60]!r} must be up to {_MOST_CHARACTERS} small letters, digits and _, "
            "and begin with a letter"
        )
    if name.startswith(("left_", "right_")):
        raise InputError(f"{name!r} names a side; declare it once, for both wheels")
    if quantity.unit not in BY_SUFFIX or quantity.dimension.metric.suffix != quantity.unit:
        raise InputError(f"{quantity.unit[:20]!r} is no metric unit that Wayside knows")
    # Readers of files pass over underscores, so names must differ in more than those.
    own = {word.replace("_", "") for word in (name, *quantity.headings)}
    beside = (*QUANTITIES.values(), TRAIN_SPEED, AMBIENT, *others)
    for word in (*_TAKEN.split(), *(word for q in beside for word in (q.name, *q.headings))):
        if word.replace("_", "") in own:
            raise InputError(f"the name {word!r} is taken; choose another")
    if not (0 < len(label.strip()) <= 2 * _MOST_CHARACTERS and label.isprintable()):
        raise InputError(f"the label must be 1 to {2 * _MOST_CHARACTERS} printable characters")
    if defect is not None and not re.fullmatch(r"[^\W_][\w '-]{0,39}", defect):
        raise InputError(f"the defect is spoken: give up to {_MOST_CHARACTERS} letters and spaces")
    if not -LARGEST <= quantity.low < quantity.high <= LARGEST:
        raise InputError(f"low must be under high, and both within {LARGEST:,.0f} of zero")
    if quantity.yes_or_no and (quantity.unit or quantity.wears or quantity.trips != "over"):
        raise InputError("a quantity that is yes or no has no unit, does not wear and trips on yes")
    return quantity


def check_same_meaning(quantity: Quantity, known: Quantity) -> None:
    """Readings that are stored under a name must not be mixed with those of something else."""
    now, before = (
        f"{q.key}{', yes or no,' * q.yes_or_no} for each {q.per}" for q in (quantity, known)
    )
    if now != before:
        raise InputError(f"{now} is already known as {before}; give it another name")
