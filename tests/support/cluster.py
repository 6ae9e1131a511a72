"""A real Dask scheduler and two workers, each a process, on loopback."""

import sys
from pathlib import Path

import distributed

from wayside_sim.processes import Process, wait_for

WITNESS = Path(__file__).with_name("dask_witness.py")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder, stack):
        # Without stealing, a worker that is slow under load still runs the tasks it was given.
        dask = ("env", "DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING=False", sys.executable, "-m")
        scheduler = Process([*dask, "dask", "scheduler", *LOOPBACK, "--port", 0], folder / "s.log")
        self.address = stack.enter_context(scheduler).expect(r"Scheduler at: +(\S+)\n")[1]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))
        worker = [*dask, "dask", "worker", self.address, *LOOPBACK, "--preload", WITNESS]
        worker += ["--no-nanny", "--nthreads", 1, "--local-directory", folder]
        self.workers = [stack.enter_context(Process(worker, folder / f"{n}.log")) for n in (1, 2)]

    def make_ready(self):
        for worker in self.workers:
            if not worker.running:
                worker.start()
        wait_for(lambda: len(self.client.nthreads()) == 2, "two workers")

    def doom(self, worker):
        address = worker.expect(r"Start worker at: +(\S+)\n")[1]
        self.client.run(lambda dask_worker: setattr(dask_worker, "doomed", True), workers=[address])
