"""Rule sets from TOML. A user's file changes a shipped set, key by key."""

import tomllib
from functools import cache
from typing import Any

from wayside_shared.errors import InputError, suggestion
from wayside_shared.passes import MAX_LABEL, stable_id
from wayside_shared.quantities import DIMENSIONS, FLANGE_HEIGHT, HOLLOW
from wayside_shared.rules import shipped
from wayside_shared.rules.levels import LEVEL_SEVERITIES, Levels, Limit
from wayside_shared.rules.rule_set import (
    AbsoluteRule,
    AnomalyRule,
    ColdWheelRule,
    OutlierRule,
    RatioRule,
    RuleSet,
    TrendRules,
)
from wayside_shared.settings import Section, parse_toml
from wayside_shared.units import (
    DISTANCE,
    LOAD,
    NO_UNIT,
    SIZE,
    TEMPERATURE,
    TEMPERATURE_RISE,
    Dimension,
    Unit,
)

SHIPPED = {"north-america": shipped.NORTH_AMERICA, "europe": shipped.EUROPE}
"""The shipped sets' TOML, by name."""

DEFAULT = "north-america"

_SUFFIXES = {
    unit.suffix for dimension in (TEMPERATURE, LOAD, SIZE, DISTANCE) for unit in dimension.units
}


@cache
def shipped_rule_set(name: str = DEFAULT) -> RuleSet:
    """One of the rule sets that come with Wayside.

    Args:
        name: A key of `SHIPPED`, such as "europe".
    """
    if name not in SHIPPED:
        raise InputError(f"no rule set is called {name!r}; {suggestion(name, SHIPPED)}")
    return _build(Section(tomllib.loads(SHIPPED[name]), name))


def read_rule_set(data: bytes, source: str) -> RuleSet:
    """A user's rule set. Without a `version`, it gets one from its contents.

    Args:
        data: The bytes of its TOML file.
        source: What to call it in an error, such as the file's name.
    """
    changes = parse_toml(data, source)
    base = Section(changes, source).text("base", DEFAULT, choices=SHIPPED)
    own = {"name": "custom", "version": stable_id(changes)[:8], "base": base}
    return _build(Section(_changed(tomllib.loads(SHIPPED[base]) | own, changes), source))


def _changed(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`stop_c` takes the place of `stop_f`, and `stop = false` removes the level."""
    replaced = {_without_unit(key) for key in changes}
    result = {key: value for key, value in base.items() if _without_unit(key) not in replaced}
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            result[key] = _changed(base[key], value)
        elif not (value is False and _without_unit(key) in LEVEL_SEVERITIES):
            result[key] = value
    return result


def _without_unit(key: str) -> str:
    name, _, suffix = key.rpartition("_")
    return name if suffix in _SUFFIXES else key


def _build(top: Section) -> RuleSet:
    top.text("base", None)
    rules = RuleSet(
        name=top.text("name"),
        version=top.text("version"),
        us_units=top.text("units", choices=("us", "metric")) == "us",
        bearing_absolute=_absolute(top.section("bearing_absolute")),
        bearing_differential=_plain(top, "bearing_differential", TEMPERATURE_RISE),
        bearing_outlier=_outlier(top.section("bearing_outlier")),
        bearing_anomaly=_anomaly(top.section("bearing_anomaly")),
        hot_wheel=_plain(top, "hot_wheel", TEMPERATURE),
        cold_wheel=_cold_wheel(top.section("cold_wheel")),
        wheel_impact=_plain(top, "wheel_impact", LOAD),
        dynamic_load=_plain(top, "dynamic_load", LOAD),
        impact_ratio=_ratio(top.section("impact_ratio")),
        load_imbalance=_plain(top, "load_imbalance", None, at_limit=False),
        dimensions={
            q.key: _plain(top, q.name, SIZE, below=q not in (FLANGE_HEIGHT, HOLLOW))
            for q in DIMENSIONS
        },
        trends=_trends(top),
    )
    if len(rules.label) > MAX_LABEL:
        raise top.error("name", f"name and version may have {MAX_LABEL} characters together")
    top.finish()
    return rules


def _levels(
    section: Section,
    rule: str,
    dimension: Dimension | None,
    *,
    below: bool = False,
    at_limit: bool = True,
) -> Levels:
    """Read a rule's levels. They are the last thing read from its section."""
    limits = []
    for level in reversed(LEVEL_SEVERITIES):
        if dimension is None:
            found = (section.number(level), NO_UNIT) if level in section else None
        else:
            found = section.measure(level, dimension)
        if found:
            if found[0] <= 0:
                raise section.error(level, "a limit must be above zero")
            limits.append(Limit(level, *found))
    at_limit = section.flag("trips_at_limit", at_limit)
    enabled = section.flag("enabled", True)
    section.finish()
    return Levels(rule, tuple(limits) if enabled else (), below, at_limit)


def _plain(
    top: Section,
    rule: str,
    dimension: Dimension | None,
    *,
    below: bool = False,
    at_limit: bool = True,
) -> Levels:
    return _levels(top.section(rule), rule, dimension, below=below, at_limit=at_limit)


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
        levels=_levels(section, "bearing_outlier", None, at_limit=False),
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
    levels = _levels(section, "cold_wheel", None, below=True, at_limit=False)
    return ColdWheelRule(levels, braking_c, scale)


def _ratio(section: Section) -> RatioRule:
    min_dynamic_kn, _ = _measure(section, "min_dynamic", LOAD)
    return RatioRule(_levels(section, "impact_ratio", None), min_dynamic_kn)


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
