"""Which of a file's columns is which of ours, and in what unit."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.tables.columns import Column, Integer, Measure, Number, Time
from wayside_aggregator.files.tables.spellings import (
    CONTEXT_WORDS,
    DOUBTFUL_SYNONYMS,
    DOUBTFUL_WITH_A_UNIT,
    LESSER_SYNONYMS,
    NAMING_WORDS,
    OTHER_THING_WORDS,
    SIDES,
    SYNONYMS,
    scale_of,
    scaled,
    squeezed,
    unit_named,
    units_of,
    words_of,
)
from wayside_shared.errors import InputError
from wayside_shared.units import Unit

# How well a header fits a column, best first.
CHOSEN, OWN_NAME, OWN_NAME_AND_NOTE, SYNONYM, SYNONYM_AND_NOTE = range(5)
LESSER, DOUBTFUL, AMONG_OTHER_WORDS, ONLY_CANDIDATE = range(5, 9)

_NOTE = re.compile(r"(?<=[^\s(\[])\s*[(\[][^()\[\]]*[)\]]\s*$")
SCALE = re.compile(r"(?i)(?<![\d.,])(10+|0[.,]0*1|000)s?(?![\d.,])|/ ?\d|\dths|hundred|tenth")
"""As in "Impact (1000 lb)" or "Hollow (1/100 mm)": the cells are not in the unit that is named."""
_MOST_LISTED = 30
_MOST_WORDS = 10


@dataclass(frozen=True, slots=True)
class Match:
    """`place` counts the file's columns from 0."""

    column: Column
    place: int
    fit: int
    unit: Unit | None


class Matcher:
    """Knows every spelling of some columns' headers. `chosen` has the headers that are settled.

    Where the other columns are read too, it is `exact`: it takes none of theirs on a guess.
    """

    def __init__(
        self, columns: Sequence[Column], options: ReadOptions, *, exact: bool = False
    ) -> None:
        self.columns = columns
        self.unused_flags: list[str] = []
        self.chosen = {column.name: column.header for column in columns if column.header}
        self._exact = exact
        self._units: dict[str, Unit] = {}
        self._spellings = {column.name: _spellings(column) for column in columns}
        self._fits: dict[str, list[Match]] = {}
        for ours, theirs in options.columns.items():
            self._choose(ours, theirs)
        for ours, spelling in options.units.items():
            self._set_unit(ours, spelling)

    def score(self, cells: Sequence[str]) -> int:
        """How many of our columns a row names. The header is the row that names the most."""
        return len({m.column.name for m in self._candidates(cells) if m.fit <= DOUBTFUL})

    def is_unit(self, cell: object) -> bool:
        measures = (column for column in self.columns if isinstance(column, Measure))
        return isinstance(cell, str) and any(unit_named(cell, c.dimension) for c in measures)

    def wants(self, *names: str) -> bool:
        return all(name in self._spellings for name in names)

    def has_unit_flag(self, name: str) -> bool:
        return name in self._units

    def choose(self, name: str, header: str) -> None:
        """Settle the header of one of our columns."""
        self.chosen[name] = header

    def reading_named(self, header: str) -> Column | None:
        """The column of readings that this header would be, if it stood alone."""
        columns = (match.column for match in self.found([header]).values())
        return next(
            (c for c in columns if isinstance(c, Number) and not isinstance(c, Integer)), None
        )

    def found(self, headers: Sequence[str]) -> dict[str, Match]:
        """As `match`, by name, with no error for a column that is lacking or has a rival."""
        return self._settled(headers)[0]

    def match(self, name: str, headers: Sequence[str]) -> list[Match]:
        """The columns found, in the order asked. The best fits are settled first."""
        found, rivals = self._settled(headers)
        for first, second in rivals:
            if first.fit in (LESSER, AMONG_OTHER_WORDS) and _can_spare(first):
                found.pop(first.column.name, None)
            else:
                raise _two_headers(name, headers, first, second)
        taken = {match.place for match in found.values()}
        spare = [header for place, header in enumerate(headers) if place not in taken]
        found |= {match.column.name: match for match in self._fallbacks(found, spare, headers)}
        lacking = [
            column
            for column in self.columns
            if column.name not in found and (not column.optional or column.name in self.chosen)
        ]
        if lacking:
            raise InputError(f"{name}: {self._lack(lacking, spare, headers)}")
        return [found[column.name] for column in self.columns if column.name in found]

    def _settled(
        self, headers: Sequence[str]
    ) -> tuple[dict[str, Match], list[tuple[Match, Match]]]:
        found: dict[str, Match] = {}
        rivals = []
        for match in sorted(self._candidates(headers), key=lambda match: match.fit):
            if any(match.place == other.place for other in found.values()):
                continue
            rival = found.setdefault(match.column.name, match)
            if rival is not match and rival.fit == match.fit:
                rivals.append((rival, match))
        return found, rivals

    def overruled(self, match: Match, header: str) -> Unit | None:
        """The unit that a header states, if a flag has put another in its place."""
        stated = self._unit_in(header, match.column)
        return stated if match.column.name in self._units and stated != match.unit else None

    def _ours(self, name: str) -> tuple[Column, Unit | None] | None:
        """The column that a flag means, and the unit if the flag's name ends in one."""
        word = squeezed(name)
        known = [column for column in self.columns if word in self._spellings[column.name]]
        if not known:
            return None
        column = min(known, key=lambda column: self._spellings[column.name][word][0])
        return column, self._spellings[column.name][word][1]

    def _choose(self, ours: str, theirs: str) -> None:
        if (found := self._ours(ours)) is None:
            self.unused_flags.append(f"--column {ours}={theirs}")
            return
        column, unit = found
        self.chosen[column.name] = theirs
        if unit:
            self._units[column.name] = unit

    def _set_unit(self, ours: str, spelling: str) -> None:
        column, _ = self._ours(ours) or (None, None)
        if not isinstance(column, Measure):
            self.unused_flags.append(f"--unit {ours}={spelling}")
        elif unit := unit_named(spelling, column.dimension):
            self._units[column.name] = unit
        else:
            choices = " or ".join(unit.suffix for unit in column.dimension.units)
            raise InputError(f"--unit {ours}={spelling}: the unit of {column.name} is {choices}")

    def _candidates(self, headers: Sequence[str]) -> Iterator[Match]:
        for column in self.columns:
            if column.name in self.chosen:
                for place in places_of(self.chosen[column.name], headers):
                    unit = self._units.get(column.name) or self._unit_in(headers[place], column)
                    yield Match(column, place, CHOSEN, unit)
        for place, header in enumerate(headers):
            if header not in self._fits:
                self._fits[header] = self._fitting(header)
            for match in self._fits[header]:
                if match.column.name not in self.chosen:
                    unit = self._units.get(match.column.name) or match.unit
                    yield Match(match.column, place, match.fit, unit)

    def _fitting(self, header: str) -> list[Match]:
        """The columns that one header could be."""
        whole, without_note = squeezed(header), squeezed(_NOTE.sub("", header))
        matches = []
        for column in self.columns:
            spellings = self._spellings[column.name]
            if whole in spellings:
                matches.append(Match(column, 0, *spellings[whole]))
            elif without_note in spellings:
                fit, unit = spellings[without_note]
                unit = self._unit_in(header, column, unit)
                matches.append(Match(column, 0, fit + (fit < LESSER), unit))
        if matches or self._exact or not any(map(str.isalpha, header[:200])):
            return matches
        words = words_of(scale_of(header[:200])[1])
        if len(words) <= _MOST_WORDS:
            matches = [m for c in self.columns if (m := self._among_words(header, words, c))]
        sure = [match for match in matches if match.fit < AMONG_OTHER_WORDS]
        return sure or (matches if len(matches) == 1 else [])

    def _among_words(self, header: str, words: list[str], column: Column) -> Match | None:
        """A header that holds our word among others, such as "Date of inspection"."""
        spellings = self._spellings[column.name]
        spans = (
            (start, start + count)
            for count in range(len(words), 0, -1)
            for start in range(len(words) - count + 1)
        )
        for start, end in spans:
            ours = "".join(words[start:end])
            if ours in spellings and ours not in CONTEXT_WORDS | NAMING_WORDS:
                break
        else:
            return None
        fit, unit = spellings[ours]
        unit = self._unit_in(header, column, unit)
        idle = CONTEXT_WORDS | set(column.name.split("_"))
        # "Line no" is more often a row's number than a railway line's.
        if isinstance(column, Integer) or not (isinstance(column, Number | Time) or ours == "line"):
            idle |= NAMING_WORDS
        rest = [w for w in words[:start] + words[end:] if w not in idle and w not in spellings]
        if unit and isinstance(column, Measure):
            unit_words = {"deg", "degrees", "in", *units_of(column.dimension)}
            rest = [] if "".join(rest) in unit_words else [w for w in rest if w not in unit_words]
        if not rest:
            return Match(column, 0, max(fit, LESSER), unit)
        # One common word, as "rim" in "Rim width (mm)", is too little to go on.
        telling = fit == OWN_NAME or end - start > 1 or ours in ("date", "sh", "sd")
        typed = isinstance(column, Time) or (unit and column.key != "km_post")
        other_thing = any(w in OTHER_THING_WORDS or w in SIDES or not w.isalpha() for w in rest)
        if typed and telling and fit < DOUBTFUL and not other_thing:
            return Match(column, 0, AMONG_OTHER_WORDS, unit)
        return None

    def _fallbacks(
        self, found: Collection[str], spare: list[str], headers: Sequence[str]
    ) -> Iterator[Match]:
        for column in self.columns:
            if (rule := column.fallback) and {column.name, *rule.unless}.isdisjoint(
                [*found, *self.chosen]
            ):
                fitting = [header for header in spare if re.search(rule.pattern, header)]
                if len(fitting) == 1:
                    yield Match(column, headers.index(fitting[0]), ONLY_CANDIDATE, None)

    def _unit_in(self, header: str, column: Column, otherwise: Unit | None = None) -> Unit | None:
        """The unit in any header's brackets or at its end, as in "Reading 2 (deg F)"."""
        if not isinstance(column, Measure):
            return None
        factor, header = scale_of(header)
        notes = re.findall(r"[(\[][^()\[\]]*[)\]]", header)
        words = re.findall(r'[^\W_]+|"', header)
        endings = [" ".join(words[-count:]) for count in (3, 2, 1)]
        _, implied = self._spellings[column.name].get(squeezed(header), (0, otherwise))
        if with_scale := [note for note in notes if SCALE.search(note)]:
            notes, endings, implied = with_scale, [], None
        units = (unit_named(text, column.dimension) for text in (*endings, *notes))
        return scaled(next(filter(None, units), implied), factor, column.dimension)

    def _lack(self, lacking: list[Column], spare: list[str], headers: Sequence[str]) -> str:
        first = lacking[0]
        has = f"The file has: {listed(headers)}"
        if chosen := self.chosen.get(first.name):
            return f"no column is headed {chosen!r}. {has}"
        near = get_close_matches(first.name, spare, n=1, cutoff=0.5)
        return (
            f"no column for {', '.join(map(_wanted, lacking))}. If it has another header, name it "
            f'with --column {first.name}="{near[0] if near else "HEADER"}". {has}'
        )


def _can_spare(guess: Match) -> bool:
    """Whether a file can be read without a column for which two headers are equal guesses."""
    return guess.column.optional and not isinstance(guess.column, Time | Measure)


def places_of(wanted: str, headers: Sequence[str]) -> list[int]:
    """Where a header that the user named stands: exactly so, or else however it is spelt."""
    word = squeezed(wanted)
    return (
        [i for i, header in enumerate(headers) if header == wanted.strip()]
        or [i for i, header in enumerate(headers) if word and squeezed(header) == word]
        or [
            i
            for i, header in enumerate(headers)
            if word and squeezed(_NOTE.sub("", header)) == word
        ]
    )


def listed(headers: Sequence[str]) -> str:
    shown = [repr(header[:60]) for header in headers if header]
    more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + more


@lru_cache(256)
def _spellings(column: Column) -> dict[str, tuple[int, Unit | None]]:
    """Every squeezed header that means a column, with its fit and the unit that it states."""
    implied = column.implied if isinstance(column, Measure) else {}
    only_with_unit = DOUBTFUL_WITH_A_UNIT.get(column.name, ())
    names = (
        dict.fromkeys((*DOUBTFUL_SYNONYMS.get(column.name, ()), *only_with_unit), DOUBTFUL)
        | dict.fromkeys((*LESSER_SYNONYMS.get(column.name, ()), *column.lesser_synonyms), LESSER)
        | dict.fromkeys((*SYNONYMS.get(column.name, ()), *column.synonyms, *implied), SYNONYM)
        | {column.name: OWN_NAME}
    )
    if column.key in implied:
        names[column.key] = OWN_NAME
    units = units_of(column.dimension) if isinstance(column, Measure) else {}
    spellings: dict[str, tuple[int, Unit | None]] = {}
    for name, fit in names.items():
        word = squeezed(name)
        for spelling, unit in units.items():
            spellings[word + spelling] = spellings[f"{word}in{spelling}"] = (fit, unit)
        if name not in only_with_unit:
            spellings[word] = (fit, implied.get(name))
    return spellings


def _wanted(column: Column) -> str:
    if not isinstance(column, Measure):
        return column.name
    if column.frame_key:
        return f"{column.name} (or {column.frame_key})"
    return f"{column.name}_{column.dimension.us.suffix} (or {column.key})"


def _two_headers(name: str, headers: Sequence[str], first: Match, second: Match) -> InputError:
    ours, one, other = first.column.name, headers[first.place], headers[second.place]
    if one == other:
        places = f"{first.place + 1} and {second.place + 1}"
        return InputError(f"{name}: columns {places} are both headed {one!r}; rename one")
    return InputError(
        f'{name}: both {one!r} and {other!r} could be {ours}; choose with --column {ours}="{one}"'
    )
