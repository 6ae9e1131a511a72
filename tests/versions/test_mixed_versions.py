"""Boxes and the centre are not upgraded on one day, so each works with a released other."""

import json
import os
from contextlib import ExitStack
from dataclasses import replace

import pytest

from tests.support.machine import run
from tests.support.railway import Railway
from tests.support.source import package_folders
from tests.support.system import box_status
from tests.versions.surface import breaks, shape
from wayside_sim.processes import python

RULES = 'name = "winter"\nversion = "1"\nbearing_absolute.stop_c = 80\n'
OWN_QUANTITY = "quantities.crack_mm = {}\ncrack.inspect_mm = 3\n"


def from_source(root):
    """What goes before a command, so that it runs from that source."""
    return ["env", f"PYTHONPATH={os.pathsep.join(map(str, package_folders(root)))}"]


@pytest.fixture
def railway(tmp_path):
    with ExitStack() as stack:
        yield Railway(tmp_path, stack.enter_context)


@pytest.mark.parametrize("old", ["box", "server"])
def test_trains_stops_heartbeats_and_rules_get_through(old, released, railway, tmp_path):
    prefixes = {"box": [], "server": [], old: from_source(released)}
    getattr(railway, old).command[:0] = prefixes[old]
    where = "import wayside_shared; print(wayside_shared.__file__)"
    assert str(released) in run(*prefixes[old], *python("")[:2], "-c", where)
    railway.run()
    railway.play(2)
    railway.play(hot=True)
    railway.drain()

    (rules := tmp_path / "winter.toml").write_text(RULES)
    push = python("wayside_aggregator", "rules", "push", rules, "--all")
    run(*prefixes["server"], *push, "--data", railway.server.data)
    railway.wait(lambda: box_status(railway.box)["rule_set"] == "winter/1", "the pushed rules")

    api = railway.server.api
    stored = [api(f"passes/{each['number']}") for each in reversed(api("passes")["passes"])]
    sent = [list(each.readings["bearing_rise_c"]) for each in railway.sent]
    assert [each["readings"]["bearing_rise_c"] for each in stored] == sent
    [stop] = railway.hot_alarms()
    assert (stop["severity"], stop["pass_id"]) == ("stop", railway.sent[-1].id)
    assert (railway.site()["health"], railway.site()["gaps"]) == ("ok", [])
    assert api("quarantine")["messages"] == []


def test_the_boxs_commands_keep_their_json_keys(released, railway):
    def answers(prefix):
        railway.box.command[:0] = prefix
        with railway.box:
            railway.box.expect("connected to")
            railway.play(hot=True)
            railway.drain()
            status = ask(prefix, "status", "--state", railway.box.state)
        del railway.box.command[: len(prefix)]
        site = "--site", "S1", "--milepost", 0, "--serial", railway.box.port
        rest = "--broker", railway.link.url, "--state", railway.box.state
        replay = ask(prefix, "replay", *site, *rest, railway.box.state / "capture.txt")
        return shape({"status": status, "replay": replay})

    def ask(prefix, *arguments):
        return json.loads(run(*prefix, *python("wayside_edge", *arguments, "--json")))

    railway.box.command += ["--capture-mb", "1"]
    railway.start(railway.server).expect("listening to")
    then = answers(from_source(released))
    assert "severity" in then["replay"]["alarms"]["(items)"]
    assert list(breaks(then, answers([]))) == []


def test_the_first_centre_keeps_a_train_with_quantities_that_it_does_not_know(
    first_release, railway, tmp_path
):
    (rules := tmp_path / "rules.toml").write_text(OWN_QUANTITY)
    railway.server.command[:0] = from_source(first_release)
    railway.box.command += ["--rules", rules]
    railway.run()
    known = railway.train()
    further = {"hunting_index": (0.7, *[None] * 7), "crack_mm": (*[0.5] * 7, 4.0)}
    railway.head.play(replace(known, readings=known.readings | further))
    railway.head.wait_until_confirmed()
    api = railway.server.api
    [header] = railway.wait(lambda: api("passes")["passes"], "the pass")
    railway.drain()
    stored = api(f"passes/{header['number']}")
    assert stored["readings"] == {"bearing_rise_c": list(known.readings["bearing_rise_c"])}
    assert (stored["flags"], api("quarantine")["messages"]) == ([], [])
    assert {alarm["rule"] for alarm in api("alarms")["alarms"]} == {"hunting", "crack"}
    assert all("IOCC 1" in railway.server.text(page) for page in ("", "cars/IOCC%201"))


def test_the_first_box_refuses_rules_that_declare_a_quantity_and_keeps_its_own(
    first_release, railway, tmp_path
):
    (rules := tmp_path / "rules.toml").write_text(OWN_QUANTITY)
    railway.box.command[:0] = from_source(first_release)
    railway.run()
    run(
        *python(
            "wayside_aggregator", "rules", "push", rules, "--all", "--data", railway.server.data
        )
    )
    railway.wait(lambda: (railway.site().get("push") or {}).get("state") == "refused", "a refusal")
    assert "quantities" in railway.site()["push"]["refusal"]
    railway.play(hot=True)
    assert railway.wait(railway.hot_alarms, "the stop")[0]["rule_set"] == "north-america/1"
