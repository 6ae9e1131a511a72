"""A Mosquitto that wants a user name and password."""

import subprocess
from pathlib import Path

import pytest

from tests.support.edge import Terminal, hot_box, report
from tests.support.hut import Hut, printed
from tests.support.mosquitto import Mosquitto
from tests.support.system import box_status, wait_for_passes
from wayside_edge.cli import main as edge
from wayside_sim.processes import Server, wait_for

SECRET = "pä55 w@rd/:#"
BOX = ["--site", "S1", "--milepost", "1", "--serial", "p", "--state", "s"]


def guarded_broker(folder, tls=""):
    (folder / "passwords").touch()
    for user in ("S1", "centre"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, SECRET], check=True)
    return Mosquitto(folder, f"allow_anonymous false\npassword_file {folder}/passwords\n{tls}")


@pytest.mark.parametrize("tls", [False, True])
def test_box_and_centre_log_in_and_show_the_password_nowhere(
    tmp_path, start, wayside, monkeypatch, capsys, tls
):
    keys = tmp_path / "railway" / "broker"
    if tls:  # The railway's own authority, which this machine trusts.
        wayside("site", "broker", "mqtts://127.0.0.1", "--data", keys.parent)
        monkeypatch.setenv("SSL_CERT_FILE", str(keys / "authority.pem"))
    certificate = f"certfile {keys}/broker.pem\nkeyfile {keys}/broker.pem" * tls
    url = start(guarded_broker(tmp_path, certificate)).url.replace("mqtt", "mqtt" + "s" * tls)
    (tmp_path / "centre.toml").write_text(f'broker_user = "centre"\nbroker_password = "{SECRET}"')
    server = start(Server(tmp_path, "--broker", url, "--config", tmp_path / "centre.toml"))
    radio = f'[[announcer.commands]]\nrun = ["sh", "-c", "env >> {tmp_path}/inherited"]\n'
    hut = Hut(tmp_path, url, f'broker_user = "S1"\n{hot_box(port=tmp_path / "tty")}{radio}')
    hut.agent.command[:0] = ["env", f"WAYSIDE_BROKER_PASSWORD={SECRET}"]
    line = start(Terminal(hut.port))
    server.expect("listening to")
    start(hut.agent).expect("reading ")
    line.write(printed(report(hot=[3])))
    wait_for_passes(server, 1)
    inherited = tmp_path / "inherited"
    wait_for(lambda: inherited.exists() and "PATH" in inherited.read_text(), "the radio")

    monkeypatch.setenv("WAYSIDE_BROKER_PASSWORD", SECRET)
    assert edge(["check", "--config", str(tmp_path / "site.toml")]) == 0
    edge(["status", "--state", str(hut.state), "--json"])
    shown = [capsys.readouterr().out, inherited.read_text(), server.text(), server.text("sites/S1")]
    for each in (server, hut.agent):
        shown += each.output, Path(f"/proc/{each.pid}/cmdline").read_text()
    assert not [text for text in shown if "w@rd" in text]


def test_a_wrong_password_is_named_as_the_cause_and_the_crew_is_still_warned(tmp_path, start):
    url = start(guarded_broker(tmp_path)).url
    login = 'broker_user = "S1"\nbroker_password = "guess-work"\n'
    (tmp_path / "centre.toml").write_text(login)
    server = start(Server(tmp_path, "--broker", url, "--config", tmp_path / "centre.toml"))
    hut = Hut(tmp_path, url, login + hot_box(port=tmp_path / "tty"))
    line = start(Terminal(hut.port))
    start(hut.agent).expect("reading ")
    line.write(printed(report(hot=[3])))
    wait_for(lambda: "stop" in hut.said("heard"), "the stop")
    wait_for(lambda: "Not authorized" in box_status(hut)["link"], "the box's refusal")
    wait_for(lambda: "it refused us: Not authorized" in server.text(), "the centre's refusal")
    assert server.output.count("no link to the broker") == 1
    assert "guess-work" not in server.output + hut.agent.output


@pytest.mark.parametrize(
    ("flags", "toml", "cause"),
    [
        (["--broker-user", "a", "--broker-password", "4711"], "", "can read a command line"),
        (["--broker", "mqtt://a:4711@127.0.0.1"], "", "give a log-in as broker_user"),
        ([], 'broker_password = "4711"', "needs broker_user"),
        (["--broker-user", "a"], 'broker_password = "4711\\n"', "must be one line"),
    ],
)
def test_a_misplaced_password_is_refused_and_not_quoted(
    tmp_path, wayside, capsys, flags, toml, cause
):
    (tmp_path / "c.toml").write_text(f'broker = "mqtt://127.0.0.1:1"\n{toml}')
    flags = [*flags, "--config", str(tmp_path / "c.toml")]
    assert edge(["check", *BOX, *flags]) == 2
    centre = wayside.refusal("serve", "--data", tmp_path / "centre", *flags)
    for said in (capsys.readouterr().err, centre):
        assert (cause in said, "4711" in said) == (True, False)
