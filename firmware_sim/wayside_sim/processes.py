"""Wayside's programs as real child processes, for the demo and for tests."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

T = TypeVar("T")

_PATIENCE_S = 90.0
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_for(found: Callable[[], T | None], what: str, timeout_s: float = _PATIENCE_S) -> T:
    """The first true result of `found`."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := found()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s:g} s in vain for {what}")
        time.sleep(0.05)
    return result


class Process:
    """A child whose output goes to a log file. It can be started again once it has ended."""

    def __init__(self, command: Sequence[object], log: Path) -> None:
        self.command = [str(word) for word in command]
        self.log = log
        self._child: subprocess.Popen[bytes] | None = None
        self._log_start = 0

    @property
    def pid(self) -> int:
        return self._started().pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def output(self) -> str:
        """What it has written since it was last started."""
        return self.log.read_bytes()[self._log_start :].decode(errors="replace")

    def start(self) -> Self:
        # The user's own settings are for their own system, not for this one.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("WAYSIDE_")}
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self._child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            )
        return self

    def expect(self, pattern: str) -> re.Match[str]:
        """Wait until its output holds this."""

        def found() -> re.Match[str] | None:
            running = self.running
            match = re.search(pattern, self.output)
            if not match and not running:
                raise self.failure()
            return match

        return wait_for(found, f"{pattern!r} from {self.log.stem}")

    def wait(self, timeout_s: float = _PATIENCE_S) -> int:
        return self._started().wait(timeout_s)

    def send(self, number: signal.Signals) -> None:
        if self.running:
            self._started().send_signal(number)

    def stop(self, number: signal.Signals = signal.SIGTERM) -> None:
        if self.running:
            self.send(number)
            try:
                self.wait(15)
            except subprocess.TimeoutExpired:
                self.stop(signal.SIGKILL)

    def failure(self) -> ChildProcessError:
        return ChildProcessError(f"{self.log.stem} ended:\n{self.output[-2000:]}")

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._child is None:
            raise ChildProcessError(f"{self.log.stem} has not been started")
        return self._child


class Server(Process):
    """`wayside serve`, by default on a free port, with its data and its log in `folder`."""

    def __init__(self, folder: Path, *flags: object, listen: str = "127.0.0.1:0") -> None:
        self.data = folder / "centre"
        self.headers: dict[str, str] = {}
        """What goes with each request, such as a token."""
        serve = ["serve", "--data", self.data, "--listen", listen, *flags]
        super().__init__(python("wayside_aggregator", *serve), folder / "server.log")

    @property
    def page(self) -> str:
        return self.expect(r"Status page: (\S+)\n")[1]

    @property
    def broker(self) -> str:
        return self.expect(r"Broker: (\S+)\n")[1]

    def text(self, path: str = "") -> str:
        request = urllib.request.Request(self.page + path.lstrip("/"), headers=self.headers)
        with _DIRECT.open(request, timeout=30) as response:
            return str(response.read().decode())

    def api(self, path: str) -> Any:
        return json.loads(self.text(f"api/v1/{path}"))


class Box(Process):
    """`wayside-edge run` with one sensor head, which it looks for at `port`."""

    def __init__(self, folder: Path, site: str, milepost: float, broker: str, *flags: object):
        self.port = folder / f"{site}.tty"
        self.state = folder / site
        place = ["--site", site, "--milepost", milepost, "--serial", self.port]
        run = ["run", *place, "--broker", broker, "--state", self.state, *flags]
        super().__init__(python("wayside_edge", *run), folder / f"box {site}.log")


def python(package: str, *arguments: object) -> list[object]:
    """The command that runs one of the three programs. -P keeps the current folder out of it."""
    return [sys.executable, "-P", "-m", package, *arguments]
