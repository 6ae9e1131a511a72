"""The sites: what each last said of itself, and all that is known to be wrong with it."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any, Literal

import msgspec

from wayside_aggregator.store.case_changes import SILENT_RULE
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.maintenance import Window, unsettled_windows
from wayside_aggregator.store.paging import conditions, holds_part
from wayside_shared.errors import InputError, suggestion
from wayside_shared.messages import CLOCK_TOLERANCE_S, Status
from wayside_shared.times import from_ms, to_ms

Health = Literal["ok", "faulty", "silent", "offline", "refused", "awaited", "revoked", "imported"]
Condition = Literal[Health, "maintenance", "blind", "unknown"]
"""A site's health, unless it is worked on or may miss a defect. Only the past is `unknown`."""
WATCHING: tuple[Condition, ...] = ("faulty", "ok")
UNHEARD_OR_BLIND: tuple[Condition, ...] = ("offline", "silent", "refused", "blind")
UNWATCHED: tuple[Condition, ...] = (*UNHEARD_OR_BLIND, "maintenance")
NOT_IN_SERVICE: tuple[Condition, ...] = ("awaited", "revoked", "imported")
Standing = Literal["enrolled", "revoked", "unenrolled"]

_USUAL_HEARTBEAT_S = 30.0

DESCRIPTION = ("name", "line", "km_post", "latitude", "longitude")
"""What a list of sites may say of each."""

CLONED = "cloned"
_NOTICED_FOR = timedelta(hours=1)
"""How long a site must be heard without a fault that the centre noticed, for it to be over."""

_OPEN_FAULTS = f"""
    SELECT site, rule, json_extract(alarm, '$.reason')
    FROM cases INDEXED BY open_cases CROSS JOIN alarms ON alarms.number = lead
    WHERE cases.closed_ms IS NULL AND subject BETWEEN ?1 AND ?1 || char(0x10ffff)
        AND rule != '{SILENT_RULE}' AND (pass_id IS NULL OR rule = 'integrity')
"""
"""A site's cases that are about the site. One about a train, such as a hot spot, names its pass."""

_DECODER = msgspec.json.Decoder(Status)
_NOTICED_DECODER = msgspec.json.Decoder(dict[str, tuple[str, int]])
_MEASURED_DECODER = msgspec.json.Decoder(dict[str, str])


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """`heard` is None until a box has been heard there.

    `refused` is when its box was last turned away, if it has not been enrolled since. `noticed`
    is what the centre has lately found wrong with its messages, by name. `measured` is what a job
    has found to be off, and `in_cases` what its open cases say of it, both by rule. `missed_last`
    says that a sensor failed while its last train passed. `windows` are those not yet settled.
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
    measured: dict[str, str] = field(default_factory=dict)
    in_cases: dict[str, str] = field(default_factory=dict)
    calibration_due: date | None = None
    missed_last: bool = False
    windows: tuple[Window, ...] = ()

    @property
    def is_box(self) -> bool:
        """Whether the centre expects to hear from it."""
        return self.standing == "enrolled" or (self.standing != "revoked" and bool(self.heard))

    def matches(self, typed: str) -> bool:
        """Whether each word is some part of its id, name or line, in any case."""
        known = f"{self.id}|{self.name or ''}|{self.line or ''}"
        return all(holds_part(known, word) for word in typed.split())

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
        return "faulty" if self.faults(now) else "ok"

    def window(self, now: datetime) -> Window | None:
        """The maintenance window that holds, and of several the one that ends last."""
        return max((w for w in self.windows if w.holds(now)), key=lambda w: w.end, default=None)

    def condition(self, now: datetime) -> Condition:
        """A heartbeat does not say which faults blind a site, so any but the disk's is taken to."""
        health = self.health(now)
        if health != "revoked" and self.window(now):
            return "maintenance"
        if health != "faulty":
            return health
        sensors = self.status.sensors if self.status else {}
        failing = any(state != "ok" for name, state in sensors.items() if name != "disk")
        return "blind" if failing or self.missed_last else "faulty"

    @property
    def patience(self) -> timedelta:
        """How long it may be silent: four heartbeats, within ten seconds and a day."""
        heartbeat_s = (self.status and self.status.heartbeat_s) or _USUAL_HEARTBEAT_S
        return timedelta(seconds=min(max(10, 4 * heartbeat_s), 86_400))

    def faults(self, now: datetime) -> dict[str, str]:
        """All that is wrong with it, by name. A site that has any is never `ok`."""
        faults = self.in_cases | self.live_faults
        if self.missed_last:
            faults["last_train"] = "a sensor failed while it passed"
        if self.calibration_due and self.calibration_due < now.date():
            faults["calibration"] = f"overdue since {self.calibration_due}"
        return faults

    @property
    def live_faults(self) -> dict[str, str]:
        """Those that end when they are mended: the heartbeat's, and what the centre finds."""
        sensors = self.status.sensors if self.status else {}
        faults = {name: state for name, state in sensors.items() if state != "ok"}
        ahead_s = (self.status and self.status.clock_ahead_s) or 0
        if abs(ahead_s) > CLOCK_TOLERANCE_S:
            way = "ahead of" if ahead_s > 0 else "behind"
            faults["clock"] = f"{timedelta(seconds=round(abs(ahead_s)))} {way} the centre's"
        if self.status and (push := self.status.push) and push.state == "refused":
            faults["rules"] = f"the box refused those that were pushed: {push.cause}"
        return faults | self.noticed | self.measured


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


def note_measured(store: Store, site: str, rule: str, fault: str | None) -> None:
    """A job finds that a site reads wrong, or with None that it reads true.

    Closing the case mends no scanner, so the fault stands until the job finds it gone.
    """
    query = """
        UPDATE sites SET measured = json_patch(measured, json_object(?1, ?2))
        WHERE site = ?3 AND measured != json_patch(measured, json_object(?1, ?2))
    """
    with store.writing():
        store.execute(query, (rule, fault and fault.rstrip("."), site))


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
    return _with_all_faults(store, sites_as_heard(store), None)


def count_sites(store: Store) -> int:
    return int(store.value("SELECT count(*) FROM sites"))


def find_site(store: Store, site: str) -> Site | None:
    return next(iter(_with_all_faults(store, sites_as_heard(store, site), site)), None)


def sites_as_heard(store: Store, only: str | None = None) -> list[Site]:
    """All sites, or `only` one, with only what their own rows say. It is for ingest."""
    where, parameters = conditions({"site = ?": only})
    query = f"SELECT * FROM sites WHERE {where} ORDER BY line, km_post IS NULL, km_post, site"
    return [_site(row) for row in store.execute(query, parameters)]


def _with_all_faults(store: Store, sites: list[Site], only: str | None) -> list[Site]:
    def rows(query: str, *parameters: object) -> list[Row]:
        """Stops are passed on to the boxes even if these pages of the store are bad."""
        return store.unless_damaged(
            lambda: store.execute(query, parameters).fetchall(), list[Row]()
        )

    more: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for site, rule, reason in rows(_OPEN_FAULTS, f"site/{only or ''}"):
        more[site].setdefault("in_cases", {})[rule] = reason.rstrip(".")
    where, parameters = conditions({"site = ?": only})
    query = f"""
        SELECT site, (
            SELECT due FROM calibrations WHERE site = sites.site ORDER BY day DESC, number DESC
        ) AS due FROM sites WHERE {where} AND due IS NOT NULL
    """
    for site, day in rows(query, *parameters):
        more[site]["calibration_due"] = date.fromisoformat(day)
    query = f"""
        SELECT site FROM sites WHERE {where} AND heard_ms IS NOT NULL AND (
            SELECT flags LIKE '%sensor_dead%' OR flags LIKE '%sensor_fault%' FROM all_passes
            WHERE site = sites.site ORDER BY time_ms DESC
        )
    """
    for (site,) in rows(query, *parameters):
        more[site]["missed_last"] = True
    for window in store.unless_damaged(lambda: unsettled_windows(store, only), ()):
        more[window.site]["windows"] = (*more[window.site].get("windows", ()), window)
    return [replace(site, **more[site.id]) if site.id in more else site for site in sites]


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
        measured=_MEASURED_DECODER.decode(row["measured"]),
        noticed={
            name: fault
            for name, (fault, time_ms) in _NOTICED_DECODER.decode(row["noticed"]).items()
            if abs(from_ms(row["heard_ms"] or time_ms) - from_ms(time_ms)) < _NOTICED_FOR
        },
    )
