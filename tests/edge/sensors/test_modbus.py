"""Modbus by every way in, with pymodbus as the instrument."""

import random
import struct
from contextlib import ExitStack, closing
from itertools import repeat
from types import SimpleNamespace

import minimalmodbus
import pytest
from pymodbus.framer import FramerRTU

from tests.support.device_server import DeviceServer
from tests.support.edge import HEAD, Site, driver_from, hot_box, report, settings_from
from tests.support.instrument import modbus_instrument, modbus_tcp_instrument
from tests.support.mosquitto import free_port
from wayside_edge.events import GaugeRead
from wayside_edge.sensors import modbus


@pytest.fixture(scope="module", params=["rtu", "echoing", "tcp", "socket", "rfc2217"])
def port(request, tmp_path_factory):
    with ExitStack() as stack:
        start, way = stack.enter_context, request.param
        if way == "tcp":
            yield start(modbus_tcp_instrument(free_port()))
        else:
            link = start(modbus_instrument(tmp_path_factory.mktemp(way), echoes=way == "echoing"))
            yield start(DeviceServer(way, link)).url if way in ("socket", "rfc2217") else link


def polled(port, gauge, polls=1, timeout_s=2):
    toml = f"""{HEAD}[[sensors]]
        driver = "modbus"
        port = "{port}"
        baud = 115200
        every_s = 0.02
        timeout_s = {timeout_s}
        gauges = [{{name = "g", device = 7, {gauge}}}]"""
    sensor, site, events = settings_from(toml).sensors[1], Site(toml), []
    driver = sensor.model.new_driver(None)
    with closing(sensor.line.open()) as line:
        for _ in range(polls):
            while not (data := driver.receive(line)):
                pass
            events += driver.feed(data)
    site.tell("modbus", *events)
    site.wait(0)
    return site, events


@pytest.mark.parametrize(
    ("gauge", "value"),
    [
        ("register = 0, scale = 0.1", -12.5),
        ('register = 1, type = "uint16", table = "input", scale = 0.01, offset = 1', 12.2),
        ('register = 2, type = "float32"', 612.5),
        ('register = 4, type = "int32"', -70000),
        ('register = 0, type = "uint32", low_word_first = true', 1120 * 65536 + 65536 - 125),
    ],
)
def test_each_type_of_register_reads_as_pymodbus_wrote_it(port, gauge, value):
    site, _ = polled(port, gauge)
    assert (site.box.gauges, site.alarms) == ({"g": value}, [])


def test_a_pyrometer_trips_at_its_limit(port):
    _, events = polled(
        port, 'register = 2, type = "float32", role = "pyrometer", unit = "f", high = 500'
    )
    assert events[0] == GaugeRead("g", "pyrometer", 612.5, "°F", 322.5, 500)


def test_a_low_battery_raises_one_alarm(port):
    site, _ = polled(port, 'register = 1, scale = 0.01, unit = "V", low = 11.5', polls=3)
    (alarm,) = site.alarms
    assert "g reads 11.2 V, at or under its limit of 11.5" in alarm.reason


def test_a_refused_register_alarms_on_the_third_poll(port):
    assert polled(port, "register = 900", polls=2, timeout_s=0.2)[0].alarms == []
    (alarm,) = polled(port, "register = 900", polls=3, timeout_s=0.2)[0].alarms
    assert "g gives no reading" in alarm.reason


def test_an_impossible_ambient_is_not_used(port):
    site, events = polled(port, 'register = 1, role = "ambient", unit = "c"')
    assert site.box.gauges == {}
    assert "impossible" in events[0].cause


class SlowDevice:
    """A serial port with a clock of its own, and a device whose register n holds 100 + n."""

    port, baudrate, is_open, timeout = "line", 115200, True, None

    def __init__(self, delays_s, *, echoes=False):
        self.now_s = 1000.0
        self._delays_s, self._echoes = iter(delays_s), echoes
        self._coming = []

    def write(self, request):
        answer = struct.pack(">BBBH", 7, 3, 2, 100 + int.from_bytes(request[2:4]))
        answer += FramerRTU.compute_CRC(answer).to_bytes(2)
        at_s = max([self.now_s + next(self._delays_s), *(at_s for at_s, _ in self._coming)])
        self._coming += [(self.now_s, byte) for byte in request * self._echoes]
        self._coming += [(at_s, byte) for byte in answer]
        self._coming.sort(key=lambda item: item[0])

    def read(self, size):
        come = [item for item in self._coming[:size] if item[0] <= self.now_s + self.timeout]
        del self._coming[: len(come)]
        self.now_s = (
            max(self.now_s, come[-1][0]) if len(come) == size else self.now_s + self.timeout
        )
        return bytes(byte for _, byte in come)

    def reset_input_buffer(self):
        self._coming = [item for item in self._coming if item[0] > self.now_s]

    def sleep(self, seconds):
        self.now_s += seconds + 1e-6

    open = close = reset_output_buffer = lambda _: None


def values_from(device, monkeypatch, every_s=0.5):
    """Each gauge and value that the driver gives in two minutes."""
    clock = SimpleNamespace(monotonic=lambda: device.now_s, sleep=device.sleep)
    monkeypatch.setattr(modbus, "time", clock)
    monkeypatch.setattr(minimalmodbus, "time", clock)
    monkeypatch.setattr(minimalmodbus, "_latest_read_times", {})
    gauges = ", ".join(f'{{name = "g{n}", device = 7, register = {n}}}' for n in range(3))
    table = f'[[sensors]]\ndriver = "modbus"\nport = "m"\nevery_s = {every_s}\ngauges = [{gauges}]'
    driver, events = driver_from(HEAD + table), []
    while device.now_s < 1120:
        events += driver.feed(driver.receive(device))
    return {(event.name, event.value) for event in events if isinstance(event, GaugeRead)}


RIGHT = {("g0", 100), ("g1", 101), ("g2", 102)}


@pytest.mark.parametrize("late_s", [0.31, 0.4, 0.65, 0.7, 1.0, 1.3, 2.5, 6.0])
@pytest.mark.parametrize("every_s", [0.5, 10])
def test_a_device_that_always_answers_late_gives_the_right_value_or_none(
    monkeypatch, late_s, every_s
):
    assert values_from(SlowDevice(repeat(late_s)), monkeypatch, every_s) <= RIGHT


@pytest.mark.parametrize("echoes", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_device_that_is_late_now_and_then_gives_each_gauge_its_own(monkeypatch, seed, echoes):
    rng = random.Random(seed)
    delays_s = (rng.uniform(0.3, 2) if rng.random() < 0.05 else 0.02 for _ in repeat(None))
    assert values_from(SlowDevice(delays_s, echoes=echoes), monkeypatch) == RIGHT


class Gateway:
    """A Modbus TCP connection that gives what `answer` makes of each request's number."""

    timeout = None

    def __init__(self, answer):
        self._answer, self._coming = answer, b""

    def write(self, request):
        self._coming += self._answer(int.from_bytes(request[:2]))

    def read(self, size):
        data, self._coming = self._coming[:size], self._coming[size:]
        return data


def first_poll(answer):
    table = 'driver = "modbus"\nport = "tcp://gateway"\ngauges = [{name = "g", register = 0}]'
    driver = driver_from(f"{HEAD}[[sensors]]\ntimeout_s = 2\n{table}")
    return driver.feed(driver.receive(Gateway(answer)))[0]


def tcp_frame(number, *answer):
    return struct.pack(">HHHB", number, 0, len(answer) + 1, 1) + bytes(answer)


def test_over_tcp_a_late_answer_is_passed_over_and_a_wrong_one_gives_no_value():
    assert first_poll(lambda n: tcp_frame(n - 1, 3, 2, 0, 9) + tcp_frame(n, 3, 2, 0, 5)).value == 5
    assert "no answer" in first_poll(lambda n: tcp_frame(n - 1, 3, 2, 0, 9)).cause
    assert "not to what was asked" in first_poll(lambda n: tcp_frame(n, 4, 2, 0, 9)).cause
    assert "not answer the gateway" in first_poll(lambda n: tcp_frame(n, 0x83, 11)).cause
    with pytest.raises(ConnectionError, match="not Modbus TCP"):
        first_poll(lambda n: tcp_frame(n, 3, 2, 0, 9)[:-1])


def test_a_pyrometer_whose_port_is_gone_leaves_trains_uninspected():
    gauge = '{name = "g", register = 0, role = "pyrometer", unit = "c"}'
    site = Site(f'{hot_box()}[[sensors]]\ndriver = "modbus"\nport = "m"\ngauges = [{gauge}]')
    site.port("unplugged", "modbus")
    assert site.prints(report()).verdicts == ["not_working"]
