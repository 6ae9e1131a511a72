"""Each check of a box's message lets the sound value through, and names the unsound one."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.passes import NOON, hot_stop, ingest, make_pass, message_of
from wayside_aggregator.ingest.decoding import Message, decode
from wayside_aggregator.ingest.inbox import Inbox
from wayside_aggregator.store.sites import find_site
from wayside_shared.messages import ClockReading, Progress, Status, to_json, topic

DAY = timedelta(days=1)


def heartbeat(*, at=NOON, retained=False, **fields):
    return Message(topic("S1", "status"), to_json(Status(online=True, **fields)), at, retained)


@pytest.mark.parametrize(
    ("key", "sound", "unsound", "cause"),
    [
        ("speed_kmh", 80.0, 9000.0, "the rest of the train is kept"),
        ("ambient_c", -30.0, 500.0, "the rest of the train is kept"),
        ("vehicle", (0, 0, 1, 1), (0, 0, 1, -1), "a vehicle's place"),
        ("suspect", {"bearing_rise_c": (0, 7)}, {"bearing_rise_c": (8,)}, "suspect names a place"),
        ("train_axle", (1, 2, 3, 9), (1, 2, 2, 3), "must rise"),
    ],
)
def test_a_pass(key, sound, unsound, cause):
    kept = decode(message_of(passing := replace(make_pass(), **{key: sound})))
    assert (kept.problem, kept.content.passing) == (None, passing)
    assert cause in decode(message_of(replace(passing, **{key: unsound}))).problem


@pytest.mark.parametrize(
    ("held_from", "last_seq", "sound"),
    [(1, 0, True), (9, 10**9, True), (0, 5, False), (7, 5, False)],
)
def test_an_outboxs_numbers(held_from, last_seq, sound):
    assert (decode(heartbeat(outbox=Progress("e", held_from, last_seq))).problem is None) == sound


@pytest.mark.parametrize("missing", ["epoch", "seq"])
def test_a_record_without_its_whole_number_gets_no_receipt(store, missing):
    message = message_of(make_pass())
    document = {k: v for k, v in json.loads(message.payload).items() if k != missing}
    assert ingest(store, replace(message, payload=json.dumps(document).encode())).receipts == []


def test_only_an_alarm_that_cannot_be_read_may_hide_a_stop():
    stop = message_of(hot_stop())
    unreadable = replace(stop, payload=stop.payload[:-9])
    as_a_pass = replace(unreadable, topic=topic("S1", "pass"))
    assert [decode(m).may_hide_a_stop for m in (stop, unreadable, as_a_pass)] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("synchronised", "shows", "shift", "flags"),
    [
        (False, NOON - timedelta(seconds=120), 0, ()),
        (False, NOON - DAY, 1, ("time_corrected",)),
        (True, NOON - DAY, 0, ("time_in_doubt",)),
        (False, None, 0, ("time_in_doubt",)),
        (True, None, 0, ()),
    ],
)
def test_a_wrong_clock_is_corrected_or_doubted(synchronised, shows, shift, flags):
    clock = ClockReading(synchronised=synchronised, shows=shows)
    passing = decode(message_of(make_pass(), clock=clock)).content.passing
    assert (passing.time, passing.flags) == (NOON + shift * DAY, flags)


@pytest.mark.parametrize(("retained", "faults"), [(True, []), (False, ["clock"])])
def test_an_old_heartbeat_that_the_broker_kept_is_no_wrong_clock(store, retained, faults):
    ingest(store, heartbeat(time=NOON - DAY, retained=retained))
    assert list(find_site(store, "S1").live_faults) == faults


def test_a_batch_is_small_enough_not_to_keep_an_alarm_waiting():
    inbox = Inbox()
    for n in range(10):
        inbox.put(Message(topic("S1", "pass"), bytes([n]) * 300_000, NOON))
    assert [len(inbox.take(0)) for _ in range(5)] == [3, 3, 3, 1, 0]
