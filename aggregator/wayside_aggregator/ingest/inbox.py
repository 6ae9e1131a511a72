"""Messages that wait for the store. Alarms go first, and nothing waits without a bound."""

import threading
from collections import OrderedDict

from wayside_aggregator.ingest.decoding import Message, identity_of, is_recalled
from wayside_shared.messages import MAX_SITE_ID, split_topic

_KINDS = ("alarm", "status", "pass", "recalled")
"""In the order in which they are taken. Recalled alarms and passes wait for all that is live."""

_MOST_BYTES_EACH = 64_000_000
_BATCH_BYTES = 800_000
"""About a tenth of a second's work, which is as long as an alarm may have to wait."""

_OVERHEAD_BYTES = 500
_MOST_SITES_PROMPTED = 20_000


class Inbox:
    """Safe to use from any thread. A message that finds it full is dropped: its box resends it.

    After an outage every box sends at once, and resends what is not answered within seconds.
    Those copies would crowd out the rest, so a pass that waits already is not added again.
    """

    def __init__(self, most_bytes_each: int = _MOST_BYTES_EACH) -> None:
        self._most_bytes_each = most_bytes_each
        self._waiting: dict[str, OrderedDict[object, Message]] = {k: OrderedDict() for k in _KINDS}
        self._bytes = dict.fromkeys(_KINDS, 0)
        self._dropped: set[str] = set()
        self._arrived = threading.Condition()

    def put(self, message: Message) -> bool:
        """Returns whether it, or a copy of it, now waits."""
        site, kind = split_topic(message.topic)
        kind = "recalled" if is_recalled(message) else kind
        key = (site, identity_of(message)) if kind in ("pass", "recalled") else object()
        with self._arrived:
            if key in self._waiting[kind]:
                return True
            if self._bytes[kind] >= self._most_bytes_each:
                is_named = kind != "recalled" and len(site) <= MAX_SITE_ID
                if is_named and len(self._dropped) < _MOST_SITES_PROMPTED:
                    self._dropped.add(site)
                return False
            self._waiting[kind][key] = message
            self._bytes[kind] += _size(message)
            self._arrived.notify()
        return True

    def take(self, timeout_s: float, *, recalled: bool = True) -> list[Message]:
        """As many messages as make one transaction; none if the time runs out."""
        batch: list[Message] = []
        room = _BATCH_BYTES
        lanes = {
            kind: lane for kind, lane in self._waiting.items() if recalled or kind != "recalled"
        }
        with self._arrived:
            self._arrived.wait_for(lambda: any(lanes.values()), timeout_s)
            for kind, waiting in lanes.items():
                while waiting and room > 0:
                    batch.append(waiting.popitem(last=False)[1])
                    self._bytes[kind] -= _size(batch[-1])
                    room -= _size(batch[-1])
        return batch

    def sites_to_prompt(self) -> set[str]:
        """Once no pass waits, the sites of the messages that were dropped. Each is named once."""
        with self._arrived:
            if self._waiting["pass"]:
                return set()
            sites, self._dropped = self._dropped, set()
        return sites


def _size(message: Message) -> int:
    return len(message.payload) + _OVERHEAD_BYTES
