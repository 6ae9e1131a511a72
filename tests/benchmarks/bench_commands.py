"""Whole commands, from starting Python to the written answer, beside scripts that do the like.

Each runs in a fresh process with one worker, reads a simulated CSV file, prints its summary and
writes its table. Times are by the clock, and are the least of a few runs. The topics `critical`
and `rim` time their own commands, which take longer.
"""

import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.bench_life import field_lives
from tests.benchmarks.bench_wear import LONG
from tests.benchmarks.harness import WAYSIDE, Figure, timed_program
from tests.benchmarks.peer_scripts import LIMIT_MM
from wayside_aggregator.files.tables import write_table
from wayside_sim.datasets import combinations, passes, wear

_PEER = sys.executable, "-P", Path(__file__).with_name("peer_scripts.py")
_START = datetime(2026, 1, 1, tzinfo=UTC)
_EXAMPLES = ("impacts", "rail_runs", "rail_contours", "traffic", "wheel_contour", "rail_contour")
_COSTS = "--inspection-cost 0.41 --repair-cost 1500 --failure-cost 50000"
_ALONE = {
    "replay passes.csv": None,
    "bias passes.csv": None,
    "spacing passes.csv": None,
    "impacts impacts.csv": None,
    "life simulate --car-type C --diameter-in 36 --rim-16ths 17": None,
    f"plan combinations.csv {_COSTS}": 5,
    "rail forecast rail_runs.csv --limit-in 0.6875 --mgt-per-year 58": None,
    "rail predict traffic.csv --radius-m 500": None,
    "rail contour rail_contours.csv --at-mgt 150": None,
    "profile wheel_contour.csv": None,
    "contact wheel_contour.csv rail_contour.csv --inclination 40 --load-kn 140": None,
}
"""Commands whose whole job no library does, with any target in seconds."""


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield Figure("`wayside --help`", _seconds(folder, *WAYSIDE, "--help"), "s", at_most=0.5)
        yield from _wear(folder, 100, repeats=3)
        yield from _wear(folder, 10_000, repeats=1)
        yield from _lives(folder)
        yield from _without_peers(folder)


def _seconds(folder, *words, repeats=3):
    return timed_program(*words, folder=folder, repeats=repeats).seconds


def _ours(folder, line, repeats=3):
    return _seconds(folder, *WAYSIDE, *line.split(), "--csv=ours.csv", repeats=repeats)


def _wear(folder, components, repeats):
    fleet = wear.simulate(replace(LONG, components=components))
    histories = fleet.histories()
    names = pl.Series("component", histories.names)
    pl.select(
        names.gather(histories.component),
        time=_START + pl.duration(seconds=pl.Series(histories.at * 86_400).cast(pl.Int64)),
        pad_thickness_mm=histories.value.round(2),
    ).write_csv(folder / "pads.csv", datetime_format="%FT%TZ")
    ours_s = _ours(folder, f"wear pads.csv --limit {LIMIT_MM}", repeats)
    peer_s = _seconds(folder, *_PEER, "wear", "pads.csv", "peer.csv", repeats=repeats)

    def median_error_days(answer):
        due = pl.read_csv(folder / answer, columns=["component", "due"], try_parse_dates=True)
        due = names.to_frame().join(due, "component", "left", maintain_order="left")["due"]
        days = (due - _START.date()).dt.total_days().fill_null(10**6).to_numpy() + 0.5
        return np.median(np.abs(days - fleet.crossing_day(LIMIT_MM)))

    peer, what = "statsmodels RLM", f"`wayside wear`, {components:,} components of 100 readings"
    yield Figure(what, ours_s, "s", peer=peer, peer_value=peer_s)
    ours, theirs = map(median_error_days, ("ours.csv", "peer.csv"))
    yield Figure("Its median error of the due date", ours, "days", peer=peer, peer_value=theirs)


def _lives(folder):
    days, failed = field_lives()
    rows = {"days": np.ceil(days).astype(int), "event": np.where(failed, "failed", "censored")}
    pl.DataFrame(rows).write_csv(folder / "lives.csv")
    ours_s = _ours(folder, "life fit lives.csv")
    peer_s = _seconds(folder, *_PEER, "lives", "lives.csv", "peer.csv")
    ours, theirs = (
        pl.read_csv(folder / answer).select("weibull_shape", "weibull_scale_days").row(0)
        for answer in ("ours.csv", "peer.csv")
    )
    assert np.allclose(ours, theirs, rtol=1e-3), (ours, theirs)
    what = f"`wayside life fit`, {len(days):,} lives"
    yield Figure(what, ours_s, "s", peer="lifelines", peer_value=peer_s)


def _without_peers(folder):
    tables = {name: import_module(f"wayside_sim.datasets.{name}").example(0) for name in _EXAMPLES}
    corridor = passes.corridor(passes.Plan(sites=10, cars=100, trains=25, days=5))
    tables["passes"] = passes.table(corridor.passes)
    tables["combinations"] = combinations.combinations(214, rims=1, seed=0)
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    for line, at_most_s in _ALONE.items():
        rows = sum(len(table) for name, table in tables.items() if f" {name}.csv" in line)
        what = f"`wayside {line.partition(' --')[0]}`" + f", {rows:,} rows" * bool(rows)
        yield Figure(what, _ours(folder, line, repeats=2), "s", at_most=at_most_s)
