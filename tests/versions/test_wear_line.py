"""`wayside wear --model line` gives what the release gave."""

import json
import os
import subprocess
import sys

import polars as pl

from tests.support.machine import REPOSITORY
from tests.support.source import package_folders
from tests.support.untidy_wear import untidy_fleet

RUN = "from wayside_aggregator.cli.main import main; main()"


def leaves(document, path=()):
    if isinstance(document, dict | list):
        for key, part in document.items() if isinstance(document, dict) else enumerate(document):
            yield from leaves(part, (*path, key))
    else:
        yield path, document


def test_the_straight_line_gives_the_releases_figures(first_release, tmp_path):
    fleet = untidy_fleet("all", 0, live=60, retired=20).histories
    columns = {"component": fleet.component, "usage": fleet.at, "value": fleet.value}
    cars = {"site": fleet.site, "car": [f"TEST {1 + part // 8}" for part in fleet.component]}
    pl.DataFrame(columns | cars).write_csv(file := tmp_path / "wear.csv")

    def figures(source, *flags):
        costs = ["--early-cost", "1", "--late-cost", "9", "--backtest", "--workers", "1"]
        command = [
            sys.executable,
            "-c",
            RUN,
            "wear",
            file,
            "--limit",
            "24",
            "--json",
            *costs,
            *flags,
        ]
        path = {"PYTHONPATH": os.pathsep.join(map(str, package_folders(source)))}
        done = subprocess.run(
            command, env=os.environ | path, cwd=tmp_path, capture_output=True, check=True
        )
        return dict(leaves(json.loads(done.stdout)))

    then, now = figures(first_release), figures(REPOSITORY, "--model", "line")
    assert ("model",) not in then
    assert {path: now[path] for path in then} == then
