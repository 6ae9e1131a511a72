"""Filters and positions for lists that are read a page at a time."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from wayside_shared.cars import car_name
from wayside_shared.passes import MAX_LABEL

_GAPS = re.compile(r"[\s\0-]")


class Position(NamedTuple):
    """A row's place in a list by time. Unlike an offset, it holds while rows are added."""

    time_ms: int
    number: int


def conditions(filters: Mapping[str, object]) -> tuple[str, list[object]]:
    """A WHERE clause and its parameters, from those conditions whose value is not None.

    A collection fills several placeholders, or the single one of `IN (?)`.
    """
    clauses: list[str] = []
    parameters: list[object] = []
    for clause, value in filters.items():
        if value is None:
            continue
        many = isinstance(value, Collection) and not isinstance(value, str | bytes)
        values = list(value) if many else [value]  # type: ignore[call-overload]
        clauses.append(clause.replace("IN (?)", f"IN ({', '.join('?' * len(values))})"))
        parameters += values if "?" in clause else []
    return " AND ".join(clauses) or "1", parameters


def has_part(column: str) -> str:
    """The condition that the name in a `column` holds the part that `pattern` was given."""
    return f"replace(replace({column}, ' ', ''), '-', '') GLOB ?"


def pattern(part: str) -> str:
    """For `has_part`. Spaces, hyphens and capitals count for nothing, in any alphabet."""
    signs = _GAPS.sub("", part)[: MAX_LABEL + 1]
    cases = (f"[{s}{s.swapcase()[0]}]" if s.isalpha() or s in "*?[" else s for s in signs)
    return f"*{''.join(cases)}*"


def holds_part(name: str, part: str) -> bool:
    """The same, for a `name` that is at hand."""
    return _GAPS.sub("", part).lower() in _GAPS.sub("", name).lower()


def part_of_car(typed: str) -> str:
    """As it stands in a car's name, which lacks the zeros that lead the number on its side."""
    return car_name(typed).lstrip("0") or typed
