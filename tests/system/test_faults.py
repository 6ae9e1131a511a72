"""Each fault that a site must survive, with real processes, Mosquitto and a link that fails."""

import random
import resource
import signal
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.benchmarks.harness import peak_mb
from tests.support.campaign import run_campaign
from tests.support.edge import Terminal, frame
from tests.support.passes import make_pass
from tests.support.railway import HOT_C, Railway
from tests.support.sabotage import dying_commit, failing_callback, sabotage, slow_clock
from tests.support.secured import Secured
from tests.support.system import box_status, wait_for_passes
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.rollouts import all_pushes, message_for
from wayside_aggregator.store.sites import all_sites
from wayside_edge.cli import main as edge
from wayside_shared.messages import to_json
from wayside_shared.times import utc_now
from wayside_sim.player import Player
from wayside_sim.processes import Process, python, wait_for
from wayside_sim.wires import pseudo_terminal

LOCAL_ALARM = "above ambient, at or over the limit of 170"


@pytest.fixture
def railway(tmp_path, start):
    return Railway(tmp_path, start)


def fill_disk(process):
    """To the process, a disk that is full. Its log takes no more either."""
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))


def make_room(process):
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


def live_train(first, rise_c=20.0):
    """The eleven frames of a train that brings no time of its own, as a real head's does not."""
    rises = [
        f"bearing_rise_c={rise_c if n == 1 else 20 + n / 10}/{21 + n / 9:.2f}" for n in range(9)
    ]
    axles = [frame(first + n, "AXLE", f"n={n}", rises[n]) for n in range(1, 9)]
    return [
        frame(first, "BEGIN"),
        *axles,
        frame(first + 9, "TEST", "passed=1"),
        frame(first + 10, "END", "axles=8"),
    ]


def test_a_link_that_swallows_traffic_or_is_cut_leaves_no_gap(railway):
    railway.run().play(2)
    railway.drain()
    railway.link.swallow()
    railway.play(5, hot=True)
    railway.wait(lambda: railway.link.swallowed.count(b"/pass") >= 5, "the passes to vanish")
    assert len(railway.stored()) == 2
    railway.link.mend()
    railway.assert_all_stored_once()

    railway.play(5, confirmed=False)
    railway.link.cut()
    railway.play(5, hot=True)
    railway.link.mend()
    railway.assert_all_stored_once()


def test_5000_messages_outlast_the_centres_absence_and_an_alarm_overtakes_them(railway):
    railway.fill_outbox(5000, axles=1)
    railway.start(railway.box)
    railway.wait(lambda: b"/pass" in railway.link.up, "the broker to take passes for nobody")
    railway.link.cut()
    railway.play(hot=True)
    railway.start(railway.server).expect("listening to")
    railway.link.up.clear()
    railway.link.mend()
    railway.assert_all_stored_once()
    assert railway.link.up.index(b"/alarm") < railway.link.up.index(b"/pass")


@pytest.mark.parametrize("victim", ["box", "server"])
def test_a_kill_on_either_side_of_a_commit_loses_nothing_and_doubles_nothing(railway, victim):
    process = getattr(railway, victim)
    switch = sabotage(process, dying_commit)
    railway.run()
    for side in ("before", "after"):
        switch.write_text(side)
        railway.play(hot=True, confirmed=False)
        railway.wait(lambda: not process.running, "the kill")
        assert process.wait() == -signal.SIGKILL
        process.start()
        railway.head.wait_until_confirmed()
        railway.assert_all_stored_once()


def test_a_short_campaign_of_random_kills_loses_nothing_and_doubles_nothing(tmp_path):
    result = run_campaign(tmp_path, kills=9, readings=10_000, seed=1)
    assert result.passed, result
    assert result.tallies["alarms"].sent > 0


def test_with_the_broker_down_memory_is_flat_and_local_alarms_go_on(railway):
    railway.run().broker.stop()
    railway.play(30, axles=40, hot=True)
    before_mb = peak_mb(railway.box.pid)
    railway.play(120, axles=40, hot=True)
    assert peak_mb(railway.box.pid) - before_mb < 1
    assert railway.box.output.count(LOCAL_ALARM) == 150
    railway.broker.start()
    railway.assert_all_stored_once()


def test_an_outbox_that_is_filled_and_drained_again_and_again_stops_growing(railway):
    railway.run()
    sizes = []
    for _ in range(8):
        railway.link.cut()
        for _ in range(40):  # A commit each, so that the log is used several times over.
            railway.play(axles=8)
        railway.link.mend()
        railway.drain()
        sizes.append(sum(file.stat().st_size for file in railway.box.state.glob("outbox.db*")))
    assert sizes[-1] < 1.05 * sizes[4] < 1_500_000
    railway.assert_all_stored_once()


def test_a_zero_filled_outbox_is_set_aside_and_reported_and_the_agent_runs(railway):
    railway.run().play(2)
    railway.drain()
    epoch = box_status(railway.box)["outbox"]["epoch"]
    railway.box.stop(signal.SIGKILL)
    for file in railway.box.state.glob("outbox.db*"):
        file.write_bytes(bytes(file.stat().st_size))
    railway.box.start()
    railway.play(2)
    railway.assert_all_stored_once()
    assert list(railway.box.state.glob("outbox.db.damaged-*"))
    railway.wait(lambda: railway.site()["heartbeat"]["outbox"]["epoch"] != epoch, "a new epoch")
    assert railway.site()["heartbeat"]["counters"]["damaged_outboxes"] == 1


@pytest.mark.parametrize("full_from_the_start", [False, True])
def test_with_its_disk_full_a_box_confirms_nothing_and_its_alarms_still_go_out(
    railway, full_from_the_start
):
    railway.run().play(2)
    railway.drain()
    if full_from_the_start:
        railway.box.stop()
        railway.box.command[:0] = ["prlimit", "--fsize=0:unlimited"]
        railway.box.start()
    else:
        fill_disk(railway.box)
    railway.play(hot=True, confirmed=False)
    railway.wait(railway.hot_alarms, "the alarm at the centre")
    railway.wait(lambda: "cannot write" in railway.site()["faults"].get("disk", ""), "the fault")
    railway.wait(lambda: "Stop" in (box_status(railway.box)["announcement"] or ""), "the radio")
    assert not railway.head._line.is_confirmed()
    make_room(railway.box)
    railway.head.wait_until_confirmed()
    railway.assert_all_stored_once()
    railway.wait(lambda: not railway.site()["faults"], "the fault to clear")


def test_with_its_disk_full_the_centre_gives_no_receipt_and_recovers_by_itself(railway):
    railway.run().play(2)
    railway.drain()
    fill_disk(railway.server)
    railway.play(3, hot=True)
    backlog = box_status(railway.box)["backlog"]
    railway.wait(lambda: "cannot write the store" in railway.server.text(), "the page to say so")
    railway.wait(lambda: railway.link.up.count(b"/alarm") > 2 * backlog, "several more tries")
    assert box_status(railway.box)["backlog"] == backlog >= 6
    assert railway.box.output.count(LOCAL_ALARM) == 3
    make_room(railway.server)
    railway.assert_all_stored_once()
    railway.wait(lambda: "cannot write the store" not in railway.server.text(), "the all clear")


def test_a_record_larger_than_the_broker_allows_blocks_no_other_and_shows(tmp_path, start):
    railway = Railway(tmp_path, start, "max_packet_size 4000").run()
    railway.play(axles=200, hot=True)
    railway.play(3)
    railway.wait(lambda: len(railway.stored()) == 3, "the later passes")
    assert railway.stored() == railway.sent[1:]
    railway.wait(lambda: "bytes or more" in railway.site()["faults"].get("delivery", ""), "it")
    assert len(railway.hot_alarms()) == 1

    railway.broker.stop()
    config = tmp_path / "mosquitto.conf"
    config.write_text(config.read_text().replace("4000", "40000"))
    railway.broker.start()
    railway.assert_all_stored_once()


def test_records_that_the_acl_denies_stay_and_the_fault_shows(tmp_path, start):
    acl = tmp_path / "acl"
    acl.write_text("topic read wayside/#\ntopic wayside/v1/+/status\ntopic wayside/v1/+/receipt\n")
    railway = Railway(tmp_path, start, f"acl_file {acl}").run()
    railway.play(hot=True)
    backlog = box_status(railway.box)["backlog"]
    railway.wait(lambda: "ACL" in railway.site()["faults"].get("delivery", ""), "the fault")
    assert (railway.site()["health"], railway.stored()) == ("faulty", [])
    assert box_status(railway.box)["backlog"] == backlog >= 2
    status = start(
        Process(
            python("wayside_edge", "status", "--state", railway.box.state),
            acl.with_name("status.log"),
        )
    )
    assert status.wait() == 1
    assert "get no receipt" in status.output

    acl.write_text("topic wayside/#\n")
    railway.broker.send(signal.SIGHUP)
    railway.assert_all_stored_once()
    railway.wait(lambda: railway.site()["health"] == "ok", "the fault to clear")


def test_a_backlog_survives_the_same_settings_and_rules_delivered_again(tmp_path, wayside, start):
    secured = Secured(tmp_path, wayside, start)
    server, box = secured.server, secured.enrol("S1")
    head = Player(start(pseudo_terminal(box.port)))
    sent = [make_pass(minutes=2000 * number) for number in range(20)]
    start(box).expect("connected to")
    for passing in sent:
        head.play(passing)
    head.wait_until_confirmed()
    outbox = box_status(box)["outbox"]

    secured.wayside("rules", "push", "europe", "--all")
    with Store(server.data) as store:
        push = to_json(message_for(all_pushes(store), *all_sites(store)))
    centre = secured.centre_client()
    for _ in range(2):
        centre.say("wayside/v1/S1/rules", push)
        wait_for(lambda: box_status(box)["rule_set"] == "europe/2", "the rules")
    centre.mqtt.disconnect()
    assert edge(["install", str(tmp_path / "S1.bundle"), "--into", str(box.config.parent)]) == 0
    box.stop()
    box.start().expect("connected to")
    assert (box_status(box)["backlog"], box_status(box)["outbox"]) == (len(sent), outbox)

    wait_for_passes(start(server), len(sent))
    with Store(server.data) as store:
        assert [replace(p, km_post=None, simulated=False) for p in each_pass(store)] == sent


def test_an_exception_in_a_callback_ends_the_agent_and_is_survived_by_the_centre(railway):
    at_box, at_centre = (sabotage(each, failing_callback) for each in (railway.box, railway.server))
    railway.run().play()
    railway.drain()
    at_centre.touch()
    railway.play(hot=True)
    railway.assert_all_stored_once()
    assert "a planted fault" in railway.server.output

    at_box.touch()
    railway.play(confirmed=False)
    railway.wait(lambda: not railway.box.running, "the agent's exit")
    assert railway.box.wait() == 1
    assert "the link worker failed" in railway.box.output
    railway.box.start()
    railway.head.wait_until_confirmed()
    railway.assert_all_stored_once()


def test_a_box_with_no_port_and_no_broker_waits_and_survives_an_unplugged_port(railway):
    railway.broker.stop()
    railway.box.port.unlink()
    box = railway.start(railway.box)
    box.expect("no link to")
    box.expect("cannot read .* trying again")
    railway.start(railway.server)
    railway.broker.start()

    train = live_train(1)
    with Terminal(box.port) as first:
        box.expect("reading ")
        first.write(b"".join(train[:4]) + train[4][:20])
        wait_for(lambda: b",4,STORED" in first.read(), "the first frames to be confirmed")
        device = box.port.readlink()
    # Whoever holds the old device's number keeps the new device from getting it.
    with Terminal(box.port.with_name("other")), Terminal(box.port) as second:
        wait_for(lambda: box.output.count("reading ") >= 2, f"another device than {device}")
        second.write(b"".join(train[4:]))
        wait_for_passes(railway.server, 1)
        box.stop()
    [passing] = railway.stored()
    assert (passing.reading_count, passing.flags) == (16, ())


def test_noise_with_no_line_ends_takes_bounded_memory_and_raises_an_integrity_alarm(railway):
    noise = random.Random(1).randbytes(100_000).translate(None, b"\r\n$")
    with Terminal(railway.box.port) as line:
        railway.run().box.expect("reading ")
        before_mb = peak_mb(railway.box.pid)
        for _ in range(100):  # A quarter of an hour of a line at 115,200 baud.
            line.write(noise)
        found = wait_for(lambda: railway.server.api("alarms?rule=integrity")["alarms"], "the alarm")
        assert "too many damaged frames" in found[-1]["reason"]
        assert peak_mb(railway.box.pid) - before_mb < 3
        assert len(railway.box.output) < 20_000
        line.write(b"".join(live_train(1, HOT_C)))
        wait_for(railway.hot_alarms, "a hot bearing after the noise")
        railway.box.stop()


def test_times_from_a_clock_that_is_a_week_slow_and_then_stepped_are_mended(railway):
    slow = sabotage(railway.box, slow_clock)
    slow.touch()
    began = utc_now()
    with Terminal(railway.box.port) as line:

        def send(frames):
            line.write(b"".join(frames))
            last = frames[-1].split(b",")[1]
            wait_for(lambda: b",%s,STORED" % last in line.read(), "the frames to be confirmed")

        railway.run().box.expect("reading ")
        send(live_train(1, HOT_C))  # This one is sent while the clock is wrong.
        wait_for_passes(railway.server, 1)
        wait_for(lambda: "behind" in railway.site()["faults"].get("clock", ""), "the fault")
        assert railway.site()["heartbeat"]["clock_synchronised"] is False
        railway.link.cut()
        send(live_train(12))  # This one waits in the outbox until it is right.
        send(live_train(23)[:5])  # And it is stepped under this one.
        slow.unlink()
        send(live_train(23)[5:])
        send(live_train(34))
        railway.link.mend()
        wait_for_passes(railway.server, 4)
        wait_for(lambda: "clock" not in railway.site()["faults"], "the fault to clear")
        railway.box.stop()
    stored = railway.stored()
    assert sorted(each.flags for each in stored) == [(), *[("time_corrected",)] * 3]
    assert all(each.reading_count == 16 for each in stored)
    assert all(began < each.time < utc_now() + timedelta(seconds=30) for each in stored)
    alarms = railway.server.api("alarms")["alarms"]
    assert {alarm["pass_id"] for alarm in alarms} == {stored[0].id}
    assert all(alarm["time"] > began.isoformat()[:16] for alarm in alarms)


def test_what_a_box_has_lost_too_shows_as_a_gap_after_a_restore(railway, tmp_path, wayside):
    data, backup = railway.server.data, tmp_path / "backup.zip"
    railway.run().play(3)
    railway.drain()
    wayside("backup", backup, "--data", data)
    railway.play(4)
    railway.drain()
    assert "stop the server" in wayside.refusal("restore", backup, "--data", data, "--replace")
    railway.server.stop(signal.SIGKILL)
    railway.box.stop()
    (railway.box.state / "delivered.db").unlink()
    railway.box.start()
    railway.play(2)
    wayside("restore", backup, "--data", data, "--replace")
    railway.server.start()
    railway.drain()
    assert railway.stored() == railway.sent[:3] + railway.sent[7:]
    [gap] = railway.wait(lambda: railway.site()["gaps"], "the gap")
    assert (gap["first_seq"], gap["last_seq"], railway.site()["missing_records"]) == (4, 7, 4)
    sides = [each.time.isoformat().replace("+00:00", "Z") for each in railway.sent[2:8:5]]
    assert [gap["after"], gap["before"]] == sides
    assert "4 of this box" in railway.server.text("sites/S1")
