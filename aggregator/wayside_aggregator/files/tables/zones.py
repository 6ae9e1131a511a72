"""Time zones, as flags, headers and cells name them."""

import re
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from wayside_aggregator.files.tables.cells import Cells
from wayside_shared.errors import InputError, suggestion
from wayside_shared.times import MS_PER_HOUR, utc_now

_NAMES_BY_HOURS = {
    -10: "hst",
    -9: "akst hdt",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "cst mdt",
    -5: "est cdt cot pet",
    -4: "edt ast clt bot",
    -3.5: "nst",
    -3: "adt brt art clst uyt",
    -2.5: "ndt",
    0: "z ut utc gmt zulu wet wez",
    1: "west bst cet mez met wat wesz",
    2: "cest mesz mest eet oez sast cat",
    3: "eest oesz msk eat trt idt",
    3.5: "irst",
    4: "gst",
    5: "pkt uzt",
    5.5: "ist",
    5.75: "npt",
    7: "ict wib",
    8: "awst hkt sgt myt pht wita",
    9: "jst kst wit",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_OTHER_HOURS = {
    "cst": (8, -5, 9.5),  # China and Taiwan, Cuba, central Australia
    "cdt": (-4,),
    "est": (10,),
    "pst": (8, 5),
    "mst": (8,),
    "bst": (6,),
    "ast": (3,),
    "ist": (1, 2),  # Ireland, Israel
}
"""What the same letters mean elsewhere."""
_NO_USUAL_MEANING = ("ist", "ast")
_WORTH_A_WARNING = ("cst",)
_REGIONS = {
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
    "aet": "Australia/Sydney",
    "nzt": "Pacific/Auckland",
}
"""Names that hold all year, summer time included."""

ZONE = (
    r"(?:utc|gmt)?\s*[-+][0-9]{1,2}:?(?:[0-9]{2})?$|[-+][0-9]{4}\b|[a-z]+(?:/[a-z_-]+)+"
    rf"|(?:{'|'.join((*_HOURS, *_REGIONS))})\b|[a-z]{{2,5}}$"
)
"""A zone after a time of day, in lower case."""


@cache
def _zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones() - {"localtime", "Factory"}}


def zone_named(name: str) -> str:
    """A time zone's proper name, from one in any case, or from whole hours such as UTC+8."""
    zones, word = _zones(), name.strip().replace(" ", "_").casefold()
    if hours := re.fullmatch(r"(?:utc|gmt)?([-+][0-9]{1,2}?)(?::?00)?", word):
        word = f"etc/gmt{-int(hours[1]):+}"  # These zones' signs are the reverse of the usual.
    if zone := zones.get(word) or _REGIONS.get(word):
        return zone
    cities = [zone for zone in zones.values() if zone.casefold().endswith(f"/{name.casefold()}")]
    hint = suggestion(name, zones.values())
    if cities or not hint.startswith("did"):
        hint = f"write it like {min(cities, default='America/Chicago')}"
    raise InputError(f"--timezone: {name!r} is unknown; {hint}")


def header_offset_ms(header: str) -> int | None:
    """As in "Time (UTC+1)". A name such as CST is no help: people use it all year round."""
    found = re.search(r"(?:utc|gmt|zulu)( ?[-+] ?[0-9]{1,2}:?(?:[0-9]{2})?)?", header.lower())
    return _offset_ms((found[1] or "+0").replace(" ", "")) if found else None


def zone_meant(written: str, example: str, cells: Cells, flag: str | None) -> int | str | None:
    """What a cell's zone means: an offset in ms, a zone's proper name, or None if it is no zone.

    `example` is a cell that has it. The zone of the `flag` settles letters with several meanings.
    """
    if re.search("[0-9]", written):
        return _offset_ms(written)
    if zone := _REGIONS.get(written) or ("/" in written and _zones().get(written)):
        return zone
    letters, advice = written.upper(), "give --timezone, such as Asia/Shanghai"
    if written not in _HOURS:
        if flag is None:
            raise cells.doubt(example, f"has the unknown time zone {letters}; {advice}")
        cells.note(f"the time zone {letters} is unknown, and is read as {flag}")
        return zone_named(flag)
    meanings = (_HOURS[written], *_OTHER_HOURS.get(written, ()))
    fitting = [hours for hours in meanings if flag and hours in _hours_kept_in(flag)]
    if not fitting and written in _NO_USUAL_MEANING:
        raise cells.doubt(example, f"has the time zone {letters}, as several regions do; {advice}")
    if not fitting and written in _WORTH_A_WARNING:
        cells.note(f"{letters} is read as UTC{meanings[0]:+}; if it is another region's, {advice}")
    return round((fitting or meanings)[0] * MS_PER_HOUR)


def _hours_kept_in(zone: str) -> set[float]:
    """Its offsets in winter and in summer."""
    clock, year = ZoneInfo(zone_named(zone)), utc_now().year
    offsets = (datetime(year, month, 1, tzinfo=clock).utcoffset() for month in (1, 7))
    return {offset.total_seconds() / 3600 for offset in offsets if offset is not None}


def _offset_ms(zone: str) -> int | None:
    found = re.search(r"([-+])([0-9]{1,2}?):?([0-9]{2})?$", zone)
    if found and (minutes := int(found[2]) * 60 + int(found[3] or 0)) <= 14 * 60:
        return int(f"{found[1]}{minutes}") * 60_000
    return None
