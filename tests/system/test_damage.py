"""Damage at the centre stays local, with real processes."""

import json
import shutil
import signal
import subprocess
import urllib.error
from contextlib import closing
from functools import partial

import pytest
from paho.mqtt.publish import multiple

from tests.support.damage import pages_of, spoil
from tests.support.mosquitto import Mosquitto
from tests.support.passes import arrive, hot_stop, make_pass, message_of
from tests.support.receiver import Receiver
from tests.support.system import wait_for_passes
from wayside_aggregator.store.database import Store
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.state import OUTBOX_FILE
from wayside_shared.messages import to_json
from wayside_sim.processes import Box, Server, python, wait_for


@pytest.fixture
def broker(tmp_path, start):
    return start(Mosquitto(tmp_path, "allow_anonymous true\n"))


def page_text(server):
    try:
        return server.text()
    except urllib.error.HTTPError as refusal:
        return refusal.read().decode()


@pytest.mark.parametrize("table", ["all_passes", "alarms", "notices", "sites"])
def test_with_a_bad_page_the_centre_stays_up_says_so_and_notifies_stops(
    tmp_path, start, broker, table
):
    desk = start(Receiver())
    server = Server(tmp_path, "--broker", broker.url, "--notify", desk.url)
    with Store(server.data, create=True) as store:
        arrive(store, *(make_pass(minutes=-m) for m in range(100, 0, -1)))
    spoil(server.data, pages_of(server.data, table)[-1])
    start(server).expect("listening to")

    def has_notified(stop):
        assert server.running, server.output
        return f"Train {stop.train}," in json.dumps(desk.messages)

    for minutes in (1, 2):
        stop = hot_stop(minutes=minutes, train=f"T{minutes}")
        sent = [message_of(make_pass(minutes=minutes), 2 * minutes), *[message_of(stop, 0)] * 2]
        multiple([(each.topic, each.payload) for each in sent], "127.0.0.1", broker.port)
        wait_for(partial(has_notified, stop), "a notice")
    assert len(desk.messages) == 2
    wait_for(lambda: "is damaged" in page_text(server), "the banner")
    assert hot_stop().reason[:20] in page_text(server)
    assert json.loads(server.text("healthz"))["status"] == "degraded"
    if table == "all_passes":
        assert 50 < len(server.api("passes")["passes"]) < 100
        assert len(server.api("alarms")["alarms"]) == 2
    assert server.running


def test_two_boxes_from_one_card_lose_nothing_and_are_noticed(tmp_path, start, broker):
    server = start(Server(tmp_path, "--broker", broker.url))
    server.expect("listening to")
    (card := tmp_path / "card").mkdir()
    Outbox(card / OUTBOX_FILE, 10**9).close()
    boxes = []
    for name in "AB":
        boxes.append(box := Box(tmp_path / name, "S1", 0, broker.url))
        shutil.copytree(card, box.state)
        passes = [make_pass(train=name, minutes=m) for m in range(150)]
        with closing(Outbox(box.state / OUTBOX_FILE, 10**9)) as outbox:
            outbox.write(Changes([OutboxRecord("pass", to_json(passing)) for passing in passes]))
    for box in boxes:
        start(box)
    wait_for_passes(server, 300)
    assert "cloned" in server.api("sites/S1")["faults"]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_backup_that_is_ended_leaves_nothing_behind(wayside, store, tmp_path, ending):
    (backups := tmp_path / "backups").mkdir()
    with (slow := store.folder / "slow-to-pack").open("wb") as file:
        file.truncate(50 * 2**30)  # Sparse, so it takes no room.
    command = python("wayside_aggregator", "backup", backups, "--data", store.folder)
    with subprocess.Popen(command) as backup:
        try:
            wait_for(lambda: list(backups.glob("*/backup")), "the packing to start")
        finally:
            backup.send_signal(ending)
    slow.unlink()
    if ending == signal.SIGKILL:  # Nothing can heed that one, so the next backup clears up.
        wayside("backup", backups / "next.zip", "--data", store.folder)
    assert [path.name for path in backups.iterdir()] == ["next.zip"] * (ending == signal.SIGKILL)
