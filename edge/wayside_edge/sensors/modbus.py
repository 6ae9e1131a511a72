"""Polls Modbus instruments: ambient temperature, pyrometers, battery voltage and the like."""

import math
import struct
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import get_args

from wayside_edge.events import Condition, Event, Fault, GaugeRead, GaugeRole
from wayside_edge.sensors.driver import LineDriver, Model, OpenPort
from wayside_edge.sensors.wiring import MODBUS_TCP
from wayside_shared.quantities import AMBIENT
from wayside_shared.rules import RuleSet
from wayside_shared.settings import Section
from wayside_shared.units import DECIMALS, TEMPERATURE, Unit

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
_FUNCTION_CODES = {"holding": 3, "input": 4}
_SCALES = {unit.suffix: unit for unit in TEMPERATURE.units}
_LONGEST_SLEEP_S = 0.5
_FAILURES_TOLERATED = 2
_LONGEST_FRAME_BYTES = 256
_LATEST_ANSWER_S = 10.0
"""A request that has had no answer for so long will get none."""
_TCP_HEADER = struct.Struct(">HHHB")
"""The request's number, 0 for Modbus, the bytes that follow with the last of these, the device."""
_REFUSED = 0x80
_REFUSALS = {
    1: "it has no such table",
    2: "it has no such register",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no way to it",
    11: "it does not answer the gateway",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Gauge:
    """One value in an instrument's registers. `low` and `high` are in `unit`."""

    name: str
    role: GaugeRole
    device: int
    function_code: int
    register: int
    layout: str
    low_word_first: bool
    scale: float
    offset: float
    unit: Unit
    low: float
    high: float

    @property
    def registers(self) -> int:
        return struct.calcsize(self.layout) // 2

    def value(self, words: list[int]) -> float:
        ordered = words[::-1] if self.low_word_first else words
        (raw,) = struct.unpack(self.layout, struct.pack(f">{len(words)}H", *ordered))
        return round(float(raw) * self.scale + self.offset, DECIMALS)


def model(section: Section, _: RuleSet) -> Model:
    every_s = section.number("every_s", 10.0, low=0.02, high=300)
    timeout_s = section.number("timeout_s", 0.3, low=0.01, high=2)
    over_tcp = section.text("port", "").startswith(MODBUS_TCP)
    gauges = {g.name: g for g in (_gauge(table, over_tcp) for table in section.sections("gauges"))}
    if not gauges or len(gauges) < len(section.sections("gauges")):
        raise section.error("gauges", "needs [[sensors.gauges]] tables, each with its own name")
    driver = TcpDriver if over_tcp else RtuDriver
    return Model(
        new_driver=lambda _: driver(gauges, every_s, timeout_s),
        has_pyrometer=any(gauge.role == "pyrometer" for gauge in gauges.values()),
        polled_every_s=2 * (every_s + 2 * timeout_s * len(gauges)) + 1,
    )


def _gauge(section: Section, over_tcp: bool) -> Gauge:
    roles = {role: role for role in get_args(GaugeRole)}
    role = roles[section.text("role", "other", choices=roles)]
    if role == "other":
        unit = Unit("", section.text("unit", ""))
    else:
        unit = _SCALES[section.text("unit", choices=_SCALES)]
    gauge = Gauge(
        name=section.text("name"),
        role=role,
        device=section.integer(
            "device", 1, low=0 if over_tcp else 1, high=255 if over_tcp else 247
        ),
        function_code=_FUNCTION_CODES[section.text("table", "holding", choices=_FUNCTION_CODES)],
        register=section.integer("register", low=0, high=65534),
        layout=_FORMATS[section.text("type", "int16", choices=_FORMATS)],
        low_word_first=section.flag("low_word_first", False),
        scale=section.number("scale", 1.0),
        offset=section.number("offset", 0.0),
        unit=unit,
        low=section.number("low", -math.inf),
        high=section.number("high", math.inf),
    )
    if not (gauge.name.isascii() and gauge.name.replace("-", "_").isidentifier()):
        raise section.error("name", f"{gauge.name!r} may hold only letters, digits, - and _")
    if gauge.low >= gauge.high:
        raise section.error("low", f"must be under high, which is {gauge.high:g}")
    section.finish()
    return gauge


class ModbusDriver(LineDriver):
    """Each poll becomes a line, `NAME WORD...` in hex or `NAME ! cause`, which a capture keeps."""

    def __init__(self, gauges: dict[str, Gauge], every_s: float, timeout_s: float) -> None:
        super().__init__()
        self._gauges = gauges
        self._every_s = every_s
        self._timeout_s = timeout_s
        self._due_at_s = dict.fromkeys(gauges, 0.0)
        self._failures = dict.fromkeys(gauges, 0)

    def receive(self, port: OpenPort) -> bytes:
        name = min(self._due_at_s, key=self._due_at_s.__getitem__)
        if (wait_s := self._due_at_s[name] - time.monotonic()) > 0:
            time.sleep(min(wait_s, _LONGEST_SLEEP_S))
            return b""
        self._due_at_s[name] = time.monotonic() + self._every_s
        if port.timeout != self._timeout_s:
            port.timeout = self._timeout_s
        return f"{name} {self._poll(port, self._gauges[name])}\n".encode()

    def answered(self, data: bytes) -> bool:
        return bool(data) and b" ! " not in data

    def read_line(self, line: str) -> list[Event]:
        name, _, answer = line.partition(" ")
        if name not in self._gauges:
            return [Fault("damaged_lines", f"no gauge is called {name[:40]!r}")]
        gauge = self._gauges[name]
        if answer.startswith("!"):
            return self._failed(gauge, f"gives no reading: {answer[2:]!r}")
        try:
            value = gauge.value([int(word, 16) for word in answer.split()])
        except (ValueError, struct.error):
            return [Fault("damaged_lines", f"not the registers of {name}: {answer[:40]!r}")]
        metric = round(gauge.unit.to_metric(value), DECIMALS)
        if not math.isfinite(value) or (
            gauge.role == "ambient" and not AMBIENT.is_possible(metric)
        ):
            return self._failed(gauge, f"reads an impossible {value:g} {gauge.unit.symbol}")
        self._failures[name] = 0
        return _judged(gauge, value, metric)

    def _poll(self, port: OpenPort, gauge: Gauge) -> str:
        """The gauge's line, without its name."""
        raise NotImplementedError

    def _failed(self, gauge: Gauge, what: str) -> list[Event]:
        self._failures[gauge.name] += 1
        cause = f"{gauge.name} {what}"
        if self._failures[gauge.name] > _FAILURES_TOLERATED:
            return [Condition(gauge.name, cause, blinds=gauge.role == "pyrometer")]
        return [Fault("failed_polls", cause)]


class RtuDriver(ModbusDriver):
    def __init__(self, gauges: dict[str, Gauge], every_s: float, timeout_s: float) -> None:
        super().__init__(gauges, every_s, timeout_s)
        self._gauges_on = Counter(gauge.device for gauge in gauges.values())
        self._unanswered_at_s: dict[int, list[float]] = defaultdict(list)
        self._echoes = False

    def _poll(self, port: OpenPort, gauge: Gauge) -> str:
        echoed, answer = self._echoes, self._ask(port, gauge)
        return answer if echoed == self._echoes else self._ask(port, gauge)

    def _ask(self, port: OpenPort, gauge: Gauge) -> str:
        """An answer names its device but not its register, so a late one fits any request.

        A device answers in order. So while n answers may still come, the gauge is asked n + 1
        times, and the last answer is its own.
        """
        # Only a box that has Modbus instruments pays for this import's memory.
        import minimalmodbus as modbus

        instrument = modbus.Instrument(port, gauge.device)
        instrument.handle_local_echo = self._echoes
        unanswered = self._unanswered_at_s[gauge.device]
        unanswered[:] = (at_s for at_s in unanswered if time.monotonic() - at_s < _LATEST_ANSWER_S)
        unsure = bool(unanswered)
        try:
            for _ in range(len(unanswered) + 1):
                words = instrument.read_registers(
                    gauge.register, gauge.registers, gauge.function_code
                )
            answer = " ".join(f"{word:04X}" for word in words)
        except modbus.ModbusException as error:
            answer = "! " + " ".join(str(error).split())[:100]
            # Some RS-485 adapters hand back what was sent, which spoils the answer behind it.
            if isinstance(error, modbus.LocalEchoError | modbus.InvalidResponseError):
                self._echoes = not self._echoes
            if not isinstance(error, modbus.SlaveReportedException):
                unsure = True
                self._await_answer(gauge.device)
        if unsure and port.read(_LONGEST_FRAME_BYTES) and not answer.startswith("!"):
            self._await_answer(gauge.device)  # It is still running behind.
        return answer

    def _await_answer(self, device: int) -> None:
        if self._gauges_on[device] > 1:
            self._unanswered_at_s[device].append(time.monotonic())


class TcpDriver(ModbusDriver):
    """An answer bears its request's number, so a late one is known and passed over."""

    _number = 0

    def _poll(self, port: OpenPort, gauge: Gauge) -> str:
        self._number = (self._number + 1) % 0x10000
        request = struct.pack(">BHH", gauge.function_code, gauge.register, gauge.registers)
        port.write(_TCP_HEADER.pack(self._number, 0, len(request) + 1, gauge.device) + request)
        until_s = time.monotonic() + self._timeout_s
        while time.monotonic() < until_s and (start := port.read(1)):
            number, answer = _tcp_answer(start, port)
            if number != self._number:
                continue
            if answer[0] == gauge.function_code | _REFUSED:
                return f"! {_REFUSALS.get(answer[1], f'it refused, with code {answer[1]}')}"
            if answer[:2] != bytes([gauge.function_code, 2 * gauge.registers]):
                return "! its answer is not to what was asked"
            return answer[2:].hex(" ", 2).upper()
        return "! no answer"


def _tcp_answer(start: bytes, port: OpenPort) -> tuple[int, bytes]:
    """After a broken answer nothing shows where the next begins, so the connection is given up."""
    header = start + port.read(_TCP_HEADER.size - len(start))
    if len(header) == _TCP_HEADER.size:
        number, protocol, length, _ = _TCP_HEADER.unpack(header)
        sound = protocol == 0 and 3 <= length <= _LONGEST_FRAME_BYTES
        if sound and len(answer := port.read(length - 1)) == length - 1:
            return number, answer
    raise ConnectionError("its answer is not Modbus TCP; for Modbus RTU write socket://")


def _judged(gauge: Gauge, value: float, metric: float) -> list[Event]:
    """Past `high`, a pyrometer has found a defect. Any other limit is about the site's health."""
    symbol = gauge.unit.symbol
    reads = f"{gauge.name} reads {value:g} {symbol}".rstrip()
    problem = None
    if value <= gauge.low:
        problem = f"{reads}, at or under its limit of {gauge.low:g}"
    elif value >= gauge.high and gauge.role != "pyrometer":
        problem = f"{reads}, at or over its limit of {gauge.high:g}"
    limit = gauge.high if gauge.role == "pyrometer" and value >= gauge.high else None
    return [
        GaugeRead(gauge.name, gauge.role, value, symbol, metric, limit),
        Condition(gauge.name, problem, blinds=gauge.role == "pyrometer"),
    ]
