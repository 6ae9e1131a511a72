"""Where heavy work runs: on every core of this machine, or on a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click

from wayside_aggregator.kit.cli.options import Action, Count
from wayside_aggregator.kit.cli.output import warn
from wayside_shared import __version__
from wayside_shared.errors import InputError


def worker_options(action: Action) -> Action:
    """Adds `--workers` and `--scheduler`, passed on as `executor`: an Executor, or None.

    Processes start only when work is submitted, so work that is one chunk should not submit it.
    """

    @click.option(
        "--workers",
        type=Count(1),
        help="Processes for large inputs.  [default: one per core]",
    )
    @click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
    @wraps(action)
    def with_executor(*args: Any, workers: int | None, scheduler: str | None, **kwargs: Any) -> Any:
        with _cluster(scheduler) if scheduler else _cores(workers) as executor:
            return action(*args, executor=executor, **kwargs)

    return with_executor


@contextmanager
def _cores(workers: int | None) -> Iterator[Executor | None]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    workers = workers or _usable_cores()
    if workers == 1:
        yield None
        return
    # polars has threads running by now, and a forked copy of them would deadlock.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    """A container or `taskset` may allow fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install Wayside with [cluster]") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        versions = client.run(_version, on_error="return")
        if not versions:
            warn(f"the Dask scheduler at {address} has no workers yet, so work may wait for one")
        for worker, version in versions.items():
            if version != __version__:
                raise InputError(
                    f"the Dask worker at {worker} needs Wayside {__version__} installed"
                )
        yield client.get_executor(pure=False)


def _version() -> str:
    return __version__
