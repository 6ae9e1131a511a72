"""Hands announcements to a radio, a speech program or a relay."""

import logging
import os
import re
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import NamedTuple, get_args

from wayside_edge.announcer.wording import Announcement, Verdict

log = logging.getLogger(__name__)

PLACEHOLDER = re.compile(r"\{(text|verdict|track)\}")

_ESPEAK_ERROR = re.compile(r"^error: (.*)", re.MULTILINE | re.IGNORECASE)
"""Where it cannot reach a sound card, eSpeak writes such a line, and then exits with 0."""


@dataclass(frozen=True, slots=True)
class Command:
    name: str
    arguments: tuple[str, ...]
    verdicts: frozenset[str]
    timeout_s: float

    @property
    def is_relay(self) -> bool:
        """Whether it only signals some verdicts, and so tells a crew nothing."""
        worded = any("{text}" in argument for argument in self.arguments)
        return not worded and len(self.verdicts) < len(get_args(Verdict))

    def why_missing(self) -> str | None:
        program = self.arguments[0]
        return None if shutil.which(program) else f"{program} is not a program that can be run"


class Spoken(NamedTuple):
    """A command has ended by itself. `problem` is None if it spoke its announcement."""

    command: str
    announcement: Announcement
    problem: str | None


class Speaker:
    """Runs one command on a thread of its own, with no shell, and tells `report` how it ended."""

    def __init__(self, command: Command, report: Callable[[Spoken], None] = lambda _: None) -> None:
        self.name = command.name
        self._command = command
        self._report = report
        self._missing = command.why_missing()
        self._failure: str | None = None
        self._lock = threading.Lock()
        self._next: Announcement | None = None
        self._changed = threading.Event()

    @property
    def problem(self) -> str | None:
        """A program that is not there shows at once, and not only when a crew needs it."""
        return self._missing or self._failure

    def say(self, announcement: Announcement | None) -> None:
        """Cut short what is being said, and begin this if it is not None. Returns at once."""
        with self._lock:
            self._next = announcement
            self._changed.set()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._changed.wait(1.0)
            with self._lock:
                announcement, self._next = self._next, None
                self._changed.clear()
            if announcement:
                with suppress(InterruptedError):
                    failure = self.speak(announcement, stop)
                    if failure and failure != self._failure:
                        log.error("%s: %s; trying again", self.name, failure)
                    self._failure = failure
                    self._report(Spoken(self.name, announcement, failure))
            self._missing = self._command.why_missing()

    def speak(self, announcement: Announcement, stop: threading.Event) -> str | None:
        """Run the command to its end, and return what went wrong.

        Raises InterruptedError if `say` or `stop` cut it short.
        """
        program = self._command.arguments[0]
        try:
            process = self._start(announcement)
        except (OSError, ValueError) as error:
            return f"cannot run {program}: {getattr(error, 'strerror', error)}"
        deadline_s = time.monotonic() + self._command.timeout_s
        with process.stderr or nullcontext():
            while process.poll() is None:
                if time.monotonic() > deadline_s:
                    _end(process)
                    return f"{program} did not finish in {self._command.timeout_s:g} s"
                if self._changed.wait(0.05) or stop.is_set():
                    _end(process)
                    raise InterruptedError
            if complaint := _ESPEAK_ERROR.search(_complaints(process)):
                return f"{program} is mute: it cannot play sound ({complaint[1][:80]})"
        return f"{program} failed with status {process.returncode}" if process.returncode else None

    def _start(self, announcement: Announcement) -> subprocess.Popen[bytes]:
        values = {
            "text": announcement.text,
            "verdict": announcement.verdict,
            "track": announcement.track or "",
        }
        arguments = [PLACEHOLDER.sub(lambda m: values[m[1]], a) for a in self._command.arguments]
        is_espeak = any("espeak" in argument for argument in self._command.arguments)
        process = subprocess.Popen(
            [argument.encode() for argument in arguments],  # The locale may lack its letters.
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE if is_espeak else None,
            start_new_session=True,
        )
        if process.stdin:  # The text is far shorter than a pipe, so this cannot block.
            with suppress(BrokenPipeError), process.stdin:
                process.stdin.write(announcement.text.encode() + b"\n")
        return process


def _complaints(process: subprocess.Popen[bytes]) -> str:
    """What an ended command wrote to its piped standard error, which a child may still hold."""
    if process.stderr is None:
        return ""
    os.set_blocking(process.stderr.fileno(), False)
    return (process.stderr.read() or b"").decode(errors="replace")


def _end(process: subprocess.Popen[bytes]) -> None:
    """End the command and its children. It may first let go of the radio's key."""
    for signal_number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal_number)
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.3)
