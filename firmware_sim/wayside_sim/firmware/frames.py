"""A frame: `$boot,number,KIND,key=value,...*CRC`. docs/reference/sensor-head.md has the rest."""

from binascii import crc32

SCALE = 10000
"""Readings are whole ten-thousandths of their metric unit: the board's floats are too coarse."""

_MAX_COMMAND = 80
_RESERVED = b"$*,=%/"


def frame(boot: str, number: int, kind: str, fields: list[str]) -> bytes:
    body = ",".join([boot, str(number), kind] + fields).encode()
    return b"$" + body + b"*" + _checksum(body) + b"\r\n"


def decimal(scaled: int | None) -> str:
    """A scaled reading in as few digits as hold it. A missing one is empty."""
    if scaled is None:
        return ""
    whole, part = divmod(abs(scaled), SCALE)
    digits = "{}.{:04d}".format(whole, part).rstrip("0").rstrip(".")
    return "-" + digits if scaled < 0 else digits


def text(value: str) -> str:
    """Text with every byte that could upset a frame written as %XX."""
    if value.isdigit() and len(value) == len(value.encode()):
        return value  # Every axle has three such, and a Pico takes a millisecond over each.
    return "".join(
        chr(byte) if 32 <= byte < 127 and bytes([byte]) not in _RESERVED else "%{:02X}".format(byte)
        for byte in value.encode()
    )


class CommandReader:
    """Finds the agent's commands in a stream of bytes, and drops whatever is damaged."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[list[str]]:
        """The parts of each whole command."""
        lines = (self._pending + data).split(b"\n")
        self._pending = lines.pop()[-_MAX_COMMAND:]
        commands = []
        for line in lines:
            line = line[line.rfind(b"$") + 1 :].rstrip()
            if line[-9:] == b"*" + _checksum(line[:-9]):
                commands.append(line[:-9].decode().split(","))
        return commands


def _checksum(body: bytes) -> bytes:
    return "{:08X}".format(crc32(body)).encode()
