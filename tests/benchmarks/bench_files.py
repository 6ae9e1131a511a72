"""Reading and importing a passes file, beside polars alone and beside the release."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.harness import Figure, growth, in_fresh_process, timed
from tests.support.machine import REPOSITORY
from tests.support.source import RELEASES, package_folders, unpack_release
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.files.tables import ReadOptions
from wayside_aggregator.store.database import Store


def passes(rows):
    """Trains of 100 four-axle cars, at ten sites."""
    row = pl.int_range(rows)
    number = row // 800
    return pl.select(
        time=(1_774_400_000_000 + number * 600_000).cast(pl.Datetime("ms")),
        site=pl.format("S{}", number % 10),
        milepost=number % 10 * 15.5,
        train=pl.format("T{}", number // 10),
        car=pl.format("IOCC {}", 1 + number // 10 * 100 + row % 800 // 8),
        axle=row % 8 // 2 + 1,
        side=pl.when(row % 2 == 0).then(pl.lit("L")).otherwise(pl.lit("R")),
        bearing_rise_f=pl.Series(np.random.default_rng(0).normal(45, 12, rows).round(2)),
    )


def read(path):
    timing = timed(lambda: read_passes(path, ReadOptions(timezone="UTC")).frame.height)
    return timing.seconds, timing.cpu_seconds


def read_by_polars(path):
    """Into typed columns. It is told the file's form, and checks no value."""
    types = {"time": pl.Datetime("ms", "UTC")}
    return timed(lambda: pl.read_csv(path, schema_overrides=types).height).seconds


def wide(frame):
    """The same readings, with a row for each car and a column for each wheel."""
    wheel = pl.format("Bearing rise {}{} (F)", "axle", "side")
    rows = frame.with_columns(wheel=wheel).drop("axle", "side")
    return rows.pivot("wheel", values="bearing_rise_f")


READ = """
import sys, time
from wayside_aggregator.files.passes import read_passes
start = time.process_time()
assert read_passes(sys.argv[1]).frame.height == 1_000_000
print(time.process_time() - start)
"""


def cpu_seconds(path, source):
    """Of reading, with the packages in the folder `source`."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, package_folders(source)))}
    return float(subprocess.check_output([sys.executable, "-c", READ, path], env=env))


def beside_the_release(folder, frame):
    wide(frame).write_csv(folder / "wide.csv", datetime_format="%FT%TZ")
    then = unpack_release(RELEASES["0.1.0"], folder / "released")
    runs = [("clean.csv", then), ("clean.csv", REPOSITORY), ("wide.csv", REPOSITORY)]
    rounds = [[cpu_seconds(folder / name, source) for name, source in runs] for _ in range(5)]
    then_s, now_s, wide_s = np.median(rounds, axis=0)
    peer = {"peer": "0.1.0", "peer_value": then_s}
    yield Figure("Read a million rows, in CPU time", now_s, "s", at_most=then_s, **peer)
    yield Figure("... with a column for each wheel", wide_s, "s", at_most=1.5 * then_s, **peer)


def import_into(path, folder):
    with Store(folder, create=True) as store:
        FILE_KINDS["passes"].read(path, ReadOptions()).add_to(store)


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clean, tenth, european = (folder / f"{stem}.csv" for stem in ("clean", "tenth", "european"))
        frame = passes(1_000_000)
        frame.write_csv(clean, datetime_format="%FT%TZ")
        frame.head(100_000).write_csv(tenth, datetime_format="%FT%TZ")
        text = frame.write_csv(separator=";", decimal_comma=True, datetime_format="%d.%m.%Y %R")
        european.write_text(text, encoding="utf-16", newline="\r\n")

        (seconds, cpu_s), peak_mb = in_fresh_process(read, clean)
        yield Figure(
            "Read and check a million rows of passes",
            seconds,
            "s",
            at_most=5,
            peer="polars, with no checks",
            peer_value=in_fresh_process(read_by_polars, clean)[0],
        )
        yield Figure("... its peak memory", peak_mb, "MB")
        (_, tenth_cpu_s), _ = in_fresh_process(read, tenth)
        yield growth("Reading a table", tenth_cpu_s, cpu_s, at_most=12)
        (seconds, _), _ = in_fresh_process(read, european)
        yield Figure("... in UTF-16, with decimal commas and local dates", seconds, "s", at_most=5)
        yield from beside_the_release(folder, frame)
        yield Figure(
            "Import a million rows", timed(import_into, clean, folder / "data").seconds, "s"
        )
