"""Sites with two tracks, other makers' sensors or announcers, from their ports to the store."""

import json
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.edge import Terminal
from tests.support.instrument import modbus_instrument
from tests.support.railway import Railway
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import awaits_earlier_records
from wayside_aggregator.store.passes import load_pass, recent_passes
from wayside_edge.state import enquire
from wayside_sim.bench.runner import Bench
from wayside_sim.bench.scenario_files import load_scenario
from wayside_sim.processes import Process, Server, python, wait_for
from wayside_sim.wires import pseudo_terminal

EXAMPLES = Path(__file__).parents[2] / "examples"
REPORT = (EXAMPLES / "ascii-report.txt").read_bytes()
HOT_BOX = (EXAMPLES / "ascii-site.toml").read_text()
GAUGES = """
[[sensors]]
driver = "modbus"
port = "{bus}"
baud = 115200
every_s = 0.05
timeout_s = 2
[[sensors.gauges]]
name = "air"
role = "ambient"
device = 7
register = 0
scale = 0.1
unit = "c"
[[sensors.gauges]]
name = "battery"
device = 7
register = 1
scale = 0.01
unit = "V"
low = 11.5
[[sensors.gauges]]
name = "eye"
role = "pyrometer"
device = 7
register = 2
type = "float32"
unit = "f"
high = 500
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("centre"), "--mqtt-port", 0) as running:
        yield running


@pytest.fixture
def box(server, tmp_path, start):
    """`box(site, toml)` starts an agent, and waits until it reads each of its ports."""

    def run(site, toml):
        (tmp_path / "site.toml").write_text(toml)
        flags = "--config", tmp_path / "site.toml", "--site", site, "--broker", server.broker
        agent = start(Process(python("wayside_edge", "run", *flags), tmp_path / "box.log"))
        for port in re.findall(r'^port = "(.*)"', toml, re.MULTILINE):
            agent.expect(f"reading {re.escape(port)}")
        return agent

    return run


def stored(server, site, count):
    """A site's passes and alarms, once so many passes and all before them have come."""
    with Store(server.data) as store:

        def numbers():
            found = [header.number for header in recent_passes(store, 99) if header.site == site]
            return len(found) >= count and not awaits_earlier_records(store, site) and found

        passes = [load_pass(store, number) for number in wait_for(numbers, f"{site}'s passes")]
        return passes, [found.alarm for found in find_alarms(store, AlarmFilter(site=site), 99)]


class Meeting:
    """A head's wire, which holds its train's end back until the other train is half way too."""

    def __init__(self, wire, both_there):
        self._wire, self._both_there = wire, both_there

    def __getattr__(self, name):
        return getattr(self._wire, name)

    def exchange(self, data, timeout_s):
        if self._both_there and b",AXLE,n=8," in data:
            self._both_there.wait(90)
            self._both_there = None
        return self._wire.exchange(data, timeout_s)


def test_trains_that_meet_on_two_tracks_keep_their_own_cars_and_alarms(
    server, box, tmp_path, start
):
    scenarios = {"1": load_scenario("bearing-absolute"), "2": load_scenario("hot-wheel")}
    scenarios["2"] = replace(scenarios["2"], increasing=False)
    toml, wires, both_there = 'milepost = 7\nstate = "state"\n', {}, threading.Barrier(2)
    for track in scenarios:
        head, tags = tmp_path / f"head-{track}", tmp_path / f"tags-{track}"
        wires[track] = (
            Meeting(start(pseudo_terminal(head)), both_there),
            start(pseudo_terminal(tags)),
        )
        for port, driver in ((head, '"head"'), (tags, '"aei"\nbeside = "left"')):
            toml += f'[[sensors]]\nport = "{port}"\nname = "{port.name}"\n'
            toml += f'track = "{track}"\ndriver = {driver}\n'
    agent = box("meet", toml)

    def run(track):
        with Store(server.data) as store:
            return Bench(wires[track], store, real_time=False, patience_s=90).run(scenarios[track])

    with ThreadPoolExecutor(2) as pool:
        verdicts = list(pool.map(run, scenarios))
    assert [verdict.problems for verdict in verdicts] == [(), ()]
    assert [passing.track for verdict in verdicts for passing in verdict.passes] == ["1", "2"]
    assert re.search(r"track 1\. Stop your train\. Hot bearing.* Total axles", agent.output)
    assert re.search(r"track 2\. Hot wheel.* Total axles", agent.output)


def test_a_makers_report_and_modbus_gauges_make_one_pass(server, box, tmp_path, start):
    detector = start(Terminal(tmp_path / "detector"))
    bus = start(modbus_instrument(tmp_path))
    without_ambient = HOT_BOX.replace("(?P<ambient_f>", "(?:") + "\n"
    patient = without_ambient.replace('"/dev/ttyUSB0"', f'"{detector.link}"\nquiet_s = 90')
    box("maker", f"capture_mb = 1\n{patient}{GAUGES.format(bus=bus)}")
    state = tmp_path / "box-state"
    expected = {"air": -12.5, "battery": 11.2, "eye": 612.5}
    wait_for(lambda: (enquire(state) or {}).get("status", {}).get("gauges") == expected, "polls")

    def polled_since_the_last_axle():
        path = state / "capture.txt"
        return path.exists() and path.read_text().partition("076,080")[2].count("\teye ") > 1

    axles, test, rest = REPORT.partition(b"TEST OK")
    detector.write(axles)
    wait_for(polled_since_the_last_axle, "the pyrometer's next poll")
    detector.write(test + rest)

    (passing,), alarms = stored(server, "maker", 1)
    assert (passing.train, passing.direction, passing.flags) == ("0412", "increasing", ())
    assert (passing.ambient_c, len(passing.train_axle)) == (-12.5, 8)
    assert passing.readings["bearing_rise_c"][10] == pytest.approx(184.2 / 1.8, abs=1e-3)
    found = {alarm.rule: alarm for alarm in alarms}
    assert (found["bearing_absolute"].train_axle, found["bearing_absolute"].rail) == (6, "L")
    assert (found["hot_spot"].value, found["hot_spot"].pass_id) == (612.5, passing.id)
    assert "battery reads 11.2 V" in found["integrity"].reason


def test_a_radio_that_hangs_holds_up_neither_the_relay_nor_the_centre(server, box, tmp_path, start):
    detector, relay, pid = (
        start(Terminal(tmp_path / "detector")),
        tmp_path / "relay",
        tmp_path / "pid",
    )
    hang = f"import os, time; print(os.getpid(), file=open({str(pid)!r}, 'a')); time.sleep(600)"
    commands = f"""
[[announcer.commands]]
run = {json.dumps([sys.executable, "-S", "-c", hang])}
timeout_s = 600
[[announcer.commands]]
run = ["tee", "-a", "{relay}"]
[[announcer.commands]]
run = ["sleep", "600"]
timeout_s = 0.1
"""
    agent = box("radio", HOT_BOX.replace("/dev/ttyUSB0", str(detector.link)) + commands)
    detector.write(REPORT + REPORT.replace(b"0412", b"0413"))
    passes, _ = stored(server, "radio", 2)
    assert {passing.train for passing in passes} == {"0412", "0413"}
    wait_for(lambda: relay.exists() and relay.read_text().count("Total axles 8") == 2, "the relay")

    def told_of_the_timeout():
        return any("sleep did not finish" in a.reason for a in stored(server, "radio", 2)[1])

    wait_for(told_of_the_timeout, "an integrity alarm")

    def hanging():
        pids = pid.read_text().split() if pid.exists() else []
        return next((each for each in pids if Path("/proc", each).exists()), None)

    hung = wait_for(hanging, "the radio")
    agent.stop()
    assert (agent.wait(), Path("/proc", hung).exists()) == (0, False)


def test_a_box_sends_its_line_in_passes_and_heartbeats(start, tmp_path):
    railway = Railway(tmp_path, start)
    railway.box.command += ["--line", " Fort Wayne"]
    railway.run().play()
    railway.drain()
    assert [each["line"] for each in railway.server.api("passes")["passes"]] == ["Fort Wayne"]
    assert railway.site()["heartbeat"]["line"] == "Fort Wayne"
