"""From a message's bytes to a record that the store can trust. It does no I/O."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import blake2b
from typing import Annotated, Any, TypeVar

import msgspec

from wayside_aggregator.ingest.clocks import with_true_time
from wayside_aggregator.ingest.validation import check_alarm, check_status, checked_pass
from wayside_aggregator.store.packing import PackedPass, pack
from wayside_shared.alarms import Alarm
from wayside_shared.errors import InputError
from wayside_shared.messages import (
    MAX_SEQ,
    MAX_SITE_ID,
    VERSION,
    ClockReading,
    FurtherReadings,
    Status,
    check_site_id,
    split_topic,
)
from wayside_shared.passes import Pass

MAX_MESSAGE_BYTES = 4_000_000
"""The longest train that a box may send, with every built-in quantity, is under half of this."""

T = TypeVar("T")

_Epoch = Annotated[str, msgspec.Meta(min_length=1, max_length=64)]
_Clock: Any = ClockReading | None
_Seq = Annotated[int, msgspec.Meta(ge=0, le=MAX_SEQ)]
_SAYS_STOP = re.compile(rb'"stop"', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Message:
    """As the broker gave it. A `retained` one was sent before we subscribed."""

    topic: str
    payload: bytes
    time: datetime
    retained: bool = False


@dataclass(frozen=True, slots=True)
class Decoded:
    """A message may have both `content` and a `problem`: then the rest of its train is kept.

    `ticket` is the epoch and sequence number for its receipt, wherever those could be read.
    `sender` names the agent, unless it is too old to say. A message `of_another_version` gets no
    receipt: its box keeps it for a centre that can read it. A `recalled` one was delivered before.
    """

    site: str
    message: Message
    content: PackedPass | Alarm | Status | None = None
    problem: str | None = None
    ticket: tuple[str, int] | None = None
    sender: str | None = None
    of_another_version: bool = False
    time_in_doubt: bool = False
    recalled: bool = False

    @property
    def may_hide_a_stop(self) -> bool:
        kind, payload = split_topic(self.message.topic)[1], self.message.payload
        return kind == "alarm" and self.content is None and bool(_SAYS_STOP.search(payload))


class _Envelope(msgspec.Struct):
    """What every version of a message starts with."""

    version: int
    epoch: _Epoch | None = None
    seq: _Seq | None = None
    sender: _Epoch | None = None
    recalled: bool = False
    clock: msgspec.Raw = msgspec.Raw(b"null")
    record: msgspec.Raw = msgspec.Raw(b"null")

    @property
    def ticket(self) -> tuple[str, int] | None:
        return None if self.epoch is None or self.seq is None else (self.epoch, self.seq)


class _Further(msgspec.Struct):
    further_readings: tuple[msgspec.Raw, ...] = ()


def decode(message: Message) -> Decoded:
    site, kind = split_topic(message.topic)
    decoded = Decoded(site[:MAX_SITE_ID], message)
    try:
        check_site_id(site)
        envelope = _typed(message.payload, _Envelope)
        decoded = replace(
            decoded,
            ticket=envelope.ticket,
            sender=envelope.sender,
            recalled=envelope.recalled,
            of_another_version=envelope.version != VERSION,
        )
        return _with_content(decoded, kind, envelope)
    except InputError as error:
        return replace(decoded, problem=str(error)[:500])


def identity_of(message: Message) -> bytes:
    """What a record's copies share, at a small part of the cost of decoding it.

    The clock's reading differs from one copy to the next. A clone has other records under the same
    numbers, so the record itself counts too.
    """
    try:
        envelope = _typed(message.payload, _Envelope)
        named = repr(envelope.ticket).encode() + envelope.record if envelope.ticket else None
    except InputError:
        named = None
    return blake2b(named or message.payload, digest_size=16).digest()


def is_recalled(message: Message) -> bool:
    """Whether its box says that it has had a receipt before. Few are, and the rest cost little."""
    try:
        return b'"recalled"' in message.payload and _typed(message.payload, _Envelope).recalled
    except InputError:
        return False


def _with_content(decoded: Decoded, kind: str, envelope: _Envelope) -> Decoded:
    size = len(decoded.message.payload)
    if size > MAX_MESSAGE_BYTES:
        raise InputError(f"the message has {size:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
    if envelope.version != VERSION:
        raise InputError(f"unknown message version {envelope.version}; this centre reads {VERSION}")
    if kind == "status":
        return replace(decoded, content=check_status(_typed(decoded.message.payload, Status)))
    if decoded.ticket is None:
        raise InputError("the message has no epoch and seq")
    clock, received = _typed(envelope.clock, _Clock), decoded.message.time
    if kind == "alarm":
        alarm = replace(_typed(envelope.record, Alarm), site=decoded.site)
        timed = with_true_time(alarm, clock, received)
        return replace(decoded, content=check_alarm(timed), time_in_doubt=timed != alarm)
    passing = replace(_typed(envelope.record, Pass), site=decoded.site)
    problems: list[str] = []
    if b'"further_readings"' in decoded.message.payload:  # Most passes need no second reading.
        passing = _with_further_readings(passing, envelope.record, problems)
    passing, problem = checked_pass(with_true_time(passing, clock, received), problems)
    return replace(decoded, content=pack(passing), problem=problem)


def _with_further_readings(passing: Pass, record: msgspec.Raw, problems: list[str]) -> Pass:
    """Each is read by itself, so that one that only a later release knows costs no other."""
    readings, declared = dict(passing.readings), list(passing.declared)
    for each in _typed(record, _Further).further_readings:
        try:
            further = _typed(each, FurtherReadings)
        except InputError as error:
            problems.append(f"of further_readings, {error}")
        else:
            readings.setdefault(further.quantity.key, further.values)
            declared.append(further.quantity)
    return replace(passing, readings=readings, declared=tuple(declared))


def _typed(data: bytes | msgspec.Raw, record_type: type[T]) -> T:
    try:
        return msgspec.json.decode(data, type=record_type)
    except RecursionError:
        raise InputError("the message is nested too deeply") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"the message cannot be read: {error}") from None
