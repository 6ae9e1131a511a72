"""A rule set: every limit that the rules use. All values are metric."""

from dataclasses import dataclass, field

from wayside_shared.quantities import BEARING_RISE, IMPACT, WHEEL_TEMP, Quantity, with_declared
from wayside_shared.rules.levels import Levels
from wayside_shared.units import Unit


@dataclass(frozen=True, slots=True)
class AbsoluteRule:
    """Limits on a bearing's rise, or on its own temperature where `above_ambient` is false."""

    levels: Levels
    above_ambient: bool
    assumed_ambient_c: float


@dataclass(frozen=True, slots=True)
class OutlierRule:
    """Limits on Kt, with the limit on Ke and the floors that keep cool trains quiet."""

    levels: Levels
    car_k: float
    needs_both: bool
    min_spread_c: float
    min_rise_c: float


@dataclass(frozen=True, slots=True)
class AnomalyRule:
    """The Student-t test of a bearing against its train. A `tail` of 0 switches it off."""

    tail: float
    min_excess_c: float
    min_sd_c: float


@dataclass(frozen=True, slots=True)
class ColdWheelRule:
    """Limits on a wheel's share of the train's mean, which apply once the median shows braking."""

    levels: Levels
    braking_c: float
    scale: Unit


@dataclass(frozen=True, slots=True)
class RatioRule:
    """Limits on peak over static load, which apply from some dynamic load upwards."""

    levels: Levels
    min_dynamic_kn: float


@dataclass(frozen=True, slots=True)
class SpreadRule:
    """One rule's limits on a wheel or axle, on a truck, and on a car, as far as it has those."""

    own: Levels
    truck: Levels
    car: Levels


@dataclass(frozen=True, slots=True)
class OverloadRule:
    """What `overload` needs beside its limits on the gross load of a car with four axles.

    Six axles that carry no more than `locomotive_kn` may be a locomotive, and are not judged.
    """

    axle: Levels
    locomotive_kn: float


@dataclass(frozen=True, slots=True)
class SmallWheelRule:
    """Further limits on the back-to-back of wheels whose diameter is at most `up_to_mm`."""

    levels: Levels
    up_to_mm: float


@dataclass(frozen=True, slots=True)
class RepeatRule:
    """Limits that one part must trip so many `times` within so many `days`. The centre judges."""

    levels: Levels
    times: int
    days: float


@dataclass(frozen=True, slots=True)
class TrendRules:
    """What the centre looks for from site to site. A box carries these, and does not use them."""

    rise: Levels
    lone_rise_c: float
    lone_min_c: float
    noise_factor: float
    stop_within_km: float
    trip_hours: float
    warm: Levels
    warm_trips: int
    warm_days: float
    growth: Levels
    min_dynamic_kn: float
    growth_days: float
    corroborate_days: float
    corroborate_excess_c: float


_OFF = Levels("")


@dataclass(frozen=True, slots=True)
class RuleSet:
    """`us_units` is the system in which findings without a limit of their own are worded."""

    name: str
    version: str
    us_units: bool
    bearing_absolute: AbsoluteRule
    bearing_differential: Levels
    bearing_outlier: OutlierRule
    bearing_anomaly: AnomalyRule
    hot_wheel: Levels
    cold_wheel: ColdWheelRule
    wheel_impact: Levels
    dynamic_load: Levels
    impact_ratio: RatioRule
    load_imbalance: Levels
    dimensions: dict[str, Levels]
    """The plain limits of every quantity that has no field above, by key: `flange_height_mm`."""
    trends: TrendRules
    declared: tuple[Quantity, ...] = ()
    """The user's own quantities."""
    repeats: dict[str, RepeatRule] = field(default_factory=dict)
    """By quantity key."""
    diameter_difference: SpreadRule = SpreadRule(_OFF, _OFF, _OFF)
    lateral_ratio: SpreadRule = SpreadRule(_OFF, _OFF, _OFF)
    small_wheels: SmallWheelRule = SmallWheelRule(_OFF, 0.0)
    overload: OverloadRule = OverloadRule(_OFF, 0.0)
    end_imbalance: Levels = _OFF
    toml: str = field(default="", compare=False, repr=False)
    """The rule file that it was read from."""

    @property
    def quantities(self) -> dict[str, Quantity]:
        """All that it knows, built in or declared, by key."""
        return with_declared(self.declared)

    def levels_of(self, key: str) -> Levels:
        """The limits that apply to a quantity's readings as they stand.

        Args:
            key: The quantity's key, such as "impact_kn".
        """
        own = {WHEEL_TEMP.key: self.hot_wheel, IMPACT.key: self.wheel_impact}
        if self.bearing_absolute.above_ambient:
            own[BEARING_RISE.key] = self.bearing_absolute.levels
        return own.get(key) or self.dimensions.get(key, _OFF)

    @property
    def label(self) -> str:
        """What each alarm records."""
        return f"{self.name}/{self.version}"
