"""Certificates and the shipped Mosquitto config, against a real Mosquitto."""

import socket
import stat

import pytest

from tests.support.passes import make_pass
from tests.support.proxy import Proxy
from tests.support.secured import Secured
from tests.support.system import box_status, wait_for_passes
from wayside_edge.cli import main as edge
from wayside_shared.messages import topic
from wayside_sim.player import Player
from wayside_sim.processes import wait_for
from wayside_sim.wires import pseudo_terminal


@pytest.fixture
def secured(tmp_path, wayside, start):
    return Secured(tmp_path, wayside, start)


def send_train(head, number, rise_c=20.0):
    head.play(make_pass([(rise_c, 21.0)] * 4, train=f"T{number}", minutes=2000 * number))
    head.wait_until_confirmed()


def check(box, capsys):
    """What `wayside-edge check` says of the link."""
    capsys.readouterr()
    edge(["check", "--config", str(box.config), "--listen-s", "0.01"])
    return next(line for line in capsys.readouterr().out.splitlines() if " link: " in line)


def test_a_box_is_heard_from_its_enrolment_until_it_is_revoked(secured, start, capsys):
    server, box = secured.server, secured.enrol("S1")
    head = Player(start(pseudo_terminal(box.port)))
    start(server).expect("listening to")
    assert server.api("sites/S1")["health"] == "awaited"
    assert check(box, capsys).startswith("ok")

    start(box)
    send_train(head, 1, rise_c=120.0)
    wait_for_passes(server, 1)
    assert server.api("alarms")["alarms"][0]["severity"] == "stop"
    site = wait_for(lambda: (s := server.api("sites/S1"))["heartbeat"] and s, "a heartbeat")
    assert (site["standing"], site["heartbeat"]["heartbeat_s"]) == ("enrolled", 30)
    assert site["heartbeat"]["disk_free_mb"] > 0
    assert check(box, capsys).startswith("ok")
    assert "already connected" not in secured.broker.output
    wait_for(lambda: box_status(box)["backlog"] == 0, "an empty outbox")

    secured.wayside("site", "revoke", "S1")
    send_train(head, 2)
    server.expect("turned away 'S1'")
    secured.restart_broker()
    box.expect("this box's certificate is revoked")
    assert server.api("summary")["passes"] == 1
    assert server.api("sites/S1")["health"] == "revoked"

    box.stop()
    again = secured.enrol("S1", "--replace")
    start(again)
    wait_for_passes(server, 2)  # It kept what was turned away.
    assert_secrets_are_private(secured.folder)


def assert_secrets_are_private(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    holders = [path for path in files if b"PRIVATE KEY" in path.read_bytes()]
    names = {"authority-key.pem", "centre.pem", "broker.pem", "identity.pem", "S1.bundle"}
    assert {path.name for path in holders} == names
    assert {stat.S_IMODE(path.stat().st_mode) for path in holders} == {0o600}


def test_a_box_cannot_speak_for_another(secured):
    first, second = secured.enrol("S1"), secured.enrol("S2")
    centre = secured.centre_client().listen("wayside/v1/#")
    caller = secured.client_of(first, username="S2", client_id="S2")
    for kind in ("pass", "alarm", "status"):
        caller.say(topic("S2", kind), b"forged")
    caller.say(topic("S1", "pass"), b"own")
    secured.client_of(second).say(topic("S2", "pass"), b"last")
    assert centre.heard_until(b"last") == [
        (topic("S1", "pass"), b"own"),
        (topic("S2", "pass"), b"last"),
    ]


def test_a_box_cannot_leave_a_last_will_for_another(secured):
    first, second = secured.enrol("S1"), secured.enrol("S2")
    centre = secured.centre_client().listen("wayside/v1/#")
    for site in ("S2", "S1"):
        caller = secured.client_of(first, will=topic(site, "status"))
        if caller.admitted:
            caller.mqtt.socket().shutdown(socket.SHUT_RDWR)
    centre.heard_until(b"will")
    secured.client_of(second).say(topic("S2", "pass"), b"last")
    assert [name for name, _ in centre.heard_until(b"last")] == [
        topic("S1", "status"),
        topic("S2", "pass"),
    ]


@pytest.mark.parametrize("kind", ["receipt", "rules", "announce"])
def test_a_box_can_neither_forge_nor_overhear_what_the_centre_says(secured, kind):
    honest = secured.client_of(secured.enrol("S2")).listen(topic("S2", kind))
    rogue = secured.client_of(secured.enrol("S1"), username="wayside/centre").listen("#")
    rogue.listen("$SYS/#").listen(topic("S2", kind))
    for site in ("S1", "S2"):
        rogue.say(topic(site, kind), b"forged")
    honest.say(topic("S2", "pass"), b"a train")
    centre = secured.centre_client()
    for site in ("S2", "S1"):
        centre.say(topic(site, kind), b"true")
    assert honest.heard_until(b"true") == [(topic("S2", kind), b"true")]
    assert rogue.heard_until(b"true") == [(topic("S1", kind), b"true")]


def test_a_box_cannot_throw_another_off_by_taking_its_client_id(secured):
    honest = secured.client_of(secured.enrol("S2"), client_id="wayside-edge-S2")
    honest.listen(topic("S2", "receipt"))
    rogue = secured.enrol("S1")
    for name in ("wayside-edge-S2", "S2"):
        assert secured.client_of(rogue, client_id=name).admitted
    secured.centre_client().say(topic("S2", "receipt"), b"still there")
    honest.heard_until(b"still there")
    assert not honest.dropped


def test_the_broker_admits_only_a_living_certificate_of_this_centre(secured, wayside, tmp_path):
    kept, revoked = secured.enrol("S1"), secured.enrol("S2")
    replaced, successor = secured.enrol("S3"), secured.enrol("S3", "--replace", hut="new")
    secured.wayside("site", "revoke", "S2")
    wayside("site", "broker", secured.url, "--data", tmp_path / "other")
    secured.restart_broker()
    boxes = (kept, revoked, replaced, successor)
    assert [secured.client_of(box).admitted for box in boxes] == [True, False, False, True]
    assert not secured.client(None).admitted
    assert not secured.client(tmp_path / "other" / "pki" / "centre.pem").admitted
    assert not secured.client(secured.server.data / "broker" / "broker.pem").admitted


def test_a_new_authority_shuts_out_every_certificate_of_the_old(secured):
    old = secured.enrol("S1")
    secured.wayside("site", "broker", secured.url, "--new-authority")
    new = secured.enrol("S1", "--replace", hut="new")
    secured.restart_broker()
    assert [secured.client_of(box).admitted for box in (old, new)] == [False, True]
    (stolen,) = secured.server.data.glob("replaced-*/centre.pem")
    assert (secured.client(stolen).admitted, secured.centre_client().admitted) == (False, True)


def test_a_box_trusts_no_other_centres_broker(secured, wayside, tmp_path, capsys):
    box = secured.enrol("S1")
    wayside("site", "broker", secured.url, "--data", tmp_path / "other")
    foreign = tmp_path / "other" / "pki" / "authority.pem"
    (box.config.parent / "authority.pem").write_bytes(foreign.read_bytes())
    assert "its certificate is not trusted" in check(box, capsys)


def test_a_box_trusts_no_broker_of_another_name(secured, capsys):
    box = secured.enrol("S1")
    box.config.write_text(box.config.read_text().replace("127.0.0.1", "127.1"))
    assert "mismatch" in check(box, capsys)


def test_a_box_whose_key_is_lost_still_raises_alarms_and_connects_once_it_is_back(secured, start):
    box = secured.enrol("S1")
    key = box.config.parent / "identity.pem"
    aside = key.rename(key.with_suffix(".aside"))
    head = Player(start(pseudo_terminal(box.port)))
    start(box).expect("cannot read .*identity.pem")
    send_train(head, 1, rise_c=120.0)
    box.expect("ALARM stop")
    aside.rename(key)
    box.expect("connected to mqtts://")


def test_a_restored_centre_keeps_its_authority_and_its_revocations(secured, wayside, tmp_path):
    before, revoked = secured.enrol("S1"), secured.enrol("S2")
    secured.wayside("site", "revoke", "S2")
    secured.wayside("backup", tmp_path / "backup.zip")
    secured.server.data.rename(tmp_path / "lost")
    secured.wayside("restore", tmp_path / "backup.zip")
    after = secured.enrol("S3")
    secured.restart_broker()
    boxes = (before, revoked, after)
    assert [secured.client_of(box).admitted for box in boxes] == [True, False, True]
    assert secured.centre_client().admitted
    keys = (secured.server.data / "pki").iterdir()
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys} == {0o600}


def test_long_trains_cross_a_secured_link_that_is_cut(secured, start):
    box, link = secured.enrol("S1"), start(Proxy(secured.port))
    box.command += ["--broker", link.url.replace("mqtt:", "mqtts:")]
    head = Player(start(pseudo_terminal(box.port)))
    start(secured.server).expect("listening to")
    start(box).expect("connected to")
    link.cut()
    box.expect("no link to")
    for number in range(3):  # Each fills several TLS records.
        head.play(make_pass([(20.25, 21.25)] * 1000, train=f"T{number}", minutes=2000 * number))
    head.wait_until_confirmed()
    link.mend()
    wait_for_passes(secured.server, 3)
    assert secured.server.api("summary")["readings"] == 6000
