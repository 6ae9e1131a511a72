"""Runs live trending in a process of its own, so that it shares no interpreter with ingest."""

import logging
import threading
import time
from datetime import datetime
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from wayside_aggregator.features.bearings.queries import waiting_passes
from wayside_aggregator.jobs.scheduler import WAS_ENDED, collect_seldom, start_heard
from wayside_aggregator.store.database import Store, StoreError
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.05
_TELL_EVERY_S = 1.0
_HUNG_AFTER_S = 60.0


class TrendingProcess:
    """It starts with the first pass. One that dies or hangs is reported, and started again.

    Once the server is told to `stop`, the process's end is no fault.
    """

    def __init__(self, rules: RuleSet, stop: threading.Event) -> None:
        self.problem: str | None = None
        self.is_behind = False
        self._rules = rules
        self._stop = stop
        self._running: tuple[BaseProcess, Connection] | None = None

    def tend(self, store: Store, now: datetime) -> None:
        """Waits for the process's next word."""
        if not self._running:
            if not waiting_passes(store, 1):
                time.sleep(_LOOK_EVERY_S)
                return
            self._running = start_heard(_trend, store.folder, self._rules)
        process, heard = self._running
        try:
            if heard.poll(_HUNG_AFTER_S):
                self.problem, self.is_behind = heard.recv()
                return
            cause = "did not answer"
        except EOFError:
            cause = WAS_ENDED
        # systemd signals all of a service's processes at once, and this one may be the quicker.
        if self._stop.wait(_TELL_EVERY_S):
            return
        process.kill()
        process.join()
        heard.close()
        problem = f"trending's process {cause}; it starts again"
        log.error("%s", problem)
        self.problem, self.is_behind = problem, False
        self._running = None  # In case no process can be started now.
        self._running = start_heard(_trend, store.folder, self._rules)


def _trend(folder: Path, rules: RuleSet, told: Connection) -> None:
    from wayside_aggregator.features.bearings.live import LiveTrending

    collect_seldom()
    with _opened(folder, told) as store:
        store.expect_many_writes()
        trending, said, said_s = LiveTrending(store, rules), None, 0.0
        while True:
            goes_on = trending.one_round()
            state = trending.problem, trending.is_behind
            if state != said or time.monotonic() - said_s > _TELL_EVERY_S:
                told.send(said := state)
                said_s = time.monotonic()
            if not goes_on:
                time.sleep(_LOOK_EVERY_S)


def _opened(folder: Path, told: Connection) -> Store:
    while True:
        try:
            return Store(folder)
        except (InputError, StoreError) as error:
            told.send((f"trending waits, and will try again: {error}", False))
            time.sleep(_TELL_EVERY_S)
