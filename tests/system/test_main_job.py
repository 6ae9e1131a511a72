"""From a serial port to the page, with real processes at every hop."""

import signal
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from tests.support.mosquitto import free_port
from tests.support.passes import make_pass
from tests.support.system import player, wait_for_passes
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import each_pass
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server, wait_for
from wayside_sim.wires import pseudo_terminal

HEADER = "time,site,milepost,train,car,axle,side,bearing_rise_f\n"


@pytest.fixture(params=["embedded", "mosquitto"])
def server(request, tmp_path, start):
    if request.param == "embedded":
        return start(Server(tmp_path, "--mqtt-port", free_port()))
    return start(Server(tmp_path, "--broker", request.getfixturevalue("mosquitto").url))


def test_east_palestine_raises_a_stop_alarm(server, reference_data, tmp_path, start):
    file = reference_data / "published" / "east_palestine.csv"
    players = []
    for milepost in (79.9, 69.01, 49.81):
        box = start(Box(tmp_path, f"MP{milepost}", milepost, server.broker))
        players.append(start(player(file, f"MP{milepost}", box)))
    assert [each.wait() for each in players] == [0, 0, 0]
    wait_for_passes(server, 3)
    [alarm] = server.api("alarms?rule=bearing_absolute")["alarms"]
    assert alarm.items() >= {
        "severity": "stop", "site": "MP49.81", "time": "2023-02-04T01:52:00Z",
        "car": "DEMO 23", "axle": 1, "side": "L", "value": 253, "limit": 170, "unit": "°F",
    }.items()  # fmt: skip
    assert alarm["reason"] in server.text()
    early = "alarms?rule=bearing_trend&site=MP69.01"
    wait_for(lambda: server.api(early)["alarms"], "the trend, a detector earlier")


def test_stopping_the_server_during_play_loses_nothing_and_repeats_nothing(server, tmp_path, start):
    sent = [make_pass([(20.0 + m / 10, 21.0)] * 8, minutes=m) for m in range(120)]
    box = start(Box(tmp_path, "S1", 0, server.broker))
    with pseudo_terminal(box.port) as wire:
        head = Player(wire)
        for number, passing in enumerate(sent):
            head.play(passing)
            head.wait_until_confirmed()
            if number in (20, 70):
                wait_for_passes(server, number - 5)
                server.stop(signal.SIGTERM if number == 20 else signal.SIGKILL)
            if number in (50, 119):
                server.start()
    wait_for_passes(server, len(sent))
    assert server.api("summary") == {"passes": 120, "readings": 120 * 16, "open_alarms": 0}
    with Store(server.data) as store:
        assert list(each_pass(store)) == [replace(p, km_post=0.0, simulated=True) for p in sent]


def test_the_page_shows_a_new_alarm_by_itself_and_170_degrees_is_the_limit(page, tmp_path, start):
    server = start(Server(tmp_path, "--mqtt-port", 0))
    page.goto(server.page)
    (file := tmp_path / "passes.csv").write_text(
        HEADER
        + "2026-03-02T10:15:00Z,S1,15,T7,IOCC 1,1,L,169.9\n"
        + "2026-03-02T11:15:00Z,S1,15,T8,IOCC 2,1,L,170\n"
    )
    box = Box(tmp_path, "S1", 15, server.broker)
    start(player(file, "S1", box)).expect("Sending")
    start(box)
    wait_for_passes(server, 2)
    assert [a["car"] for a in server.api("alarms?rule=bearing_absolute")["alarms"]] == ["IOCC 2"]
    expect(page.get_by_text("Bearing is 170 °F above ambient").first).to_be_visible(timeout=30_000)

    page.get_by_role("link", name="T8").first.click()
    expect(page.locator(".chart .point").first).to_be_visible(timeout=60_000)

    box.stop(signal.SIGKILL)
    wait_for(lambda: server.api("sites")["sites"][0]["health"] == "offline", "the last will")
    wait_for(lambda: server.api("availability")["sites"], "the site's history")
    wait_for(lambda: not server.api("trips")["catching_up"], "the trains to be followed")

    assert page.errors == []
    server.stop()
    expect(page.get_by_text("No connection to the server")).to_be_visible(timeout=30_000)
    page.goto("about:blank")
    page.errors.clear()
