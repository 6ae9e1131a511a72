"""A table that has been read, and what was wrong with its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from wayside_aggregator.files.options import FileRead, ReadOptions
from wayside_shared.errors import InputError
from wayside_shared.units import Unit
from wayside_shared.wording import counted

LINE = "_line"
"""The frame's column of line numbers. Lines count from 1, with title and header included."""

_PROBLEMS_SHOWN = 10
_TOTAL = r"(?i)^((grand |sub-? ?)?totals?|sum):?$"


@dataclass(frozen=True, slots=True)
class Problem:
    """Why a row cannot be used. `column` is the file's own header.

    `file` names the file or sheet, where several are read as one.
    """

    line: int
    column: str | None
    cause: str
    file: str | None = None

    def __str__(self) -> str:
        column = f", column {self.column!r}" if self.column else ""
        file = f"{self.file}, " if self.file else ""
        return f"{file}line {self.line}{column}: {self.cause}"


class BadRowsError(InputError):
    """Some rows cannot be used. The message has the first few, and `problems` has them all."""

    def __init__(self, name: str, problems: Sequence[Problem], *, rows_left: int) -> None:
        """Words the error.

        Args:
            name: The file's name.
            problems: What is wrong with each bad row.
            rows_left: How many rows are good.
        """
        self.problems = problems
        lines = [str(p) if p.file else f"{name}, {p}" for p in problems[:_PROBLEMS_SHOWN]]
        if len(problems) > _PROBLEMS_SHOWN:
            lines.append(f"... and {len(problems) - _PROBLEMS_SHOWN:,} more")
        lines.append(
            "Nothing was read. Mend the file, or give --skip-bad-rows to go on without such rows."
            if rows_left
            else "No row can be used."
        )
        super().__init__("\n".join(lines))


@dataclass(frozen=True, slots=True, kw_only=True)
class Table:
    """`frame` has the good rows in file order, and at least one: each column found, and LINE.

    `headers`, `units` and `dates` go by a column's name. `units` has the unit, of its dimension's
    two, in which to answer about each measure; `dates` names the times that were plain dates.
    `others` names the frame's columns that `Others` brought in. `warnings` and `skipped` have
    already been told to `options.warn`, which in a command prints them.

    `files` says how each file or sheet was read. Where there are several, LINE counts on through
    them. `unused` has LINE, and the text under each header that was not read.
    """

    name: str
    frame: pl.DataFrame
    headers: Mapping[str, str]
    units: Mapping[str, Unit] = field(default_factory=dict)
    dates: frozenset[str] = frozenset()
    others: tuple[str, ...] = ()
    skipped: tuple[Problem, ...] = ()
    warnings: tuple[str, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    files: tuple[FileRead, ...] = ()
    unused: pl.DataFrame = field(default_factory=pl.DataFrame)

    def __contains__(self, name: str) -> bool:
        """Whether the file has a column, by its name or by its key in the frame."""
        return name in self.headers or name in self.frame.columns

    @property
    def lines(self) -> pl.Series:
        return self.frame[LINE]

    def error(self, cause: str, line: int | None = None, column: str | None = None) -> InputError:
        """An error, to raise, that skipping rows would not cure.

        Args:
            cause: What is wrong.
            line: The file's line, from 1, if it is about one.
            column: Our name for the column, if it is about one.
        """
        header = self.headers.get(column, column) if column else None
        if line is not None:
            problem = self._placed(Problem(line, header, cause))
            return InputError(str(problem) if problem.file else f"{self.name}, {problem}")
        return InputError(f"{self.name}{f', column {header!r}' if header else ''}: {cause}")

    def warn(self, warning: str) -> "Table":
        """This table with one more warning.

        Args:
            warning: The sentence, which gets the file's name before it.
        """
        warning = f"{self.name}: {warning}"
        self.options.warn(warning)
        return replace(self, warnings=(*self.warnings, warning))

    def check_nothing_merges(self, *keys: str) -> None:
        """Refuse rows that are alike in these columns, if an unused column tells them apart.

        Args:
            keys: The frame's columns that should say which thing a row is about, and when.
        """
        # A column that differs in nearly every row is a row's number, or another reading.
        labels = [
            text.name
            for text in self.unused.drop(LINE, strict=False)
            if 1 < text.n_unique() <= max(2, 0.75 * len(text))
        ]
        if not labels:
            return
        alike = pl.struct(key for key in keys if key in self.frame.columns)
        rows = self.frame.select(LINE, _alike=alike).filter(pl.len().over("_alike") > 1)
        names = {header: f"label {place}" for place, header in enumerate(labels)}
        rows = rows.join(self.unused[[LINE, *labels]].rename(names).unique(LINE), LINE).sort(LINE)
        apart = {
            header: rows.filter(pl.col(name).drop_nulls().n_unique().over("_alike") > 1)
            for header, name in names.items()
        }
        header = max(apart, key=lambda h: (apart[h].height, -self.unused[h].n_unique()))
        if (told := apart[header].drop_nulls(names[header])).is_empty():
            return
        pair = told.filter(pl.col(LINE).min().over("_alike") == told[LINE][0])
        (line, one), (other_line, other) = pair.unique(
            names[header], keep="first", maintain_order=True
        )[LINE, names[header]].rows()[:2]
        raise self.error(
            f"this row and line {line} would be read as the same thing, but {header!r}, which is "
            f"not used, tells them apart: {one!r} and {other!r}. Use it with --column "
            f'OURS="{header}", read some rows with --where "{header}={one}", or merge them with '
            f'--ignore "{header}"',
            other_line,
        )

    def _placed(self, problem: Problem) -> Problem:
        """By its own file and line."""
        if len(self.files) < 2:
            return problem
        file = [each for each in self.files if each.lines_before < problem.line][-1]
        return replace(problem, line=problem.line - file.lines_before, file=file.file)

    def without_totals(self, *labels: str) -> "Table":
        """Leave out a spreadsheet's sums, which one of these columns labels as such.

        Args:
            labels: Our names for the columns in which "Total" may stand.
        """
        marks = (pl.col(name).str.contains(_TOTAL) for name in labels if name in self)
        total = pl.any_horizontal(False, *marks).fill_null(False)
        lines = self.frame.filter(total)[LINE]
        if not 0 < len(lines) < self.frame.height:
            return self
        table = self.warn(f"left out as a total of other rows: line {', '.join(map(str, lines))}")
        return replace(table, frame=self.frame.filter(~total))

    def reject(
        self, where: pl.Expr | pl.Series, column: str | None, cause: str | pl.Expr
    ) -> "Table":
        """Treat the rows where a condition holds as bad, as the reader treats its own.

        This raises, or under `--skip-bad-rows` returns the table without them.

        Args:
            where: True for each bad row.
            column: Our name for the column that is at fault, if one is.
            cause: What is wrong: one text, or an expression that gives one for each row.
        """
        if not self.frame.select(where).to_series().any():
            return self
        why = pl.lit(cause) if isinstance(cause, str) else cause
        bad = self.frame.with_columns(_cause=why).filter(where).select(LINE, "_cause")
        header = self.headers.get(column, column) if column else None
        return self.without([Problem(line, header, text) for line, text in bad.iter_rows()])

    def without(self, problems: Sequence[Problem]) -> "Table":
        """As `reject`, for problems that are already listed.

        Args:
            problems: What is wrong with each bad row.
        """
        if not problems:
            return self
        problems = sorted(dict.fromkeys(problems), key=lambda problem: problem.line)
        lines = pl.Series([problem.line for problem in problems], dtype=pl.Int64).unique()
        frame = self.frame.filter(~pl.col(LINE).is_in(lines.implode()))
        problems = list(map(self._placed, problems))
        if frame.is_empty() or not self.options.skip_bad_rows:
            raise BadRowsError(self.name, problems, rows_left=frame.height)
        listing = "".join(f"\n  {problem}" for problem in problems)
        rows = counted(len(lines), "bad row")
        self.options.warn(f"{self.name}: skipped {rows}:{listing}")
        return replace(self, frame=frame, skipped=(*self.skipped, *problems))
