"""What a box keeps of its delivered records, and how it sends them again."""

import random
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wayside_edge.clock import ClockStamp
from wayside_edge.delivery import delivered
from wayside_edge.delivery.lanes import RecallLane
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_shared.errors import InputError
from wayside_shared.messages import Kept, Recall, read_receipt, to_json


@pytest.fixture
def outbox(tmp_path):
    with closing(Outbox(tmp_path / "outbox.db", 500_000)) as opened:
        yield opened


def queue(outbox, kind, *sizes):
    """Returns their numbers. Random bytes do not compress."""
    first = outbox.last_seq + 1
    bodies = [random.Random(first + n).randbytes(size) for n, size in enumerate(sizes)]
    outbox.write(Changes([OutboxRecord(kind, body) for body in bodies]))
    return range(first, outbox.last_seq + 1)


def kept(outbox):
    runs = outbox.delivered.runs
    return sorted(seq for run in runs for seq in range(run.first_seq, run.last_seq + 1))


def asked(outbox, *wanted):
    lane = RecallLane(outbox.delivered)
    lane.ask(Recall(epoch=outbox.epoch, wanted=wanted))
    return lane


def test_a_delivered_record_is_kept_whole_through_a_restart_and_a_new_outbox(tmp_path):
    record = OutboxRecord("alarm", b"stop", ClockStamp(1, 2, False))
    with closing(Outbox(tmp_path / "outbox.db", 10**6)) as first:
        first.write(Changes([record, record]))
        first.free([2])
        assert (first.backlog, first.record(2)) == (1, None)
    (tmp_path / "outbox.db").unlink()
    with closing(Outbox(tmp_path / "outbox.db", 10**6)) as outbox:
        assert outbox.delivered.runs == (Kept(first.epoch, 2, 2),)
        assert outbox.recalled(first.epoch, 2) == record


@settings(max_examples=20)
@given(st.lists(st.lists(st.integers(1, 16), max_size=5), max_size=6))
def test_the_runs_name_just_what_has_had_a_receipt_in_whatever_order(tmp_path_factory, receipts):
    with closing(Outbox(tmp_path_factory.mktemp("box") / "outbox.db", 10**6)) as outbox:
        queue(outbox, "pass", *[1] * 16)
        for seqs in receipts:
            outbox.free(seqs)
        due = set().union(*receipts)
        assert kept(outbox) == sorted(due)
        assert len(outbox.delivered.runs) == sum(seq - 1 not in due for seq in due)


def test_delivered_records_are_shed_oldest_first_and_before_any_that_waits(outbox, tmp_path):
    for _ in range(100):
        outbox.free(queue(outbox, "pass", 10_000))
    assert kept(outbox) == list(range(101 - len(kept(outbox)), 101))
    assert 44 <= len(kept(outbox)) < 50
    waiting = queue(outbox, "pass", *[10_000] * 45)
    outbox.make_room()
    assert kept(outbox) == [97, 98, 99, 100]
    assert (outbox.shed, outbox.backlog) == (0, len(waiting))
    outbox.delivered.close()
    assert (tmp_path / "delivered.db").stat().st_size <= 50_000


def test_they_give_way_on_a_disk_that_is_nearly_full(outbox, monkeypatch):
    outbox.free(queue(outbox, "pass", 100, 100))
    monkeypatch.setattr(delivered, "_SPARE_DISK_BYTES", 10**18)
    outbox.free(queue(outbox, "pass", 100))
    assert (kept(outbox), outbox.backlog) == ([], 0)


def test_they_give_way_at_once_to_a_record_that_the_disk_refuses(outbox, tmp_path):
    outbox.free(queue(outbox, "pass", 100))
    outbox._db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        queue(outbox, "alarm", 50_000)
    assert list(tmp_path.glob("delivered.db*")) == []


def test_whichever_page_is_zeroed_no_receipt_is_held_up_and_nothing_false_is_offered(tmp_path):
    with closing(Outbox(tmp_path / "outbox.db", 10**6)) as outbox:
        seqs = queue(outbox, "pass", *[3000] * 5)
        records = {seq: outbox.record(seq) for seq in seqs}
        outbox.free(seqs)
        outbox.delivered.close()
        file, counts = tmp_path / "delivered.db", []
        sound = file.read_bytes()
        for at in range(0, len(sound), 1024):
            outbox.delivered.discard()
            file.write_bytes(sound[:at] + bytes(1024) + sound[at + 1024 :])
            due = asked(outbox, (1, 5)).due(0)
            found = {seq: record for seq in due if (record := outbox.recalled(outbox.epoch, seq))}
            assert found.items() <= records.items()
            assert set(kept(outbox)) <= found.keys()
            counts.append(len(found))
            outbox.free(queue(outbox, "alarm", 10))
            assert outbox.backlog == 0
        assert counts.count(4) >= 10  # The pages of one record's own bytes cost that one alone.


def test_alarms_are_recalled_first_and_only_so_many_bytes_at_once(outbox):
    queue(outbox, "pass", *[40_000] * 4)
    queue(outbox, "alarm", 10, 10)
    outbox.free(range(1, 7))
    lane = asked(outbox, (2, 4), (6, 9))
    assert (lane.due(0), lane.due(1)) == ([6, 2, 3], [])
    lane.ask(Recall(epoch=outbox.epoch, wanted=((1, 9),)))
    lane.answered([6, 2], 2)
    assert (lane.due(2), lane.due(12)) == ([4], [3, 4])
    lane.answered([3, 4], 13)
    assert lane.due(100) == []
    lane.ask(Recall(epoch=outbox.epoch, wanted=((1, 1),)))
    assert lane.due(100) == [1]


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_recalled_record_that_the_broker_refuses_holds_up_no_other(outbox, hangs_up):
    outbox.free(queue(outbox, "pass", 100, 70_000, 100, 9000, 100))
    lane, arrived = asked(outbox, (1, 5)), set()
    for now_s in range(100):
        for seq in lane.due(now_s):
            if len(outbox.recalled(outbox.epoch, seq).body) < 4000:
                lane.answered([seq], now_s)
                arrived.add(seq)
            elif hangs_up:
                lane.broke(now_s)
                break
    assert (arrived, lane.due(1000)) == ({1, 3, 5}, [])


def test_a_recall_is_read_without_runs_that_no_outbox_could_have():
    recall = Recall(epoch="e", wanted=((1, 5), (9, 8), (0, 1), (7, 2**70)), sender="s")
    assert read_receipt(to_json(recall)) == Recall(epoch="e", wanted=((1, 5),), sender="s")
    for wanted in (
        b"[1]",
        b"[[1]]",
        b'[["a",2]]',
        b"7",
        b"[[1.5,2]]",
        b'[[1,2]],"epoch":"\\ud800"',
    ):
        with pytest.raises(InputError, match="not a receipt"):
            read_receipt(b'{"version":1,"epoch":"e","wanted":%s}' % wanted)
