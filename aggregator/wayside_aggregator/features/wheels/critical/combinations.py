"""Saved combinations: a versioned JSON document that a person can read and edit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec

from wayside_aggregator.analysis.wheels.critical import Combination, OneOf, Range
from wayside_aggregator.files.sources import Source, as_utf8, load
from wayside_shared.errors import InputError

FORMAT = "wayside-combinations"
VERSION = 1

_MAX_BYTES = 64 << 20


@dataclass(frozen=True, slots=True)
class SavedCombinations:
    """With what it takes to read another fleet in the same way.

    `label` is the column that marks failures, `identifiers` are those that name a wheel, and
    `dates` those whose ranges are in decimal years.
    """

    combinations: tuple[Combination, ...]
    label: str = "failed"
    identifiers: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()

    def document(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "label": self.label,
            "identifiers": self.identifiers,
            "dates": self.dates,
            "combinations": [
                {
                    "combination": each.name,
                    "conditions": {name: _written(c) for name, c in each.conditions.items()},
                    "failed": each.failed,
                    "safe": each.safe,
                    "failure_rate": each.failure_rate,
                }
                for each in self.combinations
            ],
        }

    def to_json(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self.document())) + b"\n"


def _written(condition: Range | OneOf) -> dict[str, Any]:
    if isinstance(condition, OneOf):
        return {"in": list(condition.levels)}
    bounds = {"min": condition.low, "max": condition.high}
    return {key: int(x) if x is not None and x % 1 == 0 else x for key, x in bounds.items()}


class _Condition(msgspec.Struct, forbid_unknown_fields=True):
    min: float | None = None
    max: float | None = None
    levels: list[str | int] | None = msgspec.field(default=None, name="in")


class _Entry(msgspec.Struct):
    conditions: dict[str, Any]
    combination: str | int | None = None
    failed: Annotated[int, msgspec.Meta(ge=0)] = 0
    safe: Annotated[int, msgspec.Meta(ge=0)] = 0
    failure_rate: float = 0.0


class _Stamp(msgspec.Struct):
    format: str = FORMAT
    version: Annotated[int, msgspec.Meta(ge=1)] = 1


class _Document(msgspec.Struct):
    combinations: list[_Entry]
    label: str = "failed"
    identifiers: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()


def read_combinations(source: Source) -> SavedCombinations:
    """What `wayside cluster` wrote with `--save` or printed with `--json`."""
    file = load(source, _MAX_BYTES)
    text = as_utf8(file, None, lambda _: None)
    try:
        stamp = msgspec.json.decode(text, type=_Stamp)
        if stamp.format != FORMAT:
            raise InputError(f"{file.name}: its format is {stamp.format!r}, not {FORMAT!r}")
        if stamp.version > VERSION:
            raise InputError(
                f"{file.name}: these combinations are of version {stamp.version}, and this "
                f"Wayside reads up to version {VERSION}; upgrade it"
            )
        document = msgspec.json.decode(text, type=_Document)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{file.name}: not combinations as `wayside cluster --save` writes them: {error}"
        ) from None
    combinations = tuple(
        _combination(entry, place, file.name)
        for place, entry in enumerate(document.combinations, 1)
    )
    _check_agreement(combinations, file.name)
    return SavedCombinations(combinations, document.label, document.identifiers, document.dates)


def _combination(entry: _Entry, place: int, file: str) -> Combination:
    name = str(entry.combination or f"C{place}")
    if not entry.conditions:
        raise InputError(f"{file}: combination {name} has no conditions")
    conditions = {
        column: _condition(written, f"{file}: combination {name}, {column}")
        for column, written in entry.conditions.items()
    }
    return Combination(name, conditions, entry.failed, entry.safe, entry.failure_rate)


def _condition(written: object, where: str) -> Range | OneOf:
    try:
        given = msgspec.convert(written, _Condition)
    except msgspec.ValidationError as error:
        raise InputError(f"{where}: {error}") from None
    if bool(given.levels) == (given.min is not None or given.max is not None):
        raise InputError(f'{where}: give either "in" with some values, or "min", "max" or both')
    if given.levels:
        return OneOf(tuple(map(str, given.levels)))
    if given.min is not None and given.max is not None and given.min > given.max:
        raise InputError(f"{where}: min {given.min:g} is above max {given.max:g}")
    return Range(given.min, given.max)


def _check_agreement(combinations: Sequence[Combination], file: str) -> None:
    names: set[str] = set()
    kinds: dict[str, type] = {}
    for combination in combinations:
        if combination.name in names:
            raise InputError(f"{file}: two combinations are called {combination.name}")
        names.add(combination.name)
        for column, condition in combination.conditions.items():
            if kinds.setdefault(column, type(condition)) is not type(condition):
                raise InputError(f'{file}: {column} has "in" in one place and a range in another')
