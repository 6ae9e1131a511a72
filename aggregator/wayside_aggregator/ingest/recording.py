"""Commits a batch of messages, and says which receipts that has earned."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.ingest.decoding import Decoded, identity_of
from wayside_aggregator.ingest.validation import with_values_set_aside
from wayside_aggregator.store.alarms import known_alarm
from wayside_aggregator.store.case_changes import UNREADABLE_RULE
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import (
    note_delivery,
    note_progress,
    note_recalled,
    numbered_so_far,
    recallable,
)
from wayside_aggregator.store.packing import PackedPass, pack
from wayside_aggregator.store.pass_writing import Outcome, add_pass
from wayside_aggregator.store.quantities import clashes
from wayside_aggregator.store.quarantine import set_aside
from wayside_aggregator.store.sites import (
    CLONED,
    note_fault,
    note_heard,
    note_status,
    sender_has_returned,
    sites_as_heard,
)
from wayside_shared.alarms import Alarm
from wayside_shared.messages import MOST_RUNS, UNNUMBERED, Recall, Receipt, Status
from wayside_shared.passes import stable_id

log = logging.getLogger(__name__)

_TWO_BOXES = (
    "two boxes seem to use this site's name, as when a card is cloned; "
    "give each a site and a state folder of its own"
)


@dataclass(slots=True)
class Recorded:
    """What one transaction did. `outcomes` counts the messages."""

    receipts: list[tuple[str, Receipt]] = field(default_factory=list)
    recalls: list[tuple[str, Recall]] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)


def record(store: Store, batch: Sequence[Decoded], *, books: bool = True) -> Recorded:
    """Raises StoreError if the store refuses. Then nothing is stored, and no receipt is due.

    Without `books` only the records are written, and nothing about their sites and numbers.
    """
    recorded = Recorded()
    seqs: defaultdict[tuple[str, str, str | None], list[int]] = defaultdict(list)
    heartbeats: dict[str, Status] = {}
    with store.writing():
        for decoded in batch:
            if books and decoded.ticket:
                note_heard(store, decoded.site, decoded.message.time)
            outcome, unseen = _record_one(store, decoded)
            recorded.outcomes[outcome] += 1
            if books and isinstance(decoded.content, Status) and not decoded.message.retained:
                heartbeats[decoded.site] = decoded.content
            if decoded.of_another_version or not decoded.ticket:
                continue
            epoch, seq = decoded.ticket
            if seq != UNNUMBERED and (not books or _book(store, decoded, epoch, seq, unseen)):
                seqs[decoded.site, epoch, decoded.sender].append(seq)
        for site, status in heartbeats.items():
            if recall := _recall_for(store, site, status):
                recorded.recalls.append((site, recall))
    recorded.receipts = [
        (site, Receipt(epoch=epoch, seqs=tuple(numbers), sender=sender))
        for (site, epoch, sender), numbers in seqs.items()
    ]
    return recorded


def _recall_for(store: Store, site: str, status: Status) -> Recall | None:
    """What to ask of a box in answer to its heartbeat. A box answers for one outbox at a time."""
    if not (lacking := recallable(store, site, status.kept)):
        return None
    epoch = lacking[0].epoch
    wanted = sorted((run.first_seq, run.last_seq) for run in lacking if run.epoch == epoch)
    return Recall(epoch=epoch, wanted=tuple(wanted[:MOST_RUNS]), sender=status.sender)


def _record_one(store: Store, decoded: Decoded) -> tuple[str, bool]:
    """Its outcome, and whether the store had no record with its id."""
    problem, news, unseen = decoded.problem, False, False
    match decoded.content:
        case Status() as status:
            _record_status(store, decoded, status)
            return "heartbeat", False
        case Alarm() as alarm:
            unseen = known_alarm(store, alarm.site, alarm.id) is None
            now, doubted = decoded.message.time, decoded.time_in_doubt
            news = add_alarm(store, alarm, now, time_in_doubt=doubted, recalled=decoded.recalled)
        case PackedPass() as packed:
            if clashing := clashes(store, packed.passing.declared):
                kept = {k: c for k, c in packed.passing.readings.items() if k not in clashing}
                passing, problem = with_values_set_aside(packed.passing, kept, [*clashing.values()])
                packed = pack(passing)
            outcome = add_pass(store, packed)
            news = unseen = outcome is Outcome.ADDED
            if news and decoded.recalled:
                note_recalled(store, decoded.site, packed.passing.id)
            elif outcome is Outcome.CONFLICT:
                problem = f"pass {packed.passing.id!r} is stored already, with other readings"
    if problem:
        return "set_aside" if _set_aside(store, decoded, problem) else "repeat", unseen
    return "stored" if news else "repeat", unseen


def _set_aside(store: Store, decoded: Decoded, problem: str) -> bool:
    """Returns whether the message is new in the quarantine."""
    site, message, identity = decoded.site, decoded.message, identity_of(decoded.message)
    if decoded.of_another_version:
        fault = f"{problem}. The box keeps its records until the centre is upgraded"
        note_fault(store, site, "messages", fault, message.time)
    if not set_aside(store, site, message.payload, problem, message.time, identity):
        return False
    log.warning("set aside a message from %r: %s", site, problem)
    if decoded.may_hide_a_stop:
        alarm = Alarm(
            id=stable_id(site, UNREADABLE_RULE, identity.hex()),
            site=site,
            time=message.time,
            rule=UNREADABLE_RULE,
            rule_set="centre",
            severity="inspect",
            reason=f"This site sent what looks like a stop, which the centre cannot use: "
            f"{problem}. Read it among the site's messages that were set aside.",
        )
        add_alarm(store, alarm, message.time, recalled=decoded.recalled)
    return True


def _book(store: Store, decoded: Decoded, epoch: str, seq: int, unseen: bool) -> bool:
    """Note that a number has arrived, and return whether its receipt is due.

    A box that names no sender takes its clone's receipts for its own. So where there are clones, a
    number is answered only when it comes a second time: by then the other box has had its turn.
    """
    if not note_delivery(store, decoded.site, epoch, seq, _time_of(decoded)):
        if unseen:
            note_fault(store, decoded.site, CLONED, _TWO_BOXES, decoded.message.time)
        return True
    sites = () if decoded.sender else sites_as_heard(store, decoded.site)
    return not any(CLONED in site.noticed for site in sites)


def _record_status(store: Store, decoded: Decoded, status: Status) -> None:
    """A retained heartbeat may be days old, so it counts from the time that it carries."""
    message = decoded.message
    heard = status.time if message.retained else message.time
    if status.online and heard:
        note_heard(store, decoded.site, min(heard, message.time), unless_later=message.retained)
    ahead_s = round((status.time - message.time).total_seconds(), 1) if status.time else None
    if message.retained:  # It cannot show how the clock stands, so what was last found holds.
        known = sites_as_heard(store, decoded.site)
        ahead_s = next((site.status.clock_ahead_s for site in known if site.status), None)
    note_status(store, decoded.site, replace(status, clock_ahead_s=ahead_s))
    if not message.retained and _is_from_a_second_box(store, decoded.site, status):
        note_fault(store, decoded.site, CLONED, _TWO_BOXES, message.time)
    if status.outbox:
        note_progress(store, decoded.site, status.outbox)


def _is_from_a_second_box(store: Store, site: str, status: Status) -> bool:
    """One box never goes back to an earlier start or outbox, and its numbers never fall."""
    outbox = status.outbox
    sender = status.sender or (outbox.epoch if outbox else None)
    if sender and sender_has_returned(store, site, sender):
        return True
    return outbox is not None and outbox.last_seq < numbered_so_far(store, site, outbox.epoch)


def _time_of(decoded: Decoded) -> datetime:
    if isinstance(decoded.content, PackedPass):
        return decoded.content.passing.time
    return decoded.content.time if isinstance(decoded.content, Alarm) else decoded.message.time
