"""Keeps each site's condition over time, and works out its availability from that."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from wayside_aggregator.features.desk.sites import queries
from wayside_aggregator.features.desk.sites.queries import NOTE_LISTENING_EVERY, Period
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.sites import (
    NOT_IN_SERVICE,
    UNHEARD_OR_BLIND,
    WATCHING,
    Condition,
    Site,
    all_sites,
)
from wayside_shared.times import from_ms

_LONGEST_PAUSE = timedelta(seconds=60)
"""After more than this between two looks, the centre was asleep or its clock was stepped."""

_WAYS: dict[str, Sequence[Condition]] = {
    "ok": ("ok",),
    "faulty but watching": ("faulty",),
    "down or blind": UNHEARD_OR_BLIND,
    "maintenance": ("maintenance",),
    "unknown": ("unknown",),
}


@dataclass(frozen=True, slots=True)
class Availability:
    """`share` is that of its time in service for which it is known to have watched, from 0 to 1.

    It is null if it had no such time. `seconds` has the time in each condition.
    """

    site: str
    share: float | None
    seconds: dict[Condition, float]

    def spent(self) -> dict[str, float]:
        """Its seconds in service, by how they were spent."""
        return {way: sum(self.seconds.get(c, 0) for c in of) for way, of in _WAYS.items()}


class HistoryKeeper:
    """`is_listening` says whether a box's messages would be stored. Until then, all is unknown."""

    def __init__(self, is_listening: Callable[[], bool]) -> None:
        self._is_listening = is_listening
        self._lasting: dict[str, tuple[Condition, set[str]]] = {}
        self._looked: datetime | None = None
        self._since = self._noted = from_ms(0)

    def tend(self, store: Store, now: datetime) -> None:
        looked, self._looked = self._looked, None  # So a look that fails leaves a gap too.
        if not self._is_listening():
            return
        afresh = looked is None or not looked <= now <= looked + _LONGEST_PAUSE
        if afresh:
            self._lasting, self._since = {}, now
        changed = [
            (site, state)
            for site in all_sites(store)
            if (state := self._state(site, now)) != self._lasting.get(site.id, ("imported", set()))
        ]
        if afresh or changed or now - self._noted >= NOTE_LISTENING_EVERY:
            with store.writing():
                if afresh:
                    queries.end_all_periods(store)
                for site, (condition, names) in changed:
                    faults = site.faults(now) if names else {}
                    start = self._start(site, condition, now)
                    queries.begin_period(store, site.id, start, condition, faults)
                queries.note_listening(store, now)
            self._lasting |= {site.id: state for site, state in changed}
            self._noted = now
        self._looked = now

    def _start(self, site: Site, condition: Condition, now: datetime) -> datetime:
        """A silence is found late: it began when the box was last heard, or its window ended."""
        before, _ = self._lasting.get(site.id, (None, None))
        if condition == "silent" and site.heard and before != "maintenance":
            return max(site.heard, self._since)
        return now

    def _state(self, site: Site, now: datetime) -> tuple[Condition, set[str]]:
        """Its condition, and the names of its faults. Their wording may change with each beat."""
        condition = site.condition(now)
        unheard = site.heard and site.heard < self._since and now - self._since <= site.patience
        if unheard and condition == "silent":
            return "unknown", set()
        return condition, set(site.faults(now) if condition in ("faulty", "blind") else ())


def availabilities(
    store: Store, sites: Collection[str], since: datetime, until: datetime, now: datetime
) -> dict[str, Availability]:
    """Time that is unknown counts against a site, as maintenance does."""
    spent, found = queries.time_in_conditions(store, sites, since, until, now), {}
    for site in sites:
        seconds = spent[site]
        in_service_s = sum(s for condition, s in seconds.items() if condition not in NOT_IN_SERVICE)
        watching_s = sum(s for condition, s in seconds.items() if condition in WATCHING)
        found[site] = Availability(
            site, round(watching_s / in_service_s, 6) if in_service_s else None, seconds
        )
    return found


def with_gaps(periods: Sequence[Period], now: datetime) -> Iterator[Period]:
    """The `periods`, newest first, with an `unknown` one wherever the centre was not listening."""
    for period in periods:
        if now - period.end >= timedelta(seconds=1):
            yield Period(period.end, now, "unknown", {})
        yield period
        now = period.start
