import json
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.passes import NOON, ingest, make_pass, message_of
from wayside_aggregator.ingest.decoding import MAX_MESSAGE_BYTES, Message
from wayside_aggregator.ingest.inbox import Inbox
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.database import StoreError
from wayside_aggregator.store.passes import each_pass, totals
from wayside_aggregator.store.quarantine import count_set_aside, recent_set_aside
from wayside_aggregator.store.sites import find_site
from wayside_shared.messages import Receipt, Status, to_json, topic
from wayside_shared.rules import alarms_for, shipped_rule_set

HOT = make_pass([(140.0, None)])
ALARM = alarms_for(HOT, shipped_rule_set())[0]


def edited(record, **changes):
    """The record's message, with some of its fields changed."""
    message = message_of(record)
    document = json.loads(message.payload)
    document["record"] |= changes
    return replace(message, payload=json.dumps(document).encode())


def stored_alarms(store):
    return [stored.alarm for stored in find_alarms(store, AlarmFilter(), 10)]


def test_a_repeat_is_dropped_but_gets_its_receipt_again(store):
    for _ in range(2):
        recorded = ingest(store, message_of(ALARM, 1), message_of(HOT, 2))
        assert recorded.receipts == [("S1", Receipt(epoch="e1", seqs=(1, 2)))]
    assert recorded.outcomes == {"repeat": 2}
    assert (list(each_pass(store)), stored_alarms(store)) == ([HOT], [ALARM])


def test_the_site_is_the_topics_whatever_the_payload_says(store):
    ingest(store, edited(HOT, site="S9"), edited(ALARM, site="S9"))
    assert [p.site for p in (*each_pass(store), *stored_alarms(store))] == ["S1", "S1"]


@pytest.mark.parametrize("order", [1, -1])
def test_an_alarm_keeps_its_car_in_whichever_order_its_copies_come(store, order):
    copies = [replace(ALARM, car=None, axle=None, side=None), ALARM][::order]
    ingest(store, *map(message_of, copies))
    assert stored_alarms(store) == [ALARM]


def test_an_impossible_value_is_set_aside_and_the_rest_of_the_train_is_kept(store, caplog):
    message = message_of(make_pass([(20.0, 9999.0), (22.0, 23.0)]))
    assert ingest(store, message).receipts
    [kept] = each_pass(store)
    assert kept.readings == {"bearing_rise_c": (20.0, None, 22.0, 23.0)}
    assert kept.flags == ("values_set_aside",)
    [aside] = recent_set_aside(store, 5)
    assert aside.payload == message.payload
    assert "bearing rise of 9999 °C is impossible" in aside.cause
    assert aside.cause in caplog.text


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (edited(HOT, time="2026-03-02T12:00:00").payload, "needs a zone"),
        (edited(HOT, car=[]).payload, "car has 0 entries for 1 axles"),
        (edited(HOT, axle=[99999]).payload, "axle 99999 is not from 1 to"),
        (edited(HOT, train=7).payload, "Expected `str`, got `int` - at `$.train`"),
        (edited(HOT, train="x" * 500).payload, "longer than 120 characters"),
        (edited(HOT, train_axle=list(range(1, 5001))).payload, "has 5,000 axles; the limit is"),
        (edited(HOT, padding="x" * MAX_MESSAGE_BYTES).payload, "the limit is 4,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_record_gets_a_receipt_and_blocks_nothing(store, payload, cause):
    bad = replace(message_of(HOT), payload=payload)
    recorded = ingest(store, bad, bad, message_of(make_pass(minutes=1), 2))
    assert recorded.receipts == [("S1", Receipt(epoch="e1", seqs=(1, 1, 2)))]
    assert (totals(store).passes, count_set_aside(store)) == (1, 1)
    assert cause in recent_set_aside(store, 1)[0].cause


@pytest.mark.parametrize("payload", [b"\xff\xfe", b"[]", b'{"x":' * 100_000], ids=len)
def test_a_message_that_is_not_ours_is_set_aside(store, payload):
    assert ingest(store, Message(topic("S1", "pass"), payload, NOON)).receipts == []
    assert count_set_aside(store) == 1


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.parametrize("sound", [HOT, ALARM], ids=["pass", "alarm"])
@given(data=st.data())
def test_any_value_in_any_field_is_stored_or_set_aside(store, sound, data):
    key = data.draw(st.sampled_from(sorted(sound.__dataclass_fields__)))
    recorded = ingest(store, edited(sound, **{key: data.draw(JSON)}))
    assert recorded.outcomes.total() == 1
    assert len(list(each_pass(store))) == totals(store).passes
    assert all(alarm.site == "S1" for alarm in stored_alarms(store))


def test_a_refused_write_stores_none_of_its_batch(store):
    batch = [message_of(make_pass([(20.0, 21.0)] * 400, minutes=m), m) for m in range(20)]
    store.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StoreError):
        ingest(store, *batch)
    assert list(each_pass(store)) == []


def test_a_sites_health_follows_its_heartbeats_and_its_last_will(store):
    def health_after(status, *, retained=False, minutes=0):
        ingest(store, Message(topic("S1", "status"), to_json(status), NOON, retained))
        return find_site(store, "S1").health(NOON + timedelta(minutes=minutes))

    old = Status(online=True, time=NOON - timedelta(days=2), km_post=5.0)
    assert health_after(old, retained=True) == "silent"
    assert health_after(old) == "faulty"
    assert find_site(store, "S1").faults(NOON) == {"clock": "2 days, 0:00:00 behind the centre's"}
    assert health_after(old, retained=True) == "faulty"
    assert health_after(replace(old, time=NOON)) == "ok"
    assert health_after(old, minutes=10) == "silent"
    assert health_after(replace(old, sensors={"head": "silent"})) == "faulty"
    assert health_after(Status(online=False)) == "offline"
    assert find_site(store, "S1").km_post == 5.0


def test_alarms_overtake_passes_and_find_room_when_passes_have_none():
    inbox = Inbox(most_bytes_each=5000)
    taken = [inbox.put(message_of(HOT, seq)) for seq in range(100)]
    assert taken[0]
    assert not taken[-1]
    assert inbox.put(message_of(ALARM))
    assert inbox.take(0) == [message_of(ALARM), *(message_of(HOT, s) for s in range(sum(taken)))]


def test_a_pass_that_is_resent_while_it_waits_takes_no_more_room():
    inbox, elsewhere = Inbox(), make_pass(site="S2")
    different = [
        message_of(HOT),
        message_of(HOT, 2),
        message_of(HOT, 1, "e2"),
        message_of(elsewhere),
    ]
    assert all(inbox.put(message) for message in different * 3)
    assert inbox.take(0) == different
    assert inbox.put(different[0])
    assert inbox.take(0) == different[:1]


def test_a_site_whose_pass_was_dropped_is_recalled_once_there_is_room():
    inbox = Inbox(most_bytes_each=1)
    assert inbox.put(message_of(HOT))
    assert not inbox.put(message_of(make_pass(site="S2")))
    assert inbox.sites_to_prompt() == set()
    inbox.take(0)
    assert inbox.sites_to_prompt() == {"S2"}
    assert inbox.sites_to_prompt() == set()
