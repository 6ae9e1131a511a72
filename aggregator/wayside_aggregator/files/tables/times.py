"""Times as people type them, brought to UTC."""

import re
from collections.abc import Iterable
from datetime import date

import polars as pl

from wayside_aggregator.files.options import DateOrder, ReadOptions
from wayside_aggregator.files.tables.cells import Cells
from wayside_aggregator.files.tables.columns import Time
from wayside_aggregator.files.tables.spellings import squeezed
from wayside_aggregator.files.tables.zones import ZONE, header_offset_ms, zone_meant, zone_named
from wayside_shared.times import MS_PER_DAY

UTC_TIME = pl.Datetime("ms", "UTC")
CLOCK_ONLY = r"(?i)^[0-9]{1,2}:[0-9]{2}[0-9:.,]*\s*([ap]\.?m\.?)?\s*([a-z]{1,5}|[-+][0-9:]+)?$"

_ISO = r"^(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,9})?Z$"
_RESPELLINGS = (
    (r"^([0-9]{8})[t _]?([0-9]{2})([0-9]{2})([0-9]{2})", "$1 $2:$3:$4"),  # 20260325T101500
    (r"^([^:]+[0-9]) ([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})\b", "$1 $2:$3:$4"),  # 25-MAR-26 10.15.00
    (r"([a-z/][0-9]{4}):([0-9]{2}:)", "$1 $2"),  # 25MAR2026:10:15:00
    (r"([-+][0-9]{4}) \([\pL ]+\)$", "$1"),  # GMT+0100 (Central European Standard Time)
    (r"^([0-9]{8})[t _]?([0-9]{2})([0-9]{2})(z?)$", "$1 $2:$3$4"),  # 202603251015
    (
        r"^([0-9]+[-/.]\w+[-/.][0-9]+)[t ]([0-9]{2})([0-9]{2})( ?[a-z]*)$",
        "$1 $2:$3$4",
    ),  # 3/25/26 1015
    (r"([0-9z])\[[a-z_/-]+\]$| (?:uhr|hrs?|local|lt)$", "$1"),  # 10:15+01:00[Europe/Berlin]
    (r" \(([a-z]{2,5}|(?:utc|gmt)[-+][0-9:]+)\)$", " $1"),  # 10:15 (AEST)
)
_CLOCK = (
    r"(?:^|[\st,_])(?<hour>[0-9]{1,2})[:h](?<minute>[0-9]{2})"
    r"(?::(?<second>[0-9]{2})(?:[.,](?<fraction>[0-9]+))?)?\s*(?:(?<half>[ap])\.?m\b\.?)?"
    rf"\s*(?<zone>{ZONE})?"
)
_SPREADSHEET_DAYS_TO_1970 = 25_569
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

# English, then German, French and Spanish where they differ.
_MONTH_NAMES = (
    "january jan januar janvier janv enero ene",
    "february feb februar fevrier fevr febrero",
    "march mar marz mrz mars marzo",
    "april apr avril avr abril abr",
    "may mai mayo",
    "june jun juni juin junio",
    "july jul juli juillet juil julio",
    "august aug aout agosto ago",
    "september sep sept septembre septiembre",
    "october oct oktober okt octobre octubre",
    "november nov novembre noviembre",
    "december dec dezember dez decembre diciembre dic",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FILLER = re.compile(
    r"st|nd|rd|th|of|at|de|t|[年月日]|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
_YEARS = range(1900, 2200)


def parse_times(cells: Cells, column: Time, options: ReadOptions) -> tuple[pl.Series, bool]:
    """A column's times, and whether they were all plain dates."""
    distinct = cells.distinct()
    if distinct.str.contains(_ISO).all():
        times = distinct.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ms", strict=False)
        values = cells.spread(distinct, times.dt.replace_time_zone("UTC"))
        cells.refuse_unread(values, "is not a date or time")
        return values, False

    parts = _counted_times(cells, distinct)
    if parts is None:
        parts = _written_times(cells, distinct, options)
    unread = len(distinct) > 0 and parts["wall_ms"].count() == 0
    if unread and column.if_numbers and not distinct.cast(pl.Float64, strict=False).has_nulls():
        raise cells.doubt(distinct[0], f"is a number, not a date; {column.if_numbers}")
    local = parts.filter(
        pl.col("wall_ms").is_not_null(), pl.col("offset_ms").is_null(), pl.col("zone").is_null()
    )
    dates = local.height == parts["wall_ms"].count() and (local["wall_ms"] % MS_PER_DAY == 0).all()
    zone, stated_ms = options.timezone, header_offset_ms(cells.header)
    if stated_ms is not None and not dates:
        parts = parts.with_columns(pl.col("offset_ms").fill_null(stated_ms))
    elif not (dates or zone or local.is_empty()):
        cells.note("times with no zone are read as UTC; if they are local, give --timezone")
    zone = "UTC" if dates else zone_named(zone or "UTC")
    in_zones = (
        pl.when(pl.col("offset_ms").is_null() & (pl.col("zone").fill_null(zone) == each))
        .then(pl.col("wall_ms").cast(pl.Datetime("ms")))
        .dt.replace_time_zone(each, ambiguous="null", non_existent="null")
        .dt.epoch("ms")
        for each in {zone, *parts["zone"].drop_nulls().unique()}
    )
    utc = parts.select(pl.coalesce(pl.col("wall_ms") - pl.col("offset_ms"), *in_zones)).to_series()
    values, wall = cells.spread(distinct, utc), cells.spread(distinct, parts["wall_ms"])
    cells.refuse_unread(wall, "is not a date or time")
    cells.refuse(
        values.is_null() & wall.is_not_null(),
        "is skipped or repeated when the clocks change; add its offset, such as -05:00",
    )
    return values.cast(UTC_TIME), dates


def _counted_times(cells: Cells, distinct: pl.Series) -> pl.DataFrame | None:
    """Times that a spreadsheet or a program left as a count of days, seconds or milliseconds."""
    counts = distinct.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if counts.count() * 2 <= len(counts):
        return None
    for low, high, ms, start, offset, meaning in (
        (30_000, 60_000, MS_PER_DAY, _SPREADSHEET_DAYS_TO_1970, None, "a spreadsheet's days"),
        (4e8, 4e9, 1000, 0, 0, "seconds since 1970"),
        (4e11, 4e12, 1, 0, 0, "milliseconds since 1970"),
    ):
        if counts.drop_nulls().is_between(low, high).all():
            cells.note(f"the numbers are read as {meaning}")
            step = 1000 if ms == MS_PER_DAY else 1  # Days are seldom written finer than a second.
            wall = ((counts - start) * ms / step).round().cast(pl.Int64) * step
            return wall.to_frame("wall_ms").with_columns(
                offset_ms=pl.lit(offset, pl.Int64), zone=pl.lit(None, pl.String)
            )
    return None


def _written_times(cells: Cells, distinct: pl.Series, options: ReadOptions) -> pl.DataFrame:
    """Each spelling's `wall_ms`, as if its clock showed UTC, and any `offset_ms` or `zone`."""
    text = distinct.str.normalize("NFKC").str.to_lowercase()
    for spelling, usual in _RESPELLINGS:
        text = text.str.replace(spelling, usual)
    parts = text.str.extract_groups(_CLOCK).struct.unnest()
    parts = parts.with_columns(text=distinct, day=text.str.replace(_CLOCK, " "))
    days = _days(cells, parts.unique("day", keep="first", maintain_order=True), options.date_order)
    dated = parts.filter(pl.col("day").is_in(list(days))).drop_nulls("zone")
    examples = dated.unique("zone", keep="first", maintain_order=True).select("zone", "text")
    meant = {z: zone_meant(z, text, cells, options.timezone) for z, text in examples.iter_rows()}
    offsets = {written: each for written, each in meant.items() if isinstance(each, int)}
    zones = {written: each for written, each in meant.items() if isinstance(each, str)}

    hour, minute, second = (
        pl.col(name).cast(pl.Int64).fill_null(0) for name in ("hour", "minute", "second")
    )
    half = pl.col("half")
    valid = (minute < 60) & (second < 60) & (hour < pl.when(half.is_null()).then(24).otherwise(13))
    valid |= (hour == 24) & (minute + second == 0) & half.is_null()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    ms = pl.col("fraction").str.pad_end(3, "0").str.head(3).cast(pl.Int64).fill_null(0)
    day = pl.col("day").replace_strict(days, default=None, return_dtype=pl.Date)
    offset = pl.col("zone").replace_strict(offsets, default=None, return_dtype=pl.Int64)
    return parts.select(
        wall_ms=pl.when(
            valid & (pl.col("zone").is_null() | pl.col("zone").is_in([*offsets, *zones]))
        ).then(day.cast(pl.Int64) * MS_PER_DAY + ((hour * 60 + minute) * 60 + second) * 1000 + ms),
        offset_ms=offset,
        zone=pl.col("zone").replace_strict(zones, default=None, return_dtype=pl.String),
    )


def _days(cells: Cells, spellings: pl.DataFrame, order: DateOrder | None) -> dict[str, date]:
    """The date of each spelling. One date such as 25/03/2026 settles the order for them all."""
    readings = {day: date_readings(day) for day in spellings["day"]}
    if order is None:
        whole = dict(spellings.select("day", "text").iter_rows())
        day_first = [day for day, r in readings.items() if "dmy" in r and "mdy" not in r]
        month_first = [day for day, r in readings.items() if "mdy" in r and "dmy" not in r]
        doubtful = [day for day, r in readings.items() if r.get("dmy") != r.get("mdy")]
        flags = "give --date-order dmy or --date-order mdy"
        if day_first and month_first:
            cause = f"has the day first, but {whole[month_first[0]]!r} the month; {flags}"
            raise cells.doubt(whole[day_first[0]], cause)
        # Nobody who writes dates with dots puts the month first.
        unsettled = [day for day in doubtful if not re.search(r"[0-9]\. ?[0-9]+\.", day)]
        if unsettled and not (day_first or month_first):
            cause = f"could have the day or the month first; {flags}"
            raise cells.doubt(whole[unsettled[0]], cause)
        order = "mdy" if month_first else "dmy"
        if _year_may_be_first(readings.values(), order):
            cause = f"could have the year first; give --date-order ymd or --date-order {order}"
            raise cells.doubt(next(whole[day] for day, r in readings.items() if r), cause)
    return {day: found[order] for day, found in readings.items() if order in found}


def _year_may_be_first(readings: Iterable[dict[DateOrder, date]], order: DateOrder) -> bool:
    """25-01-13, 25-01-23 and 25-02-02 are more likely three weeks than twenty-one years."""
    dates = [found for found in readings if order in found]
    if not dates or not all("ymd" in found for found in dates):
        return False
    usual, year_first = ([found[each] for found in dates] for each in (order, "ymd"))
    return max(usual) - min(usual) > 2 * (max(year_first) - min(year_first))


def date_readings(text: str) -> dict[DateOrder, date]:
    """The date that some text means under each order of day, month and year that fits it."""
    if len(text) > 60:
        return {}
    if compact := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text.strip()):
        text = "-".join(compact.groups())
    words = [word for word in re.findall(r"[0-9]+|[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    if len(words) != 3 or len(numbers) < 2:
        return {}
    if len(numbers) == 2:
        month = _MONTHS.get(squeezed(next(word for word in words if word not in numbers)), 0)
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        parts = dict.fromkeys(ORDERS, (year, str(month), day))
    elif len(words[0]) == 4:
        parts = dict.fromkeys(ORDERS, (words[0], words[1], words[2]))
    else:
        a, b, c = words
        parts = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    return {order: found for order in ORDERS if (found := _date(*parts[order]))}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        found = date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return found if found.year in _YEARS else None
