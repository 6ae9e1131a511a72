"""What exports and reports add to a table's rows, or leave out of them, undone."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.tables.cells import unguarded
from wayside_aggregator.files.tables.columns import Integer, Text
from wayside_aggregator.files.tables.grid import Grid
from wayside_aggregator.files.tables.headers import Matcher, listed, places_of
from wayside_aggregator.files.tables.joining import split_label_places
from wayside_aggregator.files.tables.spellings import squeezed
from wayside_shared.errors import InputError

_PADDING = " \t\n\r\xa0\u200b\u202f\u3000"
_RULE = "^:?[-=_]{3,}:?$"
_TOTAL = (
    r"(?i)^\W*((grand |sub-? ?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|moyenne|"
    r"median|max(imum)?|min(imum)?|count)\b|\b(sub)?(total|average)\W*$"
)
_ROWS_SAMPLED = 10_000
_DITTO = ['"', "''", "〃", "ditto", "Ditto"]

_WHEEL = ("car", "axle", "side")
_LABELS = {
    *("time", "date", "site", "line", "track", "direction", "train", "train_axle", "rail", *_WHEEL),
    *("component", "wheelset", "group", "curve", "specimen", "combination", "distance", "usage"),
}
"""The columns that say what a row is about, and which a report writes once for a group of rows."""
_STAND_INS = {
    **dict.fromkeys(_WHEEL, ("component", "train_axle")),
    **dict.fromkeys(("train_axle", "rail", "component", "wheelset", "group"), ("car", "component")),
    **dict.fromkeys(("time", "distance", "usage"), ("time", "distance", "usage")),
}
"""Beside one of these, a column may be empty because it is not known."""


def tidied(grid: Grid, matcher: Matcher) -> Grid:
    """Without padding, blank rows, rules and repeated headers; a row of units joins the header."""
    names = pl.Series([" ".join(header.split()) for header in grid.headers], dtype=pl.String)
    headers = unguarded(names).to_list()
    if not headers:
        return grid
    cells = grid.cells.select(pl.all().str.strip_chars(_PADDING))
    cells = cells.select(pl.when(pl.all() != "").then(pl.all()))
    blank_or_rule = pl.all().str.contains(_RULE).fill_null(True)
    written = [header.strip() or None for header in grid.headers]
    repeated = pl.all_horizontal(pl.nth(i).eq_missing(text) for i, text in enumerate(written))
    # The first cell clears nearly every row, so the other cells of those are not looked at.
    suspect = cells[:, :1].select(blank_or_rule | pl.all().eq_missing(written[0])).to_series()
    if suspect.any():
        no_row = pl.all_horizontal(blank_or_rule) | (repeated & (len(headers) > 1))
        keep = ~suspect.scatter(suspect.arg_true(), cells.filter(suspect).select(no_row)[:, 0])
        cells, grid = cells.filter(keep), replace(grid, lines=grid.lines.filter(keep))
    lines = grid.lines
    units = cells.row(0) if cells.height > 1 else ()
    if any(units) and all(matcher.is_unit(unit) for unit in units if unit and unit != "-"):
        headers = [
            f"{header} ({unit.strip('()[]')})" if unit and unit != "-" else header
            for header, unit in zip(headers, units, strict=True)
        ]
        cells, lines = cells.slice(1), lines.slice(1)
    return replace(grid, headers=headers, cells=cells, lines=lines)


def without_totals(grid: Grid, matcher: Matcher) -> Grid:
    """A total says so, in a row that is no whole record: Max may be a site, and Total an owner."""
    labels = {m.place: m.column for m in matcher.found(grid.headers).values()}
    needed = [p for p, c in labels.items() if c.name in _LABELS or not (c.optional or c.blanks)]
    if not needed or grid.cells.height < 2:
        return grid
    counted = [place for place in needed if isinstance(labels[place], Integer)]
    short = pl.any_horizontal(pl.nth(needed).is_null())
    wordy = pl.any_horizontal(False, *(pl.nth(place).str.len_bytes() > 2 for place in counted))
    last = pl.int_range(pl.len()) == pl.len() - 1
    marks = (
        pl.nth(place).str.contains(_TOTAL)
        & (short | (place in needed and not isinstance(labels[place], Text)))
        for place in range(max(needed) + 1)
    )
    suspects = grid.cells.with_columns(grid.lines.alias("line")).filter(short | wordy | last)
    lines = suspects.filter(pl.any_horizontal(marks))["line"]
    if not 0 < len(lines) < grid.cells.height:
        return grid
    shown = ", ".join(map(str, lines.head(10))) + ", ..." * (len(lines) > 10)
    grid.warnings.append(f"left out as a total of other rows: line {shown}")
    return grid.rows(~grid.lines.is_in(lines.implode()))


def filled_down(grid: Grid, matcher: Matcher) -> Grid:
    """Repeat what stands only on a group's first row, or under ditto marks."""
    found = matcher.found(grid.headers)
    labels = dict.fromkeys(split_label_places(grid), "") | {
        match.place: name
        for name, match in found.items()
        if name in _LABELS and not match.column.blanks
    }
    texts = {place: grid.cells[:, place] for place in sorted(labels)}
    filled, group_starts = {}, pl.repeat(False, grid.cells.height, eager=True)
    for place, text in sorted(texts.items(), key=lambda each: -each[1].null_count()):
        stand_ins = set(_STAND_INS.get(labels[place], ())) - {labels[place]}
        if text.head(_ROWS_SAMPLED).is_in(_DITTO).any():
            ditto = text.is_in(_DITTO).fill_null(False)
            above = text.set(ditto, None).forward_fill()
            filled[place] = above.zip_with(ditto, text)
        elif _stands_once(text) and (
            stand_ins.isdisjoint(found)
            or not (text.is_null() & texts[min(texts)].is_not_null()).any()
        ):
            # Where a larger group starts without it, it is missing, and not the same as above.
            missing = group_starts & text.is_null()
            filled[place] = text.set(missing, "").forward_fill().replace("", None)
            group_starts |= text.is_not_null()
    if not filled:
        return grid
    headers = listed([grid.headers[place] for place in sorted(filled)])
    grid.warnings.append(f"empty cells under {headers} are read as the same as the row above")
    return replace(grid, cells=grid.cells.with_columns(*filled.values()))


def _stands_once(text: pl.Series) -> bool:
    """Whether a column's empty cells are repeats that were left out, and not gaps."""
    if 3 * text.null_count() < len(text) or len(text) < 3 or text[0] is None:
        return False
    repeated = (text == text.shift()).fill_null(False)
    heads_a_group = text.is_not_null() & text.shift(-1, fill_value="").is_null()
    return 4 * (repeated & heads_a_group).sum() <= heads_a_group.sum() and (
        repeated.sum() < text.null_count()
    )


def selected(name: str, grid: Grid, options: ReadOptions) -> Grid:
    """The rows that `--where` asks for."""
    for header, wanted in options.where.items():
        text = grid.cells[:, place_of(name, header, grid.headers)]
        text = text.forward_fill() if _stands_once(text) else text
        values = text.drop_nulls().unique(maintain_order=True).to_list()
        same = [value for value in values if value.casefold() == wanted.casefold()]
        same = same or [value for value in values if squeezed(value) == squeezed(wanted)][:1]
        if not same:
            raise InputError(f"{name}: no row has {header}={wanted}. There are: {listed(values)}")
        grid = grid.rows(text.is_in(same).fill_null(False))
        grid.shapes.append(f"been narrowed to the rows with {header}={wanted}")
    return grid


def place_of(name: str, header: str, headers: list[str]) -> int:
    """Where a header that the user named stands."""
    if not (places := places_of(header, headers)):
        raise InputError(f"{name}: no column is headed {header!r}. The file has: {listed(headers)}")
    return places[0]
