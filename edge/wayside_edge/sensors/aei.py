"""AEI car tags, as a TransCore-style reader sends them: `#<data>[&time date][%more]`."""

import re
from datetime import UTC, datetime
from string import ascii_uppercase

from wayside_edge.events import Event, Fault, Heard, TagRead
from wayside_edge.sensors.driver import LineDriver, Model
from wayside_shared.passes import Side
from wayside_shared.rules import RuleSet
from wayside_shared.settings import Section
from wayside_shared.times import to_ms
from wayside_shared.units import LENGTH

RAILS: dict[str, Side] = {"left": "L", "right": "R"}

_VEHICLE_GROUPS = {5: "locomotive", 19: "railcar"}

# Six-bit data may itself hold `#`, `&` and spaces, so only its length tells where it ends.
_TAG_LINE = re.compile(
    r"#(?:(?P<whole>[0-9A-Fa-f]{32})|(?P<hex>[0-9A-Fa-f]{30})|(?P<six_bit>[ -_]{20}))"
    r"(?:&(?P<stamp>\d\d:\d\d:\d\d\.\d\d \d\d/\d\d/\d\d))?(?:%.*)? *"
)
_READER_TALK = re.compile(r"#(Done|Error|Model|Copyright|HEALTH)", re.IGNORECASE)


def model(section: Section, _: RuleSet) -> Model:
    rail = RAILS[section.text("beside", choices=RAILS)]
    offset_m = section.metric("offset", LENGTH, 0.0)
    return Model(new_driver=lambda _: AeiDriver(rail, offset_m), reads_tags=True)


class AeiDriver(LineDriver):
    """The antenna stands beside `rail`, `offset_m` past the wheel sensors towards rising posts."""

    def __init__(self, rail: Side, offset_m: float) -> None:
        super().__init__()
        self._rail = rail
        self._offset_m = offset_m

    def read_line(self, line: str) -> list[Event]:
        match = _TAG_LINE.fullmatch(line)
        if not match:
            if _READER_TALK.match(line):
                return [Heard("the reader's own message")]
            return [Fault("damaged_lines", f"not a tag: {line[:80]!r}")]
        tag = _Bits(_all_bits(match))
        if tag[0:5] not in _VEHICLE_GROUPS:
            return [Heard(f"a tag of equipment group {tag[0:5]}, which has no wheels to name")]
        mark = _mark(tag[7:26])
        if mark is None:
            return [Fault("damaged_lines", f"the tag holds no reporting mark: {line[:80]!r}")]
        read = TagRead(
            car=f"{mark} {tag[26:46]}",
            axles=(tag[56:60] << 1 | tag[64:65]) + 1,
            length_m=(tag[94:97] << 9 | tag[47:56]) / 10,
            turned=("R" if tag[46:47] else "L") != self._rail,
            offset_m=self._offset_m,
            stamp_ms=_stamp_ms(match["stamp"]),
        )
        # The check is inferred from few tags, so a tag that fails it is still used.
        if match["whole"] and tag[0:60].bit_count() % 4 != tag[60:62]:
            return [read, Fault("doubtful_tags", f"the check bits of {read.car} do not add up")]
        return [read]


class _Bits:
    """128 bits, of which bit 0 is the most significant."""

    def __init__(self, value: int) -> None:
        self._value = value

    def __getitem__(self, bits: "slice[int, int, None]") -> int:
        return self._value >> (128 - bits.stop) & (1 << bits.stop - bits.start) - 1


def _all_bits(match: re.Match[str]) -> int:
    if match["whole"]:
        return int(match["whole"], 16)
    if match["hex"]:
        sent = int(match["hex"], 16)
    else:
        sent = sum(ord(c) - 32 << 6 * i for i, c in enumerate(reversed(match["six_bit"])))
    # A reader leaves out bits 60 to 63 and 124 to 127.
    first, second = divmod(sent, 1 << 60)
    return first << 68 | second << 4


def _stamp_ms(stamp: str | None) -> int | None:
    if stamp is None:
        return None
    hour, minute, second, hundredths, month, day, year = map(int, re.split("[:. /]", stamp))
    try:
        time = datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None  # A reader whose clock was never set still reads tags.
    return to_ms(time) + 10 * hundredths


def _mark(code: int) -> str | None:
    first, rest = divmod(code, 27**3)
    if first >= len(ascii_uppercase):
        return None
    others = ((" " + ascii_uppercase)[rest // 27**power % 27] for power in (2, 1, 0))
    mark = (ascii_uppercase[first] + "".join(others)).rstrip()
    return None if " " in mark else mark
