"""What a user can say about a file that the file does not say itself, and how it was then read."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from wayside_shared.quantities import Quantity
from wayside_shared.units import NO_UNIT, Unit

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
_Axle = tuple[str, int]


@dataclass(frozen=True, slots=True)
class ColumnRead:
    """One of our columns, the header that it came from, and the unit of the file's own cells."""

    name: str
    header: str
    unit: Unit = NO_UNIT

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit.symbol})" if self.unit.symbol else self.name

    def __str__(self) -> str:
        return f"{self.header!r} as {self.heading}"


@dataclass(frozen=True, slots=True, kw_only=True)
class FileRead:
    """How one file or sheet was read, or how far that got.

    Attributes:
        file: Its name, with the sheet's.
        columns: Those that were found.
        unused: The other headers.
        shapes: What was done to bring it to our own shape.
        fields: Our names for all the columns that were looked for.
        units: The units that each measure among those may be in.
        headers: Every header that a flag could name.
        sample: The first rows as they were understood, by our names and in the file's units.
        lines_before: Where several files are read as one, the lines of those before it.
    """

    file: str
    columns: Sequence[ColumnRead]
    unused: Sequence[str] = ()
    shapes: Sequence[str] = ()
    fields: Sequence[str] = ()
    units: Mapping[str, Sequence[str]] = field(default_factory=dict)
    headers: Sequence[str] = ()
    sample: Sequence[Mapping[str, str]] = ()
    lines_before: int = 0

    @property
    def sentence(self) -> str:
        shapes = "".join(f" It has {shape}." for shape in self.shapes)
        lines = f" Its lines count on from {self.lines_before + 1:,}." * bool(self.lines_before)
        return f"Read from {self.file}: {', '.join(map(str, self.columns))}.{shapes}{lines}"

    @property
    def document(self) -> dict[str, Any]:
        columns = [
            {"name": each.name, "header": each.header, "unit": each.unit.symbol or None}
            for each in self.columns
        ]
        return {"file": self.file, "columns": columns, "unused": self.unused, "shapes": self.shapes}


def say_nothing(*_: object) -> None:
    pass


def _none_missing(_: Collection[_Axle]) -> Mapping[_Axle, str]:
    return {}


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """The flags of every command that reads a table. `columns` and `units` are by our name.

    `sheet` is a name, several, or "all". `where` keeps the rows with a value under a header, and
    `ignore` names headers to pass over. `files` are read as one table when the first is asked for.
    `declared` are the user's own quantities, from a rule set, which may have columns too.
    `missing_axles` is given the cars and axles of a shop's records, and says which cannot be.

    `warn` hears each warning as it arises, `progress` the file's name and the share read, and
    `record` how each file was read.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | Sequence[str] | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    files: Sequence[Path] = ()
    skip_bad_rows: bool = False
    declared: Sequence[Quantity] = ()
    missing_axles: Callable[[Collection[_Axle]], Mapping[_Axle, str]] = _none_missing
    warn: Callable[[str], None] = say_nothing
    progress: Callable[[str, float], None] = say_nothing
    record: Callable[[FileRead], None] = say_nothing

    @property
    def sheets(self) -> Sequence[str]:
        return [self.sheet] if self.sheet and isinstance(self.sheet, str) else self.sheet or ()

    def for_another_file(self) -> Self:
        """Without what describes the main file alone, such as its columns, units and sheets."""
        return replace(self, columns={}, units={}, sheet=None, where={}, ignore=(), files=())
