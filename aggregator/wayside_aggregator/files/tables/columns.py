"""The kinds of column that a caller can ask for."""

import math
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field

from wayside_shared.quantities import Quantity
from wayside_shared.units import DISTANCE, Dimension, Unit


@dataclass(frozen=True, slots=True)
class Fallback:
    """Take the one spare header that fits a `pattern`, `unless` one of these columns is there."""

    pattern: str
    unless: tuple[str, ...] = ()


@dataclass(frozen=True)
class Column:
    """By default a column must be in the file, with every cell filled.

    `blanks` lets cells be empty. `optional` also lets the file lack the column, and then the frame
    lacks it too. `synonyms` are other headers for it, beside the usual ones for its name, and
    `lesser_synonyms` are taken only if none of those is there.
    `header` is the one header to take, where the user chose it with a flag such as `--time COL`.
    """

    name: str
    _: KW_ONLY
    optional: bool = False
    blanks: bool = False
    synonyms: tuple[str, ...] = ()
    lesser_synonyms: tuple[str, ...] = ()
    header: str | None = None
    fallback: Fallback | None = None

    @property
    def key(self) -> str:
        """Its name in the frame."""
        return self.name


@dataclass(frozen=True, kw_only=True)
class Text(Column):
    """Trimmed text. With `choices`, one of those, written in any case and spacing."""

    choices: tuple[str, ...] = ()
    max_length: int | None = None


@dataclass(frozen=True, kw_only=True)
class Number(Column):
    """A finite Float64 from `low` to `high`, inclusive.

    Under a header such as "Wheels (000s)" the cells are multiplied, unless it is read `as_written`.
    """

    low: float = -math.inf
    high: float = math.inf
    as_written: bool = False


@dataclass(frozen=True, kw_only=True)
class Integer(Number):
    """An Int64. "4.0" is one, and "4.5" a bad row."""


@dataclass(frozen=True)
class Measure(Number):
    """A number with a unit, which the header gives. `name` has no suffix: "head_wear".

    The frame holds it in metric, as `head_wear_mm`, and `low` and `high` are metric too. `implied`
    has the headers that need no unit, such as "milepost". `frame_key` overrides the frame's name.
    With `usual`, a metric range, a column that states no unit is in the one that fits that range.
    """

    dimension: Dimension
    _: KW_ONLY
    implied: Mapping[str, Unit] = field(default_factory=dict, hash=False)
    frame_key: str | None = None
    usual: tuple[float, float] | None = None

    @property
    def key(self) -> str:
        return self.frame_key or f"{self.name}_{self.dimension.metric.suffix}"


@dataclass(frozen=True)
class Time(Column):
    """Datetime("ms", "UTC"). Plain dates are midnight UTC, and are named in `Table.dates`.

    `if_numbers` is advice for a user whose column holds only numbers that are no times.
    """

    if_numbers: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class Side(Column):
    """Left or right, as "L" or "R"."""


@dataclass(frozen=True)
class Car(Column):
    """A car in its one spelling, "IOCC 3088"."""


@dataclass(frozen=True, kw_only=True)
class Boolean(Column):
    """Yes or no, true or false, 1 or 0, and any further words such as "failed" and "censored".

    Under a header that is one of the `false` words, yes and 1 mean false. With `word_key`, the
    frame also has each cell's squeezed word, under that name.
    """

    true: tuple[str, ...] = ()
    false: tuple[str, ...] = ()
    word_key: str | None = None


@dataclass(frozen=True, kw_only=True)
class Others:
    """Every column not asked for by name, under its own header: see `Table.others`.

    Each is Float64 if it holds numbers and is not among `nominal`, or else String. Cells may be
    empty. Columns among `ignore` are left out.
    """

    nominal: Collection[str] = ()
    ignore: Collection[str] = ()


def measure_of(quantity: Quantity, *, optional: bool = True) -> Measure:
    """The column of a quantity, held to its possible range.

    Args:
        quantity: What the column holds.
        optional: Whether a file may lack it.
    """
    return Measure(
        quantity.name, quantity.dimension, low=quantity.low, high=quantity.high, optional=optional
    )


MILEPOST = Measure(
    "milepost",
    DISTANCE,
    low=-50_000,
    high=50_000,
    synonyms=("post", "chainage", "position", "location"),
    lesser_synonyms=("mileage",),
    implied={
        **dict.fromkeys(("milepost", "mp", "mile", "miles", "mile marker"), DISTANCE.us),
        **dict.fromkeys(
            (
                "km_post",
                "km",
                "kp",
                "pk",
                "kilometre",
                "kilometer",
                "kilometre post",
                "kilometer post",
            ),
            DISTANCE.metric,
        ),
    },
    frame_key="km_post",
)
"""A place on the line, from `milepost` or `km_post`. The frame holds it as `km_post`."""
