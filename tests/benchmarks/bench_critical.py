"""Critical wheels: speed of SBAC, of `wayside cluster`, and of matching a continent's wheels."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.harness import Figure, growth, in_fresh_process, timed
from wayside_aggregator.analysis.wheels.critical import Search, find_critical_wheels, sbac
from wayside_aggregator.cli.main import main
from wayside_aggregator.features.wheels.critical.combinations import SavedCombinations
from wayside_aggregator.features.wheels.critical.inputs import features_in, fleet_of
from wayside_sim.datasets import fleet

CONTINENT = 13_000_000
PUBLISHED_COMBINATIONS = 214


def run():
    for wheels, seconds, megabytes in (1078, 1, None), (10_000, 30, 2000):
        took, peak = in_fresh_process(_sbac_seconds, wheels)
        yield Figure(f"SBAC, {wheels:,} wheels of 12 features", took, "s", at_most=seconds)
        yield Figure(f"SBAC, {wheels:,} wheels, memory", peak, "MB", at_most=megabytes)
    with tempfile.TemporaryDirectory() as folder:
        yield from _cluster(Path(folder) / "fleet.csv")
        yield from _match(Path(folder))


def _sbac_seconds(wheels):
    # One wheel of each car, since those of one car share values, which would make it easier.
    register = fleet.register(np.random.default_rng(0), 8 * wheels).gather_every(8)
    return timed(sbac, features_in(register.drop("car", "axle", "side"))).seconds


def _command(*arguments):
    """Its seconds from the start of a fresh process, and that process's peak megabytes."""
    timing = timed(in_fresh_process, _quietly, arguments)
    return timing.seconds, timing.result[1]


def _quietly(arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        main(list(map(str, arguments)), standalone_mode=False)


def _cluster(path):
    times_s = []
    for times, at_most in (1, 30), (10, None):
        wheels = times * fleet.WHEELS
        fleet.simulate(0, wheels, times * fleet.FAILURES).drop("planted").write_csv(path)
        took, _ = _command("cluster", path, "--json")
        yield Figure(f"wayside cluster with validation, {wheels:,} wheels", took, "s", at_most)
        times_s.append(took)
    yield growth("wayside cluster", *times_s)


def _match(folder):
    """As many combinations as the dissertation has, against a CSV file of 15 columns."""
    known = fleet_of(fleet.example(0))
    found = find_critical_wheels(known.features, known.failed, Search(method="paper", folds=2))
    saved, register = folder / "saved.json", folder / "register.csv"
    combinations = found.combinations[:PUBLISHED_COMBINATIONS]
    saved.write_bytes(SavedCombinations(combinations).to_json())
    tenth = fleet.register(np.random.default_rng(1), CONTINENT // 10)
    times_s = []
    for tenths, seconds, megabytes in (1, None, None), (10, 60, 4000):
        pl.concat([tenth] * tenths, rechunk=False).write_csv(register)
        flags = "--combinations", saved, "--csv", folder / "wheels.csv"
        took, peak = _command("match", register, *flags)
        what = f"wayside match, {len(combinations)} combinations, {tenths * tenth.height:,} wheels"
        yield Figure(what, took, "s", at_most=seconds)
        yield Figure(f"{what}, memory", peak, "MB", at_most=megabytes)
        times_s.append(took)
    yield growth("wayside match", *times_s)
