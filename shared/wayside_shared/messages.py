"""The MQTT messages between a box and the centre. docs/reference/messages.md describes them."""

import json
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from typing import Any, Literal

from wayside_shared.alarms import Alarm
from wayside_shared.crew_requests import CrewAnswer
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_LABEL, Pass
from wayside_shared.pushes import PushAnswer
from wayside_shared.quantities import HEAD_QUANTITIES, Quantity, with_declared
from wayside_shared.times import iso

VERSION = 1
MAX_SITE_ID = 64
MAX_SEQ = 2**62

Kind = Literal["pass", "alarm", "status", "receipt", "rules", "announce"]
Record = Pass | Alarm
"""What a box keeps until the centre has stored it."""

CLOCK_TOLERANCE_S = 120
"""Two clocks that differ by no more than this agree: a message may be that long on its way."""

UNNUMBERED = 0
"""The `seq` of an alarm that is sent ahead because the box's disk has no room for it yet."""

MOST_RUNS = 20
"""How many runs of numbers a heartbeat or a recall names."""

_ROOT = "wayside/v1"


@dataclass(frozen=True, slots=True, kw_only=True)
class ClockReading:
    """The clock that timed a record: whether it was synchronised, and what it `shows` on sending.

    A step since then is taken out of `shows`, which is None if the box has rebooted meanwhile.
    """

    synchronised: bool
    shows: datetime | None = None


@dataclass(frozen=True, slots=True)
class FurtherReadings:
    """One column of a pass, with all that a centre needs to know of its quantity."""

    quantity: Quantity
    values: tuple[float | None, ...]


@dataclass(frozen=True, slots=True)
class Progress:
    """An outbox has numbered records up to `last_seq`, and holds none before `held_from`."""

    epoch: str
    held_from: int
    last_seq: int


@dataclass(frozen=True, slots=True)
class Kept:
    """Delivered records that a box could send again: all of outbox `epoch` between two numbers."""

    epoch: str
    first_seq: int
    last_seq: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """A box's heartbeat. With `online` false, it is the last will that the broker sends for it."""

    version: int = VERSION
    online: bool
    sender: str | None = None
    """Made up afresh each time that an agent starts, so that cloned boxes can be told apart."""
    time: datetime | None = None
    heartbeat_s: float | None = None
    line: str | None = None
    km_post: float | None = None
    software: str | None = None
    rule_set: str | None = None
    push: PushAnswer | None = None
    hears_requests: bool | None = None
    """Whether anything has come on its `announce` topic. None from a box that is too old for it."""
    answers: tuple[CrewAnswer, ...] = ()
    backlog: int | None = None
    disk_free_mb: int | None = None
    outbox: Progress | None = None
    kept: tuple[Kept, ...] = ()
    clock_synchronised: bool | None = None
    clock_ahead_s: float | None = None
    """How far `time` led the centre's clock. The centre fills it in."""
    sensors: dict[str, str] = field(default_factory=dict)
    counters: dict[str, int] = field(default_factory=dict)
    gauges: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Receipt:
    """The centre has committed these records. With none named, it only says "I am listening".

    `sender` is that of the records, if they named one. A clone has others under the same numbers.
    """

    version: int = VERSION
    epoch: str = ""
    seqs: tuple[int, ...] = ()
    sender: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Recall:
    """The centre lacks these records, which a box has said that it keeps.

    Each of `wanted` is the first and the last number of a run. It goes on the topic of receipts,
    which every broker's ACL allows already. `sender` is that of the heartbeat that it answers.
    """

    version: int = VERSION
    epoch: str
    wanted: tuple[tuple[int, int], ...]
    sender: str | None = None


def check_site_id(site: str) -> str:
    """The id, if it can be one level of an MQTT topic."""
    if not 0 < len(site) <= MAX_SITE_ID or not site.isprintable() or set(site) & set("/+#"):
        raise InputError(
            f"site id {site!r} must be 1 to {MAX_SITE_ID} printable characters, without / + or #"
        )
    return site


def check_line(line: str) -> str:
    """A line's name as a file would give it, so that both mean the same line."""
    name = line.strip()
    if not 0 < len(name) <= MAX_LABEL or not name.isprintable():
        raise InputError(f"line {line!r} must be 1 to {MAX_LABEL} printable characters")
    return name


def topic(site: str, kind: Kind) -> str:
    return f"{_ROOT}/{site}/{kind}"


def split_topic(name: str) -> tuple[str, str]:
    """The site and the kind of message."""
    site, kind = name.split("/")[-2:]
    return site, kind


def kind_of(record: Record) -> Kind:
    return "pass" if isinstance(record, Pass) else "alarm"


def to_json(value: object) -> bytes:
    """Compact JSON for dataclasses and times. The site is left out: it is the topic's to say."""
    return json.dumps(value, default=_plain, separators=(",", ":"), allow_nan=False).encode()


def record_json(record: Record) -> bytes:
    """A record as it is sent.

    The first release distrusts a train whose `readings` have a quantity that it does not know. So
    all others travel under `further_readings`, which it passes over.
    """
    if isinstance(record, Alarm):
        return to_json(record)
    keys, known, columns = _keys(record), with_declared(record.declared), record.readings
    del keys["declared"]
    if further := [key for key in columns if key in known and key not in HEAD_QUANTITIES]:
        keys["readings"] = {key: column for key, column in columns.items() if key not in further}
        keys["further_readings"] = [FurtherReadings(known[key], columns[key]) for key in further]
    return to_json(keys)


def envelope(
    epoch: str,
    seq: int,
    record: bytes,
    clock: ClockReading | None = None,
    sender: str | None = None,
    *,
    recalled: bool = False,
) -> bytes:
    """The message that carries record `seq` of outbox `epoch`, from the agent `sender`.

    A `recalled` record has had a receipt before.
    """
    keys = {"version": VERSION, "epoch": epoch, "seq": seq, "clock": clock, "sender": sender}
    keys["recalled"] = recalled or None
    head = to_json({key: value for key, value in keys.items() if value is not None})
    return head[:-1] + b',"record":' + record + b"}"


def read_receipt(payload: bytes) -> Receipt | Recall:
    """What has come on the topic of receipts."""
    try:
        document = json.loads(payload)
        version, epoch = document["version"], document["epoch"]
        wanted = tuple((first, last) for first, last in document.get("wanted", ()))
        seqs = sum(wanted[:MOST_RUNS], ()) if wanted else tuple(document["seqs"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"not a receipt: {payload[:80]!r}") from error
    if version != VERSION:
        raise InputError(f"unknown message version {version!r}")
    if not (isinstance(epoch, str) and epoch.isprintable()) or any(
        type(seq) is not int for seq in seqs
    ):
        raise InputError(f"not a receipt: {payload[:80]!r}")
    if wanted:
        runs = tuple(run for run in wanted[:MOST_RUNS] if 0 < run[0] <= run[1] <= MAX_SEQ)
        return Recall(epoch=epoch, wanted=runs, sender=document.get("sender"))
    return Receipt(epoch=epoch, seqs=seqs, sender=document.get("sender"))


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return iso(value)
    if is_dataclass(value):
        return _keys(value)
    raise TypeError(f"cannot send a {type(value).__name__}")


def _keys(record: Any) -> dict[str, object]:
    pairs = ((f.name, getattr(record, f.name)) for f in fields(record) if f.name != "site")
    return {name: item for name, item in pairs if item is not None}
