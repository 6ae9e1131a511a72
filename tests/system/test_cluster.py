"""The analyses on a real Dask scheduler and two workers, each a process, on loopback."""

import re
import signal
from contextlib import ExitStack
from dataclasses import replace

import polars as pl
import pytest

from tests.support.archive import archive
from tests.support.cluster import Cluster
from tests.support.rim import SMALL_DESIGN
from wayside_aggregator.features.bearings import stored
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_sim.datasets import rail_runs, wear
from wayside_sim.datasets.passes import Plan, corridor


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


def archived_spacing(folder):
    with Store(folder / "centre", create=True) as store:
        import_passes(store, corridor(Plan(sites=6, cars=20, days=8, runaways=1), seed=1).passes)
        assert archive(store, days=2).passes
    return "spacing", "--data", folder / "centre"


@pytest.mark.parametrize("job", [fleet_wear, rail_forecast, life_simulation, archived_spacing])
def test_one_core_two_cores_and_a_cluster_give_identical_results(
    job, cluster, wayside, tmp_path, monkeypatch
):
    for size in ("_AXLES_STREAMED", "_AXLES_SIFTED"):
        monkeypatch.setattr(stored, size, 3000)
    command = job(tmp_path)
    before = [tasks(worker, "finished") for worker in cluster.workers]
    alone = wayside.json(*command, "--workers", 1)
    assert wayside.json(*command, "--workers", 2) == alone
    assert wayside.json(*command, "--scheduler", cluster.address) == alone
    for worker, earlier in zip(cluster.workers, before, strict=True):
        assert tasks(worker, "finished") > earlier


def test_a_design_of_finite_elements_runs_on_a_cluster(cluster, wayside, tmp_path):
    pytest.importorskip("ngsolve")
    before = [tasks(worker, "finished") for worker in cluster.workers]
    design = *SMALL_DESIGN, "--save", tmp_path / "rim.toml", "--scheduler", cluster.address
    thin, thick = wayside.json("life", "design", *design)["rim_effect"]
    assert thin["small_crack_ratio"] > thick["small_crack_ratio"] == 1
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
