"""Two boxes that run from one cloned card: the same site, epoch and numbers."""

from datetime import timedelta

import pytest

from tests.support.passes import NOON, hot_stop, ingest, make_pass, message_of
from wayside_aggregator.ingest.decoding import Message
from wayside_aggregator.ingest.inbox import Inbox
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.sites import find_site
from wayside_shared.messages import ClockReading, Progress, Receipt, Status, to_json, topic

ONE, OTHER = make_pass(train="A"), make_pass(train="B", minutes=1)


def beat(sender=None, epoch="e1", last_seq=0, *, at=NOON, retained=False):
    status = Status(online=True, sender=sender, outbox=Progress(epoch, 1, last_seq))
    return Message(topic("S1", "status"), to_json(status), at, retained)


def faults(store):
    return list(find_site(store, "S1").live_faults)


def test_both_boxes_passes_are_kept_when_they_wait_in_the_inbox_together(store, client):
    inbox = Inbox()
    for seconds, passing in enumerate([ONE, OTHER, ONE, OTHER]):
        clock = ClockReading(synchronised=True, shows=NOON + timedelta(seconds=seconds))
        inbox.put(message_of(passing, clock=clock))
    assert ingest(store, *inbox.take(0)).outcomes == {"stored": 2}
    assert list(each_pass(store)) == [ONE, OTHER]
    assert client.get("/api/v1/sites/S1").json["health"] == "faulty"
    assert all("two boxes" in client.get(path).text for path in ("/", "/sites/S1"))


def test_a_receipt_names_the_box_that_it_is_for(store):
    recorded = ingest(store, message_of(ONE, sender="a"), message_of(hot_stop(), sender="b"))
    assert recorded.receipts == [("S1", Receipt(epoch="e1", seqs=(1,), sender=s)) for s in "ab"]
    assert faults(store) == ["cloned"]


def test_clones_that_name_no_sender_get_a_receipt_only_for_a_numbers_second_coming(store):
    ingest(store, message_of(ONE), message_of(OTHER))
    assert ingest(store, message_of(make_pass(minutes=2), 2)).receipts == []
    assert ingest(store, message_of(make_pass(minutes=3), 2)).receipts
    assert ingest(store, message_of(make_pass(minutes=4), 3, sender="a")).receipts


@pytest.mark.parametrize(
    ("beats", "cloned"),
    [
        ([beat("a"), beat("b"), beat("a")], True),
        ([beat(epoch="e1"), beat(epoch="e2"), beat(epoch="e1")], True),
        ([beat(last_seq=5), beat(last_seq=3)], True),
        ([beat("a"), beat("a"), beat("b"), beat("b"), beat("c", "e2")], False),
        ([beat("a"), beat("b", last_seq=5), beat("a", retained=True)], False),
    ],
    ids=["senders alternate", "epochs alternate", "numbers fall", "restarts", "an old heartbeat"],
)
def test_heartbeats_give_a_clone_away(store, beats, cloned):
    ingest(store, *beats)
    assert faults(store) == ["cloned"] * cloned


def test_repeats_are_no_sign_of_a_clone(store):
    ingest(store, *[message_of(hot_stop(), 1), message_of(ONE, 2)] * 2)
    ingest(store, message_of(hot_stop(minutes=1), 0), message_of(hot_stop(minutes=2), 0))
    assert faults(store) == []


def test_the_fault_ends_an_hour_after_its_last_sign(store):
    ingest(store, beat("a"), beat("b"), beat("a"), beat("a", at=NOON + timedelta(minutes=59)))
    assert faults(store) == ["cloned"]
    ingest(store, beat("a", at=NOON + timedelta(minutes=61)))
    assert faults(store) == []
