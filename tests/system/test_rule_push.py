"""`wayside rules push`, from the command to the alarm, over TLS."""

from tests.support.passes import make_pass
from tests.support.secured import Secured
from tests.support.system import box_status, wait_for_passes
from wayside_sim.firmware import reports
from wayside_sim.line import Line
from wayside_sim.player import report_axle, report_begin
from wayside_sim.processes import wait_for
from wayside_sim.wires import pseudo_terminal

STRICT = 'name = "winter"\nversion = "1"\nbearing_absolute.stop_c = 50\n'


def begin_train(line, number):
    """Its bearings are all too warm for STRICT, and not for the shipped set."""
    passing = make_pass([(55.0, 55.0)] * 4, train=f"T{number}", minutes=20_000 * number)
    report_begin(line.link, passing)
    first, *rest = passing.axles()
    report_axle(line.link, first)
    line.run_until(line.is_confirmed)
    return rest


def end_train(line, rest):
    for axle in rest:
        report_axle(line.link, axle)
    reports.train_ended(line.link, 4)
    line.run_until(line.is_confirmed)


def reaches(server, site, state, running):
    def found():
        push = server.api(f"sites/{site}")["push"]
        return (push["state"], push["running"]) == (state, running) and push

    return wait_for(found, f"{site} to be {state}, with {running}")


def stops(server):
    alarms = server.api("alarms?rule=bearing_absolute")["alarms"]
    return {(alarm["train"], alarm["rule_set"]) for alarm in alarms}


def test_a_push_waits_for_the_train_outlives_a_restart_and_is_rolled_back(tmp_path, wayside, start):
    secured = Secured(tmp_path, wayside, start)
    server, box = secured.server, secured.enrol("S1")
    line = Line(start(pseudo_terminal(box.port)))
    (file := tmp_path / "winter.toml").write_text(STRICT)
    start(server)
    start(box)

    rest = begin_train(line, 1)
    secured.wayside("rules", "push", file, "--site", "S1")
    reaches(server, "S1", "waiting", "north-america/2")
    end_train(line, rest)
    reaches(server, "S1", "running", "winter/1")

    server.stop()
    box.stop()
    box.start()
    end_train(line, begin_train(line, 2))
    assert box_status(box)["rule_set"] == "winter/1"
    server.start()

    secured.wayside("rules", "rollback")
    assert reaches(server, "S1", "running", "north-america/2")["wanted"] is None
    end_train(line, begin_train(line, 3))
    wait_for_passes(server, 3)
    assert stops(server) == {("T2", "winter/1")}


def test_a_box_that_was_away_gets_the_push_and_one_that_refuses_says_why(tmp_path, wayside, start):
    secured = Secured(tmp_path, wayside, start)
    server, away, locked = secured.server, secured.enrol("S1"), secured.enrol("S2")
    locked.config.write_text(locked.config.read_text() + "accept_pushed_rules = false\n")
    secured.wayside("rules", "push", "europe", "--all")
    start(server)
    start(locked)
    assert "accept_pushed_rules" in reaches(server, "S2", "refused", "north-america/2")["refusal"]
    assert "The box refused it, and still runs north-america/2" in server.text("sites/S2")
    reaches(server, "S1", "pending", None)

    secured.restart_broker()
    start(away)
    reaches(server, "S1", "running", "europe/2")
