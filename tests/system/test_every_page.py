"""Every page passes axe-core in both themes and fits a phone, both when full and when empty.

The pages are the application's own routes. One that takes a name or a number is reached by a link
from another, so a new page is covered by itself, once the full store has something for it.
"""

import html
import io
import re
import sys
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest
from flask import send_file

from tests.support.browsing import DESK, PHONE, run_hot, served
from tests.support.passes import NOON, ingest
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.desk.sites.history import HistoryKeeper
from wayside_aggregator.ingest.decoding import Message
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.kit.web.access import needs
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.users import add_user
from wayside_aggregator.web.uploads import keep_upload
from wayside_shared.messages import topic
from wayside_shared.rules import shipped_rule_set

AXE = Path(sys.prefix) / "axe" / "node_modules" / "axe-core" / "axe.min.js"
REPAIRS = (
    b"date,car,axle,side,repair\n2026-01-05,AB 1,1,L,wheel_change\nnever,AB 2,1,L,wheel_change\n"
)

pytestmark = pytest.mark.skipif(not AXE.exists(), reason="with npm, `make test` installs axe-core")

# Rows of one table are alike, as are a list's choices, and axe's time grows with their number.
# A rule that finds only mild faults is not run.
CHECK = """async (only) => {
    const kinds = new Set();
    const alike = "tbody tr, main li, svg a, nav a, option, details.rule, .card";
    for (const row of document.querySelectorAll(alike)) {
        const tags = row.outerHTML.match(/<\\w+| class="[^"]*"| aria-current/g);
        const kind = row.parentNode.className + tags;
        if (kinds.has(kind) && !row.closest(".chart") && row.previousElementSibling) row.remove();
        kinds.add(kind);
    }
    const isGrave = ({ impact }) => impact !== "minor" && impact !== "moderate";
    const runOnly = only ?? axe._audit.rules
        .filter((rule) => rule.enabled && !rule.tags.includes("experimental") && isGrave(rule))
        .map((rule) => rule.id);
    const { violations } = await axe.run({ runOnly, resultTypes: ["violations"], preload: false });
    return violations
        .filter(isGrave)
        .map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 150)}`);
}"""
SCRIPT = {"Content-Type": "text/javascript"}
BY_THEME = ["color-contrast", "link-in-text-block"]
BY_WIDTH = ["scrollable-region-focusable"]


@contextmanager
def served_with_axe(store):
    """Without the refresh, so that a page holds still. Routing in the browser ends its cache."""
    with served(store) as app:
        app.add_url_rule("/static/axe.js", "axe", needs(None)(lambda: send_file(AXE, max_age=999)))
        app.add_url_rule("/static/live.js", "still", needs(None)(lambda: ("", SCRIPT)))
        yield app


def fill(store, client):
    """Returns the paths to which no link leads."""
    run_hot(store, store.passes)
    ingest(store, Message(topic("A3", "pass"), b"{not JSON", NOON))
    history = HistoryKeeper(lambda: True)
    for seconds in (10, 5, 0):
        history.tend(store, NOON - timedelta(seconds=seconds))
    rule = {"site": "A2", "rule": "wheel_impact", "note": "It reads high"}
    fitting = {"serial": "W1", "car": "SIMX 1000", "axle": 1}
    draft = {"based_on": shipped_rule_set().label, "changes": {"bearing_absolute.stop_f": 180}}
    for path, body in {
        "cases/2/shelve": {"minutes": 60, "note": "The shop has it"},
        "cases/3/acknowledge": {"note": "Seen"},
        "cases/4/close": {"finding": "confirmed"},
        "out-of-service": rule,
        "handover": {"note": "A quiet night"},
        "fittings": fitting,
        "maintenance": {"site": "A3", "hours": 2, "reason": "New scanner"},
        "calibrations/A3": {"day": "2025-08-01", "due": "2026-02-01"},
        "limits/drafts": draft,
    }.items():
        assert client.post(f"/api/v1/{path}", json=body).status_code == 200, path
    run_job(store, JOBS["bias"], JobSetup(JOBS), NOON)
    upload = keep_upload(store.folder, "repairs.csv", io.BytesIO(REPAIRS)).parent.name
    return [
        "/search?q=1",
        "/sites/A3",
        "/cases/2",
        "/cases/4",
        "/analyses/bias",
        f"/imports/repairs/{upload}",
        "/limits/drafts/1",
    ]


def pages_of(app, also):
    """One path for each route that answers with a page, and the routes that were not reached."""
    rules = [r for r in app.url_map.iter_rules() if "GET" in r.methods and "/api/" not in r.rule]
    routes, client = app.url_map.bind("localhost"), app.test_client()
    waiting = [*(rule.rule for rule in rules if not rule.arguments), *also, "/no-such-page"]
    unreached, found = {rule.endpoint for rule in rules if rule.arguments}, []
    for path in waiting:
        answer = client.get(path)
        assert answer.status_code < 500, path
        if answer.mimetype != "text/html" or "<main" not in answer.text:
            continue
        found.append(path)
        for link in re.findall(r'(?:href|src)="(/[^"#]*)', answer.text):
            endpoint, _ = routes.match(urlsplit(link).path)
            if endpoint in unreached:
                unreached.remove(endpoint)
                waiting.append(html.unescape(link))
    return found, unreached - {routes.match(urlsplit(path).path)[0] for path in also}


def faults_of(page, address):
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="light")
    page.goto(address)
    page.add_script_tag(url="/static/axe.js")
    if page.locator(".chart").count():
        page.locator(".chart .main-svg").first.wait_for()
    too_wide = page.evaluate("document.documentElement.scrollWidth > innerWidth")
    faults = ["scrolls sideways on a phone"] * too_wide + page.evaluate(CHECK, BY_WIDTH)
    page.set_viewport_size(DESK)
    faults += page.evaluate(CHECK, None)
    page.emulate_media(color_scheme="dark")
    return faults + [f"dark {fault}" for fault in page.evaluate(CHECK, BY_THEME)]


def test_a_faulty_page_is_found_out(store, page):
    with served_with_axe(store) as app:
        faulty = """<!doctype html><html lang="en"><title>Faulty</title>
            <link rel="stylesheet" href="/assets/base.css"><link rel="icon" href="data:,">
            <p style="width: 500px; color: black">Dark on dark <input></p>"""
        app.add_url_rule("/faulty", "faulty", lambda: faulty)
        found = [fault.partition(":")[0] for fault in faults_of(page, app.page + "faulty")]
    assert found == ["scrolls sideways on a phone", "label", "dark color-contrast"]


@pytest.mark.parametrize("state", ["empty", "full"])
def test_every_page_is_accessible_and_fits_a_phone(request, page, state):
    store = request.getfixturevalue("night" if state == "full" else "store")
    with served_with_axe(store) as app:
        also = fill(store, app.test_client()) if state == "full" else []
        paths, unreached = pages_of(app, also)
        faults = {path: faults_of(page, urljoin(app.page, path)) for path in paths}
        add_user(store, Actor("root", NOON), "ann", "admin", "a long enough password")
        faults["/login"] = faults_of(page, urljoin(app.page, "login"))
    page.errors[:] = [error for error in page.errors if "404" not in error]
    assert {path: found for path, found in faults.items() if found} == {}
    assert state == "empty" or unreached == set(), "no link leads there: add it to `fill`"
