import queue
import random
import sqlite3
import threading
from contextlib import closing

import pytest

from wayside_edge.clock import ClockStamp
from wayside_edge.delivery import salvage
from wayside_edge.delivery.lanes import Window
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.delivery.recorder import Recorder
from wayside_edge.events import Mark
from wayside_shared.errors import InputError
from wayside_shared.messages import Progress


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.db"


def records(kind, count):
    return [OutboxRecord(kind, random.Random(n).randbytes(1000)) for n in range(count)]


def seqs(outbox, kind):
    return [record.seq for record in outbox.oldest(kind, 99)]


def test_all_of_a_commit_is_there_after_a_restart(path):
    changes = Changes(
        records=[OutboxRecord("pass", b"p"), OutboxRecord("alarm", b"a", ClockStamp(1, 2, False))],
        journal=[("1", "one"), ("2", "two")],
        marks={"head": Mark("b00", 9)},
        notes={"wheel": b"state"},
    )
    with closing(Outbox(path, 10**6)) as first:
        first.write(changes)
        first.write(Changes(finished={"1"}))
        first.free([1])
    with closing(Outbox(path, 10**6)) as outbox:
        assert (outbox.epoch, outbox.backlog) == (first.epoch, 1)
        assert [outbox.record(seq) for seq in seqs(outbox, "alarm")] == changes.records[1:]
        assert (outbox.journal(), outbox.mark("head")) == ([("2", "two")], Mark("b00", 9))
        assert outbox.notes(["wheel", "other"]) == {"wheel": b"state"}


def test_a_full_outbox_sheds_its_oldest_passes_and_never_an_alarm(path):
    with closing(Outbox(path, 8_500)) as outbox:
        for record in records("alarm", 5) + records("pass", 10):
            outbox.write(Changes([record]))
        assert (seqs(outbox, "alarm"), seqs(outbox, "pass")) == (
            [1, 2, 3, 4, 5],
            [13, 14, 15],
        )
        assert outbox.shed == 7


def test_each_commit_is_synced_to_the_disk(path):
    """A kill cannot show this: the kernel still writes what it was given. 2 is FULL."""
    with closing(Outbox(path, 10**6)) as outbox:
        assert outbox._db.execute("PRAGMA synchronous").fetchone() == (2,)


def backlog(path):
    """Alarms and passes of all sizes, of which the first ten were delivered. By number."""
    rng = random.Random(1)
    kept = [
        OutboxRecord(
            rng.choice(["pass", "alarm"]),
            rng.randbytes(size),
            rng.choice([None, ClockStamp(1, 2, True)]),
        )
        for size in [0, 1, 127, 128, 950, 1000, 2100, 3000, *[300] * 12] * 2
    ]
    rng.shuffle(kept)
    with closing(Outbox(path, 10**6)) as outbox:
        outbox.write(Changes(kept, notes={"k": b"v"}, marks={"head": Mark("b00", 9)}))
        outbox.free(range(1, 11))
    return outbox.epoch, dict(list(enumerate(kept, 1))[10:])


def zero_page(path, number):
    with path.open("r+b") as file:
        file.seek((number - 1) * 1024)
        file.write(bytes(1024))


def held(outbox):
    found = {seq: outbox.record(seq) for seq in seqs(outbox, "alarm") + seqs(outbox, "pass")}
    return {seq: record for seq, record in found.items() if record}


def test_whichever_page_is_zeroed_only_its_own_records_are_lost_and_that_shows(path):
    epoch, kept = backlog(path)
    sound, losses, small_things_lost = path.read_bytes(), [], 0
    for number in range(1, len(sound) // 1024 + 1):
        copy = path.parent / str(number) / path.name
        copy.parent.mkdir()
        copy.write_bytes(sound)
        zero_page(copy, number)
        with closing(Outbox(copy, 10**6)) as outbox:
            found = held(outbox)
            lost = [seq for seq in kept if found.get(seq) != kept[seq]]
            # Random bytes do not compress, so a record's own bytes show which pages it is on.
            page = sound[(number - 1) * 1024 :][:1024]
            for seq in lost:
                body = kept[seq].body
                assert len(body) < 8 or any(body[i : i + 8] in page for i in range(len(body) - 7))
            assert outbox.lost_records == len(lost)
            assert outbox.damage or not lost
            outbox.write(Changes(records("pass", 1)))
            assert outbox.epoch != epoch or outbox.last_seq == 41
            losses.append(len(lost))
            small_things_lost += not (outbox.notes(["k"]) and outbox.mark("head"))
    assert 0 < max(losses) <= 5
    assert small_things_lost <= 5  # Their own two pages, and the schema's three.


def test_damage_that_is_met_while_running_is_salvaged_and_shows_until_its_file_is_removed(path):
    epoch, kept = backlog(path)
    with closing(Outbox(path, 10**6)) as outbox:
        outbox.write(Changes(records("alarm", 1)))  # This one is only in the log.
        query = "SELECT rootpage FROM sqlite_schema WHERE name = 'set_aside'"
        with closing(sqlite3.connect(path)) as db:
            zero_page(path, db.execute(query).fetchone()[0])
        outbox._db.execute("PRAGMA shrink_memory")
        outbox.write(Changes(set_aside=[(0, "noise")]))
        assert (outbox.epoch, outbox.damaged_files) == (epoch, 1)
        assert held(outbox) == kept | {41: records("alarm", 1)[0]}
    with closing(Outbox(path, 10**6)) as outbox:
        (path.parent / outbox.damage.split()[-1]).unlink()
        assert outbox.damage is None


def test_records_that_are_only_in_the_log_outlast_a_file_of_zeros(path):
    crashed = path.with_name("crashed.db")
    with closing(Outbox(path, 10**6)) as outbox:
        for record in records("pass", 3):
            outbox.write(Changes([record]))
        crashed.write_bytes(bytes(1024))
        log = path.with_name("outbox.db-wal").read_bytes()
    crashed.with_name("crashed.db-wal").write_bytes(log[:-100])  # The last commit is torn.
    assert {row[0] for row in salvage._records(crashed)} == {1, 2}


def test_a_file_of_zeros_gives_way_to_one_with_a_new_epoch(path):
    epoch, _ = backlog(path)
    path.write_bytes(bytes(path.stat().st_size))
    with closing(Outbox(path, 10**6)) as outbox:
        assert (outbox.damaged_files, outbox.backlog, outbox.epoch != epoch) == (1, 0, True)
        assert "outbox.db.damaged-" in outbox.damage


def test_a_salvage_that_a_power_cut_interrupted_is_finished(path):
    _, kept = backlog(path)
    path.rename(f"{path}.salvaged")
    with closing(Outbox(path, 10**6)) as outbox:
        assert held(outbox) == kept


def test_a_damaged_record_blocks_no_other(path):
    with closing(Outbox(path, 10**6)) as outbox, closing(sqlite3.connect(path)) as db:
        outbox.write(Changes(records=records("pass", 2)))
        db.executescript("UPDATE records SET body = x'00' WHERE seq = 1")
        assert (outbox.record(1), seqs(outbox, "pass")) == (None, [2])
        assert outbox.damage == "the outbox was damaged, and 1 of its records lost"


def test_an_outbox_of_a_newer_version_is_refused(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer Wayside"):
        Outbox(path, 10**6)


def test_a_full_disk_confirms_nothing_and_loses_nothing(path):
    written = []
    with closing(Outbox(path, 10**6)) as outbox:
        recorder = Recorder(outbox, written.append)
        outbox._db.execute("PRAGMA max_page_count = 1")
        recorder.add(
            Changes(records("pass", 50), marks={"head": Mark("b00", 1)}, notes={"k": b"v"}), 0
        )
        assert not recorder.flush()
        assert (written, outbox.backlog, outbox.mark("head")) == ([], 0, None)
        assert "full" in recorder.problem
        assert recorder.read_notes(["k"]) == {"k": b"v"}
        outbox._db.execute("PRAGMA max_page_count = 10000")
        assert recorder.flush()
        assert (len(written), outbox.backlog, recorder.problem) == (1, 50, "")


def test_a_record_is_sent_again_ever_more_slowly_until_the_link_returns():
    window = Window(first_wait_s=1, longest_wait_s=4)
    assert [now_s for now_s in range(16) if window.due([1], now_s)] == [0, 1, 3, 7, 11, 15]
    assert window.due([1, 2], 16) == [2]
    window.reset()
    assert window.due([1, 2], 16) == [1, 2]


def test_while_the_disk_refuses_memory_sheds_the_oldest_passes_and_offers_the_alarms(path):
    alarm, passes = (
        OutboxRecord("alarm", b"a"),
        [OutboxRecord("pass", bytes([n]) * 1_000_000) for n in range(5)],
    )
    with closing(Outbox(path, 10**7)) as outbox:
        recorder = Recorder(outbox, lambda _: None)
        recorder.add(Changes([alarm], journal=[("1", "gone"), ("2", "stays")]), 0)
        assert recorder.unwritten_alarms() == []
        outbox._db.execute("PRAGMA query_only = ON")
        assert not recorder.flush()
        recorder.add(Changes(passes, finished={"1"}, journal=[("1", "new")], shed=1), 0)
        assert not recorder.flush()
        assert recorder.unwritten_alarms() == [alarm]
        outbox._db.execute("PRAGMA query_only = OFF")
        assert recorder.flush()
        assert [*held(outbox).values()] == [alarm, *passes[2:]]
        assert (outbox.shed, outbox.journal()) == (3, [("1", "new"), ("2", "stays")])


def test_a_receipt_that_the_disk_refuses_is_kept_and_its_record_is_not_sent_again(path):
    with closing(Outbox(path, 10**6)) as outbox:
        outbox.write(Changes(records("pass", 3)))
        outbox._db.execute("PRAGMA query_only = ON")
        outbox.free([1])
        assert ([w.seq for w in outbox.oldest("pass", 2)], outbox.backlog) == ([2, 3], 3)
        outbox._db.execute("PRAGMA query_only = OFF")
        outbox.write(Changes())
        assert (outbox.backlog, outbox.progress) == (2, Progress(outbox.epoch, 2, 3))
        outbox.free([2, 3])
        assert outbox.progress == Progress(outbox.epoch, 4, 3)


def test_a_salvage_reads_rows_of_every_size_and_no_body_that_fails_its_checksum(path):
    kept = [
        OutboxRecord("pass", random.Random(n).randbytes(n))
        for n in [*range(930, 1100), 16_384, 500]
    ]
    with closing(Outbox(path, 10**7)) as outbox:
        outbox.write(Changes(kept))
    path.write_bytes(path.read_bytes().replace(kept[-1].body[:20], bytes(20)))
    assert {row[0] for row in salvage._records(path)} == set(range(1, len(kept)))


@pytest.mark.parametrize(
    "urgent",
    [Changes(records("alarm", 1)), Changes(held_bytes=6000)],
    ids=["a record", "a full head"],
)
def test_events_wait_for_company_but_not_once_a_record_or_a_sensor_head_needs_the_disk(
    path, urgent
):
    written, stop = queue.Queue(), threading.Event()
    with closing(Outbox(path, 10**6)) as outbox:
        recorder = Recorder(outbox, written.put)
        thread = threading.Thread(target=recorder.run, args=(stop,))
        thread.start()
        try:
            assert written.get(timeout=20) == Changes()
            recorder.add(Changes(notes={"k": b"v"}, held_bytes=6000), 600)
            with pytest.raises(queue.Empty):
                written.get(timeout=0.2)
            recorder.add(urgent, 600)
            assert written.get(timeout=20).notes == {"k": b"v"}
        finally:
            stop.set()
            thread.join()
