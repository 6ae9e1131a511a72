"""A rule file as a list of settings, and the file that results when some are changed.

The list is whatever the reader of rule files asks for, so a new rule or quantity needs nothing
here, and what is typed on the page meets exactly the checks that a file does.
"""

import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from wayside_aggregator.kit.words import Words
from wayside_shared.errors import InputError, suggestion
from wayside_shared.pushes import RulePush
from wayside_shared.quantities import MOST_DECLARED, Quantity
from wayside_shared.rules import SHIPPED, RuleSet
from wayside_shared.rules.levels import LEVEL_SEVERITIES
from wayside_shared.rules.loading import build_rule_set, whole_tables
from wayside_shared.settings import Section
from wayside_shared.units import NO_UNIT, UNITLESS, Dimension, Unit, with_suffix, without_suffix

Value = bool | int | float | str | None
"""None takes a limit away."""

_SOURCE = "the limits"
_CENTRES_RULES = ("bearing_trend", "bearing_warm", "impact_trend", "corroboration")
_PARTS = {
    "repeated": "When it recurs",
    "small_wheels": "Small wheels",
    "axle": "On one axle",
    "truck": "On a truck",
    "car": "On a car",
}
_WORDS = {
    "enabled": "Switched on",
    "trips_at_limit": "Trips exactly at a limit",
    "severity": "Raises",
    "above_ambient": "Limits count from ambient",
    "assumed_ambient": "Ambient if none is read",
    "car_k": "Limit within its car (Ke)",
    "needs_both": "Must stand out in train and car",
    "min_spread": "Least spread of the train",
    "min_rise": "Least rise above ambient",
    "tail": "Chance of so warm a reading",
    "min_excess": "Least excess over the others",
    "min_sd": "Least scatter of the train",
    "braking": "The train brakes from",
    "min_dynamic": "Least load above static",
    "locomotive": "Heaviest locomotive",
    "up_to": "Diameter up to",
    "times": "Times",
    "days": "Within days",
    "trips": "Trips",
    "lone_rise": "Rise between two sites alone",
    "lone_min": "Least rise for that",
    "noise_factor": "Margin over detector noise",
    "stop_within": "Stop if the limit is within",
    "trip_hours": "Hours unseen that end a trip",
}


@dataclass(frozen=True, slots=True)
class Setting:
    """One key of a rule file, without its unit. `value` is in `unit`, as it was written."""

    table: tuple[str, ...]
    name: str
    kind: Literal["number", "flag", "choice"]
    value: Value
    dimension: Dimension = UNITLESS
    unit: Unit = NO_UNIT
    choices: tuple[str, ...] = ()

    @property
    def path(self) -> str:
        return ".".join((*self.table, self.name))

    @property
    def key(self) -> str:
        """Such as "bearing_absolute.stop_f"."""
        return with_suffix(self.path, self.unit)

    @property
    def is_level(self) -> bool:
        return self.name.removesuffix("_over").removesuffix("_under") in LEVEL_SEVERITIES

    @property
    def runs_at(self) -> Literal["box", "centre"]:
        return "centre" if self.table[0] in _CENTRES_RULES or "repeated" in self.table else "box"

    @property
    def part(self) -> str:
        """The words for a table within its rule's."""
        return _PARTS.get(self.table[-1], self.table[-1]) if self.table[1:] else ""

    @property
    def label(self) -> str:
        return _WORDS.get(self.name) or self.name.replace("_", " ").capitalize()

    @property
    def metric(self) -> float | None:
        value = self.value if self.kind == "number" else None
        return self.unit.to_metric(value) if isinstance(value, int | float) else None

    @property
    def typed(self) -> str:
        """As it stands in a form."""
        if isinstance(self.value, bool):
            return "yes" if self.value else "no"
        return f"{self.value:.12g}" if isinstance(self.value, int | float) else self.value or ""

    @property
    def text(self) -> str:
        return "none" if self.value is None else f"{self.typed} {self.unit.symbol}".rstrip()

    def title(self, words: Words) -> str:
        """Such as "Hot bearing, stop"."""
        rest = (each[0].lower() + each[1:] for each in (self.part, self.label) if each)
        return ", ".join((words[self.table[0]], *rest))

    def converted(self, *, us: bool) -> "Setting":
        unit, metric = self.dimension.unit(us=us), self.metric
        value = self.value if metric is None or unit == self.unit else unit.shown(metric)
        return replace(self, value=value, unit=unit)

    def read(self, typed: str) -> Value:
        """What is no number is left as text, for the reader of rule files to refuse."""
        if not typed or self.kind != "number":
            return {"yes": True, "no": False, "": None}.get(typed, typed)
        try:
            number = float(typed)
        except ValueError:
            return typed
        return int(number) if number.is_integer() and abs(number) < 1e15 else number


class _Asked(Section):
    """Answers as any Section does, and lists what it was asked."""

    def __init__(self, plain: Section, table: tuple[str, ...], found: dict[str, Setting]) -> None:
        super().__init__({}, _SOURCE)
        self._plain, self._table, self._found = plain, table, found

    def __contains__(self, key: str) -> bool:
        return key == "repeated" or key in self._plain

    def keys(self) -> list[str]:
        return self._plain.keys()

    def section(self, key: str) -> Section:
        plain = self._plain.section(key)
        return plain if key == "quantities" else _Asked(plain, (*self._table, key), self._found)

    def measure(self, name: str, dimension: Dimension) -> tuple[float, Unit] | None:
        found = self._plain.measure(name, dimension)
        unit = found[1] if found else dimension.metric
        value = self._plain.number(with_suffix(name, unit), None)
        self._note(Setting(self._table, name, "number", value, dimension, unit))
        return found

    def number(self, key: str, *default: Any, **bounds: Any) -> Any:
        value = self._plain.number(key, *default, **bounds)
        return self._note(Setting(self._table, key, "number", value))

    def integer(self, key: str, *default: Any, **bounds: Any) -> Any:
        value = self._plain.integer(key, *default, **bounds)
        return self._note(Setting(self._table, key, "number", value))

    def flag(self, key: str, default: bool) -> Any:
        value = self._plain.flag(key, default)
        return self._note(Setting(self._table, key, "flag", value, choices=("yes", "no")))

    def text(self, key: str, *default: Any, choices: Collection[str] = ()) -> Any:
        value = self._plain.text(key, *default, choices=choices)
        return self._note(Setting(self._table, key, "choice", value, choices=tuple(choices)))

    def _note(self, setting: Setting) -> Value:
        if self._table:
            self._found[setting.path] = setting
        return setting.value


@lru_cache(maxsize=16)
def read_rules(toml: str) -> RuleSet:
    rules = RulePush(toml=toml).rules(_SOURCE)
    assert rules is not None
    return rules


def settings_of(toml: str, remembered: Iterable[Quantity] = ()) -> dict[str, Setting]:
    """By path, set or not. `remembered` are users' quantities that the file may not declare."""
    tables = whole_tables(toml.encode(), _SOURCE)
    found = _settings(tables)
    known = {setting.table[0] for setting in found.values()}
    others = list({q.name: q for q in remembered if q.name not in known}.values())
    for first in range(0, len(others), MOST_DECLARED):
        own = {q.key: _declaration(q) for q in others[first : first + MOST_DECLARED]}
        more = _settings(whole_tables(b"", _SOURCE) | {"quantities": own})
        found |= {path: each for path, each in more.items() if each.table[0] not in known}
    return found


def with_changes(
    toml: str,
    changes: Mapping[str, Value],
    remembered: Collection[Quantity],
    name: str,
    version: str,
) -> str:
    """A rule file that has been checked. `changes` are by key, in either system's unit."""
    import tomli_w

    tables, settings = whole_tables(toml.encode(), _SOURCE), settings_of(toml, remembered)
    base = tomllib.loads(SHIPPED[tables["base"]])
    declared = {q.name: q for q in read_rules(toml).declared}
    undeclared = {q.name: q for q in remembered if q.name not in declared}
    words = Words((*remembered, *declared.values()))
    for key, value in changes.items():
        setting = settings.get(without_suffix(key)[0])
        if setting is None:
            raise InputError(f"there is no setting {key[:80]!r}; {suggestion(key[:80], settings)}")
        if quantity := undeclared.pop(setting.table[0], None):
            tables.setdefault("quantities", {})[quantity.key] = _declaration(quantity)
        if value is None and not setting.is_level and setting.value is not None:
            raise InputError(f"{setting.title(words)}: it needs a value")
        table = tables
        for part in setting.table:
            table = table.setdefault(part, {})
        for old in [each for each in table if without_suffix(each)[0] == setting.name]:
            del table[old]
        if value is not None and not (value is False and setting.is_level):
            table[key.rpartition(".")[2]] = value
    # Only what differs from the base is written, since an older box refuses keys it does not know.
    head = {"base": tables["base"], "name": name, "version": version}
    changed = tomli_w.dumps(head | _differing(base, tables) | head)
    try:
        read_rules(changed)
    except InputError as error:
        key, _, cause = str(error).removeprefix(f"{_SOURCE}: ").partition(": ")
        setting = settings.get(without_suffix(key)[0])
        raise InputError(f"{setting.title(words)}: {cause}" if setting else str(error)) from None
    return changed


def _settings(tables: Mapping[str, Any]) -> dict[str, Setting]:
    found: dict[str, Setting] = {}
    build_rule_set(_Asked(Section(tables, _SOURCE), (), found))
    return found


def _differing(base: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """What a file must say to turn its `base` into these `tables`."""
    kept = {without_suffix(key)[0] for key in tables}
    said: dict[str, Any] = {n: False for key in base if (n := without_suffix(key)[0]) not in kept}
    for key, value in tables.items():
        if isinstance(value, dict) and key != "quantities":
            said |= {key: inner} if (inner := _differing(base.get(key, {}), value)) else {}
        elif key not in base or repr(base[key]) != repr(value):
            said[key] = value
    return said


def _declaration(quantity: Quantity) -> dict[str, Any]:
    said: dict[str, Any] = {"label": quantity.label, "per": quantity.per, "trips": quantity.trips}
    said |= {"wears": quantity.wears or "never", "yes_or_no": quantity.yes_or_no}
    if not quantity.yes_or_no:
        unit = quantity.dimension.metric
        said |= {with_suffix("low", unit): quantity.low, with_suffix("high", unit): quantity.high}
    return said | ({"defect": quantity.defect} if quantity.defect else {})
