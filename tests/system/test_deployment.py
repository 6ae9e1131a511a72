"""Follows docs/how-to/deployment.md, command by command, on a scratch machine and on loopback."""

import json
import os
import re
import shlex
import shutil
import ssl
import sys
import urllib.request
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode

import pytest

from tests.support.machine import BARE_PYTHON, REPOSITORY, Machine, program, run
from tests.support.manual import blocks
from tests.support.mosquitto import free_port
from tests.support.passes import make_pass
from tests.support.systemd import unit_words
from wayside_sim.player import Player
from wayside_sim.processes import Process, wait_for
from wayside_sim.wires import pseudo_terminal

PASSWORD = "a long password"
AS_ROOT = os.geteuid() == 0

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{ access_log off; {temporary} include {root}/etc/nginx/conf.d/*.conf; }}
"""


def documented_commands():
    page = (REPOSITORY / "docs/how-to/deployment.md").read_text()
    commands = "".join(code for _, code in blocks(page, "text"))
    return commands.replace("\\\n", "").splitlines()


class Operator:
    """Runs what is safe to run, and stands in for the rest. An unknown command fails the test."""

    def __init__(self, machine, start):
        self.machine, self.root, self.start = machine, machine.root, start
        self.ports = {port: free_port() for port in ("443", "8080", "8883")}
        self.services = {}
        self.folder = self.root / "tmp"
        self._script("usr/local/bin/sudo", 'shift 2; exec "$@"')

    def localised(self, text):
        text = re.sub(r" *listen \[::\].*\n", "", text).replace(
            "listen 443", "listen 127.0.0.1:443"
        )
        text = re.sub(r"(?<=:)(443|8080|8883)\b", lambda port: str(self.ports[port[0]]), text)
        return self.machine.moved(text.replace("centre.example.com", "localhost"))

    def type(self, line):
        """What the command printed, if it was run as it stands."""
        words = shlex.split(self.localised(line).removeprefix("sudo "))
        match [found for word in words for found in self._expanded(word)]:
            case ["wayside", *rest]:
                return self._run(self.root / "usr/local/bin/wayside", *rest, input=PASSWORD)
            case ["wayside-edge", *rest]:
                into = ["--into", self.root / "etc/wayside-edge"] * (rest[0] == "install")
                return self._run(*BARE_PYTHON, self.root / "usr/bin/wayside-edge", *rest, *into)
            case ["install" | "openssl" | "rm", *_] as command:
                return self._run(*command)
            case ["systemd-sysusers" | "systemd-tmpfiles" as tool, *rest]:
                return self.machine.as_root(tool, f"--root={self.root}", *rest)
            case ["systemctl", _, *names]:
                return [self._start(name) for name in names]
            case command:
                return self._stand_in(command)

    def _stand_in(self, command):
        match command:
            case ["apt", "install", package] if package.endswith(".deb"):
                self.machine.dpkg("--install", package)
            case ["apt", *_] | ["python3", "-m", "venv", _] | ["chown", *_]:
                (self.root / "etc/mosquitto/conf.d").mkdir(parents=True, exist_ok=True)
            case [pip, "install", *_] if pip.endswith("/pip"):
                line = f'exec {shlex.quote(sys.executable)} -m wayside_aggregator "$@"'
                self._script(Path(pip).with_name("wayside"), line)
            case ["make", "edge"]:
                run(sys.executable, "-m", "deploy.edge", self.folder / "dist", cwd=REPOSITORY)
            case ["cp", "-rn", *folders, "/"]:
                self._copy_in(folders)
            case ["scp", *files, _]:
                self.folder = self.root / "home"
                for file in files:
                    shutil.copy(file, self.folder)
            case _:
                pytest.fail(f"this test does not know how to run {command}")

    def _start(self, name):
        if name == "wayside-backup":
            for key in ("ExecStart", "ExecStartPost"):
                self._run(*unit_words(self.root / f"etc/systemd/system/{name}.service", key))
        elif command := self._command_of(name):
            self.services[name] = self.start(Process(command, self.root / f"{name}.log"))

    def _command_of(self, name):
        """Mosquitto and nginx read their conf.d folders, as Debian has them do."""
        main = self.root / f"{name}.conf"
        match name:
            case "mosquitto":
                main.write_text(
                    "user root\n" * AS_ROOT + f"include_dir {self.root}/etc/mosquitto/conf.d\n"
                )
                return [program(name), "-c", main]
            case "nginx":
                kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
                temporary = " ".join(f"{kind}_temp_path tmp/{kind};" for kind in kinds)
                main.write_text(NGINX.format(root=self.root, temporary=temporary))
                return [program(name), "-e", "stderr", "-p", self.root, "-c", main]
            case "wayside":
                return unit_words(self.root / "etc/systemd/system/wayside.service", "ExecStart")
            case "wayside-edge":
                unit = self.root / "usr/lib/systemd/system/wayside-edge.service"
                return [*BARE_PYTHON, *map(self.localised, unit_words(unit, "ExecStart"))]
        assert name in ("--now", "wayside-backup.timer", "wayside-revoked.path")
        return None

    def _copy_in(self, folders):
        for folder in (REPOSITORY / name for name in folders):
            for file in filter(Path.is_file, folder.rglob("*")):
                copy = self.root / file.relative_to(folder.parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file, copy)
                if file.parent.name not in ("sysusers.d", "tmpfiles.d"):  # These get --root.
                    copy.write_text(self.localised(file.read_text()))

    def _expanded(self, word):
        return [str(path) for path in self.folder.glob(word)] if "*" in word else [word]

    def _script(self, place, line):
        path = self.root / place
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{line}\n")
        path.chmod(0o755)

    def _run(self, *command, **options):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("WAYSIDE_")}
        environment["PATH"] = f"{self.root}/usr/local/bin:{os.environ['PATH']}"
        return run(*command, cwd=self.folder, env=environment, **options)


class Browser:
    """It trusts only the page's own certificate."""

    def __init__(self, port, certificate):
        self.address = f"https://localhost:{port}/"
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}),
            urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate)),
            urllib.request.HTTPCookieProcessor(),
        )

    def open(self, path, form=None):
        data, headers = form and urlencode(form).encode(), {"Referer": self.address}
        with self._opener.open(urllib.request.Request(self.address + path, data, headers)) as page:
            assert page.url.startswith(self.address)
            assert "max-age" in page.headers["Strict-Transport-Security"]
            return page.read().decode()

    def api(self, path):
        return json.loads(self.open(f"api/v1/{path}"))


def test_the_page_takes_a_new_site_from_nothing_to_a_secured_box(tmp_path, start):
    operator = Operator(Machine(tmp_path), start)
    head = Player(start(pseudo_terminal(tmp_path / "dev/ttyUSB0")))
    *steps, status = documented_commands()
    for line in steps:
        operator.type(line)
    operator.services["wayside-edge"].expect("connected to mqtts://")
    operator.services["wayside"].expect("listening to mqtts://")
    head.play(make_pass([(120.0, 21.0)] * 4, site="MP49.81"))
    head.wait_until_confirmed()
    assert re.search(r"link +ok\n(.*\n)*head +ok\n", operator.type(status))

    browser = Browser(operator.ports["443"], tmp_path / "etc/wayside/page.pem")
    with pytest.raises(HTTPError, match="401"):
        browser.api("sites")
    token = re.search(r'name="csrf_token"[^>]* value="([^"]+)"', browser.open(""))[1]
    browser.open("login", {"csrf_token": token, "name": "ann", "password": PASSWORD})
    [alarm, *_] = wait_for(lambda: browser.api("alarms?severity=stop")["alarms"], "the alarm")
    assert alarm["site"] == "MP49.81"
    assert "MP49.81" in browser.open("sites")
    [site] = browser.api("sites")["sites"]
    assert (site["standing"], site["health"]) == ("enrolled", "ok")
    assert not list(tmp_path.rglob("*.bundle"))
    assert len(list(tmp_path.glob("var/backups/wayside/wayside-*.zip"))) == 1
