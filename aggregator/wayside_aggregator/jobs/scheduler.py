"""What the server repeats: light tasks on threads, and the jobs in a process of their own.

So no job ever delays an alarm."""

import gc
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from pkgutil import resolve_name

from wayside_aggregator.jobs.running import JobSetup, is_due, run_job
from wayside_aggregator.store.database import BusyError, DamageError, Store
from wayside_aggregator.store.jobs import fail_running
from wayside_shared.times import utc_now

WAS_ENDED = "was ended, perhaps for want of memory"

_NICENESS = 10
_BUSY_S = 5.0
_SOONEST_RETRY_S = 0.25
_ALLOCATIONS_PER_COLLECTION = 20_000
log = logging.getLogger(__name__)


class Scheduler:
    """The process ends when nothing more is due, which gives its memory back."""

    def __init__(self, setup: JobSetup) -> None:
        self._setup = setup
        self._process: BaseProcess | None = None

    def tend(self, store: Store, now: datetime) -> None:
        if self._process and self._process.is_alive():
            return
        try:
            with store.exclusive_task("job"):
                fail_running(store, "its process was ended: by a restart, or for want of memory")
        except BusyError:
            return  # `wayside jobs run` is at work.
        if any(is_due(store, job, self._setup, now) for job in self._setup.jobs.values()):
            self._process = _start(_work, store.folder, self._setup)

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()


def apart(task: str, store: Store, now: datetime, **settings: object) -> None:
    """Run a heavy task, named as "module:function", in a process of its own, and wait for it.

    One that finds the store busy waits its turn, since its next may be a day away.
    """
    process, heard = start_heard(_work_apart, task, store.folder, now, settings)
    with heard:
        try:
            problem = heard.recv()
        except EOFError:
            problem = f"its process {WAS_ENDED}"
    process.join()
    if problem:
        raise OSError(problem)


def _work_apart(
    task: str, folder: Path, now: datetime, settings: dict[str, object], told: Connection
) -> None:
    os.nice(_NICENESS)
    try:
        with Store(folder) as store, store.explaining():
            while True:
                with suppress(BusyError):
                    resolve_name(task)(store, now, **settings)
                    break
                time.sleep(_BUSY_S)
        told.send(None)
    except Exception as error:
        if _is_ours(error):
            log.exception("%s failed", task)
        told.send(str(error) or repr(error))


def start_heard(work: Callable[..., None], *arguments: object) -> tuple[BaseProcess, Connection]:
    """A process for `work`, and what it says into the pipe that is its last argument."""
    heard, told = multiprocessing.Pipe(duplex=False)
    with told:
        return _start(work, *arguments, told), heard


def _start(work: Callable[..., None], *arguments: object) -> BaseProcess:
    """Start `work` in a process that logs as the server does, and ends with it.

    Ctrl-C is for the server alone, so the process is deaf to it even while it loads.
    """
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=_attached, args=(work, *arguments), daemon=True)
    resource_tracker.ensure_running()  # Starting this would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return process


def _attached(work: Callable[..., None], *arguments: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_server, daemon=True).start()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    work(*arguments)


def collect_seldom() -> None:
    """Passes are large tuples that hold no cycles, and Python would search them over and over."""
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)


def _work(folder: Path, setup: JobSetup) -> None:
    os.nice(_NICENESS)
    with Store(folder) as store, suppress(BusyError), store.exclusive_task("job"):
        for job in setup.jobs.values():
            if is_due(store, job, setup, utc_now()):
                run_job(store, job, setup, utc_now())


def _end_with_server() -> None:
    if server := multiprocessing.parent_process():
        wait([server.sentinel])
        os._exit(1)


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
            stop.wait(max(self._every_s, _SOONEST_RETRY_S) if self.problem else self._every_s)


def _is_ours(error: Exception) -> bool:
    return not isinstance(error, OSError)
