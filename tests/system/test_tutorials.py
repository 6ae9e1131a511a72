"""Follows the tutorials that run a centre and a box, with every command as it is printed.

Only the ports are changed, to free ones. Each line of a `text` block must be printed by the last
command or logged by a server. In it, `...` stands for any text.
"""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.machine import REPOSITORY, program
from tests.support.manual import LIVE_TUTORIALS, blocks
from tests.support.mosquitto import free_port
from wayside_sim.processes import Process, wait_for

KEEPS_RUNNING = ("wayside serve", "wayside-edge run")
ONLY_LOOKS = ("cat radio", "tail", "curl", "wayside-edge replay")
"""A reader types these long after what they show has happened, so the test may repeat them."""


def lacking(shown, output):
    """The lines of a `text` block that the output does not have."""
    lines = [line.strip() for line in output.splitlines()]

    def is_there(wanted):
        pattern = ".*".join(map(re.escape, wanted.strip().split("...")))
        return any(re.fullmatch(pattern, line) for line in lines)

    return [wanted for wanted in shown.splitlines() if not is_there(wanted)]


class Reader:
    """Types commands in the current folder, and looks at the terminals."""

    def __init__(self, start, logs):
        self._start, self._logs = start, logs
        self.servers = []
        self._typed, self._done = "", None

    def type(self, commands):
        self._expect_no_unshown_failure()
        self._typed, self._done = commands, None
        if commands.startswith(KEEPS_RUNNING):
            log = self._logs / f"terminal {len(self.servers)}.log"
            self.servers.append(self._start(Process(["sh", "-c", f"exec {commands}"], log)))
        else:
            self._run()

    def see(self, shown):
        def output():
            if self._done and self._typed.startswith(ONLY_LOOKS) and lacking(shown, self._printed):
                self._run()
            return "\n".join([self._printed, *(server.output for server in self.servers)])

        with suppress(TimeoutError):
            wait_for(lambda: not lacking(shown, output()), "the lines", timeout_s=60)
        assert lacking(shown, output()) == [], output()
        if "Error: " in shown:
            self._done = None

    def finish(self):
        self._expect_no_unshown_failure()
        assert [server.running for server in self.servers] == [True, True]

    @property
    def _printed(self):
        return self._done.stdout if self._done else ""

    def _run(self):
        self._done = subprocess.run(
            ["sh", "-ec", self._typed],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        )

    def _expect_no_unshown_failure(self):
        assert not (self._done and self._done.returncode), self._typed + self._printed


@pytest.mark.parametrize("name", LIVE_TUTORIALS)
def test_a_tutorial_does_what_it_shows(name, tmp_path, monkeypatch, start):
    program("curl")
    (folder := tmp_path / "empty").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for variable in [each for each in os.environ if each.startswith("WAYSIDE_")]:
        monkeypatch.delenv(variable)
    ports = {printed: str(free_port()) for printed in ("8080", "1883")}
    page = (REPOSITORY / f"docs/tutorials/{name}.md").read_text(encoding="utf-8")
    page = re.sub(r"\b(8080|1883)\b", lambda port: ports[port[0]], page)

    reader = Reader(start, tmp_path)
    for language, code in blocks(page, "sh", "text"):
        (reader.type if language == "sh" else reader.see)(code)
    reader.finish()
