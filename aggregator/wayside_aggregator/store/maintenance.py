"""Maintenance windows: times at which a site is worked on, and so watches nothing for sure."""

from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.paging import conditions
from wayside_shared.errors import InputError
from wayside_shared.times import from_ms, iso, to_ms

SILENCED = "maintenance"
"""It stands for the rule in the subject of the one case that gathers what a window silences."""


@dataclass(frozen=True, slots=True)
class Window:
    """It holds from `start` up to `end`. One that was cancelled ends as it starts."""

    number: int
    site: str
    start: datetime
    end: datetime
    reason: str
    user: str

    def holds(self, now: datetime) -> bool:
        return self.start <= now < self.end


def add_window(
    store: Store, actor: Actor, site: str, start: datetime, end: datetime, reason: str
) -> Window:
    query = "INSERT INTO maintenance_windows VALUES (NULL, ?, ?, ?, ?, ?, 0) RETURNING *"
    with store.writing():
        row = (site, to_ms(start), to_ms(end), reason, actor.name)
        [window] = map(_window, store.execute(query, row).fetchall())
        span = " to ".join(iso(t.replace(microsecond=0)) for t in (window.start, window.end))
        audit(store, actor, "planned maintenance", f"site {site}", f"{span}: {reason}")
    return window


def end_window(store: Store, actor: Actor, number: int) -> Window:
    """End it now, or cancel it if it has not begun."""
    query = """
        UPDATE maintenance_windows SET end_ms = max(start_ms, ?1), settled = start_ms > ?1
        WHERE number = ?2 AND end_ms > ?1 AND NOT settled RETURNING *
    """
    with store.writing():
        rows = store.execute(query, (to_ms(actor.now), number)).fetchall()
        if not rows:
            raise InputError(f"there is no maintenance window {number} that has yet to end")
        window = _window(rows[0])
        action = "ended" if window.start <= actor.now else "cancelled"
        audit(store, actor, f"{action} maintenance", f"site {window.site}", window.reason)
    return window


def unsettled_windows(store: Store, site: str | None = None) -> list[Window]:
    """Those that hold, those to come, and any that have only just ended. The earliest is first."""
    where, parameters = conditions({"site = ?": site})
    query = f"SELECT * FROM maintenance_windows WHERE NOT settled AND {where} ORDER BY start_ms"
    return [_window(row) for row in store.execute(query, parameters)]


def window_at(store: Store, site: str, now: datetime) -> Window | None:
    return next((each for each in unsettled_windows(store, site) if each.holds(now)), None)


def last_window_end(store: Store, site: str, now: datetime) -> datetime | None:
    query = """
        SELECT max(end_ms) FROM maintenance_windows
        WHERE site = ? AND end_ms <= ? AND end_ms > start_ms
    """
    end_ms = store.value(query, (site, to_ms(now)))
    return None if end_ms is None else from_ms(end_ms)


def note_settled(store: Store, window: Window) -> bool:
    """Returns whether it was unsettled until now."""
    query = "UPDATE maintenance_windows SET settled = 1 WHERE number = ? AND NOT settled"
    return bool(store.execute(query, (window.number,)).rowcount)


def _window(row: Row) -> Window:
    number, site, start_ms, end_ms, reason, user, _ = row
    return Window(number, site, from_ms(start_ms), from_ms(end_ms), reason, user)
