"""The spacing study at the paper's size, trending in replay and live, and scanner bias."""

import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.harness import Figure, growth, in_fresh_process, timed
from tests.support.passes import message_of
from wayside_aggregator.analysis.bearings import (
    BearingReadings,
    detector_bias,
    find_trends,
    spacing_study,
)
from wayside_aggregator.features.bearings.inputs import readings_in
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.ingest.decoding import decode
from wayside_aggregator.ingest.recording import record
from wayside_aggregator.store.database import Store
from wayside_shared.rules import shipped_rule_set
from wayside_sim.datasets.passes import Plan, corridor

READINGS, BEARINGS, ALERTING = 255_088, 37_604, 25
SPACINGS_KM = np.arange(1, 17) * 4.0
BATCH = 20


def run():
    small, large = (timed(spacing_study, _readings(n), SPACINGS_KM, repeats=5) for n in (1, 10))
    assert (small.result.readings, small.result.bearings) == (READINGS, BEARINGS)
    assert small.result.alerting_bearings == ALERTING
    yield Figure("Spacing study, 255,088 readings", small.seconds, "s", at_most=2)
    yield growth("Spacing study", small.cpu_seconds, large.cpu_seconds)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_file_timing(Path(folder) / "passes.csv", n) for n in (1, 10))
    yield Figure("Spacing study, from a CSV file", small.seconds, "s", at_most=2)
    yield growth("Spacing study, from a CSV file", small.cpu_seconds, large.cpu_seconds)

    few, many = (corridor(Plan(cars=100, trains=n, days=5)).passes for n in (4, 40))
    small, large = (timed(find_trends, passes, repeats=3) for passes in (few, many))
    yield Figure("Trending in replay", _count(many) / large.cpu_seconds, "readings/s")
    yield growth("Trending in replay", small.cpu_seconds, large.cpu_seconds)

    short, long = (corridor(Plan(cars=25, days=n)).passes for n in (15, 150))
    small, large = (timed(detector_bias, passes, repeats=3) for passes in (short, long))
    yield Figure("Scanner bias", _count(long) / large.cpu_seconds, "readings/s")
    yield growth("Scanner bias", small.cpu_seconds, large.cpu_seconds)

    (rate, share), peak_mb = in_fresh_process(_live, [message_of(passing) for passing in many])
    yield Figure("Decode, store and trend, without a broker", rate, "readings/s", at_least=100_000)
    yield Figure("Trending's share of that time", 100 * share, "%")
    yield Figure("Its peak memory, with all its messages held", peak_mb, "MB", at_most=500)


def _count(passes):
    return sum(passing.reading_count for passing in passes)


def _readings(scale):
    """Shuffled. Bearings come in pairs on an axle, each read at from 1 to 50 detectors."""
    rng = np.random.default_rng(0)
    axles = scale * BEARINGS // 2
    shares = rng.dirichlet(np.full(axles, 2.0))
    counts = 1 + rng.multinomial(scale * READINGS // 2 - axles, shares)
    axle = np.repeat(np.arange(axles), counts)
    site = np.arange(len(axle)) - (np.cumsum(counts) - counts)[axle]
    rise_c = rng.normal(20, 4, (len(axle), 2))
    rise_c[np.isin(axle, np.flatnonzero(counts > 4)[: scale * ALERTING]) & (site == 3), 0] = 130
    order = rng.permutation(rise_c.size)
    return BearingReadings(
        bearing=(2 * axle[:, None] + [0, 1]).ravel()[order],
        time_ms=np.repeat(3_600_000 * (axle // 200) + 1_200_000 * site, 2)[order],
        km_post=np.repeat(24.0 * site, 2)[order],
        rise_c=rise_c.ravel()[order],
        mate_c=rise_c[:, ::-1].ravel()[order],
    )


def _table(readings):
    columns = {
        name: getattr(readings, name) for name in ("bearing", "time_ms", "km_post", "rise_c")
    }
    bearing = pl.col("bearing")
    return pl.DataFrame(columns).select(
        "km_post",
        time=pl.from_epoch("time_ms", "ms").dt.strftime("%FT%TZ"),
        site=pl.format("S{}", "km_post"),
        train=pl.format("T{}", bearing // 400),
        car=pl.format("SIMX {}", bearing // 8 + 1),
        axle=bearing // 2 % 4 + 1,
        side=(bearing % 2).replace_strict({0: "L", 1: "R"}),
        bearing_rise_c=pl.col("rise_c").round(1),
    )


def _file_timing(path, scale):
    _table(_readings(scale)).write_csv(path)
    return timed(_from_file, path, repeats=2)


def _from_file(path):
    return spacing_study(readings_in(read_passes(path), shipped_rule_set()), SPACINGS_KM)


def _live(messages):
    readings, trending_s, start_s = 0, 0.0, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        trending = LiveTrending(store)
        for first in range(0, len(messages), BATCH):
            record(store, batch := list(map(decode, messages[first : first + BATCH])))
            trending_s += timed(trending.catch_up).seconds
            readings += _count([each.content.passing for each in batch])
            assert trending.problem is None
    seconds = time.perf_counter() - start_s
    return readings / seconds, trending_s / seconds
