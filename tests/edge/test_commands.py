"""`wayside-edge`, on pseudo-terminals and with a real broker."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.edge import Terminal, frame
from tests.support.mosquitto import Mosquitto, free_port
from wayside_edge.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
REPORT = EXAMPLES / "ascii-report.txt"


@pytest.fixture
def edge(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return code, printed.out + printed.err

    return run


@pytest.fixture
def site(tmp_path):
    """The flags of the example site, with no broker to be found."""
    text = (EXAMPLES / "ascii-site.toml").read_text().replace("/dev/ttyUSB0", str(tmp_path / "tty"))
    radio = f'[[announcer.commands]]\nrun = ["tee", "-a", "{tmp_path}/radio"]\n'
    (tmp_path / "site.toml").write_text(text + radio)
    return "--config", tmp_path / "site.toml", "--broker", f"127.0.0.1:{free_port()}"


@contextmanager
def agent(*arguments):
    command = [sys.executable, "-m", "wayside_edge", "run", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def logged(process, text):
    assert any(text in line for line in process.stderr)


def until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_check_shows_how_each_line_of_a_sample_is_read(edge, site):
    code, printed = edge("check", *site, "--sample", REPORT)
    assert code == 0
    assert "axle read: train_axle=6 bearing_rise_c=102.333/20.6111" in printed
    assert "Hot bearing, left side, axle 6. Total axles 8." in printed


def test_check_names_the_line_that_it_cannot_read(edge, site, tmp_path):
    (tmp_path / "bad.txt").write_text(REPORT.read_text().replace("AX,004", "XA,004"))
    code, printed = edge("check", *site, "--sample", tmp_path / "bad.txt")
    assert code == 2
    assert "bad.txt, line 7" in printed


def test_check_tries_ports_announcer_and_link(edge, site, tmp_path):
    code, printed = edge("check", *site)
    assert code == 1
    assert "FAILED  link" in printed
    assert "tty: No such file or directory" in printed
    with Terminal(tmp_path / "tty"), Mosquitto(tmp_path) as broker:
        code, printed = edge(
            "check", *site, "--broker", broker.url, "--listen-s", 0.1, "--announce"
        )
    assert code == 0, printed
    assert "This is a test" in (tmp_path / "radio").read_text()


def test_a_box_with_no_link_alarms_survives_an_unplug_and_replays_its_capture(edge, site, tmp_path):
    def status():
        return json.loads(edge("status", *site, "--json")[1])

    (tmp_path / "radio").touch()
    with agent(*site, "--capture-mb", 1) as process:
        for train in (b"0412", b"0413"):
            logged(process, "cannot read")
            with Terminal(tmp_path / "tty") as terminal:
                logged(process, "hot-box: reading")
                terminal.write(REPORT.read_bytes().replace(b"0412", train))
                logged(process, "passed with 8 axles")
            until(lambda: "Total axles 8" in (tmp_path / "radio").read_text())
            (tmp_path / "radio").write_text("")
        # Each train has three alarms, and its two stops are sent again once they are told.
        until(lambda: status()["backlog"] == 12)
        assert (status()["running"], status()["waiting_alarms"]) == (True, 10)
        assert "no link to" in edge("status", *site)[1]
        assert edge("run", *site) == (
            2,
            f"Error: another agent is running with the state in {tmp_path / 'box-state'}\n",
        )
        process.terminate()
        assert process.wait() == 0
    assert (status()["running"], status()["backlog"]) == (False, 12)
    capture = tmp_path / "box-state" / "capture.txt"
    replayed = json.loads(edge("replay", *site, capture, "--json")[1])
    assert (len(replayed["passes"]), len(replayed["alarms"])) == (2, 6)
    assert "ALARM stop at axle 6, rail L" in edge("replay", *site, capture)[1]


def test_an_agent_killed_mid_train_finishes_it_once(edge, tmp_path):
    state = tmp_path / ("deep" * 30)
    flags = "--site", "S1", "--milepost", 1, "--serial", tmp_path / "tty", "--state", state
    flags += "--broker", f"127.0.0.1:{free_port()}"
    rises = ["20/21", "120/110", "22/23", "24/25"]
    axles = [frame(n + 1, "AXLE", f"n={n},bearing_rise_c={r}") for n, r in enumerate(rises, 1)]
    frames = [frame(1, "BEGIN"), *axles, frame(6, "TEST", "passed=1"), frame(7, "END", "axles=4")]
    with Terminal(tmp_path / "tty") as head:
        with agent(*flags) as process:
            logged(process, "head: reading")
            head.write(b"".join(frames[:3]))
            until(lambda: b"3,STORED" in head.read())
        with agent(*flags) as process:
            logged(process, "head: reading")
            head.write(b"".join(frames[2:]))
            logged(process, "passed with 4 axles and 0 named cars\n")
            until(lambda: b"7,STORED" in head.read())
            until(lambda: "running, version" in edge("status", "--state", state)[1])
            assert "passes: 1, alarms: 2" in edge("status", "--state", state)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "--site is required"),
        (["status", "--state", "/no/such/state"], "no agent has kept its state in"),
        (["replay", "--config", EXAMPLES / "ascii-site.toml", REPORT], "not a Wayside capture"),
        (["check", "--config", REPORT], "not valid TOML"),
        (
            ["check", "--config", EXAMPLES / "ascii-site.toml", "--listen-s", "inf"],
            "seconds over 0",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(edge, arguments, message):
    code, printed = edge(*arguments)
    assert (code, message in printed) == (2, True)


def test_the_agent_imports_nothing_heavy_and_no_driver_that_it_does_not_use():
    heavy = {"numpy", "click", "decimal", "statistics", "email", "tempfile", "_lzma", "_uuid"}
    heavy |= {"unicodedata", "wayside_edge.sensors.folder", "wayside_edge.sensors.ascii_report"}
    script = f"import sys, wayside_edge.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_module_whose_import_was_postponed_still_works():
    script = """
import wayside_edge.cli, bz2, urllib.request
from uuid import UUID
print(bz2.decompress(bz2.compress(b"a")), UUID(int=1).hex[-2:], urllib.request.pathname2url("a b"))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "b'a' 01 a%20b\n"
