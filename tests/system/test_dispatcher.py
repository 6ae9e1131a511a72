"""A dispatcher's night in Chromium, on a simulated network of 60 sites with 500 open cases."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from tests.support.browsing import DESK, PHONE, run_hot, served, tab_to
from tests.support.passes import NOON, hot_stop
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import CaseFilter, count_cases, find_case
from wayside_aggregator.store.users import add_user

expect.set_options(timeout=90_000)

# The browser's own speaker and notifications cannot be heard or seen from here.
LISTEN = """
    window.tones = [];
    window.notified = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
        tones.push(this.frequency.value);
        start.call(this, at);
    };
    window.Notification = class {
        static permission = "granted";
        constructor(_, { body }) { notified.push(this.body = body); }
        close() { notified.splice(notified.indexOf(this.body), 1); }
    };
"""


@pytest.fixture
def centre(request, page):
    store = request.getfixturevalue("night" if "night" in request.fixturenames else "store")
    page.add_init_script(LISTEN)
    with served(store) as app:
        yield app
        page.goto("about:blank")


def until(page, condition):
    """The page's own policy forbids the eval that `wait_for_function` needs."""
    page.evaluate(f"""new Promise((done, fail) => {{
        setInterval(() => ({condition}) && done(), 20);
        setTimeout(() => fail(new Error("it never came true")), 90_000);
    }})""")


def leads_on(page, key):
    with page.expect_navigation():
        page.keyboard.press(key)


def raise_watch(store, number, **changes):
    alarm = replace(hot_stop(), id=f"w{number}", car=f"AB {number}", time=NOON)
    add_alarm(store, replace(alarm, **{"severity": "watch"} | changes), NOON)


@pytest.mark.parametrize("screen", [DESK, PHONE], ids=["desk", "phone"])
def test_a_stop_is_taken_from_any_page_to_its_closing_by_keyboard(night, centre, page, screen):
    page.set_viewport_size(screen)
    page.goto(centre.page + "sites")
    page.keyboard.press("End")
    hot = run_hot(night, night.passes)
    expect(page).to_have_title(re.compile(r"^\(1 stop\) Sites"))
    expect(page.get_by_role("link", name="STOP")).to_be_in_viewport()
    until(page, "tones.includes(880)")
    [notice] = page.evaluate("notified")
    assert f"Train {hot.train} at {hot.site}, axle 10 from the head end, right side" in notice

    leads_on(page, "s")
    state = page.locator("#state")
    expect(state.get_by_text("Axle 10 from the head end, right side")).to_be_in_viewport()
    for fact in (
        "towards falling mileposts",
        hot.car[9],
        "Vehicle 3 from",
        "call them",
        "Last seen",
    ):
        expect(state).to_contain_text(fact)
    expect(page.locator(".chart .point").first).to_be_visible()
    if screen is DESK:
        for part in (state, page.locator(".chart")):
            expect(part).to_be_in_viewport(ratio=0.99)
    assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"]

    leads_on(page, "a")
    expect(state).to_contain_text("Acknowledged by")
    assert page.title().startswith("Case ")
    assert page.evaluate("[tones, notified]") == [[], []]

    page.keyboard.type("fhot")
    page.keyboard.press("Tab")
    page.keyboard.type("Salem siding")
    tab_to(page, page.get_by_role("button", name="Close: confirmed"), most=9)
    leads_on(page, "Enter")
    expect(state).to_contain_text("Closed by (local): confirmed")

    leads_on(page, "h")
    closed = page.get_by_role("row").filter(has_text="Closed by")
    expect(closed).to_contain_text("Crew found: hot bearing. Set out at Salem siding.")

    page.keyboard.type("/" + hot.car[9][-4:])
    leads_on(page, "Enter")
    expect(page.get_by_role("link", name=hot.car[9]).first).to_be_visible()

    leads_on(page, "l")
    page.keyboard.type("jxjjx")
    leads_on(page, "a")
    expect(page.get_by_role("status")).to_have_text("Acknowledged: 2.")

    for key in ("Tab", "Enter", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("[data-line]").first).to_be_focused()


def test_a_refresh_keeps_the_place_and_ticks_nothing_that_was_not_seen(store, centre, page):
    for number in range(1, 31):
        raise_watch(store, number, site=f"S{number}")
    page.goto(centre.page + "cases")
    page.keyboard.type("tj")
    row = page.get_by_role("link", name="Case 15", exact=True)
    row.evaluate("link => link.scrollIntoView()")
    before = row.bounding_box()["y"]
    raise_watch(store, 31)
    raise_watch(store, 2, site="S2", severity="inspect")
    expect(page.get_by_role("link", name="Case 31")).to_be_attached()
    expect(page.get_by_role("link", name="1 inspect")).to_be_attached()
    assert row.bounding_box()["y"] == pytest.approx(before, abs=2)
    expect(page.get_by_role("link", name="Case 30")).to_be_focused()
    leads_on(page, "a")
    assert count_cases(store, CaseFilter(state="acknowledged")) == 29
    assert [find_case(store, number).state for number in (2, 31)] == ["new", "new"]


def test_a_case_that_turns_into_a_stop_is_not_closed_unread(store, centre, page):
    raise_watch(store, 1)
    page.goto(centre.page + "cases/1")
    page.keyboard.type("nSun in the scanner")
    raise_watch(store, 1, severity="stop")
    expect(page.get_by_text("This case has news")).to_be_visible()
    close = page.get_by_role("button", name="Close: nothing found")
    assert (
        close.evaluate("b => new FormData(b.form).get('revision')") != find_case(store, 1).revision
    )
    page.get_by_role("button", name="I have read it").click()
    close.click()
    expect(page.locator("#history")).to_contain_text("Sun in the scanner")


def test_a_page_that_has_lost_its_server_or_its_log_in_is_no_all_clear(store, centre, page):
    page.goto(centre.page + "search")  # It has no refresh of its own.
    page.mouse.click(5, 400)
    answer = centre.wsgi_app
    centre.wsgi_app = lambda _, begin: begin("200 OK", []) and [b"A proxy's own page"]
    expect(page.get_by_text("No connection to the server")).to_be_visible()
    expect(page).to_have_title(re.compile(r"^\(NO CONNECTION\)"))
    until(page, "tones.includes(330) && notified.length")
    centre.wsgi_app = answer
    expect(page).to_have_title("Search · Wayside")

    add_user(store, Actor("root", NOON), "ann", "admin", "a long enough password")
    expect(page).to_have_title(re.compile(r"^\(LOGGED OUT\)"))
    page.get_by_role("link", name="Log in again").click()
    expect(page.get_by_text("No alarm is shown or sounded")).to_be_visible()
