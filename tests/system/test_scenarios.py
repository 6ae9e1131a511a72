"""Every shipped scenario, from the firmware through a box and the broker to the store."""

import html
import re
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

from wayside_aggregator.store.alarms import find_alarms
from wayside_aggregator.store.deliveries import awaits_earlier_records
from wayside_aggregator.store.passes import recent_passes
from wayside_edge.announcer.template import DEFECTS
from wayside_shared.quantities import QUANTITIES
from wayside_shared.rules import shipped_rule_set
from wayside_shared.rules.levels import Levels
from wayside_sim.bench import runner
from wayside_sim.bench.rig import running_rig
from wayside_sim.bench.scenario import Vehicle
from wayside_sim.bench.scenario_files import load_scenario, shipped_scenarios
from wayside_sim.bench.vehicles import KINDS
from wayside_sim.processes import Box, Process, python
from wayside_sim.wires import pseudo_terminal


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with running_rig(tmp_path_factory.mktemp("rig")) as running:
        yield running


@pytest.mark.parametrize("name", shipped_scenarios())
def test_the_store_holds_what_the_scenario_expects_and_the_crew_is_told(rig, name):
    verdict = rig.run(load_scenario(name))
    assert verdict.problems == ()
    said = " ".join(re.findall(r"announced: (.*)", rig.last_log)).lower()
    grave = [alarm for alarm in verdict.alarms if alarm.severity != "watch"]
    assert ("no defects" in said) == (not grave)
    assert ("stop your train" in said) == any(alarm.severity == "stop" for alarm in grave)
    assert ("detector not working" in said) == any(alarm.rule == "integrity" for alarm in grave)
    if verdict.scenario.detector:
        assert all(DEFECTS[alarm.rule] in said for alarm in grave)
        [stored] = recent_passes(rig.store, 1, site=verdict.passes[0].site)
        page = html.unescape(rig.server.text(f"trains/{stored.number}"))
        assert all(QUANTITIES[key].label in page for key in verdict.passes[0].readings)
        assert all(alarm.reason in page for alarm in verdict.alarms)


def test_the_bench_waits_for_alarms_that_reach_the_store_after_their_pass(rig, monkeypatch):
    on_their_way = [True] * 3

    def awaited(*asked):
        return on_their_way.pop() if on_their_way else awaits_earlier_records(*asked)

    monkeypatch.setattr(runner, "awaits_earlier_records", awaited)
    monkeypatch.setattr(runner, "find_alarms", lambda *a: [] if on_their_way else find_alarms(*a))
    assert rig.run(load_scenario("hot-wheel")).problems == ()


def test_every_rule_of_the_box_has_a_scenario():
    rules = shipped_rule_set()
    parts = [getattr(rules, name) for name in rules.__slots__] + list(rules.dimensions.values())
    levels = [getattr(part, "levels", part) for part in parts]
    known = {level.rule for level in levels if isinstance(level, Levels)}
    scenarios = map(load_scenario, shipped_scenarios())
    covered = {e.rule for scenario in scenarios for e in scenario.expected if not e.optional}
    assert covered == known | {
        "diameter_difference",
        "lateral_ratio",
        "bearing_anomaly",
        "integrity",
    }


def test_in_real_time_tags_are_matched_by_when_they_arrive(rig):
    consist = (Vehicle(KINDS["switcher"]), Vehicle(KINDS["autorack"], turned=True))
    # This way round each tag leads its car, so a busy machine may hold it up for over a second.
    scenario = replace(load_scenario("healthy"), consist=consist, speed_kmh=30, increasing=False)
    live = replace(rig, real_time=True, boxes=1000)
    assert live.run(scenario).problems == ()


@contextmanager
def null_modem_cable(one_end, other_end):
    """Two serial ports that are wired to each other."""
    unplugged = threading.Event()

    def carry():
        data = b""
        while not unplugged.is_set():
            data = other.exchange(one.exchange(data, 0.005), 0.005)

    with pseudo_terminal(one_end) as one, pseudo_terminal(other_end) as other:
        thread = threading.Thread(target=carry)
        thread.start()
        yield
        unplugged.set()
        thread.join()


def test_the_command_judges_a_users_own_box_over_a_serial_port(rig, tmp_path, start):
    (tmp_path / "lax.toml").write_text('name = "north-america"\nhot_wheel.inspect_f = 700')
    box = Box(tmp_path, "hut", 5, rig.broker, "--rules", tmp_path / "lax.toml")
    start(null_modem_cable(box.port, tmp_path / "usb.tty"))
    start(box)
    flags = ["--port", tmp_path / "usb.tty", "--data", rig.store.folder]
    command = python("wayside_sim", "run", "sun-glint", "hot-wheel", *flags)
    bench = start(Process(command, tmp_path / "bench.log"))
    assert bench.wait() == 1
    assert re.fullmatch(
        r"pass  sun-glint .*\nFAIL  hot-wheel .*\n"
        r" +- no alarm was raised for hot_wheel, severity inspect, axle 12, rail R\n"
        r"1 passed, 1 failed.\n",
        bench.output,
    )
