"""Modbus RTU over pseudo-terminals, with pymodbus as the instrument."""

import random
import struct
from itertools import repeat
from types import SimpleNamespace

import minimalmodbus
import pytest
from pymodbus.framer import FramerRTU

from tests.support.edge import HEAD, Site, driver_from, hot_box, report, settings_from
from tests.support.instrument import modbus_instrument
from wayside_edge.events import GaugeRead
from wayside_edge.sensors import modbus


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with modbus_instrument(tmp_path_factory.mktemp("modbus")) as link:
        yield link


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
    with sensor.line.open() as line:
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


def test_a_pyrometer_whose_port_is_gone_leaves_trains_uninspected():
    gauge = '{name = "g", register = 0, role = "pyrometer", unit = "c"}'
    site = Site(f'{hot_box()}[[sensors]]\ndriver = "modbus"\nport = "m"\ngauges = [{gauge}]')
    site.port("unplugged", "modbus")
    assert site.prints(report()).verdicts == ["not_working"]
