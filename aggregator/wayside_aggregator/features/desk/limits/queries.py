"""Drafts of limits, and their trials."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import msgspec

from wayside_aggregator.features.desk.limits.settings import Value
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.jobs import request_run
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.times import from_ms, to_ms

JOB = "limits"


@dataclass(frozen=True, slots=True)
class Count:
    """The alarms of one rule and severity, under the present limits and under a draft's."""

    runs_at: Literal["box", "centre"]
    rule: str
    severity: Severity
    present: int
    draft: int


@dataclass(frozen=True, slots=True)
class Regraded:
    """An `alarm` that differs. Null stands where it is not raised."""

    present: Severity | None
    draft: Severity | None
    alarm: Alarm


@dataclass(frozen=True, slots=True)
class Trial:
    """`examples` are the gravest and newest of the boxes' alarms that differ, lost stops first."""

    summary: list[str]
    passes: int
    counts: list[Count]
    examples: list[Regraded]


@dataclass(frozen=True, slots=True, kw_only=True)
class Draft:
    """`toml` is the rule file that `changes` made of the one `before`.

    `progress` is the share of its trial that is done, and null unless one is waiting or running.
    """

    number: int
    time: datetime
    user: str
    site: str | None
    before: str
    changes: dict[str, Value]
    toml: str
    progress: float | None
    trial: Trial | None
    error: str | None


def next_number(store: Store) -> int:
    return int(store.value("SELECT ifnull(max(number), 0) + 1 FROM rule_drafts"))


def add_draft(
    store: Store,
    actor: Actor,
    site: str | None,
    before: str,
    changes: Mapping[str, Value],
    toml: str,
) -> int:
    """Its author has moved on, so the trials of their earlier drafts are given up."""
    row = (to_ms(actor.now), actor.name, site, before, json.dumps(changes), toml)
    with store.writing():
        query = "UPDATE rule_drafts SET progress = NULL WHERE user = ? AND progress IS NOT NULL"
        store.execute(query, (actor.name,))
        query = "INSERT INTO rule_drafts VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL, NULL, NULL)"
        return store.execute(query, row).lastrowid or 0


def find_draft(store: Store, number: int) -> Draft | None:
    row = store.execute("SELECT * FROM rule_drafts WHERE number = ?", (number,)).fetchone()
    return _draft(row) if row else None


def newest_drafts(store: Store, limit: int) -> list[Draft]:
    query = "SELECT * FROM rule_drafts ORDER BY number DESC LIMIT ?"
    return list(map(_draft, store.execute(query, (limit,))))


def request_trial(store: Store, number: int) -> None:
    query = "UPDATE rule_drafts SET progress = ifnull(progress, 0), error = NULL WHERE number = ?"
    with store.writing():
        store.execute(query, (number,))
        request_run(store, JOB)


def next_to_try(store: Store) -> Draft | None:
    query = "SELECT * FROM rule_drafts WHERE progress IS NOT NULL ORDER BY number"
    row = store.execute(query).fetchone()
    return _draft(row) if row else None


def last_pass_time(store: Store, until: datetime) -> datetime | None:
    query = "SELECT time_ms FROM passes WHERE time_ms <= ? ORDER BY time_ms DESC LIMIT 1"
    time_ms = store.value(query, (to_ms(until),))
    return None if time_ms is None else from_ms(time_ms)


def note_progress(store: Store, number: int, share: float) -> bool:
    """Returns whether the trial is still wanted."""
    query = "UPDATE rule_drafts SET progress = ? WHERE number = ? AND progress IS NOT NULL"
    with store.writing():
        return store.execute(query, (share, number)).rowcount > 0


def end_trial(store: Store, number: int, trial: Trial | None, error: str | None = None) -> None:
    query = "UPDATE rule_drafts SET (progress, trial, error) = (NULL, ?, ?) WHERE number = ?"
    with store.writing():
        store.execute(query, (trial and msgspec.json.encode(trial).decode(), error, number))


def _draft(row: Row) -> Draft:
    return Draft(
        **{key: row[key] for key in ("number", "user", "site", "before", "toml", "progress")},
        time=from_ms(row["time_ms"]),
        changes=json.loads(row["changes"]),
        trial=msgspec.json.decode(row["trial"] or "null", type=Trial | None),
        error=row["error"],
    )
