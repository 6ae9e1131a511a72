"""A file or store that names no line gives the release's own results."""

import json
import os
import subprocess
import sys
from dataclasses import replace

from tests.support.source import package_folders
from tests.support.trips import untagged
from wayside_aggregator.files.tables import write_table
from wayside_sim.datasets.passes import Plan, corridor, table

_STUDIES = """
from click.testing import CliRunner
from wayside_aggregator.cli.main import main

for command in (
    "replay ../passes.csv --json",
    "bias ../passes.csv --json",
    "spacing ../passes.csv --add 2 --json",
    "import passes ../passes.csv --data centre --json",
    "bias --data centre --json",
    "spacing --data centre --add 2 --json",
    "export passes --data centre",
):
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    print(result.stdout)
"""


def test_replay_bias_spacing_and_export_answer_as_they_did(first_release, tmp_path):
    """With tags, mileposts and a whole site missing here and there."""
    passes = corridor(Plan(sites=6, cars=8, runaways=1.5), seed=4).passes
    passes = [untagged(p) if p.site == "S2" else p for p in passes]
    passes = [replace(p, km_post=None) if n % 7 == 0 else p for n, p in enumerate(passes) if n % 11]
    # The release gave a scanner no milepost if its very last pass had none.
    posts = {p.site: p.km_post for p in passes if p.km_post is not None}
    last = {p.site: p for p in sorted(passes, key=lambda p: p.time)}
    passes = [replace(p, km_post=posts[p.site]) if p is last[p.site] else p for p in passes]
    write_table(table(passes), tmp_path / "passes.csv")
    answers = []
    for name, folders in (("old", package_folders(first_release)), ("new", package_folders())):
        (tmp_path / name).mkdir()
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
        command = [sys.executable, "-c", _STUDIES]
        answers.append(subprocess.check_output(command, cwd=tmp_path / name, env=env, text=True))
    assert answers[0].count('"next_detector"') > 10
    replays, *others = zip(*(answer.splitlines() for answer in answers), strict=True)
    assert_same_places(*(json.loads(replay)["alarms"] for replay in replays))
    for old, new in others:
        if old.startswith("{"):
            assert_same(json.loads(old), json.loads(new))
        else:
            assert new == old


def assert_same_places(old_alarms, new_alarms):
    """Trending predicts a bearing better than the release did, so a rise and its rate may differ.

    Every stop stays a stop, and the boxes' alarms, the readings and the distances are the same.
    """
    new_by_id = {alarm["id"]: alarm for alarm in new_alarms}
    assert len(new_by_id.keys() ^ {alarm["id"] for alarm in old_alarms}) <= len(old_alarms) / 10
    for old in old_alarms:
        new = new_by_id.get(old["id"])
        if "evidence" not in old:
            assert_same(old, new)
        elif old["rule"] == "impact_trend":  # It now counts only those at a like load and speed.
            assert not new or {*_places(new["evidence"])[0]} <= {*_places(old["evidence"])[0]}
        elif new or old["severity"] == "stop":
            assert new["severity"] == "stop" or old["severity"] != "stop"
            assert _places(new["evidence"]) == _places(old["evidence"])


def _places(evidence):
    readings = [(r["site"], r["milepost"], r.get("bearing_rise_f")) for r in evidence["readings"]]
    return readings, evidence.get("next_detector"), evidence.get("to_next_detector_mi")


def assert_same(old, new):
    """Keys may have been added since, and the shipped rule set has another version."""
    if isinstance(old, dict):
        for key in old.keys() - {"rule_set"}:
            assert_same(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_same(*pair)
    else:
        assert new == old
