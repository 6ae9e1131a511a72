"""What only the maintainer's pages keep: calibrations, and each site's condition over time."""

import json
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.sites import Condition
from wayside_shared.alarms import Severity
from wayside_shared.times import from_ms, to_ms

NOTE_LISTENING_EVERY = timedelta(seconds=30)

_LASTING_MS = 2**62


@dataclass(frozen=True, slots=True)
class Calibration:
    """It was done on `day`, and the next is `due`."""

    number: int
    site: str
    day: date
    due: date
    note: str
    user: str


@dataclass(frozen=True, slots=True)
class Period:
    """`faults` are those at its start."""

    start: datetime
    end: datetime
    condition: Condition
    faults: dict[str, str]


def add_calibration(store: Store, actor: Actor, site: str, day: date, due: date, note: str) -> None:
    row = (site, day.isoformat(), due.isoformat(), note, actor.name)
    with store.writing():
        store.execute("INSERT INTO calibrations VALUES (NULL, ?, ?, ?, ?, ?)", row)
        audit(store, actor, "calibrated", f"site {site}", f"On {day}, due {due}. {note}".strip())


def withdraw_calibration(store: Store, actor: Actor, number: int) -> str | None:
    """Returns its site, if there was one."""
    query = "DELETE FROM calibrations WHERE number = ? RETURNING site, day"
    with store.writing():
        for site, day in store.execute(query, (number,)).fetchall():
            audit(store, actor, "withdrew a calibration", f"site {site}", f"That of {day}.")
            return str(site)
    return None


def calibrations_of(store: Store, site: str) -> list[Calibration]:
    """The latest first."""
    query = "SELECT * FROM calibrations WHERE site = ? ORDER BY day DESC, number DESC"
    return [
        Calibration(number, site, date.fromisoformat(day), date.fromisoformat(due), *rest)
        for number, _, day, due, *rest in store.execute(query, (site,))
    ]


def sites_with_open_case(store: Store, rule: str) -> set[str]:
    query = """
        SELECT subject FROM cases INDEXED BY open_cases
        WHERE closed_ms IS NULL AND subject BETWEEN 'site/' AND 'site0' AND subject GLOB '*/' || ?
    """
    return {subject[len("site/") : -len(rule) - 1] for (subject,) in store.execute(query, (rule,))}


def open_cases_by_site(store: Store) -> dict[str, dict[Severity, int]]:
    """Each case counts at the site of its gravest alarm."""
    query = """
        SELECT json_group_object(site, json(counts)) FROM (
            SELECT site, json_group_object(severity, count) AS counts FROM (
                SELECT site, severity, count(*) AS count
                FROM cases INDEXED BY open_cases CROSS JOIN alarms ON alarms.number = lead
                WHERE cases.closed_ms IS NULL GROUP BY site, severity
            ) GROUP BY site
        )
    """
    counts: dict[str, dict[Severity, int]] = json.loads(store.value(query))
    return counts


def note_listening(store: Store, now: datetime) -> None:
    with store.writing():
        store.execute("REPLACE INTO listening VALUES (1, ?)", (to_ms(now),))


def end_all_periods(store: Store) -> None:
    """They end when the centre was last known to listen."""
    query = """
        UPDATE site_periods SET end_ms = max(start_ms, coalesce((SELECT time_ms FROM listening), 0))
        WHERE site IN (SELECT site FROM sites) AND end_ms = ?
    """
    with store.writing():
        store.execute(query, (_LASTING_MS,))


def begin_period(
    store: Store, site: str, start: datetime, condition: Condition, faults: dict[str, str]
) -> None:
    """It ends the one that lasts, and starts no earlier than that did."""
    query = """
        UPDATE site_periods SET end_ms = max(start_ms, ?) WHERE site = ? AND end_ms = ?
        RETURNING end_ms
    """
    ended = store.execute(query, (to_ms(start), site, _LASTING_MS)).fetchall()
    row = (site, ended[0][0] if ended else to_ms(start), _LASTING_MS, condition, json.dumps(faults))
    store.execute("INSERT INTO site_periods VALUES (NULL, ?, ?, ?, ?, ?)", row)


def latest_periods(
    store: Store, site: str, since: datetime, now: datetime, limit: int
) -> list[Period]:
    """The newest first."""
    query = """
        SELECT start_ms, iif(end_ms = ?1, max(start_ms, ?2), end_ms), condition, faults
        FROM site_periods WHERE site = ?3 AND end_ms > max(?4, start_ms)
        ORDER BY end_ms DESC LIMIT ?5
    """
    parameters = (_LASTING_MS, _known_until_ms(store, now), site, to_ms(since), limit)
    return [
        Period(from_ms(start_ms), from_ms(end_ms), condition, json.loads(faults))
        for start_ms, end_ms, condition, faults in store.execute(query, parameters)
    ]


def time_in_conditions(
    store: Store, sites: Collection[str], since: datetime, until: datetime, now: datetime
) -> dict[str, dict[Condition, float]]:
    """The seconds in each, by site. What no period covers is `unknown`, from a site's first on."""
    # One row for all, because each row that is fetched may have to wait for the interpreter.
    query = """
        SELECT json_group_array(json_array(value, (
            SELECT start_ms FROM site_periods WHERE site = value ORDER BY end_ms, start_ms
        ), json((
            SELECT json_group_object(condition, ms) FROM (
                SELECT condition, sum(max(0,
                    min(iif(end_ms = :lasting, :known, end_ms), :until) - max(start_ms, :since)
                )) AS ms
                FROM site_periods WHERE site = value AND end_ms > :since AND start_ms < :until
                GROUP BY condition
            )
        )))) FROM json_each(:sites)
    """
    since_ms, until_ms = to_ms(since), to_ms(until)
    parameters = {"since": since_ms, "until": until_ms, "sites": json.dumps(list(sites))}
    parameters |= {"lasting": _LASTING_MS, "known": _known_until_ms(store, now)}
    found: defaultdict[str, dict[Condition, float]] = defaultdict(dict)
    for site, first_ms, spent_ms in json.loads(store.value(query, parameters)):
        if first_ms is not None:
            rest_ms = until_ms - max(since_ms, first_ms) - sum(spent_ms.values())
            spent_ms["unknown"] = spent_ms.get("unknown", 0) + max(0, rest_ms)
            found[site] = {condition: ms / 1000 for condition, ms in spent_ms.items() if ms}
    return found


def _known_until_ms(store: Store, now: datetime) -> int:
    """Up to now, unless the centre has missed its notes that it listens."""
    noted_ms: int = store.value("SELECT time_ms FROM listening") or 0
    return to_ms(now) if now - from_ms(noted_ms) < 2 * NOTE_LISTENING_EVERY else noted_ms
