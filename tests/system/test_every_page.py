"""Every page passes axe-core in both themes and fits a phone, both when full and when empty.

The pages are the application's own routes. One that takes a name or a number is reached by a link
from another, so a new page is covered by itself, once the full store has something for it.
"""

import html
import io
import re
import sys
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest

from tests.support import night_shift
from tests.support.browsing import DESK, PHONE, run_hot, served
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.users import add_user
from wayside_aggregator.web.uploads import keep_upload
from wayside_shared.rules import shipped_rule_set
from wayside_shared.times import utc_now

AXE = Path(sys.prefix) / "axe" / "node_modules" / "axe-core" / "axe.min.js"
REPAIRS = (
    b"date,car,axle,side,repair\n2026-01-05,AB 1,1,L,wheel_change\nnever,AB 2,1,L,wheel_change\n"
)

pytestmark = pytest.mark.skipif(not AXE.exists(), reason="with npm, `make test` installs axe-core")

# Rows of one table are alike, and axe's time grows with their number.
CHECK = """async (options) => {
    const kinds = new Set();
    for (const row of document.querySelectorAll("tbody tr, main li, svg a")) {
        const kind = row.parentNode.className + row.outerHTML.match(/<\\w+| class="[^"]*"/g);
        if (kinds.has(kind) && !row.closest(".chart") && row.previousElementSibling) row.remove();
        kinds.add(kind);
    }
    const { violations } = await axe.run({ ...options, resultTypes: ["violations"] });
    return violations
        .filter(({ impact }) => impact === "serious" || impact === "critical")
        .map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 150)}`);
}"""
BY_THEME = {"runOnly": ["color-contrast", "link-in-text-block"]}
BY_WIDTH = {"runOnly": ["scrollable-region-focusable"]}


def fill(store, client):
    """Returns the paths to which no link leads."""
    run_hot(store, night_shift.fill(store, utc_now()))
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
        "limits/drafts": draft,
    }.items():
        assert client.post(f"/api/v1/{path}", json=body).status_code == 200, path
    run_job(store, JOBS["bias"], JobSetup(JOBS), utc_now())
    upload = keep_upload(store.folder, "repairs.csv", io.BytesIO(REPAIRS)).parent.name
    return [
        "/search?q=1",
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
    page.set_viewport_size(DESK)
    page.emulate_media(color_scheme="light")
    page.goto(address)
    page.evaluate(AXE.read_text())
    if page.locator(".chart").count():
        page.locator(".chart .main-svg").first.wait_for()
    page.set_viewport_size(PHONE)
    for _ in range(40):  # Charts take a moment to shrink.
        if not (too_wide := page.evaluate("document.documentElement.scrollWidth > innerWidth")):
            break
        page.wait_for_timeout(50)
    page.evaluate("dispatchEvent(new Event('resize'))")
    faults = ["scrolls sideways on a phone"] * too_wide + page.evaluate(CHECK, BY_WIDTH)
    page.set_viewport_size(DESK)
    faults += page.evaluate(CHECK, {})
    page.emulate_media(color_scheme="dark")
    return faults + [f"dark {fault}" for fault in page.evaluate(CHECK, BY_THEME)]


def test_a_faulty_page_is_found_out(store, page):
    with served(store) as app:
        faulty = """<!doctype html><html lang="en"><title>Faulty</title>
            <link rel="stylesheet" href="/assets/base.css"><link rel="icon" href="data:,">
            <p style="width: 500px; color: black">Dark on dark <input></p>"""
        app.add_url_rule("/faulty", "faulty", lambda: faulty)
        found = [fault.partition(":")[0] for fault in faults_of(page, app.page + "faulty")]
    assert found == ["scrolls sideways on a phone", "label", "dark color-contrast"]


@pytest.mark.parametrize("state", ["empty", "full"])
def test_every_page_is_accessible_and_fits_a_phone(store, page, state):
    page.route("**/live.js", lambda route: route.fulfill(content_type="text/javascript"))
    with served(store) as app:
        also = fill(store, app.test_client()) if state == "full" else []
        paths, unreached = pages_of(app, also)
        faults = {path: faults_of(page, urljoin(app.page, path)) for path in paths}
        add_user(store, Actor("root", utc_now()), "ann", "admin", "a long enough password")
        faults["/login"] = faults_of(page, urljoin(app.page, "login"))
    page.errors[:] = [error for error in page.errors if "404" not in error]
    assert {path: found for path, found in faults.items() if found} == {}
    assert state == "empty" or unreached == set(), "no link leads there: add it to `fill`"
