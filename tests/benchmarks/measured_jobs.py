"""Runs every scheduled job on a store, in full, and measures what each takes.

Two run at a time, each in a process of its own. Meanwhile a writer asks for the store fifty times
a second, as ingest would for an alarm.
"""

import time
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.harness import Figure, in_fresh_process, timed
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.jobs import job_state

_ABOUT_WHEELS = ("wear", "critical", "plan")


def job_figures(folder, now):
    def in_turn(names):
        figures = []
        for name in names:
            timing, peak_mb = in_fresh_process(timed, _do, folder, name, now)
            figures.append(Figure(f"The `{name}` job, CPU time", timing.cpu_seconds, "s"))
            figures.append(Figure(f"The `{name}` job, peak memory", peak_mb, "MB"))
        return figures

    others = [name for name in JOBS if name not in _ABOUT_WHEELS]
    with ThreadPoolExecutor(2) as pool, Store(folder) as store:
        runs, longest_s = [pool.submit(in_turn, names) for names in (_ABOUT_WHEELS, others)], 0
        while not all(run.done() for run in runs):
            start_s = time.perf_counter()
            with store.writing():
                longest_s = max(longest_s, time.perf_counter() - start_s)
            time.sleep(0.02)
    wait = Figure("Longest wait to write, during any job", 1000 * longest_s, "ms", at_most=500)
    return [*(figure for run in runs for figure in run.result()), wait]


def _do(folder, name, now):
    with Store(folder) as store:
        with store.writing():  # Otherwise it may redo only what has changed.
            store.execute("UPDATE jobs SET provenance = NULL WHERE name = ?", (name,))
        run_job(store, JOBS[name], JobSetup(JOBS), now)
        assert not job_state(store, name).error, job_state(store, name).error
