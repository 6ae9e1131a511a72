"""What an AEI or GS1 reader sends when a car's tag passes it."""

from datetime import datetime

from wayside_shared.times import iso
from wayside_sim.bench.train import TrueCar

_FRAME_MARKER_AND_FORMAT = 0x331
"""The last twelve bits of every rail tag."""


def tag_bits(group: int, car: str, right_side: bool, length_dm: int, axles: int) -> int:
    """The 128 bits of a tag."""
    mark, number = car.split()
    letters = ord(mark[0]) - ord("A")
    for letter in mark[1:].ljust(3):
        letters = letters * 27 + (0 if letter == " " else ord(letter) - ord("A") + 1)
    # Each field by its last bit, counted from the most significant.
    fields = {
        4: group,
        6: 3,
        25: letters,
        45: int(number),
        46: right_side,
        55: length_dm & 511,
        59: (axles - 1) >> 1,
        63: 3,
        64: (axles - 1) & 1,
        67: 1,
        96: length_dm >> 9,
        127: _FRAME_MARKER_AND_FORMAT,
    }
    bits = sum(value << (127 - last_bit) for last_bit, value in fields.items())
    return bits | (bits >> 68).bit_count() % 4 << (127 - 61)


def reader_line(car: TrueCar, time: datetime | None) -> bytes:
    return _gs1_line(car, time) if car.name.isdigit() else _aei_line(car, time)


def _gs1_line(car: TrueCar, time: datetime | None) -> bytes:
    """Header, filter, partition, GS1's prefix for examples, side (1 is left) and number."""
    bits = f"{0x34:08b}{1:03b}{5:03b}{614141:024b}{int(f'{1 + car.turned}{car.name}'):058b}"
    return f"{int(bits, 2):024X},ANT1{f',{iso(time)}' if time else ''}\r\n".encode()


def _aei_line(car: TrueCar, time: datetime | None) -> bytes:
    """Thirty hex digits, which leave out the tag's bits 60-63 and 124-127, and the time if any."""
    kind = car.kind
    length_dm = round(kind.length_m * 10)
    digits = f"{tag_bits(kind.tag_group, car.name, car.turned, length_dm, len(kind.axles_m)):032X}"
    stamp = f"&{time:%H:%M:%S}.{time.microsecond // 10_000:02d} {time:%m/%d/%y}" if time else ""
    return f"#{digits[:15]}{digits[16:31]}{stamp}\r\n".encode()
