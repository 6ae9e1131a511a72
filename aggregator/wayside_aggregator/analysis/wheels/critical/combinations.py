"""Feature combinations: conditions that a person can read, and the wheels that meet them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Ints, Mask
from wayside_aggregator.analysis.wheels.critical.features import (
    Feature,
    Nominal,
    Numeric,
    level_key,
    wheel_count,
)
from wayside_shared.errors import InputError, suggestion

_CHUNK = 1 << 17
"""Wheels are matched this many at a time, so that their columns stay in the CPU's cache."""


@dataclass(frozen=True, slots=True)
class Range:
    """Both bounds are inclusive, and None is open."""

    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        low, high = (f"{bound or 0:,.12g}" for bound in (self.low, self.high))
        if max(abs(self.low or 0), abs(self.high or 0)) < 10_000:
            low, high = low.replace(",", ""), high.replace(",", "")
        if self.low is None:
            return "known" if self.high is None else f"at most {high}"
        if self.high is None:
            return f"at least {low}"
        return low if low == high else f"{low} to {high}"


@dataclass(frozen=True, slots=True)
class OneOf:
    """The values that a nominal feature may have."""

    levels: tuple[str, ...]

    def __str__(self) -> str:
        *others, last = self.levels
        return f"{', '.join(others)} or {last}" if others else last


Condition = Range | OneOf
Conditions = Mapping[str, Condition]


@dataclass(frozen=True, slots=True)
class Combination:
    """A kind of wheel. `failed` and `safe` count all that met its conditions when it was found.

    `failure_rate` is their weighted share of failures, shrunk towards the fleet's.
    """

    name: str
    conditions: Conditions
    failed: int = 0
    safe: int = 0
    failure_rate: float = 0.0

    def __str__(self) -> str:
        return "; ".join(f"{name} {condition}" for name, condition in self.conditions.items())


@dataclass(frozen=True, slots=True, eq=False)
class Matches:
    """For each wheel, the place of the first combination that it meets, or -1.

    `undecided` marks the wheels that meet none, but might if their missing values were known.
    """

    combination: NDArray[np.int32]
    undecided: Mask

    @property
    def critical(self) -> Mask:
        return self.combination >= 0


def match(combinations: Sequence[Combination], features: Sequence[Feature]) -> Matches:
    """Find each wheel's combination. A missing value meets no condition.

    Args:
        combinations: Combinations of features, in order of precedence.
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
    """
    count = wheel_count(features)
    first = np.full(count, -1, dtype=np.int32)
    possible = np.zeros(count, dtype=np.bool_)
    tests = [_tests(combination.conditions, features) for combination in combinations]
    for start in range(0, count, _CHUNK):
        chunk = slice(start, min(start + _CHUNK, count))
        for place in reversed(range(len(tests))):
            rows, certain = _not_ruled_out(tests[place], chunk)
            possible[rows] = True
            first[rows[certain]] = place
    return Matches(first, possible & (first < 0))


def wheels_meeting(conditions: Conditions, features: Sequence[Feature]) -> Ints:
    """The rows of all the wheels that meet every condition."""
    rows, certain = _not_ruled_out(_tests(conditions, features), slice(0, wheel_count(features)))
    return rows[certain]


@dataclass(frozen=True, slots=True)
class _RangeTest:
    feature: Numeric
    low: float
    high: float

    def passes(self, rows: Ints | slice) -> Mask:
        values = self.feature.values[rows]
        return ~((values < self.low) | (values > self.high))


@dataclass(frozen=True, slots=True)
class _LevelTest:
    feature: Nominal
    allowed: Mask

    def passes(self, rows: Ints | slice) -> Mask:
        return self.allowed.take(self.feature.values[rows])


_Test = _RangeTest | _LevelTest
"""A condition bound to its feature. A missing value passes, as it rules nothing out."""


def _tests(conditions: Conditions, features: Sequence[Feature]) -> list[_Test]:
    """The narrowest first, as judged on a few wheels, so that the others have little to do."""
    few = slice(None, None, wheel_count(features) // 256 + 1)
    return sorted(_bind(conditions, features), key=lambda test: int(test.passes(few).sum()))


def _bind(conditions: Conditions, features: Sequence[Feature]) -> Iterator[_Test]:
    by_name = {feature.name: feature for feature in features}
    for name, condition in conditions.items():
        feature = by_name.get(name)
        if isinstance(feature, Numeric) and isinstance(condition, Range):
            low = -np.inf if condition.low is None else condition.low
            yield _RangeTest(feature, low, np.inf if condition.high is None else condition.high)
        elif isinstance(feature, Nominal) and isinstance(condition, OneOf):
            keys = set(map(level_key, condition.levels))
            allowed = [level_key(level) in keys for level in feature.levels]
            yield _LevelTest(feature, np.array([*allowed, True]))
        elif feature is None:
            raise InputError(f"the fleet has no feature {name!r}; {suggestion(name, by_name)}")
        else:
            kind = "numeric" if isinstance(condition, Range) else "nominal"
            raise InputError(f"the condition '{name} {condition}' needs {name} to be {kind}")


def _not_ruled_out(tests: Sequence[_Test], chunk: slice) -> tuple[Ints, Mask]:
    """The rows that pass every test, and which of them have a value for each."""
    if not tests:
        raise InputError("a combination needs at least one condition")
    rows = np.flatnonzero(tests[0].passes(chunk)) + chunk.start
    for test in tests[1:]:
        rows = rows[test.passes(rows)]
    return rows, np.all([test.feature.take(rows).known for test in tests], axis=0)
