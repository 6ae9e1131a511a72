"""Studies and a car's history on an archive of 500 million simulated readings, and on a tenth.

Writing the two takes about ten minutes. If BIG_STORE names a folder, they are kept there.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path

import psutil

from tests.benchmarks import big_archive
from tests.benchmarks.harness import Figure, growth, in_fresh_process, timed
from tests.benchmarks.network import END, fleet
from tests.support.cluster import Cluster
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.archive import ARCHIVE
from wayside_aggregator.store.database import FILE_NAME, Store
from wayside_aggregator.store.history import car_history
from wayside_aggregator.web.app import create_app

READINGS = 500_000_000


def run():
    with tempfile.TemporaryDirectory() as scratch:
        kept = Path(os.environ.get("BIG_STORE") or scratch)
        small, large = (_centre(kept, count) for count in (READINGS // 10, READINGS))
        size = sum(path.stat().st_size for path in (large / ARCHIVE).iterdir())
        yield Figure("The archive", size / READINGS, "bytes a reading", at_most=4)
        left = (large / FILE_NAME).stat().st_size
        yield Figure("What stays of it in the store", left / READINGS, "bytes a reading")
        yield from _history(large)
        yield from _bias(small, large)
        yield from _on_dask(large, Path(scratch))


def _centre(kept, readings):
    folder = kept / f"archive-{readings}"
    if not (folder / "filled").exists():
        in_fresh_process(big_archive.fill, folder, readings)
        (folder / "filled").touch()
    return folder


def _history(folder):
    """The first car pays for loading polars, so it is left out."""
    client = create_app(Centre(folder=folder)).test_client()
    with Store(folder) as store:
        car_history(store, fleet()[0])
        timings = [timed(car_history, store, car) for car in fleet()[1:11]]
    what = f"A car's whole history, of {len(timings[0].result):,} readings, slowest of 10"
    yield Figure(what, 1000 * max(each.seconds for each in timings), "ms", at_most=500)
    pages = [timed(client.get, f"/cars/{car}") for car in fleet()[11:22]][1:]
    assert all(each.result.status_code == 200 for each in pages)
    yield Figure("Its page", 1000 * max(each.seconds for each in pages), "ms", at_most=500)


def _bias(small, large):
    small_s, _, _ = _command("bias", "--data", small)
    large_s, peak_mb, answer = _command("bias", "--data", large)
    off = (each for each in answer["scanners"] if each["verdict"] != "ok" or each["drifts"])
    flagged = {(each["site"], each["rail"]) for each in off}
    planted = big_archive.PLANTED.keys()
    yield Figure("`wayside bias` over all of it", large_s, "s", at_most=600)
    yield Figure("The same, peak memory of all its processes", peak_mb, "MB", at_most=2000)
    yield growth("`wayside bias`", small_s, large_s, at_most=12)
    yield Figure("Planted scanners found", len(flagged & planted), "", at_least=len(planted))
    yield Figure("Sound scanners flagged, of 1,996", len(flagged - planted), "", at_most=0)


def _on_dask(folder, scratch):
    """On the last 16 days, which make eight parts."""
    command = ("bias", "--data", folder, "--since", f"{END - timedelta(days=16):%Y-%m-%d}")
    with ExitStack() as stack:
        cluster = Cluster(scratch, stack)
        cluster.make_ready()
        command += ("--scheduler", cluster.address)
        two_s, _, answer = _command(*command)
        cluster.doom(cluster.workers[0])
        assert _command(*command)[2] == answer
        assert not cluster.workers[0].running
        one_s, _, alone = _command(*command)
        assert alone == answer
    yield Figure("Two Dask workers against one", one_s / two_s, "×", at_least=1.6)


def _command(*arguments):
    """Its seconds, the most megabytes that it and its children held together, and its answer."""
    line = [sys.executable, "-m", "wayside_aggregator", *map(str, arguments), "--json"]
    start_s, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output, psutil.Popen(line, stdout=output) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.2)
        output.seek(0)
        return time.perf_counter() - start_s, peak / 1e6, json.load(output)
