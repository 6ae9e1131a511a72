"""Finds the sensor head's frames in a stream of bytes. See docs/reference/sensor-head.md."""

import re
from binascii import crc32
from dataclasses import dataclass

from wayside_edge.events import Fault

MAX_FRAME_BYTES = 8192
"""Room for a BEGIN whose four names are as long as they may be, in any script."""

_BOUNDARY = re.compile(rb"(?=\$)|\n")
_FRAME = re.compile(rb"\$(([0-9a-f]{1,16}),(\d{1,12}),([A-Z]{1,16})(,[ -~]*)?)\*([0-9A-F]{8})\r?")


@dataclass(frozen=True, slots=True)
class Frame:
    boot: str
    number: int
    kind: str
    fields: dict[str, str]


class FrameParser:
    """Bytes in, frames and faults out. It starts afresh at each `$` and each line end."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame | Fault]:
        *pieces, pending = _BOUNDARY.split(self._pending + data)
        found: list[Frame | Fault] = []
        for piece in pieces:
            if rest := self._without_overflow(piece, found).strip(b"\r"):
                found.append(_read(rest))
        self._pending = self._without_overflow(pending, found)
        return found

    @staticmethod
    def _without_overflow(piece: bytes, found: list[Frame | Fault]) -> bytes:
        while len(piece) > MAX_FRAME_BYTES:
            found.append(_damaged(f"no line end in {MAX_FRAME_BYTES} bytes", piece))
            piece = piece[MAX_FRAME_BYTES:]
        return piece


def command(boot: str, number: int, kind: str, *fields: str) -> bytes:
    """A frame from the agent to the head."""
    body = ",".join((boot, str(number), kind, *fields)).encode()
    return b"$%s*%08X\r\n" % (body, crc32(body))


def _read(piece: bytes) -> Frame | Fault:
    match = _FRAME.fullmatch(piece)
    if not match:
        return _damaged("not a frame", piece)
    body, boot, number, kind, fields, checksum = match.groups()
    if crc32(body) != int(checksum, 16):
        return _damaged("wrong CRC", piece)
    pairs = (field.partition("=") for field in (fields or b"").decode().split(",")[1:])
    return Frame(boot.decode(), int(number), kind.decode(), {k: v for k, _, v in pairs})


def _damaged(cause: str, piece: bytes) -> Fault:
    return Fault("damaged_frames", f"{cause}: {piece[:120]!r}")
