"""Rule sets from TOML. A user's file changes a shipped set, key by key."""

import tomllib
from dataclasses import replace
from functools import cache
from typing import Any

from wayside_shared.alarms import SEVERITIES
from wayside_shared.errors import InputError, suggestion
from wayside_shared.passes import MAX_LABEL, stable_id
from wayside_shared.quantities import (
    BACK_TO_BACK,
    BEARING_RISE,
    GROSS_LOAD,
    HEAD_QUANTITIES,
    IMPACT,
    QUANTITIES,
    WHEEL_TEMP,
    Quantity,
    with_declared,
)
from wayside_shared.rules import shipped
from wayside_shared.rules.declaring import read_declared
from wayside_shared.rules.levels import LEVEL_SEVERITIES, Levels, Limit
from wayside_shared.rules.rule_set import (
    AbsoluteRule,
    AnomalyRule,
    ColdWheelRule,
    OutlierRule,
    OverloadRule,
    RatioRule,
    RepeatRule,
    RuleSet,
    SmallWheelRule,
    SpreadRule,
    TrendRules,
)
from wayside_shared.settings import Section, parse_toml, toml_text
from wayside_shared.units import (
    DISTANCE,
    LOAD,
    SIZE,
    TEMPERATURE,
    TEMPERATURE_RISE,
    UNITLESS,
    Dimension,
    Unit,
    without_suffix,
)

SHIPPED = {"north-america": shipped.NORTH_AMERICA, "europe": shipped.EUROPE}
"""The shipped sets' TOML, by name."""

DEFAULT = "north-america"

_ENDS = {"_over": False, "_under": True}
"""What follows a level whose rule guards both ends of a range, and whether it is the opposite."""

_OWN_FIELDS = {BEARING_RISE.key, WHEEL_TEMP.key, IMPACT.key}
"""The quantities whose limits are not among a RuleSet's `dimensions`."""

_OTHER_NAMES = """
    name version base units quantities corroboration bearing_absolute bearing_differential
    bearing_outlier bearing_anomaly bearing_trend bearing_warm cold_wheel dynamic_load impact_ratio
    impact_trend load_imbalance end_imbalance diameter_difference lateral_ratio dragging_brake
    wheelset_evidence hot_spot integrity site_silent unreadable_stop detector_bias alarm_lost
"""
"""The keys of a rule set and the rules of alarms, other than those of a quantity's plain rule."""


@cache
def shipped_rule_set(name: str = DEFAULT) -> RuleSet:
    """One of the rule sets that come with Wayside.

    Args:
        name: A key of `SHIPPED`, such as "europe".
    """
    if name not in SHIPPED:
        raise InputError(f"no rule set is called {name!r}; {suggestion(name, SHIPPED)}")
    rules = build_rule_set(Section(tomllib.loads(SHIPPED[name]), name))
    return replace(rules, toml=f'base = "{name}"\nname = "{name}"\nversion = "{rules.version}"\n')


def read_rule_set(data: bytes, source: str) -> RuleSet:
    """A user's rule set. Without a `version`, it gets one from its contents.

    Args:
        data: The bytes of its TOML file.
        source: What to call it in an error, such as the file's name.
    """
    rules = build_rule_set(Section(whole_tables(data, source), source))
    return replace(rules, toml=toml_text(data, source))


def whole_tables(data: bytes, source: str) -> dict[str, Any]:
    """The tables of a user's file, with all that it takes from its base."""
    changes = parse_toml(data, source)
    base = Section(changes, source).text("base", DEFAULT, choices=SHIPPED)
    own = {"name": "custom", "version": stable_id(changes)[:8], "base": base}
    return _changed(tomllib.loads(SHIPPED[base]) | own, changes)


def _changed(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`stop_c` takes the place of `stop_f`, and `stop = false` removes the level."""
    replaced = {without_suffix(key)[0] for key, new in changes.items() if not isinstance(new, dict)}
    replaced |= {key + end for key in changes if changes[key] is False for end in _ENDS}
    result = {key: value for key, value in base.items() if without_suffix(key)[0] not in replaced}
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            result[key] = _changed(base[key], value)
        elif not (value is False and key.partition("_")[0] in LEVEL_SEVERITIES):
            result[key] = value
    return result


def build_rule_set(top: Section) -> RuleSet:
    top.text("base", None)
    taken = {*_OTHER_NAMES.split(), *(quantity.rule_name for quantity in QUANTITIES.values())}
    declared = read_declared(top, taken)
    quantities = [q for q in with_declared(declared).values() if q is not BEARING_RISE]
    sections = {quantity.key: top.section(quantity.rule_name) for quantity in quantities}
    # What else a quantity's table holds is read before its levels, which finish it.
    repeats = {
        q.key: _repeat(sections[q.key], q) for q in quantities if "repeated" in sections[q.key]
    }
    small_wheels = _small_wheels(sections[BACK_TO_BACK.key])
    overload = _overload(sections[GROSS_LOAD.key])
    levels = {quantity.key: _limits(sections[quantity.key], quantity) for quantity in quantities}
    rules = RuleSet(
        name=top.text("name"),
        version=top.text("version"),
        us_units=top.text("units", choices=("us", "metric")) == "us",
        bearing_absolute=_absolute(top.section("bearing_absolute")),
        bearing_differential=_plain(top, "bearing_differential", TEMPERATURE_RISE),
        bearing_outlier=_outlier(top.section("bearing_outlier")),
        bearing_anomaly=_anomaly(top.section("bearing_anomaly")),
        hot_wheel=levels[WHEEL_TEMP.key],
        cold_wheel=_cold_wheel(top.section("cold_wheel")),
        wheel_impact=levels[IMPACT.key],
        dynamic_load=_plain(top, "dynamic_load", LOAD),
        impact_ratio=_ratio(top.section("impact_ratio")),
        load_imbalance=_plain(top, "load_imbalance", UNITLESS, at_limit=False),
        dimensions={key: its for key, its in levels.items() if key not in _OWN_FIELDS},
        trends=_trends(top),
        declared=declared,
        repeats={key: rule for key, rule in repeats.items() if rule.levels.limits},
        diameter_difference=_spread(top, "diameter_difference", SIZE, ("truck", "car")),
        lateral_ratio=_spread(top, "lateral_ratio", UNITLESS, ("truck",)),
        small_wheels=small_wheels,
        overload=overload,
        end_imbalance=_plain(top, "end_imbalance", UNITLESS, at_limit=False),
    )
    if len(rules.label) > MAX_LABEL:
        raise top.error("name", f"name and version may have {MAX_LABEL} characters together")
    top.finish()
    return rules


def _levels(
    section: Section, rule: str, dimension: Dimension, *, below: bool = False, at_limit: bool = True
) -> Levels:
    """Read a rule's levels. They are the last thing read from its section."""
    limits = []
    for level in reversed(LEVEL_SEVERITIES):
        if found := section.measure(level, dimension):
            if found[0] <= 0:
                raise section.error(level, "a limit must be above zero")
            limits.append(Limit(level, *found))
    return _finished(section, Levels(rule, tuple(limits), below, at_limit))


def _finished(section: Section, levels: Levels) -> Levels:
    at_limit = section.flag("trips_at_limit", levels.trips_at_limit)
    enabled = section.flag("enabled", True)
    section.finish()
    return replace(levels, limits=levels.limits if enabled else (), trips_at_limit=at_limit)


def _plain(top: Section, rule: str, dimension: Dimension, *, at_limit: bool = True) -> Levels:
    return _levels(top.section(rule), rule, dimension, at_limit=at_limit)


def _limits(section: Section, quantity: Quantity) -> Levels:
    """A quantity's plain rule."""
    rule, below = quantity.rule_name, quantity.trips == "under"
    if quantity.key in HEAD_QUANTITIES:
        return _levels(section, rule, quantity.dimension, below=below)
    if quantity.yes_or_no:
        severity = section.text("severity", None, choices=SEVERITIES)
        return _finished(section, Levels(rule, (Limit(severity, 1.0),) if severity else ()))
    limits = [
        limit
        for level in reversed(LEVEL_SEVERITIES)
        for limit in _limits_of_level(section, level, quantity)
    ]
    return _finished(section, Levels(rule, tuple(limits), below))


def _limits_of_level(section: Section, level: str, quantity: Quantity) -> list[Limit]:
    ends = _ENDS if quantity.trips == "outside" else {"": False}
    limits = []
    for end, opposite in ends.items():
        if found := section.measure(level + end, quantity.dimension):
            if not quantity.is_possible(found[0]):
                raise section.error(level + end, quantity.why_impossible(found[0]))
            limits.append(Limit(level, *found, opposite))
    if len(limits) == 2 and limits[1].value >= limits[0].value:
        raise section.error(f"{level}_under", f"must be less than {level}_over")
    if limits and quantity.trips == "either_sign":
        if limits[0].value <= 0:
            raise section.error(level, "must be above zero: it holds for either sign")
        limits.append(replace(limits[0], value=-limits[0].value, opposite=True))
    return limits


def _part_of(section: Section, levels: Levels) -> Levels:
    """The levels of a table within a rule's `section` are switched off with the rule."""
    return levels if section.flag("enabled", True) else replace(levels, limits=())


def _repeat(section: Section, quantity: Quantity) -> RepeatRule:
    table = section.section("repeated")
    times = table.integer("times", 2, low=2, high=20)
    days = table.number("days", 365.0, low=0.01, high=3650)
    return RepeatRule(_part_of(section, _limits(table, quantity)), times, days)


def _small_wheels(section: Section) -> SmallWheelRule:
    table = section.section("small_wheels")
    up_to_mm = _positive(table, "up_to", SIZE) if table.keys() else table.metric("up_to", SIZE, 0.0)
    return SmallWheelRule(_part_of(section, _limits(table, BACK_TO_BACK)), up_to_mm)


def _overload(section: Section) -> OverloadRule:
    axle = _levels(section.section("axle"), GROSS_LOAD.rule_name, LOAD)
    return OverloadRule(_part_of(section, axle), section.metric("locomotive", LOAD, 0.0))


def _spread(top: Section, rule: str, dimension: Dimension, wider: tuple[str, ...]) -> SpreadRule:
    section = top.section(rule)
    truck, car = (
        _part_of(section, _levels(section.section(per), rule, dimension, at_limit=False))
        if per in wider
        else Levels(rule)
        for per in ("truck", "car")
    )
    return SpreadRule(_levels(section, rule, dimension, at_limit=False), truck, car)


def _measure(section: Section, name: str, dimension: Dimension) -> tuple[float, Unit]:
    if found := section.measure(name, dimension):
        return found
    keys = " or ".join(f"{name}_{unit.suffix}" for unit in dimension.units)
    raise section.error(name, f"needs its unit: write {keys}")


def _positive(section: Section, name: str, dimension: Dimension) -> float:
    value, _ = _measure(section, name, dimension)
    if value <= 0:
        raise section.error(name, "must be above zero")
    return value


def _absolute(section: Section) -> AbsoluteRule:
    above_ambient = section.flag("above_ambient", True)
    assumed_c, _ = _measure(section, "assumed_ambient", TEMPERATURE)
    dimension = TEMPERATURE_RISE if above_ambient else TEMPERATURE
    return AbsoluteRule(_levels(section, "bearing_absolute", dimension), above_ambient, assumed_c)


def _outlier(section: Section) -> OutlierRule:
    return OutlierRule(
        car_k=section.number("car_k", low=0),
        needs_both=section.flag("needs_both", True),
        min_spread_c=_positive(section, "min_spread", TEMPERATURE_RISE),
        min_rise_c=_measure(section, "min_rise", TEMPERATURE_RISE)[0],
        levels=_levels(section, "bearing_outlier", UNITLESS, at_limit=False),
    )


def _anomaly(section: Section) -> AnomalyRule:
    tail = section.number("tail", low=0, high=0.5)
    rule = AnomalyRule(
        tail=tail if section.flag("enabled", True) else 0.0,
        min_excess_c=_positive(section, "min_excess", TEMPERATURE_RISE),
        min_sd_c=_positive(section, "min_sd", TEMPERATURE_RISE),
    )
    section.finish()
    return rule


def _cold_wheel(section: Section) -> ColdWheelRule:
    braking_c, scale = _measure(section, "braking", TEMPERATURE)
    levels = _levels(section, "cold_wheel", UNITLESS, below=True, at_limit=False)
    return ColdWheelRule(levels, braking_c, scale)


def _ratio(section: Section) -> RatioRule:
    min_dynamic_kn, _ = _measure(section, "min_dynamic", LOAD)
    return RatioRule(_levels(section, "impact_ratio", UNITLESS), min_dynamic_kn)


def _trends(top: Section) -> TrendRules:
    rise, warm, growth, both = map(
        top.section, ("bearing_trend", "bearing_warm", "impact_trend", "corroboration")
    )
    days = both.number("days", low=0, high=3650)
    rules = TrendRules(
        lone_rise_c=_positive(rise, "lone_rise", TEMPERATURE_RISE),
        lone_min_c=_positive(rise, "lone_min", TEMPERATURE_RISE),
        noise_factor=rise.number("noise_factor", low=0),
        stop_within_km=_measure(rise, "stop_within", DISTANCE)[0],
        trip_hours=rise.number("trip_hours", low=0.1, high=240),
        rise=_levels(rise, "bearing_trend", TEMPERATURE_RISE),
        warm_trips=warm.integer("trips", low=2, high=10),
        warm_days=warm.number("days", low=0, high=3650),
        warm=_levels(warm, "bearing_trend", TEMPERATURE_RISE),
        min_dynamic_kn=_positive(growth, "min_dynamic", LOAD),
        growth_days=growth.number("days", low=0, high=3650),
        growth=_levels(growth, "impact_trend", LOAD),
        corroborate_days=days if both.flag("enabled", True) else 0.0,
        corroborate_excess_c=_positive(both, "min_excess", TEMPERATURE_RISE),
    )
    both.finish()
    return rules
