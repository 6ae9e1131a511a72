"""The ingest loop: take a batch, commit it, and only then send its receipts."""

import logging
import threading
from collections import Counter
from typing import Protocol

from wayside_aggregator.cases.recent_stops import RecentStops
from wayside_aggregator.ingest.admission import Admission
from wayside_aggregator.ingest.decoding import Decoded, Message, decode
from wayside_aggregator.ingest.inbox import Inbox
from wayside_aggregator.ingest.link import Link
from wayside_aggregator.ingest.pushing import Pusher
from wayside_aggregator.ingest.recording import Recorded, record
from wayside_aggregator.pki.authority import centre_context
from wayside_aggregator.store.database import DamageError, Store, StoreError
from wayside_shared.addresses import BrokerAddress
from wayside_shared.alarms import Alarm
from wayside_shared.messages import Receipt

log = logging.getLogger(__name__)

OUTCOMES = ("stored", "repeat", "heartbeat", "set_aside", "dropped", "refused")
"""What can become of a message. The last two get no receipt, so the box sends them again."""

_UNSTORED_STOPS_SHOWN = 10
_WAIT_S = 0.1


class Trending(Protocol):
    """Looks at passes once they are stored. `problem` says what last went wrong."""

    problem: str | None
    is_behind: bool


class Ingest:
    def __init__(self, store: Store, broker: BrokerAddress, trending: Trending) -> None:
        self.outcomes = Counter(dict.fromkeys(OUTCOMES, 0))
        self.stops = RecentStops()
        self._store = store
        store.expect_many_writes()
        self._trending = trending
        self._inbox = Inbox()
        self._admission = Admission(store)
        tls = centre_context(store.folder, logs_in=bool(broker.user)) if broker.tls else None
        self._link = Link(broker, tls, self._receive)
        self.pusher = Pusher(self._link.send_rules)
        self.send_request = self._link.send_request
        self._disk_problem: str | None = None
        self._turned_away: set[str] = set()

    @property
    def problems(self) -> list[str]:
        """What keeps records from being stored, or from being trended, right now."""
        problems = (self._link.problem, self._disk_problem, self._trending.problem)
        unstored = self.stops.unstored()[-_UNSTORED_STOPS_SHOWN:]
        return [*filter(None, problems), *map(_not_stored, unstored)]

    def is_listening(self) -> bool:
        """Whether what a box sends now would be stored."""
        return not (self._link.problem or self._disk_problem)

    def run(self, stop: threading.Event) -> None:
        self._link.start()
        try:
            while not stop.is_set():
                self._link.check()
                # Passes are trended as they were stored, so old ones must not pile up before live.
                if batch := self._inbox.take(_WAIT_S, recalled=not self._trending.is_behind):
                    self._commit(batch)
        finally:
            self._link.stop()

    def _receive(self, message: Message) -> None:
        # An empty message only clears a retained one.
        if message.payload and not self._inbox.put(message):
            self.outcomes["dropped"] += 1

    def _commit(self, batch: list[Message]) -> None:
        admitted = self._admission.admitted(batch)
        self.outcomes["refused"] += len(batch) - len(admitted)
        if not admitted:
            return
        decoded = [decode(message) for message in admitted]
        try:
            done, whole = [record(self._store, decoded)], True
            self._note_stops(decoded, stored=True)
        except DamageError:
            done, whole = self._record_around_damage(decoded), False
        except StoreError as error:
            if not self._disk_problem:
                log.error("%s; the boxes keep their records meanwhile", error)
            self._disk_problem = str(error)
            self._note_stops(decoded, stored=False)
            self.outcomes["dropped"] += len(admitted)
            self._turned_away.update(each.site for each in decoded if each.ticket)
            return
        self._disk_problem = None
        for recorded in done:
            for site, receipt in recorded.receipts:
                self._link.send(site, receipt)
            for site, recall in recorded.recalls:
                self._link.send(site, recall)
            self.outcomes.update(recorded.outcomes)
        self._turned_away |= self._inbox.sites_to_prompt()
        while whole and self._turned_away:  # Their boxes have been trying ever more slowly.
            self._link.send(self._turned_away.pop(), Receipt())

    def _record_around_damage(self, batch: list[Decoded]) -> list[Recorded]:
        """One at a time, so that a bad page holds up only the records that need it."""
        done = []
        for each in batch:
            recorded = self._try(each, books=True) or self._try(each, books=False)
            self._note_stops([each], stored=recorded is not None)
            done += [recorded] if recorded else []
        self.outcomes["dropped"] += len(batch) - len(done)
        return done

    def _try(self, decoded: Decoded, *, books: bool) -> Recorded | None:
        try:
            return record(self._store, [decoded], books=books)
        except StoreError:
            return None

    def _note_stops(self, batch: list[Decoded], *, stored: bool) -> None:
        for each in batch:
            alarm = each.content
            if isinstance(alarm, Alarm) and alarm.severity == "stop" and not each.recalled:
                self.stops.note(alarm, stored=stored)


def _not_stored(stop: Alarm) -> str:
    where = f"{stop.site}, train {stop.train}, axle {stop.train_axle}"
    return f"a STOP at {where} could not be stored: {stop.reason.rstrip('.')}"
