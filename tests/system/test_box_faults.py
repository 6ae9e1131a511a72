"""A box's own faults, with real processes: its announcer, its ports and its card."""

import os
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.support.edge import Terminal, frame, hot_box, report
from tests.support.hut import Hut, printed
from tests.support.railway import Railway
from tests.support.system import box_status
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.database import Store
from wayside_edge.cli import main as edge
from wayside_sim.processes import Server, wait_for


def crew(server):
    with Store(server.data) as store:
        return [s.alarm.crew for s in find_alarms(store, AlarmFilter(severity="stop"), 9)]


def test_a_stop_outlasts_a_failing_announcer_and_a_kill_and_the_centre_hears(
    tmp_path, start, mosquitto
):
    server, hut = start(Server(tmp_path, "--broker", mosquitto.url)), Hut(tmp_path, mosquitto.url)
    line = start(Terminal(hut.port))
    server.expect("listening to")
    start(hut.agent).expect("reading ")
    (tmp_path / "fails").touch()
    line.write(printed(report(hot=[3])))
    wait_for(lambda: hut.said("begun").count("stop") >= 2, "a second try")
    wait_for(lambda: crew(server) == ["owed"], "the stop at the centre")

    (tmp_path / "hangs").touch()
    tries = len(hut.said("begun"))
    wait_for(lambda: len(hut.said("begun")) > tries, "the announcement to be under way")
    hut.agent.stop(signal.SIGKILL)
    (tmp_path / "hangs").unlink()
    (tmp_path / "fails").unlink()
    hut.agent.start()
    wait_for(lambda: crew(server) == ["told"], "the centre to hear of it")
    assert set(hut.said("heard")) == {"stop"}


def test_a_stop_that_cuts_no_defects_short_is_the_last_word(tmp_path, start):
    hut = Hut(tmp_path)
    line = start(Terminal(hut.port))
    start(hut.agent).expect("reading ")
    (tmp_path / "hangs").touch()
    for number, hot, verdict in ((1, [], "no_defects"), (2, [3], "alarm")):
        line.write(printed(report(number, hot=hot)))
        wait_for(lambda v=verdict: v in hut.said("begun"), verdict)
    (tmp_path / "hangs").unlink()
    wait_for(lambda: "stop" in hut.said("heard"), "the stop")
    line.write(printed(report(3, unread=[1])))
    wait_for(lambda: "not_working" in hut.said("heard"), "the next train's verdict")
    assert hut.said("heard") == ["alarm", "stop", "not_working"]


def test_a_train_that_a_head_held_while_the_agent_was_away_is_not_announced(tmp_path, start):
    hut = Hut(tmp_path, sensor=f'serial = "{tmp_path / "tty"}"\n')
    line = start(Terminal(hut.port))
    start(hut.agent).expect("reading ")
    status = frame(0, "STATUS", "oldest=1", "sent=3", "dropped=0")
    held = (
        frame(1, "BEGIN")
        + frame(2, "AXLE", "n=1,bearing_rise_c=120/90")
        + frame(3, "END", "axles=1")
    )
    line.write(status)
    wait_for(lambda: b"RESEND" in line.read(), "the box to ask")
    line.write(held)
    hut.agent.expect("NOT told")
    assert hut.said("begun") == []


def test_a_train_that_is_passing_is_announced_although_a_frame_must_be_asked_for(tmp_path, start):
    hut = Hut(tmp_path, sensor=f'serial = "{tmp_path / "tty"}"\n')
    line = start(Terminal(hut.port))
    start(hut.agent).expect("reading ")
    line.write(frame(1, "BEGIN") + frame(3, "END", "axles=1"))
    wait_for(lambda: b"RESEND" in line.read(), "the box to ask")
    line.write(frame(2, "AXLE", "n=1,bearing_rise_c=120/90"))
    wait_for(lambda: "stop" in hut.said("heard"), "the stop")


def test_a_port_that_stays_open_but_mute_is_opened_afresh(tmp_path, start):
    hut = Hut(tmp_path, sensor=hot_box("heard_every_s = 1", port=tmp_path / "tty"))
    start(Terminal(tmp_path / "hung"))
    hut.port.symlink_to(tmp_path / "hung")
    start(hut.agent).expect("reading ")
    mended = start(Terminal(tmp_path / "mended"))
    (tmp_path / "link").symlink_to(mended.link)
    (tmp_path / "link").replace(hut.port)

    def heard():
        mended.write(printed(report(hot=[3])))
        return "stop" in hut.said("heard")

    wait_for(heard, "a report over the new port")


@pytest.mark.parametrize("used_before", [False, True])
def test_a_box_with_a_read_only_card_alarms_and_reports_its_disk(
    tmp_path, start, mosquitto, capsys, used_before
):
    server, hut = start(Server(tmp_path, "--broker", mosquitto.url)), Hut(tmp_path, mosquitto.url)
    line = start(Terminal(hut.port))
    hut.state.mkdir()
    if used_before:
        hut.agent.start().expect("reading ")
        hut.agent.stop(signal.SIGKILL)
    files = [hut.state, *hut.state.iterdir()]
    for file in files:
        file.chmod(0o555)
    if os.geteuid() == 0:  # Root could write all the same.
        hut.agent.command[:0] = ["setpriv", "--bounding-set=-dac_override"]
    server.expect("listening to")
    start(hut.agent).expect("reading ")
    line.write(printed(report(hot=[3])))
    wait_for(lambda: crew(server) == ["told"], "the stop at the centre")
    wait_for(lambda: server.api("sites")["sites"][0]["faults"].get("disk"), "the disk's fault")
    assert edge(["status", "--state", str(hut.state)]) == 1
    assert "cannot write the outbox" in capsys.readouterr().out

    for file in hut.state, *hut.state.iterdir():
        file.chmod(0o755)
    wait_for(lambda: server.api("summary")["passes"] == 1, "the pass that waited in memory")
    wait_for(lambda: box_status(hut)["sensors"]["disk"] == "ok", "the fault to clear")


def test_a_zeroed_page_of_the_outbox_costs_its_own_records_and_the_loss_shows(tmp_path, start):
    railway = Railway(tmp_path, start)
    railway.fill_outbox(40, axles=100)
    path = railway.box.state / "outbox.db"
    with closing(sqlite3.connect(path)) as db:
        (body,) = db.execute("SELECT body FROM records WHERE seq = 20").fetchone()
    data = bytearray(path.read_bytes())
    at = data.index(body[-20:]) // 1024 * 1024
    data[at : at + 1024] = bytes(1024)
    path.write_bytes(data)
    railway.run().drain()
    assert railway.stored() == railway.sent[:19] + railway.sent[20:]
    railway.wait(lambda: "1 of its records lost" in railway.site()["faults"].get("disk", ""), "it")
    [gap] = railway.wait(lambda: railway.site()["gaps"], "the gap")
    assert (gap["first_seq"], gap["last_seq"]) == (20, 20)
    railway.wait(lambda: railway.server.api("alarms?rule=integrity")["alarms"], "the alarm")
