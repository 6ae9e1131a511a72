"""Each way into a box, from a simulated device through a real box and centre to the page."""

import signal
from urllib.parse import quote

import pytest

from tests.support.device_server import DeviceServer
from tests.support.edge import Terminal, hot_box, report
from tests.support.hut import Hut, printed
from tests.support.instrument import modbus_instrument, modbus_tcp_instrument
from tests.support.mosquitto import free_port
from tests.support.system import box_status
from wayside_aggregator.store.database import Store
from wayside_edge.cli import main as edge
from wayside_sim.bench.runner import Bench
from wayside_sim.bench.scenario_files import load_scenario
from wayside_sim.processes import Server, wait_for
from wayside_sim.wires import pseudo_terminal

BATTERY = """[[sensors]]
driver = "modbus"
port = "{port}"
every_s = 0.1
timeout_s = 2
gauges = [{{name = "battery", device = 7, register = 1, scale = 0.01, unit = "V", low = 11.5}}]
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("centre"), "--mqtt-port", 0) as running:
        yield running


@pytest.fixture
def hut(server, tmp_path, start):
    """`hut(site, toml)` starts an agent."""

    def run(site, toml):
        made = Hut(tmp_path, server.broker, toml)
        made.agent.command += ["--site", site, "--heartbeat-s", "0.5"]
        start(made.agent).expect("reading ")
        return made

    return run


def wait_on_page(server, path, text):
    wait_for(lambda: text in server.text(path), f"{text!r} on the page")


def trains(server, site):
    return sorted(p["train"] for p in server.api("passes")["passes"] if p["site"] == site)


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_head_and_a_gs1_reader_behind_a_server_that_echoes_and_hangs_up(
    server, hut, tmp_path, start, scheme
):
    wires = start(pseudo_terminal(tmp_path / "head")), start(pseudo_terminal(tmp_path / "tags"))
    head = start(DeviceServer(scheme, tmp_path / "head", echoes=True))
    tags = start(DeviceServer(scheme, tmp_path / "tags"))
    sensors = f'[{{driver = "gs1", port = "{tags.url}", beside = "left"}}]'
    box = hut(scheme, f'rules = "europe"\nserial = "{head.url}"\nsensors = {sensors}\n')
    for name in ("head", "gs1"):
        box.agent.expect(f"{name}: reading")
    head.cut_at(b",AXLE,n=10,")
    with Store(server.data) as store:
        verdict = Bench(wires, store, real_time=False, patience_s=90).run(
            load_scenario("europe-tags")
        )
    assert (verdict.problems, head.connections) == ((), 2)
    (stop,) = (alarm for alarm in verdict.alarms if alarm.severity == "stop")
    spelled = f"{stop.car[:2]} {stop.car[2:4]} {stop.car[4:8]} {stop.car[8:11]}-{stop.car[11]}"
    assert stop.reason in server.text(f"cars/{quote(spelled)}")


def test_a_report_that_a_lost_connection_cuts_is_not_cleared_and_the_next_is(
    server, hut, tmp_path, start
):
    detector = start(Terminal(tmp_path / "detector"))
    wired = start(DeviceServer("socket", detector.link))
    box = hut("cut", hot_box(port=wired.url))
    wired.cut_at(b"AX,6")
    detector.write(printed(report(1)))
    box.agent.expect(r"(?s)it closed the connection.*reading socket")
    wait_for(lambda: box.said("heard"), "the first verdict")
    detector.write(printed(report(2)))
    wait_for(lambda: box.said("heard") == ["not_working", "no_defects"], "both verdicts")
    wait_on_page(server, "cases", "a port was lost or opened during the report")


def test_modbus_tcp_is_polled_again_when_the_instrument_comes_back(server, hut, tmp_path, start):
    number, detector = free_port(), start(Terminal(tmp_path / "detector"))
    with modbus_tcp_instrument(number) as url:
        box = hut("tcp", hot_box(port=detector.link) + BATTERY.format(port=url))
        wait_for(lambda: box_status(box).get("gauges") == {"battery": 11.2}, "a poll")
    wait_on_page(server, "cases", "battery reads 11.2 V")
    wait_on_page(server, "sites/tcp", "Connection refused")
    start(modbus_tcp_instrument(number))
    wait_for(lambda: "refused" not in box_status(box)["sensors"]["modbus"], "its return")


def test_gauges_behind_an_adapter_that_echoes_pass_the_check_and_reach_the_page(
    server, hut, tmp_path, start, capsys
):
    detector, bus = start(Terminal(tmp_path / "d")), start(modbus_instrument(tmp_path, echoes=True))
    toml = hot_box(port=detector.link) + BATTERY.format(port=bus).replace("11.5", "11")
    Hut(tmp_path, server.broker, toml)
    assert edge(["check", "--config", str(tmp_path / "site.toml")]) == 0, capsys.readouterr().out
    box = hut("echo", toml)
    wait_for(lambda: "echo" in str(server.api("sites")), "its heartbeat")
    wait_on_page(server, "sites/echo", "11.2")
    assert box_status(box)["counters"] == {}


def test_each_dropped_file_reaches_the_page_once_across_a_kill(server, hut, tmp_path):
    (reports := tmp_path / "reports").mkdir()
    box = hut("drop", hot_box().replace('port = "p"', 'folder = "reports"'))
    for number in (1, 2):
        (reports / f"{number}.txt").write_bytes(printed(report(number, hot=[3] * (number == 2))))
    (reports / "3.txt").write_bytes(printed(report(3)[:4]))
    wait_for(lambda: trains(server, "drop") == ["1", "2"], "two trains")
    box.agent.stop(signal.SIGKILL)
    with (reports / "3.txt").open("ab") as file:
        file.write(printed(report(3)[4:]))
    box.agent.start()
    wait_for(lambda: "3" in trains(server, "drop"), "the third")
    assert trains(server, "drop") == ["1", "2", "3"]
    wait_on_page(server, "cases", "200 °F above ambient")
    assert edge(["check", "--config", str(tmp_path / "site.toml"), "--site", "drop"]) == 0
