"""A fleet as the analysis sees it: one array for each numeric or nominal feature."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_shared.errors import InputError


@dataclass(frozen=True, slots=True, eq=False)
class Numeric:
    """A measured feature. NaN is a missing value."""

    name: str
    values: Floats

    @property
    def known(self) -> Mask:
        return np.isfinite(self.values)

    def take(self, rows: Ints | Mask) -> "Numeric":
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
    """Columns of numbers become numeric features, unless named in `nominal`; the rest nominal.

    None, NaN and empty text are missing values.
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
