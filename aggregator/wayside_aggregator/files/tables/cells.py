"""One column's cells on their way from text to values: names, sides, cars and yes-or-no."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import polars as pl

from wayside_aggregator.files.tables.columns import Boolean, Text
from wayside_aggregator.files.tables.spellings import NO_TEXT, SIDES, squeezed
from wayside_aggregator.files.tables.table import Problem
from wayside_shared.cars import ROUNDED, car_name, fails_check_digit, is_rounded
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_LABEL
from wayside_shared.wording import counted

_NEEDS_GUARD = rf"'*(?:[=+\-@\s]|(?i:{'|'.join(map(re.escape, NO_TEXT))})$)"


_TRUE = ("1", "true", "t", "yes", "y", "x", "on", "wahr", "ja", "vrai", "oui", "si", "verdadero")
_FALSE = ("0", "false", "f", "no", "n", "off", "falsch", "nein", "faux", "non", "falso")


@dataclass(frozen=True, slots=True)
class Cells:
    """`text` is trimmed, and null where empty. `problems` is shared by all of a file's columns."""

    file: str
    header: str
    text: pl.Series
    lines: pl.Series
    problems: list[Problem]
    warn: Callable[[str], None]

    def distinct(self) -> pl.Series:
        """Each spelling once, in file order. Real columns repeat a lot, so parsers work on this."""
        return self.text.drop_nulls().unique(maintain_order=True).rename("text")

    def spread(self, distinct: pl.Series, values: pl.Series) -> pl.Series:
        """The values of the distinct spellings, row by row."""
        if len(distinct) == len(self.text):
            return values
        if distinct.is_empty():
            return values.extend_constant(None, len(self.text))
        return self.text.replace_strict(distinct, values, default=None, return_dtype=values.dtype)

    def refuse(self, where: pl.Series, cause: str) -> None:
        """Mark rows as bad. The cause follows the cell's text: "'x' is not a number"."""
        if where.any():
            bad = zip(self.lines.filter(where), self.text.filter(where), strict=True)
            self.problems.extend(
                Problem(line, self.header, f"{_quoted(text)} {cause}") for line, text in bad
            )

    def refuse_unread(self, values: pl.Series, cause: str) -> None:
        self.refuse(values.is_null() & self.text.is_not_null(), cause)

    def doubt(self, text: str, cause: str) -> InputError:
        """An error about the whole column, shown by the first cell with some text."""
        line = self.lines.filter(self.text == text)[0]
        return InputError(f"{self.file}, {Problem(line, self.header, f'{_quoted(text)} {cause}')}")

    def note(self, warning: str) -> None:
        self.warn(f"{self.file}, column {self.header!r}: {warning}")


def without_words(text: pl.Series, words: Collection[str]) -> pl.Series:
    """Null in place of the words, in any case, that stand for a missing value."""
    spellings = {each for word in words for each in (word, word.upper(), word.title())}
    missing = text.is_in([*spellings, *(["NaN", "NaT"] if "nan" in words else [])])
    return text.set(missing.fill_null(False), None) if missing.any() else text


def _quoted(text: str | None) -> str:
    if text is None:
        return "the cell"
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def guarded(text: pl.Expr) -> pl.Expr:
    """An apostrophe before text that a spreadsheet would run, or that we would take as missing."""
    return text.str.replace(f"^({_NEEDS_GUARD})", "'$1")


def unguarded(text: pl.Series) -> pl.Series:
    if not (text.str.starts_with("'") | text.str.starts_with('="')).any():
        return text
    # ="0042" is how some exports keep a spreadsheet from dropping the zeros.
    return text.str.replace(f"""^'({_NEEDS_GUARD})|^="([^"]*)"$""", "$1$2")


def parse_text(cells: Cells, column: Text) -> pl.Series:
    if column.choices:
        choices = {squeezed(choice): choice for choice in column.choices}
        return _look_up(cells, choices, pl.String(), f"is not one of {', '.join(column.choices)}")
    text = unguarded(cells.text)
    if (text.str.len_bytes() != text.str.len_chars()).any():
        # Two spellings that look alike must not become two sites, or two components.
        text = text.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)
    if column.max_length:
        too_long = text.str.len_chars() > column.max_length
        cells.refuse(too_long, f"is longer than {column.max_length} characters")
    return text


def parse_sides(cells: Cells) -> pl.Series:
    return _look_up(cells, SIDES, pl.String(), "is not a side: write L or R")


def parse_cars(cells: Cells) -> pl.Series:
    distinct = cells.distinct()
    names = pl.Series([car_name(text) for text in unguarded(distinct)], dtype=pl.String)
    cars = cells.spread(distinct, names)
    european = names.filter(names.str.len_bytes() == 12).unique(maintain_order=True)
    if wrong := [name for name in european if fails_check_digit(name)]:
        cells.note(
            f"the check digit fails in {counted(len(wrong), 'vehicle number')}, first {wrong[0]}; "
            "a slip of one digit makes another car"
        )
    if rounded := list(filter(is_rounded, names.filter(names.str.contains("+", literal=True)))):
        cells.refuse(cars.is_in(rounded), ROUNDED)
    cells.refuse(cars.str.len_chars() > MAX_LABEL, f"is longer than {MAX_LABEL} characters")
    return cars


def parse_booleans(cells: Cells, column: Boolean) -> pl.Series:
    own = {squeezed(word): True for word in column.true}
    own |= {squeezed(word): False for word in column.false}
    one = _meaning_of_one(cells.header, own)
    if not one:
        cells.note(f"by its header, 1 and yes are read as not {column.true[0]}")
    words = dict.fromkeys(_TRUE, one) | dict.fromkeys(_FALSE, not one) | own
    written = set(map(_word, cells.distinct().head(100))) - {"f"}
    # Beside S for suspended, F is failed. Beside T, or alone under "Failed", it is false.
    if "failed" in own and written <= own.keys() and (written or "status" in cells.header.lower()):
        words["f"] = True
    yes, no = (*column.true, "yes")[0], (*column.false, "no")[0]
    return _look_up(cells, words, pl.Boolean(), f"is neither {yes} (1) nor {no} (0)")


def parse_words(cells: Cells) -> pl.Series:
    distinct = cells.distinct()
    return cells.spread(distinct, pl.Series(map(_word, distinct), dtype=pl.String))


def _meaning_of_one(header: str, words: Mapping[str, bool]) -> bool:
    """What 1 means under "Failed", under "Censored", or under "Status (0 = failed)"."""
    for digit, word in re.findall(r"([01]) ?[=:] ?([^\W\d]+)", header):
        if squeezed(word) in words:
            return words[squeezed(word)] is (digit == "1")
    named = {
        meaning for word, meaning in words.items() if len(word) > 3 and word in squeezed(header)
    }
    negated = re.search(r"(?i)(\b|_)(not?[ _]|non-?|un(?=censor|fail))", header)
    return len(named) != 1 or named.pop() != bool(negated)


def _look_up(
    cells: Cells, words: Mapping[str, object], dtype: pl.DataType, cause: str
) -> pl.Series:
    distinct = cells.distinct()
    found = pl.Series([words.get(_word(text)) for text in distinct], dtype=dtype)
    values = cells.spread(distinct, found)
    cells.refuse_unread(values, cause)
    return values


def _word(text: str) -> str:
    """Squeezed, unless it is a number: 1.0 is 1, but -1 and 0.1 are not."""
    if re.fullmatch(r"[-+.,0-9]+", text):
        return re.sub(r"[.,]0*$", "", text)
    return squeezed(text)
