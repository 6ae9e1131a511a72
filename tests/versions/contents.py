"""What a fixture holds, in a form that one version can hand to the next."""

import csv
import io
import re
import tempfile
from functools import partial
from pathlib import Path

from tests.support.passes import NOON
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.kit.feature import Selection
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.database import Store
from wayside_aggregator.web.app import create_app

FIXTURES = Path(__file__).parent / "fixtures"
PASSWORD = "not a secret"
LATE_NOTE = "Written after the backup, so only the mirror has it"

CAR = "cars/IOCC%201"
READS = (
    *("summary", "passes", "passes/1", "alarms", "cases", "cases/1", "confirmed-shares", "work"),
    *("sites", "sites/S1", "quarantine", "users", "critical-wheels", "plan/budget", "cars"),
    *(f"{CAR}/{part}" for part in ("readings", "measurements", "forecasts", "wheels")),
    *(f"{CAR}/{part}" for part in ("repairs", "inspections")),
    *("jobs/wear", "jobs/wear/result", "jobs/wear/report"),
    *("cases/1/radio-call", "desk", "desk/stops", "handover", "out-of-service", "work/cars"),
    *("calibrations/S1", "maintenance", "network/links", "limits/drafts/1", "passes/1/trip"),
    *("parts", "parts/wheelset/WS1", "parts/wheelset/WS1/readings", f"{CAR}/parts"),
)
_UPLOAD = b"time,car,axle,repair\n2026-01-05,IOCC 3,1,reprofile\n"
CHANGES = (
    ("POST", "cases/1/notes", {"note": "Set out"}),
    ("POST", "cases/1/acknowledge", {}),
    ("POST", "cases/1/close", {"finding": "confirmed"}),
    ("POST", f"{CAR}/repairs", {"axle": 3}),
    ("DELETE", f"{CAR}/repairs/1", None),
    ("POST", f"{CAR}/inspections", {"axle": 1, "side": "L", "result": "failed"}),
    ("DELETE", f"{CAR}/inspections/1", None),
    ("POST", "plan/budget", {"budget": 1000}),
    ("POST", "jobs/wear/run", {}),
    ("POST", "users", {"name": "bo", "role": "viewer", "password": PASSWORD}),
    ("DELETE", "users/bo", None),
    ("GET", "audit?subject=case%201", None),
)
"""With READS and an import, they touch each kind of thing that a centre stores."""


def exports(folder):
    found = {}
    with Store(folder) as store, tempfile.TemporaryDirectory() as scratch:
        for name, kind in FILE_KINDS.items():
            kind.write(store, file := Path(scratch, f"{name}.csv"), Selection())
            found[name] = list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
    return found


def answers(folder, known=READS):
    """Asked by a user who has logged in with the stored password. It changes the store.

    Only those READS are made that the store's version has `known`.
    """
    client = create_app(Centre(folder=folder, now=lambda: NOON)).test_client()

    def token(page):
        return re.search(r'name="csrf_token" value="([^"]+)"', client.get(page).text)[1]

    client.post("/login", data={"name": "ann", "password": PASSWORD, "csrf_token": token("/login")})
    ask = partial(client.open, headers={"X-CSRFToken": token("/preferences")})
    found = {route: ask(f"/api/v1/{route}") for route in READS if route in known}
    for method, route, body in CHANGES:
        found[f"{method} {route}"] = ask(f"/api/v1/{route}", method=method, json=body)
    upload = {"file": (io.BytesIO(_UPLOAD), "repairs.csv")}
    found["POST imports/repairs"] = ask("/api/v1/imports/repairs", method="POST", data=upload)
    assert {route: r.text for route, r in found.items() if r.status_code != 200} == {}
    return {route: response.json for route, response in found.items()}


def row_counts(folder):
    with Store(folder) as store:
        query = "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') ORDER BY name"
        names = [name for (name,) in store.execute(query).fetchall()]
        return {name: store.value(f"SELECT count(*) FROM {name}") for name in names}


def narrowed(now, then):
    """`now`, without the keys that `then` lacks: a later version may add keys, and only that."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: narrowed(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [narrowed(*pair) for pair in zip(now, then, strict=True)]
    return now
