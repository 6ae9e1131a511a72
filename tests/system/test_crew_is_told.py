"""The stop that the centre's trending raises reaches the crew, with real processes."""

import json
import sys

import pytest

from tests.support.proxy import Proxy
from tests.support.secured import Secured
from tests.support.system import box_status, wait_for_passes
from wayside_aggregator.files.passes import read_passes
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server, wait_for
from wayside_sim.wires import pseudo_terminal


class Hut:
    """A box whose radio writes to a file, behind a link that can be cut."""

    def __init__(self, folder, passing, broker_port, start):
        self.passing, self._radio = passing, folder / f"{passing.site}.radio"
        speak = [
            sys.executable,
            "-ISc",
            "import sys; print(sys.argv[1], file=open(sys.argv[2], 'a'))",
        ]
        config = folder / f"{passing.site}.toml"
        run = json.dumps([*speak, "{text}", str(self._radio)])
        config.write_text(f"[[announcer.commands]]\nrun = {run}\n")
        self._radio.touch()
        self.link = start(Proxy(broker_port))
        self.box = Box(folder, passing.site, passing.site[2:], self.link.url, "--config", config)
        self._head = Player(start(pseudo_terminal(self.box.port)))
        start(self.box)

    @property
    def heard(self):
        return self._radio.read_text().splitlines()

    def play(self):
        self._head.play(self.passing)
        self._head.wait_until_confirmed()


@pytest.fixture
def east_palestine(reference_data, tmp_path, mosquitto, start):
    server = start(Server(tmp_path, "--broker", mosquitto.url))
    passes = read_passes(reference_data / "published" / "east_palestine.csv")
    huts = [Hut(tmp_path, passing, mosquitto.port, start) for passing in passes]
    wait_for(lambda: all(box_status(h.box).get("link") == "ok" for h in huts), "the boxes' links")
    server.expect("listening to")
    wait_for(lambda: len(server.api("sites")["sites"]) == 3, "the heartbeats")
    return server, *huts


def case_with(server, crew):
    def found():
        return next((c for c in server.api("cases")["cases"] if c["crew"] == crew), None)

    return server.text(f"cases/{wait_for(found, f'a crew that is {crew}')['number']}")


def test_east_palestines_crew_is_stopped_at_milepost_69(east_palestine):
    server, first, second, third = east_palestine
    first.play()
    second.play()
    assert "Crew told at" in case_with(server, "told")
    assert second.heard[-1].startswith(
        "Wayside detector, milepost 69.01. Correction. Stop your train. Overheating bearing"
    )
    assert "Stop" not in " ".join(first.heard + second.heard[:-1] + third.heard)


def test_with_its_link_cut_the_desk_is_told_to_call_and_the_next_box_speaks(east_palestine):
    server, first, second, third = east_palestine
    second.play()
    wait_for_passes(server, 1)
    second.link.cut()
    first.play()  # The trend shows only now.
    assert "Crew NOT told: call them" in case_with(server, "not_told")
    wait_for(lambda: box_status(third.box)["answers"], "the next box to hold the request")
    third.play()
    assert "Its train has moved on." in case_with(server, "told")
    assert "Stop" not in " ".join(second.heard)


def test_an_acl_from_before_the_announce_topic_is_noticed_and_can_be_mended(
    tmp_path, wayside, start
):
    secured = Secured(tmp_path, wayside, start)
    acl = secured.server.data / "broker" / "acl"
    acl.write_text("".join(x for x in acl.read_text().splitlines(True) if "/announce" not in x))
    secured.restart_broker()
    box = secured.enrol("S1")
    box.command += ["--heartbeat-s", "2"]
    start(secured.server)
    start(box)

    def problems():
        return " ".join(json.loads(secured.server.text("healthz"))["problems"])

    wait_for(lambda: "does not pass the centre's stops on to S1" in problems(), "the warning")
    secured.wayside("site", "broker", secured.url)
    secured.restart_broker()
    wait_for(lambda: not problems(), "the warning to end")
    wait_for(lambda: secured.server.api("sites/S1")["heartbeat"]["hears_requests"], "the trial")
