"""One of our columns that a file splits in two, and two of ours that it writes as one."""

import re
from collections.abc import Collection

import polars as pl

from wayside_aggregator.files.tables.columns import Car, Time
from wayside_aggregator.files.tables.grid import Grid
from wayside_aggregator.files.tables.headers import Matcher, places_of
from wayside_aggregator.files.tables.spellings import (
    CONTEXT_WORDS,
    NAMING_WORDS,
    SIDES,
    squeezed,
    unit_named,
    words_of,
)
from wayside_aggregator.files.tables.times import CLOCK_ONLY
from wayside_shared.units import DISTANCE

_DAYS = ("date", "day", "datum")
_CLOCKS = ("time", "time day", "clock", "hhmm", "time hhmm", "zeit", "uhrzeit", "heure", "hora")
_ZONES = ("tz", "timezone", "utcoffset", "tzoffset", "zeitzone")
_MARKS = ("initial", "initials", "init", "mark", "marks", "reporting mark", "owner", "prefix", "rr")
_TRUCKS = ("truck", "bogie", "truck end", "truck position", "bogie position", "drehgestell")
_OF_A_CAR = {"car", "equipment", "equip", "eq", "vehicle", "veh", "wagon"}
_POSITIONS: tuple[str, ...] = (
    "",
    "position",
    "pos",
    "location",
    "loc",
    "axle",
    "side",
    "axle side",
)
_POSITIONS += ("bearing", "brg", "bearing position", "brg pos")

_SIDE = f"(?:{'|'.join(sorted(SIDES, key=len, reverse=True))})"
_NUMBER = r"(?:axle|ax)?[ #]*[0-9]{1,4}"
_POSITION = rf"(?i)^(?:{_SIDE}[ _/-]*{_NUMBER}|{_NUMBER}[ _/-]*{_SIDE})$"
_ENDS_IN_A_CLOCK = r"(?i)[ t][0-9]{1,2}:[0-9:.,]+( ?[ap]m)?$"
_PACKED_CLOCK = r"^([01][0-9]|2[0-3])\.?([0-5][0-9])\.?([0-5][0-9])?( ?[A-Za-z]{1,4})?$"
_TRUCK_ORDERS = (
    tuple("123456789"),
    ("i", "ii", "iii", "iv"),
    ("front", "rear"),
    ("f", "r"),
    ("lead", "trail"),
    ("leading", "trailing"),
)
_CELLS_SAMPLED = 200


def joined(grid: Grid, matcher: Matcher) -> Grid:
    """Join a date to its time and zone, a car's mark to its number, and a milepost to its feet."""
    for step in (_as_flagged, _date_and_clock, _time_and_zone, _mark_and_number, _post_and_offset):
        grid = step(grid, matcher)
    return grid


def split_label_places(grid: Grid) -> list[int]:
    """The columns that are no column of ours, but may be a part of one."""
    parts = (*_DAYS, *_CLOCKS, *_ZONES, *_MARKS, *_TRUCKS)
    return _places(grid, parts) + [i for i in _places(grid, _POSITIONS) if _has_positions(grid, i)]


def _places(grid: Grid, spellings: Collection[str]) -> list[int]:
    """The headers that are one of these, but for words that add nothing."""
    idle = CONTEXT_WORDS | NAMING_WORDS | _OF_A_CAR
    return [
        place
        for place, header in enumerate(grid.headers)
        if header and " ".join(w for w in words_of(header) if w not in idle) in spellings
    ]


def _sample(grid: Grid, place: int) -> pl.Series:
    return grid.cells[:, place].head(_CELLS_SAMPLED).drop_nulls()


def _mostly(text: pl.Series, pattern: str) -> bool:
    return 2 * text.str.contains(pattern).sum() > len(text)


def _join(grid: Grid, matcher: Matcher, name: str, places: list[int], text: pl.Series) -> Grid:
    header = " + ".join(grid.headers[place] for place in places)
    matcher.choose(name, header)
    return grid.with_columns({header: text}, without=places)


def _as_flagged(grid: Grid, matcher: Matcher) -> Grid:
    """`--column component="Unit + Place"`."""
    for name, header in list(matcher.chosen.items()):
        found = [places_of(part, grid.headers) for part in header.split("+")]
        if len(found) > 1 and all(found) and header not in grid.headers:
            places = [each[0] for each in found]
            text = grid.cells.select(pl.concat_str(map(pl.nth, places), separator=" ")).to_series()
            grid = _join(grid, matcher, name, places, text)
    return grid


def _date_and_clock(grid: Grid, matcher: Matcher) -> Grid:
    column = next((column for column in matcher.columns if isinstance(column, Time)), None)
    days, clocks = _places(grid, _DAYS), _places(grid, _CLOCKS)
    if column and column.name in matcher.chosen:
        chosen = places_of(matcher.chosen[column.name], grid.headers)[:1]
        days, clocks = (days, chosen) if set(chosen) <= set(clocks) else (chosen, clocks)
    if not column or len(days) != 1 or len(clocks) != 1:
        return grid
    # A workbook keeps a time of day on its day zero, and a date at midnight.
    day = grid.cells[:, days[0]].str.replace(" 00:00:00$", "")
    clock = _unpacked(grid.cells[:, clocks[0]].str.replace("^1899-12-3[01] ", ""))
    if not clock.head(100).str.contains(CLOCK_ONLY).any() or _mostly(day.head(100), ":"):
        return grid
    text = (day + " " + clock.fill_null("")).str.strip_chars()
    return _join(grid, matcher, column.name, days + clocks, text)


def _time_and_zone(grid: Grid, matcher: Matcher) -> Grid:
    time = next(
        (m for m in matcher.found(grid.headers).values() if isinstance(m.column, Time)), None
    )
    zone = next((i for i, header in enumerate(grid.headers) if squeezed(header) in _ZONES), None)
    if time is None or zone is None or not _mostly(_sample(grid, time.place), _ENDS_IN_A_CLOCK):
        return grid
    zones = grid.cells[:, zone].fill_null("").str.replace("^([0-9])", "+$1")
    text = (grid.cells[:, time.place] + " " + zones).str.strip_chars()
    return _join(grid, matcher, time.column.name, [time.place, zone], text)


def _unpacked(clock: pl.Series) -> pl.Series:
    """1520 as 15:20. A spreadsheet drops the zeros before 0920."""
    digits = clock.str.extract("^([0-9]+)$").str.len_bytes()
    if digits.count():
        width = 6 if (digits > 4).any() else 4
        clock = clock.str.zfill(width).zip_with(digits.is_not_null(), clock)
    clock = clock.str.replace(r"^([0-9]\.[0-9]{2})$", "0$1")
    if not _mostly(clock.head(_CELLS_SAMPLED).drop_nulls(), _PACKED_CLOCK):
        return clock
    return clock.str.replace(_PACKED_CLOCK, "$1:$2:$3 $4").str.replace(": ", " ").str.strip_chars()


def _mark_and_number(grid: Grid, matcher: Matcher) -> Grid:
    found = matcher.found(grid.headers)
    taken = {match.place for match in found.values()}
    marks = [
        place
        for place in _places(grid, _MARKS)
        if place not in taken and _mostly(_sample(grid, place), "^[A-Za-z]{1,4}$")
    ]
    numbers = [found["car"].place] if "car" in found else places_of("number", grid.headers)
    if not (marks and numbers and any(isinstance(column, Car) for column in matcher.columns)):
        return grid
    # An owner need not be the one whose mark the car bears.
    place = min(marks, key=lambda place: "owner" in words_of(grid.headers[place]))
    mark, number = grid.cells[:, place], grid.cells[:, numbers[0]]
    bare = (number.str.contains(r"^\d{1,10}(\.0+)?$") & mark.is_not_null()).fill_null(False)
    if not bare.any():
        return grid
    cars = (mark + " " + number).zip_with(bare, number)
    return _join(grid, matcher, "car", [place, numbers[0]], cars)


def _post_and_offset(grid: Grid, matcher: Matcher) -> Grid:
    found = matcher.found(grid.headers)
    post = found.get("milepost")
    if post is None or post.unit not in DISTANCE.units:
        return grid
    for place in set(range(len(grid.headers))) - {match.place for match in found.values()}:
        words = set(words_of(grid.headers[place])) - {"offset", "plus", "from", "post", "mp"}
        unit = unit_named(words.pop(), DISTANCE) if len(words) == 1 else None
        if unit is None or unit in DISTANCE.units or unit.suffix != post.unit.suffix:
            continue
        whole = grid.cells[:, post.place].str.replace(r"[.,]0*$", "")
        if _mostly(whole, "^[^.,+]*$"):
            rest = grid.cells[:, place].fill_null("0").str.replace(r"^\+", "")
            if unit.symbol in ("ft", "yd"):  # Nobody gives those to three decimals.
                rest = rest.str.replace(r"^([1-9])\W([0-9]{3})\b", "$1$2")
            rest = rest.str.replace(r"([.,][0-9]{2})[0-9]+$", "$1")
            text = whole + f" {post.unit.symbol} " + rest + f" {unit.symbol}"
            return _join(grid, matcher, "milepost", [post.place, place], text)
    return grid


def with_positions_split(grid: Grid, matcher: Matcher) -> Grid:
    """A wheel's position, such as R3 or "3 left", as its axle and side."""
    found = matcher.found(grid.headers)
    if not matcher.wants("axle", "side") or {"axle", "side"} <= found.keys():
        return grid
    chosen = [found[name].place for name in ("axle", "side") if name in found]
    part = found.get("component")
    for place in (*chosen, *_places(grid, _POSITIONS)):
        names_parts = part and part.place == place
        if _has_positions(grid, place) and ("car" in found or not names_parts):
            text, header = grid.cells[:, place], grid.headers[place]
            position = text.str.contains(_POSITION).fill_null(False)
            halves = {
                "axle": text.str.extract("([0-9]+)"),
                "side": text.str.replace_all(r"(?i)axle|ax|[^a-z]", ""),
            }
            # Where the file has a column for one half too, that one stands.
            halves = {n: h for n, h in halves.items() if n not in found or found[n].place == place}
            for name in halves:
                matcher.choose(name, f"{header} ({name})")
            columns = {f"{header} ({n})": h.zip_with(position, text) for n, h in halves.items()}
            return grid.with_columns(columns, without=[] if names_parts else [place])
        if (
            "axle" in found
            and "rail" not in found
            and not part
            and _mostly(_sample(grid, place), f"(?i)^{_SIDE}$")
        ):
            matcher.choose("side", grid.headers[place])
    return grid


def _has_positions(grid: Grid, place: int) -> bool:
    return _mostly(_sample(grid, place), _POSITION)


def with_axles_by_car(grid: Grid, matcher: Matcher) -> Grid:
    """Axles that start again from 1 in each truck are counted through the car."""
    places = _places(grid, _TRUCKS)
    found = matcher.found(grid.headers)
    if not places or "car" not in found:
        return grid
    idle = r"truck|bogie|end|[\s_-]|\.0$"
    trucks = grid.cells[:, places[0]].str.to_lowercase().str.replace_all(idle, "")
    if "axle" not in found:
        of_trucks = matcher.wants("train_axle") and found.keys().isdisjoint(
            ("train_axle", "side", "rail")
        )
        return (
            _with_first_axles(grid, matcher, places[0], found["car"].place, trucks)
            if of_trucks
            else grid
        )
    rows = pl.DataFrame(
        {
            "car": grid.cells[:, found["car"].place],
            "truck": trucks,
            "axle": grid.cells[:, found["axle"].place].cast(pl.Float64, strict=False),
        }
    )
    before = _trucks_before(set(rows["truck"].drop_nulls()))
    if before is None:
        return grid
    axle = pl.col("axle")
    again = (pl.col("truck").drop_nulls().n_unique().over("car", "axle") > 1).any()
    if not rows.select(again | ((axle.max() <= 2) & ((before > 0) & (axle == 1)).any())).item():
        return grid
    through = (before * axle.max().over("car").clip(2) + axle).cast(pl.String)
    lettered = ", from the B end" if rows["truck"].is_in(["a", "b"]).any() else ""
    grid.warnings.append(
        f"axles start again in each {grid.headers[places[0]]!r}, so they are counted through the "
        f"car{lettered}: the second truck's first axle is 3, or 4 where trucks have three"
    )
    places = [places[0], found["axle"].place]
    as_written = grid.cells[:, places[1]]
    text = rows.select(through).to_series().zip_with(rows["axle"].is_not_null(), as_written)
    return _join(grid, matcher, "axle", places, text)


def _with_first_axles(
    grid: Grid, matcher: Matcher, place: int, car: int, trucks: pl.Series
) -> Grid:
    """A row for each truck stands at that truck's first axle."""
    before = _trucks_before(set(trucks.drop_nulls()))
    if before is None:
        return grid
    grid.warnings.append(f"each {grid.headers[place]!r} is read as its first axle: 1, 3 and so on")
    rows = pl.DataFrame({"car": grid.cells[:, car], "truck": trucks})
    return _join(
        grid, matcher, "axle", [place], rows.select((2 * before + 1).cast(pl.String)).to_series()
    )


def _trucks_before(trucks: set[str]) -> pl.Expr | None:
    """How many trucks stand before each row's, if their names show an order."""
    truck = pl.col("truck")
    for order in _TRUCK_ORDERS:
        if trucks and trucks <= set(order):
            return truck.replace_strict(order, range(len(order)), default=None)
    if not (trucks and all(re.fullmatch("[a-f]", each) for each in trucks)):
        return None
    # From the B end they run B, C, D and so on, and the last is always A.
    place = truck.replace_strict(tuple("bcdef"), range(5), default=None)
    return pl.when(truck == "a").then(place.max().over("car").fill_null(0) + 1).otherwise(place)
