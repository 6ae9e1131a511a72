"""Every page, route and job, with 50 million simulated readings of 100,000 cars stored.

The routes are the application's own, and the filters those of its query types. Each route is asked
20 times without a filter, 20 times with each one, and 20 times with each two, always of other cars,
sites and cases, the busiest among them. The application is called in this process, as a logged-in
admin, on a copy of the store that big_store.py describes. A download that is sent as it is made is
timed to its first few thousand rows.
"""

import io
import random
import re
import shutil
import sys
import tempfile
import time
from contextlib import closing
from itertools import combinations, count, islice
from pathlib import Path
from urllib.parse import urlencode

import msgspec
import numpy as np

from tests.benchmarks import network
from tests.benchmarks.big_store import big_store
from tests.benchmarks.harness import Figure
from wayside_aggregator.analysis.bearings import Link
from wayside_aggregator.features.bearings.network.queries import set_links
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.kit.web.routing import PREFIX, ROUTES
from wayside_aggregator.store.alarms import rules_seen
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import FILE_NAME, Store
from wayside_aggregator.store.passes import totals
from wayside_aggregator.store.users import add_user
from wayside_aggregator.web.app import create_app
from wayside_aggregator.web.uploads import keep_upload

TARGET_MS = 200
REPEATS = 20
_SHOWN = 5
_CSRF = "X-CSRFToken"
_PASSWORD = "a simulated password"
_UPLOAD = b"date,car,axle,side,repair\n2026-05-30,SIMX 100000,1,L,wheel_change\n"
_ADMIN = Actor("bench", network.END)

_SIZES = {
    "Its passes alone, per reading": (
        "SELECT readings FROM totals",
        *("all_passes", "consists", "readings", "listed_cars"),
        *("following_passes", "bearing_scans", "standouts"),
    ),
    "The register, per wheel": ("SELECT count(*) FROM all_wheels", "all_wheels"),
    "Forecasts and work, per dimension of a wheel": (
        "SELECT count(*) FROM wear_forecasts",
        *("wear_forecasts", "past_forecasts", "work"),
    ),
}
"""How many of a thing there are, and the tables that hold them."""

_SAME_QUERY = {"/trains": "/passes", "/work.csv": "/work"}
"""A page takes the filters of the route with its own path, or with this one."""

_OF_UPKEEP = "availability|calibrations|maintenance|POST .*/sites"
"""They need sites with a history and a broker. Topic `sites` times the maintainer's pages."""

_OF_THE_SHOP = "/limits|/work/done"
"""They need drafts and listed items. Topic `shop` times those pages."""

_BODIES = {
    "acknowledge": {"note": "seen"},
    "notes": {"note": "a note"},
    "close": {"finding": "confirmed"},
    "shelve": {"minutes": 60, "note": "known"},
    "crew-report": {"found": "hot_bearing"},
    "repairs": {"axle": 1},
    "inspections": {"axle": 1, "result": "clean"},
    "fittings": {"serial": "W1", "car": "SIMX 100000", "axle": 1},
    "budget": {"budget": 1e6},
    "preferences": {"units": "us", "zone": "America/Chicago"},
    "login": {"name": "bench", "password": _PASSWORD},
    "password": {"old": _PASSWORD, "new": _PASSWORD},
    "users": {"role": "viewer", "password": _PASSWORD},
}
"""What is posted, by the path's last word."""

_UNDONE = {"reopen": "close", "unshelve": "shelve", "withdraw": "crew-report"}


def run():
    with big_store() as (kept, job_figures), tempfile.TemporaryDirectory() as folder:
        size = Path(shutil.copy(kept / FILE_NAME, folder)).stat().st_size
        with closing(Visitor(Path(folder))) as visitor:
            readings = totals(visitor.store).readings
            yield Figure("Readings stored", readings / 1e6, "million", at_least=50)
            yield Figure("The whole store, per reading", size / readings, "bytes")
            for what, (rows, *tables) in _SIZES.items():
                yield Figure(what, visitor.bytes_of(tables) / visitor.store.value(rows), "bytes")
            yield Figure("The whole work list as CSV", visitor.export_rate(), "rows/s")
            timed = sorted((visitor.slowest(*route) for route in visitor.routes()), reverse=True)
    for ms, asked in timed:
        print(f"{ms:7.1f} ms  {asked}", file=sys.stderr)
    met = sum(ms <= TARGET_MS for ms, _ in timed)
    yield Figure(f"Routes within {TARGET_MS} ms", met, "routes", at_least=len(timed))
    yield Figure("95th percentile of the median route", timed[len(timed) // 2][0], "ms")
    for ms, asked in timed[: len(timed) - met + _SHOWN]:
        yield Figure(f"95th percentile of `{asked}`", ms, "ms", at_most=TARGET_MS)
    yield from job_figures


class Visitor:
    def __init__(self, folder):
        self.store = Store(folder)
        add_user(self.store, _ADMIN, "bench", "admin", _PASSWORD)
        self._app = create_app(Centre(folder=folder, now=lambda: network.END))
        self._client = self._app.test_client()
        self._rng, self._serial = random.Random(0), count()
        self._values = _values(self.store)
        no_stops = "SELECT number FROM cases WHERE closed_ms IS NULL AND gravity < 3"
        self._open_cases = _column(self.store, no_stops)
        self._log_in()

    def close(self):
        self.store.close()

    def bytes_of(self, tables):
        query = """
            SELECT sum(pgsize) FROM sqlite_schema JOIN dbstat('main', 1) USING (name)
            WHERE tbl_name = ?
        """
        return sum(self.store.value(query, (table,)) for table in tables)

    def export_rate(self):
        start_s = time.perf_counter()
        rows = self._client.get("/work.csv?days=36500").data.count(b"\n")
        return rows / (time.perf_counter() - start_s)

    def routes(self):
        """Those that only read come first."""
        found = [
            (method, rule)
            for rule in self._app.url_map.iter_rules()
            for method in rule.methods - {"HEAD", "OPTIONS"}
            if not re.search(f"{_OF_UPKEEP}|{_OF_THE_SHOP}", f"{method} {rule.rule}")
        ]
        return sorted(found, key=lambda each: each[0] != "GET")

    def slowest(self, method, rule):
        """The 95th percentile in ms with the route's slowest filters, and what was asked."""
        names = _filters(rule.rule) if method == "GET" else []
        choices = [chosen for size in (0, 1, 2) for chosen in combinations(names, size)]
        # Importing starts a process, and a password is slow to hash on purpose.
        repeats = 5 if re.search("imports/|login|password", rule.rule) else REPEATS
        self._ask(method, rule, (), 0)  # A template is compiled on first use.
        return max(
            (
                np.percentile([self._ask(method, rule, chosen, n) for n in range(repeats)], 95),
                f"{method} {rule.rule}" + f"?{'&'.join(chosen)}" * bool(chosen),
            )
            for chosen in choices
        )

    def _ask(self, method, rule, filters, turn):
        arguments = {name: self._argument(method, rule.rule, name, turn) for name in rule.arguments}
        _, path = rule.build(arguments)
        query = {name: self._filter(rule.rule, name) for name in filters}
        sent = self._body(rule.rule) if method == "POST" else {}
        # Each request comes from another client, because log-ins from one are rationed.
        client = {"REMOTE_ADDR": f"127.0.{next(self._serial) % 250}.1"}
        start_s = time.perf_counter()
        answer = self._client.open(
            f"{path}?{urlencode(query)}",
            method=method,
            headers={_CSRF: self._token},
            environ_base=client,
            **sent,
        )
        with answer:
            chunks = list(islice(answer.response, None if answer.content_length else 2))
        ms = 1000 * (time.perf_counter() - start_s)
        assert answer.status_code < 400, (method, path, query, chunks[-1][-500:])
        assert not answer.headers.get("Location", "").startswith("/login?"), path
        if method == "POST" and rule.rule in ("/login", "/logout", "/password"):
            self._log_in()
        return ms

    def _argument(self, method, path, name, turn):
        if name == "token":
            return keep_upload(self.store.folder, "repairs.csv", io.BytesIO(_UPLOAD)).parent.name
        if name == "name" and "/users" in path:
            add_user(self.store, _ADMIN, user := f"user{next(self._serial)}", "viewer", _PASSWORD)
            return user
        if name in ("serial", "part") or "/fittings/<" in path:
            number = self._mistake("fittings")
            return {"serial": "W1", "part": "wheelset"}.get(name, number)
        if shop := re.search("(repairs|inspections)/<", path):
            return self._values["car"][0] if name == "car" else self._mistake(shop[1])
        if name == "number" and method != "GET":
            return self._case_ready_for(path if method == "POST" else "withdraw")
        kind = path.removeprefix(PREFIX).split("/")[1]
        values = self._values.get(f"{kind}/{name}") or self._values[name]
        return values[turn % len(values)]

    def _case_ready_for(self, path):
        """An open case, to which has been done what this route undoes."""
        number = self._open_cases.pop()
        if step := _UNDONE.get(path.rpartition("/")[2]):
            self._post(f"cases/{number}/{step}", _BODIES[step])
        return number

    def _post(self, path, body):
        self._client.post(f"{PREFIX}/{path}", json=body, headers={_CSRF: self._token})

    def _mistake(self, records):
        """The number of a new record, for a route to withdraw."""
        path, headers = f"{PREFIX}/cars/{self._values['car'][0]}/{records}", {_CSRF: self._token}
        path = f"{PREFIX}/fittings" if records == "fittings" else path
        listed = self._client.post(path, json=_BODIES[records], headers=headers).json[records]
        return listed[0]["number"]

    def _filter(self, path, name):
        if name == "cursor":
            by_time = re.search("alarms|cases|passes|trains|readings", path)
            return self._rng.choice(self._values["cursor"] if by_time else ["0_500", "0_3000"])
        return self._rng.choice(self._values[name])

    def _body(self, path):
        if path.endswith(("/imports", "/imports/<kind>")):
            return {"data": {"kind": "repairs", "file": (io.BytesIO(_UPLOAD), "repairs.csv")}}
        body = _BODIES.get(path.rpartition("/")[2], {})
        if "/network/links" in path:
            body = self._link(path)
        if path.endswith("/cases/acknowledge"):
            cases = self._client.get(f"{PREFIX}/cases?state=new&limit=50").json["cases"]
            seen = [{key: case[key] for key in ("number", "revision")} for case in cases]
            ticks = [f"{case['number']}:{case['revision']}" for case in cases]
            body = {"cases": seen} if PREFIX in path else {"case": ticks}
        if "/out-of-service" in path:
            body = self._outage(returning=path.endswith("return"))
        if path.endswith("/users"):
            body = body | {"name": f"user{next(self._serial)}"}
        return {"json" if path.startswith(PREFIX) else "data": body}

    def _outage(self, returning):
        """What takes a rule out of service that is in it, or returns one that is out."""
        query = "SELECT site, rule FROM alarms WHERE car IS NOT NULL LIMIT 1"
        rule = dict(self.store.execute(query).fetchone())
        outage = rule | {"note": "it reads high"}
        self._post(*(("out-of-service", outage) if returning else ("out-of-service/return", rule)))
        return rule if returning else outage

    def _link(self, path):
        """What adds a link, or removes one that has just been given."""
        one, other = _column(self.store, "SELECT site FROM sites LIMIT 2")
        pair = {"from_site": one, "to_site": other}
        if path.endswith("remove"):
            set_links(self.store, [Link(one, other, 9)])
            return pair
        return pair | ({"distance_km": 20} if PREFIX in path else {"distance": 20, "unit": "km"})

    def _log_in(self):
        def token_on(path):
            return re.search(r'name="csrf_token" value="(.+?)"', self._client.get(path).text)[1]

        self._client.post(
            "/login",
            data=_BODIES["login"] | {"csrf_token": token_on("/login")},
            environ_base={"REMOTE_ADDR": f"127.1.{next(self._serial) % 250}.1"},
        )
        self._token = token_on("/preferences")


def _filters(path):
    path = _SAME_QUERY.get(path, path.removeprefix(PREFIX))
    queries = [r.hints.get("query") for r in ROUTES if (r.method, r.rule) == ("GET", path)]
    return [field.name for query in queries if query for field in msgspec.structs.fields(query)]


def _values(store):
    """For each name in a path or a query. The first two are the busiest of their kind."""

    def some(column, table, weight):
        query = f"SELECT {column} FROM {table} GROUP BY 1 ORDER BY {weight} DESC, 1"
        found = [value for value in _column(store, query) if value is not None]
        return found[:2] + random.Random(0).sample(found, min(len(found), REPEATS - 2))

    cases = some("number", "cases WHERE alarms", "alarms")
    passes = some("number", "passes", "readings")
    jobs = [name for name in JOBS for _ in range(2)]
    return {
        "car": some("car", "car_passes", "count(*)"),
        "site": some("site", "alarms", "count(*)"),
        "train": some("train", "passes", "count(*)"),
        "case": cases,
        "cases/number": cases,
        "passes/number": passes,
        "trains/number": passes,
        "jobs/name": jobs,
        "analyses/name": jobs,
        "assets/name": ["plotly.js", "base.css"],
        "filename": [
            file.name for file in Path(create_app.__code__.co_filename).parent.glob("static/*.*")
        ],
        "imports/kind": ["repairs"],
        "kind": ["bearing", "pad", "inspection"],
        "owner": ["sim", "none"],
        "place": some("site", "passes", "count(*)"),
        "until": [network.END.date()],
        "cursor": [f"{ms}_0" for ms in some("time_ms", "alarms", "time_ms")],
        "limit": [1000],
        "rule": [*rules_seen(store), "no_such_rule"],
        "severity": ["watch", "inspect", "stop"],
        "open": ["true", "false"],
        "state": ["any", "new", "acknowledged", "closed"],
        "health": ["ok", "silent"],
        "only": ["unwatched", "maintenance", "calibration_due"],
        "search": ["S", "simx 1", "TSTX 15", "none"],
        "subject": [f"case {number}" for number in cases],
        "combination": some("combination", "planned_wheels", "count(*)"),
        "days": [0, 365, 36_500],
        "source": ["alarm", "wear", "plan"],
        "units": ["us"],
        "match": ["part"],
        "order": ["worst"],
        "hours": [12, 168],
        "q": ["S", "simx 1", "15", "none"],
    }


def _column(store, query):
    return [value for (value,) in store.execute(query)]
