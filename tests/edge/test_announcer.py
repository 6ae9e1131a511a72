"""Announcer commands, as real processes."""

import queue
import sys
import threading
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from wayside_edge.announcer.commands import Command, Speaker, Spoken
from wayside_edge.announcer.wording import Announcement
from wayside_sim import processes

ROUTINE = Announcement("no_defects", "No defects.")
STOP = Announcement("stop", "Stop your train.")


def speaker(*arguments, timeout_s=60, report=lambda _: None):
    return Speaker(Command("radio", tuple(map(str, arguments)), frozenset(), timeout_s), report)


@contextmanager
def running(radio):
    stop = threading.Event()
    thread = threading.Thread(target=radio.run, args=(stop,))
    thread.start()
    try:
        yield radio
    finally:
        stop.set()
        thread.join()


def wait_for(path, text):
    deadline_s = time.monotonic() + 30
    while not (path.exists() and text in path.read_text()):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def test_text_reaches_the_command_as_text_in_one_argument_and_on_its_input(capfd):
    script = "import sys; print(sys.argv[1:], repr(sys.stdin.read()), file=sys.stderr)"
    said = Announcement("stop", "A & B; $HOME {verdict}", "2")
    radio = speaker(sys.executable, "-S", "-c", script, "{text}", "{verdict}-{track}")
    assert radio.speak(said, threading.Event()) is None
    assert capfd.readouterr().err == f"{[said.text, 'stop-2']} '{said.text}\\n'\n"


@pytest.mark.parametrize(
    ("arguments", "timeout_s", "problem"),
    [
        (["sleep", 600], 0.1, "sleep did not finish in 0.1 s"),
        (["false"], 60, "false failed with status 1"),
        (["/no/such/radio"], 60, "cannot run /no/such/radio: No such file or directory"),
    ],
)
def test_a_command_that_hangs_or_fails_is_reported(arguments, timeout_s, problem):
    assert speaker(*arguments, timeout_s=timeout_s).speak(STOP, threading.Event()) == problem


def test_a_new_announcement_cuts_a_hanging_one_short_and_only_its_end_is_reported(tmp_path):
    heard, ends = tmp_path / "heard", queue.Queue()
    script = f'echo "$0" >> {heard}; [ "$0" = stop ] || exec sleep 600'
    with running(speaker("sh", "-c", script, "{verdict}", report=ends.put)) as radio:
        radio.say(ROUTINE)
        wait_for(heard, "no_defects")
        radio.say(STOP)
        assert ends.get(timeout=30) == Spoken("radio", STOP, None)
    assert (heard.read_text().split(), ends.empty()) == (["no_defects", "stop"], True)


def test_a_failure_is_reported_and_shows_until_the_command_works(tmp_path):
    ends = queue.Queue()
    with running(speaker("test", "-e", tmp_path / "mended", report=ends.put)) as radio:
        radio.say(STOP)
        assert ends.get(timeout=30).problem == radio.problem == "test failed with status 1"
        (tmp_path / "mended").touch()
        radio.say(STOP)
        assert ends.get(timeout=30).problem is radio.problem is None


@pytest.mark.parametrize(
    ("complaint", "problem"),
    [
        ("error: No such file or directory", "is mute: it cannot play sound (No such file"),
        ("ALSA lib pcm.c:2666:(snd_pcm_open_noupdate) Unknown PCM cards.pcm.rear", None),
    ],
)
def test_espeak_with_no_sound_card_is_mute_although_it_exits_with_0(tmp_path, complaint, problem):
    """The stand-in's first complaint is that of eSpeak NG 1.51 on a machine with no card."""
    program = tmp_path / "espeak-ng"
    program.write_text(f"#!/bin/sh\necho 'ALSA lib confmisc.c\n{complaint}' >&2\n")
    program.chmod(0o755)
    found = speaker(program, "{text}").speak(STOP, threading.Event())
    assert problem in found if problem else found is None


def test_a_missing_program_shows_before_any_train_and_until_it_is_installed(tmp_path):
    with running(speaker(tmp_path / "radio")) as radio:
        assert radio.problem == f"{tmp_path / 'radio'} is not a program that can be run"
        (tmp_path / "radio").symlink_to(sys.executable)
        processes.wait_for(lambda: radio.problem is None, "the radio to be found")


def test_a_command_is_ended_with_its_children(tmp_path):
    with running(speaker("sh", "-c", f"sleep 600 & echo $! > {tmp_path}/child; wait")) as radio:
        radio.say(STOP)
        wait_for(tmp_path / "child", "\n")
        child = psutil.Process(int((tmp_path / "child").read_text()))
    with suppress(psutil.NoSuchProcess):
        processes.wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE, "its end", 20)
