"""Serial ports that are reached over TCP: as plain bytes, or by RFC 2217, which also sets the line.

pyserial has both, but loses what a server sends as the connection opens or closes, and does not
notice a server that has lost its power.
"""

import re
import select
import socket
import time
from contextlib import ExitStack, suppress

_ANSWER_S = 3.0
_TURNED_AWAY_WITHIN_S = 0.2
"""A server whose port is taken accepts the connection, and then closes it."""
_READ_BYTES = 4096
_MOST_STALE_READS = 16

_TCP_OPTIONS = {
    socket.TCP_NODELAY: 1,
    # A detector is silent between trains, so only probes can tell that its server is gone. They
    # do so in 7 s, which is before the silence would pass for the end of a report.
    socket.TCP_KEEPIDLE: 3,
    socket.TCP_KEEPINTVL: 1,
    socket.TCP_USER_TIMEOUT: 7000,
}


class TcpPort:
    """What drivers and minimalmodbus use of a `serial.Serial`. Any failure is an OSError."""

    is_open = True

    def __init__(self, host: str, number: int, baud: int, timeout_s: float) -> None:
        self.port, self.baudrate = f"{host}:{number}", baud
        self.timeout: float | None = timeout_s
        self._received = b""
        with ExitStack() as self._opened:
            keep = self._opened.enter_context
            self._socket = keep(socket.create_connection((host, number), _ANSWER_S))
            self._cancelled, self._cancel = map(keep, socket.socketpair())
            self._cancel.setblocking(False)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _TCP_OPTIONS.items():
                self._socket.setsockopt(socket.IPPROTO_TCP, option, value)
            self.open()
            self._opened = self._opened.pop_all()

    def open(self) -> None:
        """What must be done before the connection counts as a port."""
        self._receive(_TURNED_AWAY_WITHIN_S)

    def close(self) -> None:
        self._opened.close()

    @property
    def in_waiting(self) -> int:
        return len(self._received)

    def read(self, size: int, /) -> bytes:
        until_s = time.monotonic() + (self.timeout or 0)
        while len(self._received) < size and (left_s := until_s - time.monotonic()) > 0:
            if not self._receive(left_s):
                break
        data, self._received = self._received[:size], self._received[size:]
        return data

    def cancel_read(self) -> None:
        with suppress(BlockingIOError):
            self._cancel.send(b"!")

    def write(self, data: bytes, /) -> None:
        self._socket.sendall(data)

    def reset_input_buffer(self) -> None:
        for _ in range(_MOST_STALE_READS):
            self._receive(0)
        self._received = b""

    def reset_output_buffer(self) -> None:
        """Nothing waits on this side."""

    def _receive(self, timeout_s: float) -> bool:
        """Returns whether the server sent anything."""
        ready = select.select([self._socket, self._cancelled], [], [], max(0, timeout_s))[0]
        if self._socket in ready:
            if not (data := self._socket.recv(_READ_BYTES)):
                raise ConnectionError("it closed the connection")
            self._received += self._serial_bytes(data)
        elif ready:
            self._cancelled.recv(_READ_BYTES)
        return self._socket in ready

    def _serial_bytes(self, data: bytes) -> bytes:
        return data


_IAC, _BEGIN, _END = b"\xff", b"\xff\xfa", b"\xff\xf0"
_WILL, _WONT, _DO, _DONT = b"\xfb", b"\xfc", b"\xfd", b"\xfe"
_BINARY, _NO_GO_AHEAD, _COM_PORT = b"\x00", b"\x03", b"\x2c"
_OPTIONS = (_BINARY, _NO_GO_AHEAD, _COM_PORT)
_SET_CONTROL = 5
_NO_FLOW_CONTROL, _DTR_ON, _RTS_ON = b"\x01", b"\x08", b"\x0b"
_SERVERS_ANSWER = 100
"""A server answers each setting under its number plus this."""

_TELNET_PIECE = re.compile(
    rb"(?P<data>[^\xff]+)|\xff(?P<escaped>\xff)|\xff(?P<verb>[\xfb-\xfe])(?P<option>.)"
    rb"|\xff\xfa(?P<setting>(?:[^\xff]|\xff\xff)*)\xff\xf0|\xff[\x00-\xf9]",
    re.DOTALL,
)
_LONGEST_COMMAND_BYTES = 1024


class Rfc2217Port(TcpPort):
    """`framing` is data bits, parity and stop bits, such as "8N1"."""

    def __init__(self, host: str, number: int, baud: int, timeout_s: float, framing: str) -> None:
        bits, parity, stop_bits = tuple(framing)
        values = [
            baud.to_bytes(4),
            *(bytes([n]) for n in (int(bits), " NOE".index(parity), int(stop_bits))),
        ]
        self._wanted = dict(enumerate(values, 1))
        self._line = f"{baud} baud, {framing}"
        self._answers: dict[int, bytes] = {}
        self._agreed = False
        self._unfinished = b""
        super().__init__(host, number, baud, timeout_s)

    def open(self) -> None:
        super().write(b"".join(_IAC + verb + o for o in _OPTIONS for verb in (_WILL, _DO)))
        until_s = time.monotonic() + _ANSWER_S
        while not self._agreed:
            self._await(until_s, "it does not speak RFC 2217; try socket://")
        controls = [(_SET_CONTROL, value) for value in (_NO_FLOW_CONTROL, _DTR_ON, _RTS_ON)]
        for number, value in (*self._wanted.items(), *controls):
            super().write(_BEGIN + _COM_PORT + bytes([number]) + _escaped(value) + _END)
        while any(self._answers.get(number) != value for number, value in self._wanted.items()):
            self._await(until_s, f"it does not accept {self._line}")

    def write(self, data: bytes, /) -> None:
        super().write(_escaped(data))

    def _await(self, until_s: float, otherwise: str) -> None:
        if time.monotonic() > until_s or self.in_waiting > _MOST_STALE_READS * _READ_BYTES:
            raise ConnectionError(otherwise)
        self._receive(until_s - time.monotonic())

    def _serial_bytes(self, data: bytes) -> bytes:
        data, at, found = self._unfinished + data, 0, b""
        while piece := _TELNET_PIECE.match(data, at):
            at = piece.end()
            found += piece["data"] or piece["escaped"] or b""
            if piece["verb"]:
                self._negotiate(piece["verb"], piece["option"])
            elif (setting := piece["setting"]) and setting[:1] == _COM_PORT and setting[1:]:
                self._answers[setting[1] - _SERVERS_ANSWER] = setting[2:].replace(2 * _IAC, _IAC)
        self._unfinished = data[at:]
        if len(self._unfinished) > _LONGEST_COMMAND_BYTES:
            raise ConnectionError("it sent a Telnet command with no end")
        return found

    def _negotiate(self, verb: bytes, option: bytes) -> None:
        """All that we want was asked for at the start, so anything else is declined."""
        self._agreed |= (verb, option) == (_DO, _COM_PORT)
        if option not in _OPTIONS and verb in (_WILL, _DO):
            super().write(_IAC + (_DONT if verb == _WILL else _WONT) + option)


def _escaped(data: bytes) -> bytes:
    return data.replace(_IAC, 2 * _IAC)
