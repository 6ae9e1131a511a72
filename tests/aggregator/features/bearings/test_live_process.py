"""Trending's process: how it starts, fails and ends."""

import multiprocessing
import os
import signal
import threading

import pytest

from tests.support.passes import NOON, arrive
from tests.support.trips import trip
from wayside_aggregator.features.bearings.live_process import TrendingProcess
from wayside_aggregator.features.bearings.queries import waiting_passes
from wayside_aggregator.jobs.scheduler import Repeating
from wayside_shared.rules import shipped_rule_set
from wayside_sim.processes import wait_for


class Tended:
    """The process, as the server's thread tends it. A pass waits for it."""

    def __init__(self, store):
        self.store, self.stop = store, threading.Event()
        self.process = TrendingProcess(shipped_rule_set(), self.stop)
        self._others = set(multiprocessing.active_children())
        arrive(store, trip(0)[0])

    @property
    def children(self):
        return list(set(multiprocessing.active_children()) - self._others)

    def until(self, done):
        wait_for(lambda: self.process.tend(self.store, NOON) or done(), "trending")


@pytest.fixture
def tended(store):
    yield (made := Tended(store))
    for child in made.children:
        child.kill()
        child.join()


def test_it_is_reported_and_started_again_if_it_dies(store, tended):
    tended.until(lambda: not waiting_passes(store, 1))
    tended.children[0].kill()
    arrive(store, trip(0, 45)[1])
    tended.until(lambda: tended.process.problem)
    assert "was ended" in tended.process.problem
    raised = "SELECT 1 FROM alarms WHERE by_centre"
    tended.until(lambda: store.value(raised) and not tended.process.problem)


def test_ending_with_its_server_is_no_problem(store, tended, caplog):
    tended.until(lambda: not waiting_passes(store, 1))
    [child] = tended.children
    tended.stop.set()
    child.terminate()
    child.join()
    for _ in range(3):  # It may have spoken before it ended.
        tended.process.tend(store, NOON)
    assert (tended.process.problem, caplog.text, tended.children) == (None, "", [])


def test_ctrl_c_while_it_starts_is_left_to_the_server(store, tended):
    first_word = threading.Thread(target=tended.process.tend, args=(store, NOON))
    first_word.start()
    [child] = wait_for(lambda: tended.children, "the process")
    os.kill(child.pid, signal.SIGINT)
    first_word.join()
    assert (tended.process.problem, tended.children) == (None, [child])


def test_a_store_that_it_cannot_open_is_named_as_the_cause(store, tended, capfd):
    (lock := store.folder / "next.lock").unlink()
    lock.mkdir()
    tended.until(lambda: tended.process.problem)
    assert "cannot keep the store" in tended.process.problem
    lock.rmdir()
    tended.until(lambda: not (tended.process.problem or waiting_passes(store, 1)))
    assert "Traceback" not in capfd.readouterr().err


def test_a_task_with_no_pause_of_its_own_does_not_spin_while_it_fails(store):
    class Stop(threading.Event):
        def wait(self, timeout):
            pauses_s.append(timeout)
            self.set()

    pauses_s = []
    Repeating("trending", lambda *_: 1 / 0, 0).start(store.folder, Stop())
    assert wait_for(lambda: pauses_s, "the pause")[0] > 0
