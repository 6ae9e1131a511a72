"""The sites, and what each last said of itself."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

import msgspec

from wayside_aggregator.store.database import Row, Store
from wayside_shared.errors import InputError, suggestion
from wayside_shared.messages import CLOCK_TOLERANCE_S, Status
from wayside_shared.times import from_ms, to_ms

Health = Literal["ok", "faulty", "silent", "offline", "refused", "awaited", "revoked", "imported"]
Standing = Literal["enrolled", "revoked", "unenrolled"]

_USUAL_HEARTBEAT_S = 30.0

DESCRIPTION = ("name", "line", "km_post", "latitude", "longitude")
"""What a list of sites may say of each."""

CLONED = "cloned"
_NOTICED_FOR = timedelta(hours=1)
"""How long a site must be heard without a fault that the centre noticed, for it to be over."""

_DECODER = msgspec.json.Decoder(Status)
_NOTICED_DECODER = msgspec.json.Decoder(dict[str, tuple[str, int]])


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """`heard` is None until a box has been heard there.

    `refused` is when its box was last turned away, if it has not been enrolled since. `noticed`
    is what the centre has lately found wrong with its messages, by name.
    """

    id: str
    name: str | None = None
    line: str | None = None
    km_post: float | None
    latitude: float | None = None
    longitude: float | None = None
    simulated: bool
    heard: datetime | None
    online: bool
    status: Status | None
    standing: Standing
    refused: datetime | None
    noticed: dict[str, str] = field(default_factory=dict)

    @property
    def is_box(self) -> bool:
        """Whether the centre expects to hear from it."""
        return self.standing == "enrolled" or (self.standing != "revoked" and bool(self.heard))

    def health(self, now: datetime) -> Health:
        if self.standing == "revoked":
            return "revoked"
        if self.refused:
            return "refused"
        if self.heard is None:
            return "awaited" if self.standing == "enrolled" else "imported"
        if not self.online:
            return "offline"
        if now - self.heard > self.patience:
            return "silent"
        return "faulty" if self.faults else "ok"

    @property
    def patience(self) -> timedelta:
        """How long it may be silent: four heartbeats, within ten seconds and a day."""
        heartbeat_s = (self.status and self.status.heartbeat_s) or _USUAL_HEARTBEAT_S
        return timedelta(seconds=min(max(10, 4 * heartbeat_s), 86_400))

    @property
    def faults(self) -> dict[str, str]:
        """What the last heartbeat said was wrong, by sensor, and what the centre has noticed."""
        sensors = self.status.sensors if self.status else {}
        faults = {name: state for name, state in sensors.items() if state != "ok"}
        ahead_s = (self.status and self.status.clock_ahead_s) or 0
        if abs(ahead_s) > CLOCK_TOLERANCE_S:
            way = "ahead of" if ahead_s > 0 else "behind"
            faults["clock"] = f"{timedelta(seconds=round(abs(ahead_s)))} {way} the centre's"
        return faults | self.noticed


def add_site(store: Store, site: str) -> None:
    """One that has sent no pass, such as a hand gauge, so that its cases have a page to link to."""
    with store.writing():
        store.execute("INSERT OR IGNORE INTO sites (site) VALUES (?)", (site,))


def note_heard(store: Store, site: str, time: datetime, *, unless_later: bool = False) -> None:
    """It may well be before the `time` that was noted last, if the clock has been mended since.

    With `unless_later`, for an old message, a later time stands.
    """
    query = """
        INSERT INTO sites (site, heard_ms, online) VALUES (?1, ?2, 1)
        ON CONFLICT DO UPDATE SET heard_ms = iif(?3 AND heard_ms > ?2, heard_ms, ?2)
    """
    with store.writing():
        store.execute(query, (site, to_ms(time), unless_later))


def note_fault(store: Store, site: str, name: str, fault: str, time: datetime) -> None:
    """The centre has found a `fault` in what a known site sent at `time`. It shows for an hour."""
    query = """
        UPDATE sites SET noticed = json_set(noticed, '$.' || ?, json_array(?, ?)) WHERE site = ?
    """
    with store.writing():
        store.execute(query, (name, fault, to_ms(time), site))


def sender_has_returned(store: Store, site: str, sender: str) -> bool:
    """Note who sent a site's heartbeat, and say whether that is the one before the last."""
    returned = store.value("SELECT earlier_sender = ? FROM sites WHERE site = ?", (sender, site))
    query = """
        UPDATE sites SET (earlier_sender, sender) = (sender, ?1)
        WHERE site = ?2 AND sender IS NOT ?1
    """
    with store.writing():
        store.execute(query, (sender, site))
    return bool(returned)


def note_status(store: Store, site: str, status: Status) -> None:
    """A last will leaves the last heartbeat in place."""
    query = """
        INSERT INTO sites (site, line, km_post, online, status) VALUES (?, ?, ?, ?, ?)
        ON CONFLICT DO UPDATE SET
            line = coalesce(excluded.line, line),
            km_post = coalesce(excluded.km_post, km_post),
            online = excluded.online,
            status = coalesce(excluded.status, status)
    """
    heartbeat = msgspec.json.encode(status).decode() if status.online else None
    with store.writing():
        store.execute(query, (site, status.line, status.km_post, status.online, heartbeat))


def all_sites(store: Store) -> list[Site]:
    """Line by line, and in order along each."""
    query = "SELECT * FROM sites ORDER BY line, km_post IS NULL, km_post, site"
    return [_site(row) for row in store.execute(query)]


def find_site(store: Store, site: str) -> Site | None:
    row = store.execute("SELECT * FROM sites WHERE site = ?", (site,)).fetchone()
    return _site(row) if row else None


def known_site(store: Store, site: str) -> Site:
    if found := find_site(store, site):
        return found
    known = [each.id for each in all_sites(store)]
    hint = suggestion(site, known) if known else "none is known yet"
    raise InputError(f"there is no site {site!r}; {hint}")


def _site(row: Row) -> Site:
    return Site(
        id=row["site"],
        **{key: row[key] for key in DESCRIPTION},
        simulated=bool(row["simulated"]),
        heard=None if row["heard_ms"] is None else from_ms(row["heard_ms"]),
        online=bool(row["online"]),
        status=_DECODER.decode(row["status"]) if row["status"] else None,
        standing=row["standing"] or "unenrolled",
        refused=None if row["refused_ms"] is None else from_ms(row["refused_ms"]),
        noticed={
            name: fault
            for name, (fault, time_ms) in _NOTICED_DECODER.decode(row["noticed"]).items()
            if abs(from_ms(row["heard_ms"] or time_ms) - from_ms(time_ms)) < _NOTICED_FOR
        },
    )
