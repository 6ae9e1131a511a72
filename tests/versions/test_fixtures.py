"""What any released version left on a centre or a box, this one opens whole."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.edge import Terminal
from tests.support.mosquitto import Mosquitto
from tests.support.system import box_status
from tests.versions.contents import FIXTURES, LATE_NOTE, answers, exports, narrowed, row_counts
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.audit import audit_trail
from wayside_aggregator.store.database import FILE_NAME, Store
from wayside_aggregator.store.deliveries import gaps_of
from wayside_aggregator.store.passes import each_pass
from wayside_edge.delivery.outbox import Outbox, peek
from wayside_edge.review import note_key, unpack
from wayside_edge.state import OUTBOX_FILE
from wayside_shared import __version__
from wayside_shared.messages import to_json
from wayside_shared.rules.plausibility import measured_wheels
from wayside_sim.processes import Box, Server, wait_for


@pytest.fixture(params=sorted(FIXTURES.iterdir()), ids=lambda folder: folder.name)
def then(request, tmp_path, wayside):
    """What the version wrote. Its centre is in centre/ and its box's state in S1/."""
    wayside("restore", request.param / "centre.zip", "--data", tmp_path / "centre")
    shutil.copytree(request.param / "box", tmp_path / "S1")
    return json.loads((request.param / "contents.json").read_text(encoding="utf-8"))


def schema(folder):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        return sorted(db.execute("SELECT name, sql FROM sqlite_schema"))


def test_this_version_has_fixtures():
    assert (FIXTURES / __version__).is_dir(), "write them with: python -m tests.versions"


def test_an_old_store_gets_the_schema_of_a_new_one(then, tmp_path):
    Store(tmp_path / "new", create=True).close()
    assert schema(tmp_path / "centre") == schema(tmp_path / "new"), (
        "a released schema file has changed: add a new one in its place. "
        "If its version is not released, write the fixtures again: python -m tests.versions"
    )


def test_an_old_store_gives_all_that_it_gave(then, tmp_path):
    rows = row_counts(tmp_path / "centre")
    assert {name: count for name, count in then["rows"].items() if rows[name] < count} == {}
    assert all(then["exports"].values())
    assert narrowed(exports(tmp_path / "centre"), then["exports"]) == then["exports"]
    assert (
        narrowed(answers(tmp_path / "centre", then["answers"]), then["answers"]) == then["answers"]
    )


@pytest.mark.parametrize(
    "mirror", sorted(FIXTURES.glob("*/mirror.zip")), ids=lambda f: f.parent.name
)
def test_an_old_mirror_brings_its_backup_up_to_date(mirror, tmp_path, wayside):
    shutil.unpack_archive(mirror, tmp_path / "mirror")
    backup = mirror.with_name("centre.zip")
    wayside("restore", backup, "--mirror", tmp_path / "mirror", "--data", tmp_path / "centre")
    with Store(tmp_path / "centre") as store:
        assert LATE_NOTE in [entry.detail for entry in audit_trail(store, 99)]
    wayside("check", "--data", tmp_path / "centre")


def test_an_old_box_remembers_its_wheels(then, tmp_path):
    with Store(tmp_path / "centre") as store:
        passing = next(each for each in each_pass(store) if each.site == "S1")
    with closing(Outbox(tmp_path / "S1" / OUTBOX_FILE, 10**6)) as outbox:
        notes = outbox.notes([note_key(wheel.name) for wheel in measured_wheels(passing)])
    assert [list(unpack(note)) for note in notes.values()] == [["flange_height_mm"]] * 8


def test_an_old_box_keeps_its_rules_finishes_its_train_and_delivers_its_backlog(then, tmp_path):
    assert peek(tmp_path / "S1" / OUTBOX_FILE, 0)[0] == then["waiting"]
    with Mosquitto(tmp_path) as broker:
        box = Box(tmp_path, "S1", 0, broker.url)
        with Terminal(box.port) as line, box:
            box.expect("reading ")
            line.write(then["frames_to_come"].encode())
            box.expect("passed with 8 axles")
            assert box_status(box)["rule_set"] == "winter/1"
            with Server(tmp_path, "--broker", broker.url):
                wait_for(lambda: box_status(box).get("backlog") == 0, "an empty outbox")
    with Store(tmp_path / "centre") as store:
        stored = {each.id: each for each in each_pass(store) if each.site == "S1"}
        assert len(find_alarms(store, AlarmFilter(rule="bearing_absolute"), 100)) == 2
        assert gaps_of(store, "S1") == []
    for sent in then["sent"]:
        assert json.loads(to_json(stored.pop(sent["id"])))["readings"] == sent["readings"]
    [finished] = stored.values()
    assert finished.readings["bearing_rise_c"][::2] == tuple(range(21, 29))
