"""The one step that brings a table to our own shape: a row for each wheel at each time."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

import polars as pl

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.tables import joining, tidying
from wayside_aggregator.files.tables.columns import Integer, Measure, Number, Time
from wayside_aggregator.files.tables.grid import Grid, check_size
from wayside_aggregator.files.tables.headers import Match, Matcher, listed, places_of
from wayside_aggregator.files.tables.numbers import share_numeric
from wayside_aggregator.files.tables.spellings import (
    CONTEXT_WORDS,
    SIDES,
    spaced,
    squeezed,
    words_of,
)
from wayside_aggregator.files.tables.times import date_readings
from wayside_shared.errors import InputError

UNNAMED = "value"
"""The header of readings whose own headers say only which wheel or date they are of."""

_RAILS = {"high": "high", "low": "low", "outer": "outer", "inner": "inner"}
_AXLE = r"(?:(?:axle|ax|achse|wheelset) ?#?)"
_DATE = re.compile(
    r"(?<![^\W_])(?:[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}|[0-9]{8}|"
    r"[0-9]{1,2}\.?[- ][^\W\d_]{3,9}\.?[- ][0-9]{2,4}|[^\W\d_]{3,9}\.? [0-9]{1,2},? [0-9]{4})"
    r"(?:[T ][0-9]{1,2}:[0-9:.]+Z?)?(?![^\W_])"
)
_PLACE = re.compile(rf"(?i)[0-9]+[a-z]?\b|\b([a-z]|{'|'.join(SIDES | _RAILS)})\b|\W")
_VALUES = ("value", "reading", "measurement", "result", "measured value", "wert", "messwert", "val")
_UNITS = ("unit", "units", "uom", "unitofmeasure", "einheit")
_MOST_MEASURES = 50


def shaped(name: str, grid: Grid, matcher: Matcher, options: ReadOptions) -> Grid:
    """Each step leaves alone a table that does not have its shape."""
    grid = tidying.filled_down(tidying.without_totals(grid, matcher), matcher)
    grid = joining.joined(tidying.selected(name, grid, options), matcher)
    grid = _from_columns(name, joining.with_positions_split(grid, matcher), matcher)
    return _from_rows(name, joining.with_axles_by_car(grid, matcher), matcher)


@dataclass(frozen=True, slots=True)
class _WideColumn:
    """A column of one wheel's, or one date's, readings. `keys` say which, by our columns' names."""

    place: int
    measure: str
    keys: dict[str, str]


def _from_columns(name: str, grid: Grid, matcher: Matcher) -> Grid:
    """A column for each side, wheel, date or part becomes a row for each."""
    found = matcher.found(grid.headers)
    columns = _wide_columns(grid, matcher, found) or _part_columns(grid, matcher, found)
    if not columns:
        return grid
    in_order = sorted(columns, key=lambda column: int(column.keys.get("axle", 0)))
    keys = list(dict.fromkeys(tuple(column.keys.values()) for column in in_order))
    names = list(columns[0].keys)
    measures: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    for column in columns:
        rival = measures[column.measure].setdefault(tuple(column.keys.values()), column.place)
        if rival != column.place:
            both = listed([grid.headers[rival], grid.headers[column.place]])
            raise InputError(f"{name}: {both} hold the same readings; leave one out with --ignore")
    for (one, at), (other, its) in combinations(measures.items(), 2):
        held = matcher.reading_named(one) if at.keys().isdisjoint(its) else None
        if held and held == matcher.reading_named(other):
            both = listed([grid.headers[min(each.values())] for each in (at, its)])
            raise InputError(
                f"{name}: {both} both hold {held.name}; head them alike, with one unit"
            )
    height, wide = grid.cells.height, [column.place for column in columns]
    check_size(name, height * len(keys), len(grid.headers) - len(wide) + len(measures))

    index = pl.int_range(height * len(keys), eager=True, dtype=pl.UInt32)
    row, key = index // len(keys), index % len(keys)
    empty, stacked = pl.repeat(None, height, dtype=pl.String, eager=True), key * height + row
    new = {
        measure: pl.concat([grid.cells[:, at[k]] if k in at else empty for k in keys])[stacked]
        for measure, at in measures.items()
    }
    read = pl.DataFrame(new).select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    for ours, values in zip(names, zip(*keys, strict=True), strict=True):
        matcher.choose(ours, header := f"{ours} in the headers")
        new[header] = pl.Series(values)[key]
    headers = [grid.headers[place] for place in wide]
    grid.shapes.append(
        f"a column for each {' and '.join(names)}, from {headers[0]!r} to {headers[-1]!r}"
    )
    rest = grid.with_columns({}, without=wide)
    long = replace(rest, cells=rest.cells[row], lines=grid.lines[row]).with_columns(new)
    if read.all() or names == ["side"]:
        return long
    if set(names) == {"axle", "side"}:
        # A car ends at its last axle that was read: it may have fewer than the file has columns.
        axle = pl.Series([int(each[names.index("axle")]) for each in keys])[key]
        last = (pl.col("axle") * pl.col("read")).max().over("row")
        rows = pl.DataFrame({"row": row, "axle": axle, "read": read})
        read = rows.select(pl.col("axle") <= last).to_series()
    return long.rows(read, keep_problems=True)


def _wide_columns(grid: Grid, matcher: Matcher, found: dict[str, Match]) -> list[_WideColumn]:
    """Those whose headers name what the file has no column for, if we read any of them."""
    labels = {match.place for match in found.values() if not _is_reading(match.column)}
    columns = [
        column
        for place, header in enumerate(grid.headers)
        if place not in labels and (column := _wide_column(place, header, matcher, found))
    ]
    spelt: dict[str, str] = {}
    columns = [
        replace(c, measure=spelt.setdefault(squeezed(c.measure), c.measure)) for c in columns
    ]
    # Without this, a flag that names one wheel's column would leave the others unread.
    whole_wheels = "component" not in found and not found.keys().isdisjoint(("car", "axle"))
    for ours, match in found.items():
        for column in columns:
            if ours in matcher.chosen and match.place == column.place:
                if not (whole_wheels or "train_axle" in found):
                    return []
                matcher.choose(ours, column.measure)
    wanted = [c for c in columns if matcher.reading_named(c.measure)]
    unnamed = [c for c in columns if sum(c.measure == other.measure for other in columns) > 1]
    has_readings = any(_is_quantity(match.column) for match in found.values())
    lead = next(iter(wanted or (() if has_readings else unnamed)), None)
    if lead is None or (
        matcher.wants("component") and found.keys().isdisjoint(("component", "car"))
    ):
        return []
    return [column for column in columns if column.keys.keys() == lead.keys.keys()]


def _wide_column(
    place: int, header: str, matcher: Matcher, found: dict[str, Match]
) -> _WideColumn | None:
    keys, rest = {}, header
    time = next((column.name for column in matcher.columns if isinstance(column, Time)), None)
    date = _DATE.search(header)
    if date and time and time not in found and date_readings(re.split("[T ][0-9]+:", date[0])[0]):
        keys[time], rest = date[0], header.replace(date[0], " ")
    rest = spaced(rest)
    side = "side" if matcher.wants("side") else "rail" if matcher.wants("rail") else None
    sides = SIDES | _RAILS if side == "rail" else SIDES
    words = "|".join(sorted(sides, key=len, reverse=True))
    if matcher.wants("axle") and found.keys().isdisjoint(("axle", "train_axle")):
        number = r"([0-9]{1,4})"
        if axle := re.search(
            rf"(?i)\b{_AXLE}{number}\b|\b{number}(?=[ /-]*(?:{words})\b)|"
            rf"(?:(?<=\b[lr])|(?<=\b[lr][ -])|(?<=\bleft )|(?<=\bright )){number}\b",
            rest,
        ):
            keys["axle"] = str(int(axle[axle.lastindex or 0]))
            rest = f"{rest[: axle.start()]} {rest[axle.end() :]}"
    pattern = rf"(?i)\b({words})\b(?: (?:side|rail)\b)?"
    named = re.findall(pattern, rest)
    if side and len(named) == 1 and found.keys().isdisjoint(("side", "rail")):
        keys[side], rest = sides[named[0].lower()], re.sub(pattern, " ", rest)
    if not keys:
        return None
    rest = re.sub(r"(?<=[(\[])[\s,]+|[\s,]+(?=[)\]])", "", rest)
    rest = " ".join(re.sub(r"\(\)|\[\]", " ", rest).split()).strip(" -/,.:")
    if all(word in CONTEXT_WORDS for word in words_of(rest)):
        rest = UNNAMED
    elif matcher.is_unit(rest):
        rest = f"{UNNAMED} ({rest.strip('()[]')})"
    return _WideColumn(place, rest, keys)


def _part_columns(grid: Grid, matcher: Matcher, found: dict[str, Match]) -> list[_WideColumn]:
    """Where nothing names the part or the readings, each column of numbers is one part's."""
    if not matcher.wants("component") or not found or found.keys() - {"time", "distance", "usage"}:
        return []
    spare = sorted(set(range(len(grid.headers))) - {match.place for match in found.values()})
    samples = [grid.cells[:, place].drop_nulls().head(100) for place in spare]
    if len(spare) < 2 or not all(len(text) and share_numeric(text) > 0.8 for text in samples):
        return []
    # "Pad 1" and "Pad 2" are parts. "Pad no" and "Thickness" are not.
    if len({_PLACE.sub("", spaced(grid.headers[place])).lower() for place in spare}) > 1:
        return []
    return [_WideColumn(place, UNNAMED, {"component": grid.headers[place]}) for place in spare]


def _from_rows(name: str, grid: Grid, matcher: Matcher) -> Grid:
    """A row for each measure: each gets a column, and `Grid.by_measure` says to merge the rows."""
    found = matcher.found(grid.headers)
    spare = sorted(set(range(len(grid.headers))) - {match.place for match in found.values()})
    unit = next((place for place in spare if squeezed(grid.headers[place]) in _UNITS), None)
    if unit is not None and not matcher.is_unit(grid.cells[:, unit].first(ignore_nulls=True)):
        unit = None
    value = next((at[0] for each in _VALUES if (at := places_of(each, grid.headers))), None)
    for place in spare if value is not None else ():
        names = grid.cells[:, place]
        if names.n_unique() > _MOST_MEASURES:
            continue
        if unit is not None:
            names = names + " (" + grid.cells[:, unit].fill_null("") + ")"
        else:
            names += _note(grid.headers[value or 0])
        columns = map(matcher.reading_named, names.drop_nulls().unique().head(_MOST_MEASURES))
        if any(column and column.name != UNNAMED for column in columns):
            return _spread(name, grid, place, value or 0, unit)
    bare = [
        match.place for match in found.values() if _is_quantity(match.column) and not match.unit
    ]
    if unit is None or len(bare) != 1:
        return grid
    header = _with_unit(name, grid.headers[bare[0]], grid.cells[:, unit], grid.headers[unit])
    return grid.with_columns({header: grid.cells[:, bare[0]]}, without=[bare[0], unit])


def _spread(name: str, grid: Grid, measure: int, value: int, unit: int | None) -> Grid:
    names, values = grid.cells[:, measure], grid.cells[:, value]
    if (unnamed := names.is_null() & values.is_not_null()).any():
        line = grid.lines.filter(unnamed)[0]
        raise InputError(
            f"{name}, line {line}, column {grid.headers[measure]!r}: the cell is empty"
        )
    spellings: dict[str, list[str]] = defaultdict(list)
    for spelling in names.drop_nulls().unique(maintain_order=True):
        spellings[squeezed(spelling)].append(spelling)
    columns = {}
    for same in spellings.values():
        rows, header = names.is_in(same).fill_null(False), same[0] + _note(grid.headers[value])
        if unit is not None:
            header = _with_unit(name, same[0], grid.cells[:, unit].filter(rows), grid.headers[unit])
        columns[header] = values.set(~rows, None)
    grid.shapes.append(f"a row for each measure, named under {grid.headers[measure]!r}")
    grid = grid.with_columns(columns, without=[p for p in (measure, value, unit) if p is not None])
    return replace(grid, by_measure=tuple(columns))


def _note(header: str) -> str:
    return "".join(re.findall(r" ?[(\[].*", header))


def _with_unit(name: str, header: str, units: pl.Series, unit_header: str) -> str:
    stated = list({squeezed(f" {unit}"): unit for unit in units.drop_nulls().unique()}.values())
    if len(stated) > 1:
        raise InputError(
            f"{name}, column {unit_header!r}: {header!r} is in several units, "
            f'{listed(sorted(stated))}; read one with --where "{unit_header}={min(stated)}"'
        )
    return f"{header} ({stated[0]})" if stated else header


def _is_reading(column: object) -> bool:
    return isinstance(column, Number) and not isinstance(column, Integer)


def _is_quantity(column: object) -> bool:
    """A reading of the part itself, and not of where, when or how fast it was taken."""
    return isinstance(column, Number) and (
        column.name == UNNAMED
        or (
            isinstance(column, Measure)
            and column.name not in ("milepost", "distance", "speed", "ambient", "gap")
        )
    )
