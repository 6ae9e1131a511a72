"""Light tasks that the server repeats, each on a thread and a connection of its own."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from wayside_aggregator.store.database import DamageError, Store
from wayside_shared.times import utc_now

log = logging.getLogger(__name__)


class Repeating:
    """A task that fails is tried again, and its `problem` is shown meanwhile."""

    def __init__(
        self, name: str, task: Callable[[Store, datetime], object], every_s: float
    ) -> None:
        self.problem: str | None = None
        self._name = name
        self._task = task
        self._every_s = every_s

    def start(self, folder: Path, stop: threading.Event) -> None:
        arguments = (Store(folder), stop)
        threading.Thread(target=self._run, args=arguments, name=self._name, daemon=True).start()

    def _run(self, store: Store, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with store.explaining():
                    self._task(store, utc_now())
                self.problem = None
            except DamageError:
                self.problem = f"{self._name} is held up by the damage to the store"
            except Exception as error:
                if not self.problem:
                    log.error("%s failed: %s", self._name, error, exc_info=_is_ours(error))
                self.problem = f"{self._name} failed: {error}"
            stop.wait(self._every_s)


def _is_ours(error: Exception) -> bool:
    return not isinstance(error, OSError)
