"""What benchmarks share. A `bench_*.py` module has a `run()` that yields Figures.

`python -m tests.benchmarks [TOPIC...]` runs them, each module in a process of its own.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

WAYSIDE = sys.executable, "-m", "wayside_aggregator"


@dataclass(frozen=True)
class Figure:
    """One measured figure. `peer_value` is in the same unit, and from the same run."""

    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    peer: str = ""
    peer_value: float | None = None

    @property
    def met(self):
        low = self.at_least is None or self.value >= self.at_least
        return low and (self.at_most is None or self.value <= self.at_most)


def growth(what, small_s, large_s, at_most=15):
    """A job's time at ten times its size, over its time at that size."""
    return Figure(f"{what}: growth at ten times the size", large_s / small_s, "×", at_most=at_most)


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    result: object


def timed(work, *arguments, repeats=1):
    """The quickest of some calls."""
    timings = []
    for _ in range(repeats):
        start_s, start_cpu_s = time.perf_counter(), time.process_time()
        result = work(*arguments)
        seconds, cpu_s = time.perf_counter() - start_s, time.process_time() - start_cpu_s
        timings.append(Timing(seconds, cpu_s, result))
    return min(timings, key=lambda timing: timing.seconds)


def timed_program(*words, folder, repeats=1, workers=1):
    """The quickest of some runs of a program, from its start to its end. It must succeed.

    The result is what it printed.
    `workers` is for a command of Wayside's, and None leaves it one for each core.
    """
    env = os.environ | ({"WAYSIDE_WORKERS": str(workers)} if workers else {})

    def one_run():
        before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{words}\n{done.stderr}"
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s, done.stdout

    timing = timed(one_run, repeats=repeats)
    return Timing(timing.seconds, *timing.result)


def reference_data():
    """The folder of data that others made, which does not ship. Without it, says so."""
    default = Path(__file__).parents[3] / "shared" / "data"
    folder = Path(os.environ.get("WAYSIDE_REFERENCE_DATA", default))
    if folder.is_dir():
        return folder
    print("| **Skipped:** what needs the folder that WAYSIDE_REFERENCE_DATA names | | | | |")
    return None


def in_fresh_process(work, *arguments):
    """A module-level function's result, and the peak resident megabytes of its own process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, arguments).result()


def peak_mb(pid="self"):
    """The most memory that a process has held. Unlike ru_maxrss, it is not inherited."""
    try:
        with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
            return next(int(s.split()[1]) for s in status if s.startswith("VmHWM")) * 1024 / 1e6
    except FileNotFoundError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes.


def _with_peak(work, arguments):
    return work(*arguments), peak_mb()
