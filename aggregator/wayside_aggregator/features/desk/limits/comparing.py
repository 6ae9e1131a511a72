"""How one rule set differs from another, and where it would stop fewer trains."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from wayside_aggregator.features.desk.limits.settings import Setting, read_rules, settings_of
from wayside_aggregator.kit.words import Words
from wayside_shared.units import TOLERANCE

_STOPS_BY_ITSELF = ("bearing_trend", "corroboration")
"""These raise stops with no `stop` level, from their other levels and settings."""

_LOOSER_WHEN_LOWER = ("days", "tail", "stop_within", "trip_hours", "up_to", "assumed_ambient")
"""Of the settings that are not levels. Any other number is a floor, and looser when higher."""


@dataclass(frozen=True, slots=True)
class Difference:
    """`was` and `now` are worded with their units. A `warning` says how a stop is loosened."""

    key: str
    setting: str
    was: str
    now: str
    runs_at: Literal["box", "centre"]
    warning: str | None


def differences(before_toml: str, after_toml: str) -> list[Difference]:
    old, new = read_rules(before_toml), read_rules(after_toml)
    declared = (*old.declared, *new.declared)
    before, after = settings_of(before_toml, declared), settings_of(after_toml, declared)
    words = Words(declared)
    trips_under = {"cold_wheel"} | {
        q.rule_name for q in old.quantities.values() if q.trips == "under"
    }
    found = []
    for was, now in _changed(before, after):
        title, warning = now.title(words), None
        if how := _loosened(was, now, before, under=was.table[0] in trips_under):
            warning = f"A stop {how}. {title}: {was.text} becomes {now.text}."
        found.append(Difference(now.key, title, was.text, now.text, now.runs_at, warning))
    for quantity in old.declared:
        other = new.quantities.get(quantity.key, quantity)
        old_way, new_way = (f"{q.trips}, from {q.low:g} to {q.high:g}" for q in (quantity, other))
        if old_way != new_way:
            title, stops = f"{quantity.label}, trips", _can_stop((quantity.name,), before)
            warning = (
                f"A stop may be loosened. {quantity.label} is declared anew." if stops else None
            )
            key = f"quantities.{quantity.key}"
            found.append(Difference(key, title, old_way, new_way, "box", warning))
    return found


def _changed(
    before: Mapping[str, Setting], after: Mapping[str, Setting]
) -> Iterator[tuple[Setting, Setting]]:
    for path in {**before, **after}:
        was = before.get(path) or replace(after[path], value=None)
        now = after.get(path) or replace(was, value=None)
        # A temperature and a rise convert differently, so both are read as the new one is.
        if was.value is not None and was.dimension != now.dimension:
            unit = next((u for u in now.dimension.units if u.suffix == was.unit.suffix), was.unit)
            was = replace(was, unit=unit)
        if was.metric is None or now.metric is None:
            if was.value != now.value:
                yield was, now
        elif abs(was.metric - now.metric) > TOLERANCE * (was.unit != now.unit):
            yield was, now


def _is_stop(setting: Setting) -> bool:
    is_level = setting.is_level and setting.name.startswith("stop")
    return setting.value == "stop" or (is_level and setting.value is not None)


def _can_stop(table: tuple[str, ...], settings: Mapping[str, Setting]) -> bool:
    """Whether a table, or one within it, is switched on and raises stops."""
    off = [s.table for s in settings.values() if s.name == "enabled" and not s.value]
    return any(
        (_is_stop(s) or s.table[0] in _STOPS_BY_ITSELF)
        and s.table[: len(table)] == table
        and not any(s.table[: len(each)] == each for each in off)
        for s in settings.values()
    )


def _loosened(
    was: Setting, now: Setting, before: Mapping[str, Setting], *, under: bool
) -> str | None:
    """`under` says that the rule's limits trip on low readings."""
    if was.value is None or not _can_stop(was.table, before):
        return None
    if was.kind == "flag":
        if was.name in ("enabled", "trips_at_limit"):
            loss = "is switched off" if was.name == "enabled" else "is loosened"
            return loss if was.value else None
        return "may be loosened"
    if was.kind == "choice" or was.is_level:
        if not (_is_stop(was) or was.table[0] in _STOPS_BY_ITSELF):
            return None
        under = was.name.endswith("_under") or under
    else:
        under = was.name in _LOOSER_WHEN_LOWER
    if was.metric is None or now.metric is None:
        return "is switched off"
    return "is loosened" if (now.metric < was.metric) == under else None
