"""A fleet as the analysis sees it: one array for each numeric or nominal feature."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_shared.errors import InputError

_IDENTIFIER = re.compile(
    r"(car|wagon|equipment|axle|side|wheel|wheel ?set|row|line|index|record|unnamed \d+)"
    r"( ?(id|no|nr|num|number|mark|initials?|side))?|(.* )?(serial.*|sn|uuid)|id"
)
_FEWEST_TO_JUDGE = 30


@dataclass(frozen=True, slots=True, eq=False)
class Numeric:
    """A measured feature. NaN is a missing value."""

    name: str
    values: Floats

    @property
    def known(self) -> Mask:
        return np.isfinite(self.values)

    def take(self, rows: Ints | Mask) -> "Numeric":
        """This feature, for some of the wheels.

        Args:
            rows: The wheels to keep, as their row numbers or as a mask.
        """
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, slots=True, eq=False)
class Nominal:
    """A feature whose values are names. `values` index `levels`, and -1 is a missing value."""

    name: str
    values: NDArray[np.signedinteger[Any]]
    levels: tuple[str, ...]

    @property
    def known(self) -> Mask:
        return self.values >= 0

    def take(self, rows: Ints | Mask) -> "Nominal":
        """This feature, for some of the wheels.

        Args:
            rows: The wheels to keep, as their row numbers or as a mask.
        """
        return replace(self, values=self.values[rows])

    def respelt(self) -> "Nominal":
        """With all spellings of a level, such as "CP" and "cp", as the commonest of them."""
        keys = [level_key(level) for level in self.levels]
        if len(set(keys)) == len(keys):
            return self
        counts = np.bincount(self.values[self.known], minlength=len(keys))
        commonest = {keys[code]: self.levels[code] for code in np.argsort(counts, stable=True)}
        codes = {key: code for code, key in enumerate(commonest)}
        recoded = np.array([*(codes[key] for key in keys), -1], dtype=np.int32)
        return Nominal(self.name, recoded[self.values], tuple(commonest.values()))


def level_key(level: str) -> str:
    """What spellings of one level share. Spreadsheets turn the code 3 into 3.0."""
    key = level.casefold()
    return key[:-2] if key.endswith(".0") and key[:-2].isdigit() else key


Feature = Numeric | Nominal


def features_of(
    columns: Mapping[str, ArrayLike], *, nominal: Collection[str] = ()
) -> tuple[Feature, ...]:
    """Columns of numbers become numeric features, and the rest nominal ones.

    Args:
        columns: By a feature's name, a value for each wheel. None, NaN and "" are missing values.
        nominal: The columns of numbers that are labels, such as a plant's code.
    """
    features = tuple(_feature(name, column, name in nominal) for name, column in columns.items())
    wheel_count(features)
    return features


def wheel_count(features: Sequence[Feature]) -> int:
    if not features:
        raise InputError("there is no feature to tell wheels apart by")
    first = features[0]
    for feature in features:
        if len(feature.values) != len(first.values):
            raise InputError(
                f"{feature.name} has {len(feature.values)} values, "
                f"but {first.name} has {len(first.values)}"
            )
    return len(first.values)


def take(features: Sequence[Feature], rows: Ints | Mask) -> tuple[Feature, ...]:
    return tuple(feature.take(rows) for feature in features)


def _feature(name: str, column: ArrayLike, nominal: bool) -> Feature:
    array = np.asarray(column)
    if not nominal and array.dtype.kind in "iuf":
        return Numeric(name, array.astype(np.float64))
    # A list that mixes text with NaN would otherwise come back with the text "nan".
    cells = np.asarray(column, dtype=object).tolist()
    if not nominal and all(cell is None or type(cell) in (int, float) for cell in cells):
        return Numeric(name, np.array(cells, dtype=np.float64))
    names = [_level(cell) for cell in cells]
    levels = tuple(sorted(set(names) - {""}))
    codes = {level: code for code, level in enumerate(levels)}
    values = np.array([codes.get(text, -1) for text in names], np.int32)
    return Nominal(name, values, levels).respelt()


def _level(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell)


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    features: tuple[Feature, ...]
    failed: Mask
    failed_weight: float = 1.0
    safe_weight: float = 1.0

    def counts(self, rows: Ints | Mask | slice = slice(None)) -> tuple[int, int]:
        """How many of these wheels failed, and how many are safe."""
        chosen = self.failed[rows]
        failed = int(np.count_nonzero(chosen))
        return failed, len(chosen) - failed

    def weight(self, rows: Ints | Mask | slice = slice(None)) -> float:
        """How many wheels of the fleet these stand for."""
        failed, safe = self.counts(rows)
        return failed * self.failed_weight + safe * self.safe_weight

    def shrunken_rate(self, failed: int, safe: int) -> float:
        """The failure rate after adding one failure, with the fleet's safe wheels per failure.

        Two failures among two wheels then rank far below fifty among two hundred.
        """
        all_failed, all_safe = self.counts()
        failures = (failed + 1) * self.failed_weight
        return failures / (failures + (safe + all_safe / all_failed) * self.safe_weight)

    def take(self, rows: Ints | Mask) -> "Sample":
        return replace(self, features=take(self.features, rows), failed=self.failed[rows])

    def thinned(self, most_safe: int, rng: np.random.Generator) -> "Sample":
        """Every failure, and at most so many safe wheels, weighted to stand for the rest."""
        safe = np.flatnonzero(~self.failed)
        if len(safe) <= most_safe:
            return self
        kept = self.failed.copy()
        kept[rng.choice(safe, most_safe, replace=False)] = True
        return replace(self.take(kept), safe_weight=self.safe_weight * len(safe) / most_safe)


def _is_identifier(name: str) -> bool:
    """Whether a column's name is one of those that say which wheel a row is."""
    return bool(_IDENTIFIER.fullmatch(" ".join(re.findall(r"[^\W_]+", name.casefold()))))


def unfit_features(features: Sequence[Feature], failed: ArrayLike) -> dict[str, str]:
    """The features to leave out, each with the reason.

    Args:
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
        failed: For each wheel, whether it has failed.
    """
    labels = np.asarray(failed, dtype=np.bool_)
    reasons = {feature.name: _why_unfit(feature, labels) for feature in features}
    return {name: reason for name, reason in reasons.items() if reason}


def _why_unfit(feature: Feature, failed: Mask) -> str | None:
    if _is_identifier(feature.name):
        return "identifier"
    known = feature.known
    values = feature.values[known]
    distinct = len(np.unique(values))
    if failed.any() and not failed.all() and len(values) >= _FEWEST_TO_JUDGE:
        # Such as the date or the cause of a failure.
        for fate, these, others in ("failed", failed, ~failed), ("safe", ~failed, failed):
            if known[these].mean() > 0.5 and not known[others].any():
                return f"known only for {fate} wheels"
    if distinct < 2:
        return "one value" if distinct else "empty"
    if len(values) >= _FEWEST_TO_JUDGE and _names_each_wheel(feature, distinct):
        return "identifier"
    return None


def _names_each_wheel(feature: Feature, distinct: int) -> bool:
    """Names that are seldom shared, or whole numbers that count the wheels."""
    values = feature.values[feature.known]
    if isinstance(feature, Nominal):
        return distinct > 0.45 * len(values) and distinct >= _FEWEST_TO_JUDGE
    if distinct < len(values) or (values % 1).any():
        return False
    return bool(
        np.ptp(values) < 1.5 * len(values) or re.search(r"(?i)[\W_](id|no|number)$", feature.name)
    )
