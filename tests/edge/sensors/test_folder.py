"""Report files in a real folder, read on a clock of the test's own."""

import os
import random
import threading
import time
from types import SimpleNamespace

import pytest

from tests.support.edge import (
    AXLE_LINE,
    BEGIN_LINE,
    END_LINE,
    RADIO,
    TEST_LINES,
    Site,
    hot_box,
    report,
)
from tests.support.hut import printed
from wayside_edge.sensors import folder
from wayside_edge.sensors.folder import FolderReader


class Drop(Site):
    """A box whose outbox commits each batch at once. Set `commits_left` to cut its power."""

    def __init__(self, home, monkeypatch, settings="", lines=(BEGIN_LINE, AXLE_LINE, END_LINE)):
        self.reports, self.list = home / "reports", home / "files.db"
        self.reports.mkdir()
        self.mark, self.commits_left = None, -1
        monkeypatch.setattr(folder, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        monkeypatch.setattr(folder, "clock", SimpleNamespace(now=lambda: self.now))
        table = hot_box(settings, lines).replace('port = "p"', f'folder = "{self.reports}"')
        super().__init__(table + RADIO)
        self.wall_lead_s = time.time()

    def _start(self):
        super()._start()
        (sensor,) = self.settings.sensors
        self.reader = FolderReader(
            "ascii", sensor.line, sensor.model, self.list, self.mark, self._take
        )

    def _take(self, batch):
        if batch.mark:
            self.commits_left -= 1
            if self.commits_left == -1:
                raise SystemExit
            self.mark = batch.mark
            self.reader.stored(batch.mark)
        self._keep(self.box.handle(batch))

    def put(self, name, lines, mode="wb", written_s=None):
        with (self.reports / name).open(mode) as file:
            file.write(lines if isinstance(lines, bytes) else printed(lines))
        if written_s is not None:
            os.utime(self.reports / name, (written_s, written_s))
        return self

    def trains(self, after_s=3):
        """The labels of all the passes so far, once so much time has gone by."""
        for _ in range(2 * after_s):
            while self.reader.step(threading.Event()):
                pass
            self.wait(0.5)
        return [passing.train for passing in self.passes]


@pytest.fixture
def drop(tmp_path, monkeypatch):
    site = Drop(tmp_path, monkeypatch)
    site.trains()
    return site


def test_a_file_is_read_once_whatever_is_done_to_it(drop):
    assert drop.put("a.txt", report(1, hot=[3])).put("b.txt", report(2)).trains() == ["1", "2"]
    assert drop.verdicts == ["alarm", "stop", "no_defects"]
    drop.restart()
    os.utime(drop.reports / "a.txt")
    drop.trains()
    (drop.reports / "a.txt").rename(drop.reports / "a.old")
    drop.trains()
    drop.put("b.txt", report(2)).restart()
    assert (drop.trains(), drop.set_aside) == (["1", "2"], [])


def test_a_name_may_be_used_again_and_a_log_may_grow(drop):
    drop.put("last.txt", report(1)).trains()
    drop.put("last.txt", report(2)).trains()
    drop.put("last.txt", report(3) + report(4), "ab").restart()
    assert drop.trains() == ["1", "2", "3", "4"]


@pytest.mark.parametrize("pause_before", [b"0,120", b"AX,5", b"IN 1", b"AXLES"])
def test_a_file_that_is_still_being_written_waits_and_holds_up_no_other(drop, pause_before):
    whole = printed(report(1, hot=[3]))
    cut = whole.index(pause_before)
    drop.put("a.txt", whole[:cut]).put("b.txt", report(2))
    assert drop.trains(30) == ["2"]
    drop.restart()
    drop.trains()
    assert drop.put("a.txt", whole[cut:], "ab").trains() == ["2", "1"]
    assert (drop.passes[1].flags, drop.verdicts[-1]) == ((), "stop")


def test_a_file_that_never_gets_its_end_still_stops_its_train(drop):
    assert drop.put("a.txt", report(1, hot=[3])[:-3]).trains(65) == ["1"]
    assert ("incomplete" in drop.passes[0].flags, drop.verdicts[-1]) == (True, "stop")


def test_without_an_end_line_only_a_whole_last_line_is_read_at_once(tmp_path, monkeypatch):
    drop = Drop(tmp_path, monkeypatch, lines=(BEGIN_LINE, AXLE_LINE))
    drop.put("a.txt", printed(report(1)[:-2]) + b"AX,8,20").trains(2)
    assert drop.put("a.txt", b"0,120\r\n", "ab").trains(6) == ["1"]
    assert drop.verdicts == ["alarm", "stop"]


@pytest.mark.parametrize(
    "as_saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.strip().encode(),
        lambda text: text.replace("\r\n", "\r").encode() + b"\x1a",
    ],
)
def test_a_file_is_read_as_any_system_saves_it(drop, as_saved):
    assert drop.put("a.txt", as_saved(printed(report(1, 400)).decode())).trains() == ["1"]
    assert (drop.verdicts, drop.set_aside) == (["no_defects"], [])


def test_drafts_folders_and_other_names_are_left_alone(tmp_path, monkeypatch):
    drop = Drop(tmp_path, monkeypatch, 'files = "hbd*"')
    for number, name in enumerate(["hbd.txt.part", "notes.txt", "HBD\udcff.TXT", "hbd.txt~"]):
        drop.put(name, report(number))
    (drop.reports / "hbd old").mkdir()
    assert drop.trains() == ["2"]
    (drop.reports / "hbd.txt.part").rename(drop.reports / "hbd.txt")
    assert drop.trains() == ["2", "0"]


def test_old_files_are_recorded_at_their_time_and_only_a_new_one_is_announced(drop):
    yesterday_s = int(time.time()) - 86_400
    for number in range(150):
        drop.put(f"{number:03}.txt", report(number, hot=[3] * (number == 7)), "wb", yesterday_s)
    drop.restart()
    assert drop.trains(5) == [str(number) for number in range(150)]
    assert (drop.said, drop.crew, drop.journal) == ([], ["not_told"], [])
    assert {int(p.time.timestamp()) - yesterday_s for p in drop.passes} == {0, 1}
    assert len({p.time for p in drop.passes}) == 150
    time.sleep(0.02)  # A file's time of change moves in ticks.
    drop.put("wrong clock.txt", report(200, hot=[3]), "wb", yesterday_s).trains()
    assert drop.verdicts == ["alarm", "stop"]


def test_a_self_test_that_fails_again_in_the_same_words_is_heard(tmp_path, monkeypatch):
    drop = Drop(tmp_path, monkeypatch, lines=(BEGIN_LINE, AXLE_LINE, END_LINE, TEST_LINES))
    drop.put("test.txt", ["TEST FAIL"], "wb", time.time() - 86_400).trains()
    drop.put("1.txt", report(1)).trains()
    drop.put("2.txt", ["TEST OK", *report(2)]).trains()
    drop.put("test.txt", ["TEST FAIL"]).trains()
    drop.put("3.txt", report(3)).trains()
    assert drop.verdicts == ["not_working", "no_defects", "not_working"]


@pytest.mark.parametrize("seed", range(5))
def test_wherever_the_power_is_cut_each_report_is_used_once(drop, seed):
    rng = random.Random(seed)
    for first in range(0, 12, 3):
        drop.put(f"{first}.txt", [x for n in range(3) for x in report(first + n, 200)])
    while len(drop.passes) < 12:
        drop.commits_left = rng.randrange(4)
        try:
            drop.trains()
        except SystemExit:
            drop.restart()
    drop.commits_left = -1
    assert sorted(map(int, drop.trains())) == list(range(12))
    assert {passing.flags for passing in drop.passes} == {()}


def test_a_new_outbox_does_not_have_the_whole_folder_read_again(drop):
    for number in range(4):
        drop.put(f"{number}.txt", report(number)).trains()
    drop.mark = None
    drop.restart()
    assert (drop.trains(), drop.set_aside) == (["0", "1", "2", "3"], ["reprinted_reports"])


def test_a_folder_that_is_away_is_reported_and_read_on_its_return(drop):
    drop.put("a.txt", report(1)).put("b.txt", report(2)).trains()
    away = drop.reports.rename(drop.reports.with_name("away"))
    drop.trains()
    assert "No such file or directory" in drop.box.health.summary()["ascii"]
    away.rename(drop.reports)
    assert drop.put("c.txt", report(3)).trains() == ["1", "2", "3"]
    assert drop.box.health.summary() == {"ascii": "ok"}


def test_with_its_list_damaged_a_box_says_so_and_still_reads(drop):
    drop.list.write_bytes(b"not a database" * 100)
    drop.restart()
    assert drop.put("a.txt", report(1)).put("b.txt", report(2)).trains(20) == ["1", "2"]
    assert "files may be read twice" in drop.alarms[0].reason


def test_while_the_disk_refuses_its_list_no_file_is_read_twice(drop):
    drop.reader._list._db.execute("PRAGMA query_only = 1")
    drop.put("a.txt", report(1)).put("b.txt", report(2)).trains(10)
    drop.reader._list._db.execute("PRAGMA query_only = 0")
    drop.put("c.txt", report(3)).trains()
    drop.restart()
    assert drop.trains() == ["1", "2", "3"]
