"""The state of each job, and its last good result."""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import msgspec

from wayside_aggregator.store.bulk import revisions
from wayside_aggregator.store.database import Store
from wayside_shared.times import from_ms, to_ms


@dataclass(frozen=True, slots=True, kw_only=True)
class Provenance:
    """What a result was made from. `inputs` has the revision of each kind of data that it read.

    `configuration` is a digest of the rule set and of all that the user set for the job.
    """

    time: datetime
    seconds: float
    software: str
    inputs: dict[str, int]
    settings: dict[str, Any]
    configuration: str


@dataclass(frozen=True, slots=True, kw_only=True)
class JobState:
    """`error` is why the last run failed. `result` is then still that of the last good one."""

    requested: bool = False
    running: bool = False
    tried: datetime | None = None
    error: str | None = None
    choices: dict[str, Any] = field(default_factory=dict)
    result: Provenance | None = None


def job_state(store: Store, name: str) -> JobState:
    row = store.execute("SELECT * FROM jobs WHERE name = ?", (name,)).fetchone()
    if row is None:
        return JobState()
    return JobState(
        requested=bool(row["requested"]),
        running=bool(row["running"]),
        tried=None if row["tried_ms"] is None else from_ms(row["tried_ms"]),
        error=row["error"],
        choices=json.loads(row["choices"] or "{}"),
        result=msgspec.json.decode(row["provenance"] or "null", type=Provenance | None),
    )


def request_if_changed(store: Store, job: str, inputs: Iterable[str]) -> None:
    """Whoever has changed a job's `inputs` wants to see the effect before the schedule says."""
    result, now = job_state(store, job).result, revisions(store, inputs)
    if any(now.values()) and (result is None or result.inputs != now):
        request_run(store, job)


def request_run(store: Store, name: str) -> None:
    _set(store, name, requested=True)


def choose(store: Store, name: str, choices: Mapping[str, Any]) -> None:
    """Override some of a job's settings, and ask for a run. None takes a choice back."""
    with store.writing():
        merged = job_state(store, name).choices | dict(choices)
        kept = {key: value for key, value in merged.items() if value is not None}
        _set(store, name, choices=json.dumps(kept), requested=True)


def note_started(store: Store, name: str, now: datetime) -> None:
    _set(store, name, requested=False, running=True, tried_ms=to_ms(now))


def note_failed(store: Store, name: str, cause: str) -> None:
    _set(store, name, running=False, error=cause)


def fail_running(store: Store, cause: str) -> None:
    """For jobs whose process has gone."""
    if store.value("SELECT 1 FROM jobs WHERE running"):
        with store.writing():
            store.execute("UPDATE jobs SET running = 0, error = ? WHERE running", (cause,))


def save_result(
    store: Store, name: str, provenance: Provenance, results: Mapping[bool, tuple[str, str]]
) -> None:
    """`results` has what the page shows and the whole document, by whether the units are US."""
    rows = [
        (name, us, *(zlib.compress(t.encode()) for t in texts)) for us, texts in results.items()
    ]
    with store.writing():
        store.execute("DELETE FROM job_results WHERE name = ?", (name,))
        store.execute_many("INSERT INTO job_results VALUES (?, ?, ?, ?)", rows)
        saved = msgspec.json.encode(provenance).decode()
        _set(store, name, running=False, error=None, provenance=saved)


def load_page_report(store: Store, name: str, *, us: bool) -> bytes | None:
    return _load(store, "shown", name, us)


def load_document(store: Store, name: str, *, us: bool) -> bytes | None:
    return _load(store, "document", name, us)


def _load(store: Store, column: str, name: str, us: bool) -> bytes | None:
    packed = store.value(f"SELECT {column} FROM job_results WHERE name = ? AND us = ?", (name, us))
    return zlib.decompress(packed) if packed else None


def _set(store: Store, name: str, **values: object) -> None:
    assignments = ", ".join(f"{column} = :{column}" for column in values)
    with store.writing():
        store.execute("INSERT OR IGNORE INTO jobs (name) VALUES (?)", (name,))
        store.execute(f"UPDATE jobs SET {assignments} WHERE name = :name", values | {"name": name})
