"""Small passes and messages, made by hand."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from wayside_aggregator.ingest.decoding import Message, decode
from wayside_aggregator.ingest.recording import record
from wayside_shared.messages import envelope, kind_of, record_json, topic
from wayside_shared.passes import Axle, Pass, pass_id, stable_id
from wayside_shared.rules import alarms_for, shipped_rule_set

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)


def make_pass(rises_c=((20.0, 21.0),) * 4, *, site="S1", train="T7", minutes=0, **fields):
    """Four axles to a car, from IOCC 1 on. `rises_c` has a left and a right value per axle."""
    time = NOON + timedelta(minutes=minutes)
    axles = [
        Axle(i + 1, {"bearing_rise_c": pair}, f"IOCC {i // 4 + 1}", i % 4 + 1)
        for i, pair in enumerate(rises_c)
    ]
    header = Pass(id=pass_id(site, train, time), site=site, time=time, train=train, **fields)
    return header.with_axles(axles)


def hot_stop(rise_c=140.0, **fields):
    """The stop for IOCC 1's first left bearing. `fields` are those of its pass."""
    return alarms_for(make_pass([(rise_c, None)], **fields), shipped_rule_set())[0]


def message_of(record, seq=1, epoch="e1", *, at=NOON, clock=None, sender=None, recalled=False):
    """A pass or an alarm, as its box sends it and the centre receives it `at` a time."""
    payload = envelope(epoch, seq, record_json(record), clock, sender, recalled=recalled)
    return Message(topic(record.site, kind_of(record)), payload, at)


def ingest(store, *messages):
    return record(store, [decode(message) for message in messages])


def arrive(store, *passes, recalled=False, at=NOON):
    """Store passes and their alarms, as if their boxes had sent them."""
    records = [r for passing in passes for r in (*alarms_for(passing, shipped_rule_set()), passing)]
    epoch = stable_id(*(passing.id for passing in passes))  # Numbers used twice would be a clone's.
    numbered = enumerate(records, 1)
    ingest(store, *(message_of(r, seq, epoch, at=at, recalled=recalled) for seq, r in numbered))


def pass_with(columns, *, cars=(4, 4), declared=(), **fields):
    """`columns` has, by key, the value at each axle and rail that has one, as {(3, "L"): 0.6}.

    `cars` has the axles of each car, from IOCC 1 on. A negative count is a car that is not known.
    """
    names = [
        (f"IOCC {car}", axle) if count > 0 else (None, None)
        for car, count in enumerate(cars, 1)
        for axle in range(1, abs(count) + 1)
    ]
    axles = [
        Axle(n, {key: (at.get((n, "L")), at.get((n, "R"))) for key, at in columns.items()}, *name)
        for n, name in enumerate(names, 1)
    ]
    return replace(make_pass(**fields), declared=tuple(declared)).with_axles(axles)


def on_all(axles, value):
    """One value on both rails of some axles, for `pass_with`."""
    return {(axle, rail): value for axle in axles for rail in "LR"}
