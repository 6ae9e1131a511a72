"""What to send next, and what to conclude when no receipt comes. The time is passed in.

MQTT 3.1.1 has no way to refuse a message. A broker drops one that its ACL denies, and drops or
hangs up on one that is too large, so a box can only infer either from the receipts that it gets.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from wayside_edge.delivery.delivered import Delivered
from wayside_edge.delivery.outbox import Outbox, WaitingRecord
from wayside_shared.messages import Recall

_ALARMS_AT_ONCE = 32
_PASSES_AT_ONCE = 64
_PASS_BYTES_AT_ONCE = 128_000
"""An alarm cannot overtake what is in the socket already, so this is kept small."""

_RECALLED_BYTES = 64_000
_PATIENCE_S = 10.0
_LONGEST_REST_S = 120.0


@dataclass(slots=True)
class _SentRecord:
    first_at_s: float
    due_at_s: float
    wait_s: float
    sends: int = 0


class Window:
    """Records that await a receipt. Each is sent again until then: after `eager_s`, ever slower."""

    def __init__(self, first_wait_s: float, longest_wait_s: float, eager_s: float = 0) -> None:
        self._first_wait_s = first_wait_s
        self._longest_wait_s = longest_wait_s
        self._eager_s = eager_s
        self._flights: dict[int, _SentRecord] = {}

    def __len__(self) -> int:
        return len(self._flights)

    def due(self, oldest: Iterable[int], now_s: float) -> list[int]:
        """Which of the oldest records to send. They count as sent."""
        self._flights = {
            seq: self._flights.get(seq) or _SentRecord(now_s, now_s, self._first_wait_s)
            for seq in oldest
        }
        due = [seq for seq, flight in self._flights.items() if flight.due_at_s <= now_s]
        for seq in due:
            flight = self._flights[seq]
            flight.sends += 1
            flight.due_at_s = now_s + flight.wait_s
            if now_s - flight.first_at_s >= self._eager_s:
                flight.wait_s = min(2 * flight.wait_s, self._longest_wait_s)
        return due

    def answered(self, seqs: Collection[int], now_s: float) -> bool:
        """Whether any of these was ours. On a slow link, those behind it are still on their way."""
        ours = [seq for seq in seqs if self._flights.pop(seq, None)]
        last = max(ours, default=float("inf"))
        for seq, flight in self._flights.items():
            if seq > last:
                flight.due_at_s = now_s + self._first_wait_s
        return bool(ours)

    def is_stalled(self, now_s: float) -> bool:
        """Whether a record has gone unanswered twice."""
        return any(f.sends >= 2 and f.due_at_s <= now_s for f in self._flights.values())

    def next_due_s(self) -> float:
        return min((flight.due_at_s for flight in self._flights.values()), default=float("inf"))

    def reset(self) -> None:
        """The link or the centre is back, so nothing sent earlier is still on its way."""
        self._flights.clear()


class Lane:
    """Records of one kind, oldest first."""

    def __init__(self, outbox: Outbox, window: Window, plural: str) -> None:
        self._outbox = outbox
        self._window = window
        self._plural = plural
        self._unanswered_since_s: float | None = None

    def due(self, now_s: float) -> list[int]:
        """The records to send now. They count as sent."""
        seqs = self._choose(now_s)
        if self._is_idle():
            self._unanswered_since_s = None
        elif self._unanswered_since_s is None:
            self._unanswered_since_s = now_s
        return seqs

    def answered(self, seqs: Collection[int], now_s: float) -> None:
        if self._window.answered(seqs, now_s):
            self._unanswered_since_s = None

    def broke(self, now_s: float) -> None:
        """The connection has ended, perhaps over something that we sent."""
        self._window.reset()

    def start_over(self) -> None:
        """The broker or the centre has been away, which explains every missing receipt."""
        self._window.reset()
        self._unanswered_since_s = None

    @property
    def is_sending(self) -> bool:
        return bool(self._window)

    def next_due_s(self) -> float:
        return self._window.next_due_s()

    def problem(self, now_s: float) -> str | None:
        if self._unanswered_since_s is None or now_s - self._unanswered_since_s < _PATIENCE_S:
            return None
        return (
            f"{self._plural} get no receipt, and wait in the outbox: the centre is away or cannot "
            "store them, or the broker's ACL or size limit refuses them"
        )

    def _choose(self, now_s: float) -> list[int]:
        raise NotImplementedError

    def _is_idle(self) -> bool:
        return not self._window


class AlarmLane(Lane):
    """An alarm is sent every second for as long as a dead link may pass for a live one."""

    def __init__(self, outbox: Outbox) -> None:
        super().__init__(outbox, Window(1, 30, eager_s=45), "alarms")

    def _choose(self, now_s: float) -> list[int]:
        oldest = self._outbox.oldest("alarm", _ALARMS_AT_ONCE)
        return self._window.due((record.seq for record in oldest), now_s)


@dataclass(slots=True)
class _SizeSearch:
    """Closes in on the size that the broker allows, with one pass on trial at a time."""

    passed_bytes: int = 0
    refused_bytes: float = math.inf
    failures: int = 0
    trial: WaitingRecord | None = None
    verdict_at_s: float | None = None
    rest_until_s: float = 0.0
    rested_at_seq: int | None = None
    """The outbox's last record when nothing was left to try. A newer one ends the rest."""

    @property
    def next_bytes(self) -> float:
        return min(2 * self.passed_bytes, (self.passed_bytes + self.refused_bytes) / 2)

    def fail(self, now_s: float) -> None:
        if self.trial and self.verdict_at_s is not None:
            self.refused_bytes = min(self.refused_bytes, self.trial.size_bytes)
            self.rest_until_s = now_s + _rest_s(self.failures)
            self.failures += 1
            self.verdict_at_s = None


class PassLane(Lane):
    """Passes that keep failing give way to smaller ones, and are tried again now and then."""

    def __init__(self, outbox: Outbox) -> None:
        super().__init__(outbox, Window(5, 60), "passes")
        self._breaks = 0
        self._search: _SizeSearch | None = None

    def answered(self, seqs: Collection[int], now_s: float) -> None:
        if self._window.answered(seqs, now_s):
            self._unanswered_since_s, self._breaks = None, 0
        search = self._search
        if search and search.trial and search.trial.seq in seqs:
            search.passed_bytes, search.verdict_at_s = search.trial.size_bytes, None
            self._unanswered_since_s = None
            if search.passed_bytes >= search.refused_bytes:
                self._search = None

    def broke(self, now_s: float) -> None:
        self._breaks += bool(self._window)
        if self._search:
            self._search.fail(now_s)
        super().broke(now_s)

    def start_over(self) -> None:
        super().start_over()
        self._breaks, self._search = 0, None

    def problem(self, now_s: float) -> str | None:
        search = self._search
        if search and search.passed_bytes and search.failures >= 2:
            return (
                f"passes of {search.refused_bytes:,.0f} bytes or more do not get through, and wait "
                "in the outbox: raise the broker's max_packet_size and message_size_limit"
            )
        return super().problem(now_s)

    def _choose(self, now_s: float) -> list[int]:
        if self._breaks >= 2 or self._window.is_stalled(now_s):
            self._breaks, self._search = 0, _SizeSearch()
            self._window.reset()
        search = self._search
        if search and search.rested_at_seq == self._outbox.last_seq and now_s < search.rest_until_s:
            return []
        most_bytes = search.passed_bytes if search else None
        oldest = self._outbox.oldest("pass", _PASSES_AT_ONCE, most_bytes)
        ahead_bytes = accumulate((record.size_bytes for record in oldest), initial=0)
        fitting = [
            r.seq for r, b in zip(oldest, ahead_bytes, strict=False) if b < _PASS_BYTES_AT_ONCE
        ]
        due = self._window.due(fitting, now_s)
        return self._try_larger(search, now_s) if search and not fitting else due

    def _try_larger(self, search: _SizeSearch, now_s: float) -> list[int]:
        if search.verdict_at_s is not None:
            if now_s < search.verdict_at_s:
                return []
            search.fail(now_s)
        last_seq = self._outbox.last_seq
        larger = self._outbox.pass_sized(search.passed_bytes, search.next_bytes)
        if larger is None:
            self._search = None
            return []
        if larger.size_bytes >= search.refused_bytes and now_s < search.rest_until_s:
            search.rested_at_seq = last_seq
            return []
        search.trial, search.verdict_at_s = larger, now_s + _PATIENCE_S
        return [larger.seq]

    def _is_idle(self) -> bool:
        return super()._is_idle() and self._search is None


class RecallLane:
    """Delivered records that the centre has lost and asks for. They go only when no other waits.

    The centre asks again at each heartbeat for what it still lacks. So a record that does not get
    through is simply left for the next time, and holds up no other.
    """

    def __init__(self, delivered: Delivered) -> None:
        self.epoch = ""
        self._delivered = delivered
        self._window = Window(10, 60)
        self._coming: Iterator[tuple[int, int]] | None = None
        self._sizes: dict[int, int] = {}
        self._breaks, self._rest_until_s = 0, 0.0

    def ask(self, recall: Recall) -> None:
        """A `recall` is passed over while an earlier one is being answered."""
        if self._coming is None and not self._sizes:
            self.epoch, self._coming = recall.epoch, self._delivered.wanted(recall)

    def due(self, now_s: float) -> list[int]:
        """The records to send now. They count as sent."""
        if self._window.is_stalled(now_s):
            self._give_up_the_largest()
        if now_s < self._rest_until_s:
            return []
        while self._coming and self._has_room():
            if following := next(self._coming, None):
                self._sizes.update([following])
            else:
                self._coming = None
        return self._window.due(self._sizes, now_s)

    def answered(self, seqs: Collection[int], now_s: float) -> None:
        self._window.answered(seqs, now_s)
        for seq in seqs:
            self._sizes.pop(seq, None)

    def broke(self, now_s: float) -> None:
        """A broker may hang up on a record that is too large, and live ones need the link more."""
        if self._window:
            self._give_up_the_largest()
            self._rest_until_s = now_s + _rest_s(self._breaks)
            self._breaks += 1

    def start_over(self) -> None:
        self._coming, self._sizes, self._breaks, self._rest_until_s = None, {}, 0, 0.0
        self._window.reset()

    def _has_room(self) -> bool:
        return len(self._sizes) < _PASSES_AT_ONCE and sum(self._sizes.values()) < _RECALLED_BYTES

    def _give_up_the_largest(self) -> None:
        del self._sizes[max(self._sizes, key=self._sizes.__getitem__)]
        self._window.reset()


def _rest_s(failures: int) -> float:
    return min(2.0 ** min(failures, 10), _LONGEST_REST_S)
