"""The RFID tags of European rail vehicles, which are GS1 GIAI-96, as a reader prints them."""

import re
from datetime import UTC, datetime

from wayside_edge.events import Event, Fault, Heard, TagRead
from wayside_edge.sensors.aei import RAILS
from wayside_edge.sensors.driver import LineDriver, Model
from wayside_shared.cars import fails_check_digit
from wayside_shared.passes import Side, other_side
from wayside_shared.rules import RuleSet
from wayside_shared.settings import Section
from wayside_shared.times import to_ms
from wayside_shared.units import LENGTH

_GIAI_96 = 0x34
_RAIL_VEHICLE = 1
_PREFIX_BITS = (40, 37, 34, 30, 27, 24, 20)
"""By partition. The company's prefix and the reference share the last 82 bits."""
_MOST_AXLES = 32

_EPC = re.compile(
    # Its 24 digits may stand in groups of one size, or behind the tag's control word.
    r"(?<![0-9A-Z])(?:0X)?(?:(?:3[0-7][0-9A-F]{2})?(?P<whole>[0-9A-F]{24})"
    r"|(?P<grouped>34(?:[ :-][0-9A-F]{2}){11}|34[0-9A-F]{2}(?:[ :-][0-9A-F]{4}){5}"
    r"|34[0-9A-F]{6}(?:[ :-][0-9A-F]{8}){2}))(?![0-9A-Z])"
)
_URI = re.compile(r"URN:EPC:TAG:GIAI-96:(?P<filter>[0-7])\.[0-9]{6,12}\.(?P<reference>[0-9]{1,19})")
_TIME = re.compile(r"[0-9]{4}-[0-9-]{5}[T ][0-9:]{8}(\.[0-9]+)?(Z|[+-][0-9:]{5})?")
_REFERENCE = re.compile(r"(?P<side>[12])(?P<car>[0-9]{12})")


def model(section: Section, _: RuleSet) -> Model:
    rail = RAILS[section.text("beside", choices=RAILS)]
    side_1 = RAILS[section.text("side_1", "left", choices=RAILS)]
    offset_m = section.metric("offset", LENGTH, 0.0)
    table = section.section("axles")
    axles = {}
    for start in table.keys():  # noqa: SIM118
        if not re.fullmatch("[0-9]{1,12}", digits := re.sub("[ -]", "", start)):
            raise table.error(start, "expected the first digits of a vehicle number")
        axles[digits] = table.integer(start, low=2, high=_MOST_AXLES)
    return Model(new_driver=lambda _: Gs1Driver(rail, side_1, offset_m, axles), reads_tags=True)


class Gs1Driver(LineDriver):
    """The antenna stands beside `rail`, `offset_m` past the wheel sensors towards rising posts.

    `side_1` is the vehicle's own side whose tag says 1. A tag does not count its vehicle's axles,
    so `axles` may, by the digits that its number begins with.
    """

    def __init__(self, rail: Side, side_1: Side, offset_m: float, axles: dict[str, int]) -> None:
        super().__init__()
        self._rail = rail
        self._sides = {"1": side_1, "2": other_side(side_1)}
        self._offset_m = offset_m
        self._axles = axles

    def read_line(self, line: str) -> list[Event]:
        text = line.upper()
        references = [
            _reference(match["whole"] or match["grouped"]) for match in _EPC.finditer(text)
        ]
        references += (
            match["reference"] if int(match["filter"]) == _RAIL_VEHICLE else ""
            for match in _URI.finditer(text)
        )
        if not references:
            return [Fault("damaged_lines", f"not a tag: {line[:80]!r}")]
        # The tag's serial number, which a reader may print too, is as long as its code.
        vehicles = dict.fromkeys(filter(None, references))
        events = [event for reference in vehicles for event in self._read(reference, text)]
        return events or [Heard("a tag that is no rail vehicle's")]

    def _read(self, reference: str, line: str) -> list[Event]:
        if not (match := _REFERENCE.fullmatch(reference)):
            return [Fault("doubtful_tags", f"{reference} is no side and vehicle number")]
        car = match["car"]
        starts = (car[:digits] for digits in range(len(car), 0, -1))
        read = TagRead(
            car=car,
            axles=next((self._axles[start] for start in starts if start in self._axles), 0),
            length_m=0.0,
            turned=self._sides[match["side"]] != self._rail,
            offset_m=self._offset_m,
            stamp_ms=_stamp_ms(line),
        )
        # A tag that was written wrongly still tells its vehicle from the others.
        if fails_check_digit(car):
            return [read, Fault("doubtful_tags", f"the check digit of {car} is wrong")]
        return [read]


def _reference(epc: str) -> str:
    """A rail vehicle's reference, from its tag in hex. Empty for any other tag."""
    bits = int(re.sub("[ :-]", "", epc), 16)
    header, tag_filter, partition = bits >> 88, bits >> 85 & 7, bits >> 82 & 7
    if (header, tag_filter) != (_GIAI_96, _RAIL_VEHICLE) or partition >= len(_PREFIX_BITS):
        return ""
    return str(bits % (1 << 82 - _PREFIX_BITS[partition]))


def _stamp_ms(line: str) -> int | None:
    try:
        time = datetime.fromisoformat(found[0]) if (found := _TIME.search(line)) else None
        return to_ms(time if time.tzinfo else time.replace(tzinfo=UTC)) if time else None
    except (ValueError, OverflowError):
        return None  # A reader whose clock was never set still reads tags.
