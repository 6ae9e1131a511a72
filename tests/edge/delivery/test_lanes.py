"""What is sent when, against a broker that is played in the test's own time."""

from contextlib import closing

import pytest

from wayside_edge.delivery.lanes import AlarmLane, PassLane
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord


@pytest.fixture
def outbox(tmp_path):
    with closing(Outbox(tmp_path / "outbox.db", 10**7)) as opened:
        yield opened


def queue(outbox, kind, *sizes):
    outbox.write(Changes([OutboxRecord(kind, bytes(size)) for size in sizes]))


def deliver(outbox, lane, seconds, most_bytes, *, hangs_up=False):
    """When each record was sent. The broker drops those over a size, or hangs up on them."""
    sent = {}
    for now_s in seconds:
        for seq in lane.due(now_s):
            sent.setdefault(seq, []).append(now_s)
            if len(outbox.record(seq).body) <= most_bytes:
                outbox.free([seq])
                lane.answered([seq], now_s)
            elif hangs_up:
                lane.broke(now_s)
                break
    return sent


def test_an_alarm_is_sent_each_second_at_first_and_never_given_up(outbox):
    queue(outbox, "alarm", 10)
    assert deliver(outbox, AlarmLane(outbox), range(140), 0) == {
        1: [*range(47), 48, 52, 60, 76, 106, 136]
    }


def test_only_so_many_alarms_and_so_many_bytes_of_passes_are_under_way(outbox):
    queue(outbox, "alarm", *[10] * 33)
    queue(outbox, "pass", *[64_000] * 3)
    assert AlarmLane(outbox).due(0) == list(range(1, 33))
    assert PassLane(outbox).due(0) == [34, 35]


@pytest.mark.parametrize(("kind", "new_lane"), [("alarm", AlarmLane), ("pass", PassLane)])
def test_ten_seconds_with_no_receipt_show_until_one_comes_or_the_centre_returns(
    outbox, kind, new_lane
):
    lane = new_lane(outbox)
    assert (lane.due(0), lane.problem(100)) == ([], None)
    queue(outbox, kind, 10, 10)
    assert lane.due(100) == [1, 2]
    lane.answered([9], 105)
    assert (lane.problem(109.9), "get no receipt" in lane.problem(110)) == (None, True)
    lane.start_over()
    assert (lane.problem(110), lane.due(110)) == (None, [1, 2])
    lane.answered([1], 120)
    assert lane.problem(120) is None


def test_a_receipt_gives_the_passes_behind_it_more_time_but_not_those_before(outbox):
    lane = PassLane(outbox)
    queue(outbox, "pass", 10, 10, 10)
    lane.due(0)
    outbox.free([2])
    lane.answered([2], 4)
    assert (lane.next_due_s(), lane.due(5), lane.due(8.9), lane.due(9)) == (5, [1], [], [3])


@pytest.mark.parametrize("hangs_up", [False, True])
def test_passes_that_are_too_large_hold_up_no_others_and_go_once_they_may(outbox, hangs_up):
    lane = PassLane(outbox)
    queue(outbox, "pass", 130_000, 9000, 100, 3000, 5000, 3900, 200)
    deliver(outbox, lane, range(300), 4000, hangs_up=hangs_up)
    assert [record.seq for record in outbox.oldest("pass", 9)] == [1, 2, 5]
    assert lane.problem(300).startswith("passes of 5,000 bytes or more do not get through")

    queue(outbox, "pass", 150)
    sent = deliver(outbox, lane, range(300, 900), 4000, hangs_up=hangs_up)
    assert sent.keys() == {5, 8}
    assert (sent[8], 4 <= len(sent[5]) <= 7) == ([300], True)

    deliver(outbox, lane, range(900, 1050), 10**6)
    assert (outbox.backlog, lane.problem(1050)) == (0, None)
