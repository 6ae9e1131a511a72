"""How a sensor is wired to the box: by a serial port, a device server, Modbus TCP or a folder."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import urlsplit

import serial

from wayside_edge.sensors.driver import OpenPort
from wayside_shared.settings import Section

MODBUS_TCP = "tcp://"

_USUAL_TCP_PORTS = {"socket": None, "rfc2217": None, "tcp": 502}
_READ_TIMEOUT_S = 0.5
_FRAMING = re.compile(r"[78][NEO][12]")
_UNFINISHED_NAME = re.compile(r"[.~].*|.*(~|\.(tmp|temp|part|partial|filepart))", re.I | re.S)


@dataclass(frozen=True, slots=True)
class SerialLine:
    """`device` is a path or an address. `framing` is data bits, parity and stop bits, as "8N1"."""

    device: str
    baud: int
    framing: str = "8N1"

    @property
    def is_remote(self) -> bool:
        return "://" in self.device

    def open(self) -> OpenPort:
        if self.is_remote:
            from wayside_edge.sensors.device_servers import Rfc2217Port, TcpPort

            scheme, host, number = _address(self.device)
            if scheme == "rfc2217":
                return Rfc2217Port(host, number, self.baud, _READ_TIMEOUT_S, self.framing)
            return TcpPort(host, number, self.baud, _READ_TIMEOUT_S)
        bits, parity, stop_bits = tuple(self.framing)
        return serial.Serial(
            self.device,
            self.baud,
            int(bits),
            parity,
            int(stop_bits),
            timeout=_READ_TIMEOUT_S,
            write_timeout=0.1,
            exclusive=True,
        )

    def problem(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number == errno.EWOULDBLOCK:
            return f"{self.device} is in use by another program"
        if "returned no data" in str(error):  # pyserial gives this no number.
            return f"{self.device} was unplugged, or another program reads it"
        # pyserial repeats the path. A name that is not found has a negative number.
        cause = os.strerror(number) if number and number > 0 else getattr(error, "strerror", None)
        return f"cannot read {self.device}: {cause or error}"


@dataclass(frozen=True, slots=True)
class Folder:
    """`files` is a pattern of the reports' names, such as "*.txt", in any letter case."""

    path: Path
    files: str

    @property
    def device(self) -> str:
        return str(self.path / self.files)

    def reports(self) -> Iterator[tuple[str, os.stat_result]]:
        with os.scandir(self.path) as entries:
            for entry in entries:
                wanted = fnmatchcase(entry.name.lower(), self.files.lower())
                with suppress(FileNotFoundError):
                    if wanted and not _UNFINISHED_NAME.fullmatch(entry.name) and entry.is_file():
                        yield entry.name, entry.stat()

    def problem(self, error: Exception) -> str:
        return f"cannot read {self.path}: {getattr(error, 'strerror', None) or error}"


def read_wiring(section: Section, driver: str, usual_baud: int) -> SerialLine | Folder:
    """From a [[sensors]] table, which names this `driver`."""
    if "folder" in section:
        if driver != "ascii" or "port" in section:
            raise section.error("folder", "it takes the place of the ascii driver's port")
        return Folder(Path(section.text("folder")), section.text("files", "*"))
    framing = section.text("framing", "8N1").upper()
    if not _FRAMING.fullmatch(framing):
        raise section.error("framing", f"expected the like of 8N1 or 7E1, not {framing!r}")
    return read_line(section, "port", driver, usual_baud, framing)


def read_line(
    section: Section, key: str, driver: str, usual_baud: int, framing: str = "8N1"
) -> SerialLine:
    """The line to a sensor with this `driver`, whose path or address is under `key`."""
    baud = section.integer("baud", usual_baud, low=50, high=4_000_000)
    line = SerialLine(section.text(key), baud, framing)
    if line.device.startswith(MODBUS_TCP) and driver != "modbus":
        raise section.error(key, f"{MODBUS_TCP} is Modbus TCP; for a device server write socket://")
    if line.is_remote:
        try:
            _address(line.device)
        except ValueError:
            forms = f"socket://HOST:PORT, rfc2217://HOST:PORT or, for Modbus, {MODBUS_TCP}HOST"
            raise section.error(key, f"expected a device's path, {forms}") from None
    return line


def _address(url: str) -> tuple[str, str, int]:
    """Its scheme, host and TCP port. Raises ValueError if it has other parts, or lacks one."""
    parts, scheme = urlsplit(url), url.partition("://")[0]
    number = parts.port or _USUAL_TCP_PORTS.get(scheme)
    more = "@" in url or parts.path.strip("/") or parts.query or parts.fragment
    if more or not (scheme in _USUAL_TCP_PORTS and parts.hostname and number):
        raise ValueError(url)
    return scheme, parts.hostname, number
