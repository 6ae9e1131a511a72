"""The latest stops, in memory, so that a store that fails cannot keep them from people."""

import threading
from collections import OrderedDict

from wayside_aggregator.cases.grouping import alert_of
from wayside_shared.alarms import Alarm

MOST_STOPS = 2000


class RecentStops:
    """Safe to use from any thread. Stops are held by their alert."""

    def __init__(self) -> None:
        self._stops: OrderedDict[str, tuple[Alarm, bool]] = OrderedDict()
        self._lock = threading.Lock()

    def note(self, stop: Alarm, *, stored: bool) -> None:
        """A `stop` has come from a box, and was `stored` or was not."""
        with self._lock:
            self._stops[alert_of(stop)] = stop, stored
            if len(self._stops) > MOST_STOPS:
                self._stops.popitem(last=False)

    def all(self) -> list[Alarm]:
        with self._lock:
            return [stop for stop, _ in self._stops.values()]

    def unstored(self) -> list[Alarm]:
        with self._lock:
            return [stop for stop, stored in self._stops.values() if not stored]
