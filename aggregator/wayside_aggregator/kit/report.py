"""What an analysis has to say, before it is printed, saved or put on a page."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import msgspec

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, slots=True)
class Column:
    """`key` names it in a CSV file, `heading` for a person. `spec` formats its numbers.

    `words` has what a person reads in place of a cell that is a key, such as a rule's name.
    """

    key: str
    heading: str
    spec: str = ""
    words: Mapping[str, str] = field(default_factory=dict, compare=False)

    def text(self, row: Mapping[str, Any]) -> str:
        """This column's cell, for a person."""
        value = row.get(self.key)
        if value is None or value != value:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, Real):
            return format(value, self.spec or (",.6g" if isinstance(value, float) else ""))
        return self.words.get(str(value), str(value))

    def is_numeric(self, rows: Sequence[Mapping[str, Any]]) -> bool:
        cells = (row.get(self.key) for row in rows)
        return any(isinstance(cell, Real) and not isinstance(cell, bool) for cell in cells)


def plain_columns(*keys: str) -> list[Column]:
    """Columns that are headed by their keys."""
    return [Column(key, key.replace("_", " ").capitalize()) for key in keys]


@dataclass(frozen=True, slots=True)
class Table:
    """Rows by column key. Cells are text, numbers, booleans or None."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Mapping[str, Any]]

    @classmethod
    def of(cls, title: str, numbers: Mapping[Column, Iterable[float]]) -> "Table":
        """From the `numbers` of each column."""
        keys, rows = [column.key for column in numbers], zip(*numbers.values(), strict=True)
        return cls(
            title, list(numbers), [dict(zip(keys, map(float, x), strict=True)) for x in rows]
        )

    @property
    def count(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """`summary` is whole sentences, the answer first. `document` is what `--json` prints.

    The first of `tables` is the answer in figures, and is shown before any chart.
    `--csv` writes `csv_table`, which is not shown, or else the first of `tables`. `figures` is
    called only if they are shown.
    """

    title: str
    summary: Sequence[str]
    document: Mapping[str, Any]
    tables: Sequence[Table] = ()
    csv_table: Table | None = None
    warnings: Sequence[str] = ()
    figures: Callable[[], Sequence["Figure"]] = tuple


def to_json(document: object) -> str:
    """JSON for dataclasses, times and numpy values too. NaN and infinity become null."""
    return msgspec.json.encode(document, enc_hook=_from_numpy).decode()


def _from_numpy(value: Any) -> Any:
    return value.tolist()
