import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil

from tests.support.passes import NOON
from wayside_sim.demo.traffic import simulated_traffic
from wayside_sim.processes import Process, python

ROOT = Path(__file__).parents[2]


def test_the_demo_check_passes_from_a_built_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    result = subprocess.run(
        python("wayside_aggregator", "demo", "--check"),
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "The demo check passed" in result.stdout


def test_ctrl_c_leaves_no_process_behind(tmp_path, start):
    demo = start(Process(python("wayside_aggregator", "demo"), tmp_path / "demo.log"))
    demo.expect(r"Status page: http://127\.0\.0\.1:\d+")
    children = psutil.Process(demo.pid).children(recursive=True)
    assert len(children) >= 4
    demo.send(signal.SIGINT)
    assert demo.wait() == 0
    _, alive = psutil.wait_procs(children, timeout=10)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


def test_the_demos_trains_say_which_way_they_run():
    trips = simulated_traffic(NOON).trips
    ways = {(trip[0].site == "Alder", each.direction) for trip in trips for each in trip}
    assert ways == {(True, "increasing"), (False, "decreasing")}
