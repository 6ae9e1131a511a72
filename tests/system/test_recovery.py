"""The centre is lost while its boxes run, and is brought back on another machine."""

import shutil
import signal
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from urllib.parse import quote

from tests.support.mosquitto import mosquitto_program
from tests.support.passes import NOON, make_pass
from tests.support.railway import HOT_C, Railway
from tests.support.receiver import Receiver
from tests.support.secured import Secured
from tests.support.system import box_status, post
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.audit import audit_trail
from wayside_aggregator.store.cases import CaseFilter, find_cases
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.repairs import each_repair
from wayside_aggregator.store.rollouts import all_pushes
from wayside_sim.player import Player
from wayside_sim.processes import Process, Server, wait_for
from wayside_sim.wires import pseudo_terminal

BOXES = 20
PASSWORD = "a long password, and no guess\n"


def passes_in(folder):
    with Store(folder) as store:
        return Counter(map(repr, each_pass(store)))


def desk_of(folder):
    """Of the alarms and cases, those on wheels: a sensor head that waits here raises others."""
    with Store(folder) as store:
        alarms = find_alarms(store, AlarmFilter(), 10**4)
        trail = [e for e in audit_trail(store, 10**4) if e.user == "ann"]
        return {
            "alarms": [(a.alarm, a.case_number, a.closed) for a in alarms if a.alarm.car],
            "cases": [case for case in find_cases(store, CaseFilter(), 10**4) if case.lead.car],
            "trail": trail,
            "repairs": list(each_repair(store)),
        }


class Fleet:
    def __init__(self, secured):
        self._secured, self.boxes, self._heads = secured, [], {}

    def install(self, site):
        self.boxes.append(box := self._secured.enrol(site))
        self._heads[site] = Player(self._secured.start(pseudo_terminal(box.port)))
        self._secured.start(box)

    def trains_pass(self, hour):
        """Each site's train has a car of its own, and a hot bearing every third time."""
        for number, (site, head) in enumerate(self._heads.items()):
            rises_c = [(HOT_C if (number + hour) % 3 == 0 else 20.0, 21.0)] + [(19.0, 22.0)] * 3
            passing = make_pass(rises_c, site=site, train=f"T{number}-{hour}", minutes=60 * hour)
            head.play(replace(passing, car=(f"IOCC {1000 + 100 * number + hour}",) * 4))
            head.wait_until_confirmed()

    def drain(self):
        for box in self.boxes:
            wait_for(lambda box=box: box_status(box).get("backlog") == 0, "an empty outbox")


def test_with_20_boxes_a_day_old_backup_and_the_mirror_bring_back_everything_once(
    tmp_path, wayside, start
):
    (new := tmp_path / "new machine").mkdir()
    secured, desk = Secured(tmp_path, wayside, start), start(Receiver())
    server, mirror, backup = secured.server, tmp_path / "second disk", tmp_path / "backup.zip"
    flags = "--mirror", mirror, "--notify", desk.url
    server.command += map(str, flags)
    start(server)
    fleet = Fleet(secured)
    for number in range(BOXES - 1):
        fleet.install(f"S{number}")
    fleet.trains_pass(0)
    fleet.drain()
    secured.wayside("backup", backup)

    fleet.install("late")
    stolen = secured.enrol("stolen")
    secured.wayside("site", "revoke", "stolen")
    secured.wayside("rules", "push", "north-america", "--all")
    wayside("user", "add", "ann", "--role", "admin", "--data", server.data, input=2 * PASSWORD)
    token = secured.wayside("user", "token", "ann").stdout.strip()
    for hour in (7, 14, 24):
        fleet.trains_pass(hour)
    fleet.drain()
    cases = desk_of(server.data)["cases"]
    wait_for(lambda: all(case.lead.car in str(desk.messages) for case in cases), "the notices")
    for case in cases:
        post(server, f"cases/{case.number}/notes", token, note=f"Called {case.lead.train}")
        if case.number % 3 == 0:
            post(server, f"cases/{case.number}/close", token, finding="confirmed")
        elif case.number % 3 == 1:
            car = quote(case.lead.car)
            post(server, f"cars/{car}/repairs", token, axle=1, side="L", repair="wheel_change")
    server.stop(signal.SIGKILL)
    passes, work, told = passes_in(server.data), desk_of(server.data), len(desk.messages)
    assert (passes.total(), len(cases)) == (4 * BOXES - 1, 27)
    assert {case.finding for case in work["cases"]} == {None, "confirmed", "replaced"}
    secured.broker.stop()
    shutil.rmtree(server.data)

    server = Server(new, "--broker", secured.url, *flags)
    wayside("restore", backup, "--mirror", mirror, "--data", server.data)
    wayside("site", "broker", secured.url, "--data", server.data)
    config = server.data / "broker" / "mosquitto.conf"
    start(Process([mosquitto_program(), "-c", config], new / "mosquitto.log"))
    start(server)
    fleet.trains_pass(25)
    wait_for(lambda: passes_in(server.data).total() == 5 * BOXES - 1, "the passes")
    fleet.drain()
    now, after = passes_in(server.data), desk_of(server.data)
    assert (now >= passes, set(now.values())) == (True, {1})
    live = [case for case in after["cases"] if case.last == NOON + timedelta(hours=25)]
    after["cases"] = [case for case in after["cases"] if case not in live]
    after["alarms"] = [each for each in after["alarms"] if each[0].time < live[0].last]
    assert after == work
    wait_for(lambda: all(case.lead.car in str(desk.messages) for case in live), "the live stops")
    assert "OLD NEWS" not in str(desk.messages[told:])
    post(server, f"cases/{live[0].number}/acknowledge", token)
    assert desk_of(mirror)["trail"] == desk_of(server.data)["trail"] != work["trail"]
    start(stolen).expect("certificate is revoked")
    with Store(server.data) as store:
        assert [push.label for push in all_pushes(store)] == ["north-america/2"]
    for box in fleet.boxes:
        box.send(signal.SIGKILL)  # Each would take a second to stop.


def test_an_empty_centre_refills_and_a_later_replay_closes_what_the_desk_had_closed(
    tmp_path, wayside, start
):
    railway, desk, mirror = Railway(tmp_path, start), start(Receiver()), tmp_path / "second disk"
    server = railway.server
    server.command += ["--mirror", str(mirror), "--notify", desk.url]
    railway.run().play(2, hot=True)
    railway.play(3)
    railway.drain()
    wait_for(lambda: "Train T1," in str(desk.messages), "the two stops")
    post(server, "cases/1/close", finding="confirmed", note="Set out at the siding")
    server.stop(signal.SIGKILL)
    shutil.rmtree(server.data)
    desk.messages.clear()

    railway.link.up.clear()
    railway.play()
    server.start().expect("listening to")  # By systemd, before anybody thinks of the mirror.
    railway.wait(lambda: len(railway.stored()) == 6, "the recalled passes")
    railway.assert_all_stored_once()
    first_recalled = railway.link.up.index(b'"recalled"')
    assert railway.link.up.rindex(railway.sent[-1].id.encode()) < first_recalled
    assert [alarm["recalled"] for alarm in railway.hot_alarms()] == [True, True]
    assert "is not being mirrored" in server.text()
    railway.wait(lambda: desk.messages, "the summary")
    [summary] = desk.messages
    assert summary["title"] == "SIMULATED OLD NEWS: 2 stops recalled from the boxes"

    server.stop()
    wayside("restore", "--mirror", mirror, "--data", server.data, "--replace")
    server.start()
    railway.wait(lambda: len(railway.stored()) == 6, "the passes once more")
    railway.assert_all_stored_once()
    assert server.api("cases?severity=stop")["cases"] == []
    assert server.api("cases/1")["trail"][0]["detail"] == "Set out at the siding"
    assert "is not being mirrored" not in server.text()
