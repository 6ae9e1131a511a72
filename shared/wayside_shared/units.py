"""Units. Everything inside Wayside is metric; conversion happens at its edges."""

from dataclasses import dataclass

DECIMALS = 4
"""Metric readings travel and are stored to this many decimals."""

TOLERANCE = 2e-4
"""Metric values this close are equal. It covers the rounding of two readings to DECIMALS."""


@dataclass(frozen=True, slots=True)
class Unit:
    """A unit: `suffix` ends a column, flag or key, and `symbol` is what people read."""

    suffix: str
    symbol: str
    metric_per_unit: float = 1.0
    metric_zero: float = 0.0

    def to_metric(self, value: float) -> float:
        """A value in the metric unit of the same dimension.

        Args:
            value: The value in this unit.
        """
        return (value - self.metric_zero) * self.metric_per_unit

    def from_metric(self, value: float) -> float:
        """A metric value in this unit.

        Args:
            value: A value in the metric unit of the same dimension.
        """
        return value / self.metric_per_unit + self.metric_zero

    def shown(self, metric: float) -> float:
        """A metric value in this unit, without the noise that rounding to DECIMALS left in it.

        Args:
            metric: A value in the metric unit of the same dimension.
        """
        return round(self.from_metric(metric), 4 if self.metric_per_unit > 10 else 3) + 0.0

    def text(self, metric: float) -> str:
        """A metric value as a person reads it in this unit, such as "253 °F".

        Args:
            metric: A value in the metric unit of the same dimension.
        """
        decimals = 4 if self.metric_per_unit > 10 else 2
        return f"{round(self.from_metric(metric), decimals) + 0.0:g} {self.symbol}".rstrip()


@dataclass(frozen=True, slots=True)
class Dimension:
    """One kind of measure, with its unit in each system."""

    metric: Unit
    us: Unit

    @property
    def units(self) -> tuple[Unit, Unit]:
        return self.metric, self.us

    def unit(self, *, us: bool) -> Unit:
        """The usual unit of this dimension.

        Args:
            us: Whether to give the US one in place of the metric one.
        """
        return self.us if us else self.metric


NO_UNIT = Unit("", "")
TEMPERATURE = Dimension(Unit("c", "°C"), Unit("f", "°F", 5 / 9, 32.0))
TEMPERATURE_RISE = Dimension(Unit("c", "°C"), Unit("f", "°F", 5 / 9))
LOAD = Dimension(Unit("kn", "kN"), Unit("kips", "kips", 4.4482216152605))
SIZE = Dimension(Unit("mm", "mm"), Unit("in", "in", 25.4))
LENGTH = Dimension(Unit("m", "m"), Unit("ft", "ft", 0.3048))
DISTANCE = Dimension(Unit("km", "km"), Unit("mi", "mi", 1.609344))
SPEED = Dimension(Unit("kmh", "km/h"), Unit("mph", "mph", 1.609344))
ANGLE = Dimension(Unit("mrad", "mrad"), Unit("mrad", "mrad"))
UNITLESS = Dimension(NO_UNIT, NO_UNIT)

_ALIKE_EVERYWHERE = {"db": "dB", "deg": "°", "g": "g", "hz": "Hz", "ms": "ms", "pct": "%"}
BY_SUFFIX = {
    unit.suffix: dimension
    for dimension in (
        *(UNITLESS, TEMPERATURE, LOAD, SIZE, LENGTH, DISTANCE, SPEED, ANGLE),
        Dimension(Unit("kpa", "kPa"), Unit("psi", "psi", 6.894757293168)),
        *(Dimension(Unit(*names), Unit(*names)) for names in _ALIKE_EVERYWHERE.items()),
    )
    for unit in dimension.units
}
"""The units that a key may end in."""


def with_suffix(name: str, unit: Unit) -> str:
    """The column or key of something in a unit: `stop_f`, or just `stop` where it has none."""
    return f"{name}_{unit.suffix}" if unit.suffix else name


def without_suffix(key: str) -> tuple[str, str]:
    """The name in a key, and the suffix of its unit, which is empty where it has none."""
    name, _, suffix = key.rpartition("_")
    return (name, suffix) if name and suffix and suffix in BY_SUFFIX else (key, "")


def post_key(distance: Unit) -> str:
    """The column or key of a place on the line, which does not end in its unit."""
    return "milepost" if distance == DISTANCE.us else "km_post"
