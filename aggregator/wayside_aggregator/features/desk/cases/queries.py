"""The desk's list; the open stops, the passes that carried them, and the boxes that were asked."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import msgspec

from wayside_aggregator.store.audit import AuditEntry
from wayside_aggregator.store.car_index import PASSES_OF_CARS
from wayside_aggregator.store.case_changes import UNREADABLE_RULE
from wayside_aggregator.store.cases import REVISION, WITH_LEAD, WORST_FIRST, CaseFilter
from wayside_aggregator.store.database import Row, Store
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.times import from_ms, to_ms

_DECODER = msgspec.json.Decoder(Alarm)
_ENTRIES_READ = 100_000
"""The audit trail has no index by time, and no week adds so many."""
_FEW_PASSES = 1000
_OF_CASE = "alert IN (SELECT alert FROM alarms WHERE case_number = ?)"


@dataclass(frozen=True, slots=True)
class OpenStop:
    """The stops of one wheel in one pass. The box raised `from_box`, and the centre the others."""

    alert: str
    case_number: int
    pass_number: int
    raised: datetime
    from_box: list[Alarm]
    from_centre: list[Alarm]

    @property
    def alarms(self) -> list[Alarm]:
        return self.from_centre + self.from_box


@dataclass(frozen=True, slots=True)
class Sighting:
    """A later pass that carried an open stop."""

    pass_number: int
    site: str
    time: datetime


@dataclass(frozen=True, slots=True)
class AskedBox:
    """A box that was asked to announce a stop. `said` is its announcement, once it has one."""

    site: str
    asked: datetime
    state: str
    said: str | None = None


class CaseRow(NamedTuple):
    """As little of a case as tells whether it is part of a flood. Only a stop has a `train`."""

    number: int
    site: str
    rule: str
    severity: Severity
    last_ms: int
    is_new: bool
    revision: str
    train: str | None


def case_rows(store: Store, wanted: CaseFilter, limit: int) -> list[CaseRow]:
    """The worst first."""
    where, parameters = wanted.where()
    query = f"""
        SELECT cases.number, site, rule, severity, last_ms, acknowledged_ms IS NULL, {REVISION},
            iif(severity = 'stop', alarm ->> 'train', NULL)
        FROM {WITH_LEAD} WHERE {where} ORDER BY {WORST_FIRST} LIMIT ?
    """
    return list(map(CaseRow._make, store.execute(query, [*parameters, limit])))


def unreadable_stops(store: Store) -> list[int]:
    """The cases, not yet acknowledged, of messages that looked like stops. Newest first."""
    query = """
        SELECT DISTINCT case_number FROM alarms INDEXED BY alarms_by_rule
        CROSS JOIN cases ON cases.number = case_number
        WHERE rule = ? AND alarms.closed_ms IS NULL AND acknowledged_ms IS NULL
        ORDER BY time_ms DESC
    """
    return [number for (number,) in store.execute(query, (UNREADABLE_RULE,))]


def notes_since(
    store: Store, since: datetime, actions: Collection[str], limit: int
) -> list[AuditEntry]:
    """The entries of the audit trail for these `actions` that say anything, newest first."""
    query = f"""
        SELECT * FROM audit WHERE number > (SELECT max(number) FROM audit) - {_ENTRIES_READ}
            AND time_ms >= ? AND action IN (SELECT value FROM json_each(?)) AND detail != ''
        ORDER BY number DESC LIMIT ?
    """
    rows = store.execute(query, (to_ms(since), json.dumps(list(actions)), limit))
    return [AuditEntry(number, from_ms(time_ms), *rest) for number, time_ms, *rest in rows]


def open_stops(store: Store) -> list[OpenStop]:
    """Those whose pass is stored. A recalled stop is old news, and its train is long gone."""
    query = """
        SELECT alert, case_number, passes.number, raised_ms, by_centre, alarm
        FROM alarms INDEXED BY open_alerts
        CROSS JOIN all_passes AS passes ON (passes.site, passes.id) = (alarms.site, pass_id)
        WHERE alert IS NOT NULL AND closed_ms IS NULL AND severity = 'stop'
            AND NOT alarms.recalled
        ORDER BY alert, alarms.number
    """
    stops = []
    for _, each in groupby(store.execute(query).fetchall(), lambda row: row["alert"]):
        rows = list(each)
        alert, case, pass_number, raised_ms = rows[0][:4]
        from_box, from_centre = (
            [_DECODER.decode(row["alarm"]) for row in rows if row["by_centre"] == by_centre]
            for by_centre in (False, True)
        )
        stops.append(OpenStop(alert, case, pass_number, from_ms(raised_ms), from_box, from_centre))
    return stops


def track_direction_and_flags(store: Store, alarm: Alarm) -> Row | None:
    """Those of an alarm's pass, once it has come."""
    query = "SELECT track, direction, flags FROM all_passes WHERE site = ? AND id = ?"
    row: Row | None = store.execute(query, (alarm.site, alarm.pass_id)).fetchone()
    return row


def newest_pass(store: Store) -> int:
    return store.value("SELECT max(number) FROM all_passes") or 0


def live_passes_with(
    store: Store,
    cars: Collection[str],
    trains: Collection[str],
    since: datetime,
    trains_until: datetime,
    after: int,
) -> list[int]:
    """Those that boxes sent live, with any of these cars or labels, and a number above `after`.

    No index finds a label, so every pass up to `trains_until` is read for it.
    """
    since_ms = to_ms(since) + 1
    if newest_pass(store) - after <= _FEW_PASSES:  # Their times bound how much of the past is read.
        query = "SELECT min(+time_ms) FROM all_passes WHERE number > ?"
        since_ms = max(since_ms, store.value(query, (after,)) or 0)
    query = f"""
        SELECT number FROM all_passes WHERE import IS NULL AND NOT recalled AND number IN (
            SELECT pass FROM ({PASSES_OF_CARS}) WHERE pass > :after
            UNION
            SELECT number FROM all_passes
            WHERE time_ms BETWEEN :since AND :trains_until AND +number > :after
                AND train IN (SELECT value FROM json_each(:trains))
        ) ORDER BY number
    """
    span = {"since": since_ms, "until": 2**62, "trains_until": to_ms(trains_until), "after": after}
    names = {"cars": json.dumps(list(cars)), "trains": json.dumps(list(trains))}
    return [number for (number,) in store.execute(query, span | names)]


def followed_to(store: Store, alert: str) -> int:
    """The number of the last pass that is known to have been looked at for this stop."""
    return store.value("SELECT max(pass) FROM stop_sightings WHERE alert = ?", (alert,)) or 0


def add_sighting(store: Store, alert: str, sighting: Sighting, now: datetime) -> None:
    row = (alert, sighting.pass_number, sighting.site, to_ms(sighting.time), to_ms(now))
    store.execute("INSERT OR IGNORE INTO stop_sightings VALUES (?, ?, ?, ?, ?)", row)


def was_sighted(store: Store, case: int, sighting: Sighting) -> bool:
    query = f"SELECT 1 FROM stop_sightings WHERE {_OF_CASE} AND site = ? AND time_ms = ?"
    return bool(store.value(query, (case, sighting.site, to_ms(sighting.time))))


def sightings_of(store: Store, case: int) -> list[Sighting]:
    """Oldest first. A pass that has been recalled since has another number."""
    query = f"""
        SELECT DISTINCT coalesce(
            (SELECT number FROM all_passes WHERE number = pass),
            (SELECT number FROM all_passes WHERE site = seen.site AND time_ms = seen.time_ms),
            pass
        ), site, time_ms FROM stop_sightings AS seen
        WHERE {_OF_CASE} AND site IS NOT NULL ORDER BY time_ms
    """
    return [Sighting(n, site, from_ms(ms)) for n, site, ms in store.execute(query, (case,))]


def asked_for_stop(store: Store, alert: str) -> dict[str, AskedBox]:
    return {box.site: box for box in _asked(store, "alert = ?", alert)}


def asked_for_case(store: Store, case: int) -> list[AskedBox]:
    return _asked(store, _OF_CASE, case)


def save_asked(store: Store, alert: str, box: AskedBox) -> None:
    row = (alert, box.site, to_ms(box.asked), box.state, box.said)
    with store.writing():
        store.execute("INSERT OR REPLACE INTO crew_requests VALUES (?, ?, ?, ?, ?)", row)


def withdraw_requests(store: Store, alerts_kept: Collection[str]) -> None:
    """Note that boxes need no longer wait for the trains of any other stop."""
    waiting = "state = 'waiting' AND alert NOT IN (SELECT value FROM json_each(?))"
    kept = (json.dumps(list(alerts_kept)),)
    if store.value(f"SELECT 1 FROM crew_requests WHERE {waiting}", kept):
        with store.writing():
            store.execute(f"UPDATE crew_requests SET state = 'withdrawn' WHERE {waiting}", kept)


def _asked(store: Store, where: str, key: object) -> list[AskedBox]:
    query = f"SELECT site, asked_ms, state, said FROM crew_requests WHERE {where} ORDER BY 2, 1"
    return [AskedBox(site, from_ms(ms), *rest) for site, ms, *rest in store.execute(query, (key,))]
