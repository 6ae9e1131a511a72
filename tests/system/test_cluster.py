"""The analyses on a real Dask scheduler and two workers, each a process, on loopback."""

import re
import signal
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

from wayside_sim.datasets import rail_runs, wear
from wayside_sim.processes import Process, wait_for

distributed = pytest.importorskip("distributed")

WITNESS = Path(__file__).parents[1] / "support" / "dask_witness.py"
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


def tasks(worker, event):
    return set(re.findall(rf"^{event} (.+)$", worker.output, re.MULTILINE))


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("dask"), stack)


@pytest.fixture
def cluster(started):
    started.make_ready()
    return started


def fleet_wear(folder):
    fleet = wear.simulate(wear.Design(components=1300, readings=100, days_apart=2, junk_share=0.1))
    histories = fleet.histories()
    table = {"component": histories.component, "distance_km": 400 * histories.at}
    pl.DataFrame(table | {"pad_thickness_mm": histories.value}).write_csv(folder / "wear.csv")
    return "wear", folder / "wear.csv", "--limit", 10, "--risk", 0.05


def rail_forecast(folder):
    scenario = rail_runs.Scenario(length_m=6400, runs=5)
    rails = [replace(rail_runs.SimulatedRail(scenario, n).rail, curve=str(n)) for n in range(8)]
    pl.concat(map(rail_runs.as_table, rails)).write_csv(folder / "runs.csv")
    return "rail", "forecast", folder / "runs.csv", "--limit-in", 0.6875, "--mgt-per-year", 58


def life_simulation(_):
    wheel = "--car-type", "C", "--diameter-in", 36, "--rim-16ths", 17
    return "life", "simulate", *wheel, "--draws", 4_000_000


@pytest.mark.parametrize("job", [fleet_wear, rail_forecast, life_simulation])
def test_one_core_two_cores_and_a_cluster_give_identical_results(job, cluster, wayside, tmp_path):
    command = job(tmp_path)
    before = [tasks(worker, "finished") for worker in cluster.workers]
    alone = wayside.json(*command, "--workers", 1)
    assert wayside.json(*command, "--workers", 2) == alone
    assert wayside.json(*command, "--scheduler", cluster.address) == alone
    for worker, earlier in zip(cluster.workers, before, strict=True):
        assert tasks(worker, "finished") > earlier


def test_a_worker_that_is_killed_midway_changes_nothing(cluster, wayside, tmp_path):
    command = life_simulation(tmp_path)
    victim, survivor = cluster.workers
    earlier = tasks(victim, "finished")
    cluster.doom(victim)
    result = wayside.json(*command, "--scheduler", cluster.address)

    assert victim.wait() == -signal.SIGKILL
    assert len(tasks(victim, "finished") - earlier) == 1
    (cut_short,) = tasks(victim, "started") - tasks(victim, "finished")
    assert cut_short in tasks(survivor, "finished")
    assert result == wayside.json(*command, "--workers", 1)


def test_workers_of_another_version_are_refused(cluster, wayside, monkeypatch, tmp_path):
    monkeypatch.setattr("wayside_aggregator.kit.cli.workers.__version__", "0.0.1")
    message = wayside.refusal(*life_simulation(tmp_path), "--scheduler", cluster.address)
    assert "needs Wayside 0.0.1 installed" in message
