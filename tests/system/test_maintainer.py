"""A signal maintainer's work, in a browser, on a network of 60 sites with 500 open cases."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import PHONE, served, tab_to
from tests.support.night_shift import SILENT_SITE
from tests.support.sites import beat
from wayside_shared.bundles import read_bundle

expect.set_options(timeout=90_000)


@pytest.fixture
def address(night, page):
    with served(night) as app:
        yield app.page
        page.goto("about:blank")


class Keyboard:
    """Reaches each control with Tab alone, on the screen of a phone."""

    def __init__(self, page):
        self._page = page
        page.set_viewport_size(PHONE)

    def reach(self, role, name):
        tab_to(self._page, self._page.get_by_role(role, name=name).first)
        return self._page.keyboard

    def enter(self):
        with self._page.expect_navigation():
            self._page.keyboard.press("Enter")
        assert self._page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_silent_site_is_found_worked_on_and_calibrated(night, page, address):
    keys = Keyboard(page)
    page.goto(address)
    network = page.locator("#network")
    expect(network.locator("svg a[href^='/sites/']")).to_have_count(60)
    expect(network).to_contain_text(f"beyond F9: {SILENT_SITE} (silent)")
    assert network.locator("a:not([tabindex]), [tabindex='0']").count() <= 5

    keys.reach("link", "Sites")
    keys.enter()
    keys.reach("combobox", "Only").press("ArrowDown")
    keys.reach("button", "Filter")
    keys.enter()
    expect(page.locator("#sites tbody tr")).to_have_count(1)
    keys.reach("link", SILENT_SITE)
    keys.enter()
    keys.reach("textbox", "Reason for the work").type("New modem")
    keys.enter()
    expect(page.locator("#windows")).to_contain_text("until 2026-03-02 14:00:00 UTC: New modem")
    assert f"{SILENT_SITE} (maintenance)" in page.request.get(address).text()

    beat(night, SILENT_SITE)
    keys.reach("textbox", "What was done").type("Heat source, both rails")
    keys.enter()
    keys.reach("button", "End now")
    keys.enter()
    expect(page.locator("#health .health")).to_have_text("ok")
    expect(page.locator("#health")).to_contain_text("2026-08-31")
    assert "Unwatched" not in page.request.get(address).text()


def test_a_site_is_added_enrolled_and_retired(night, wayside, page, address):
    wayside("site", "broker", "mqtts://localhost:8883", "--data", night.folder)
    keys = Keyboard(page)
    page.goto(f"{address}sites")
    keys.reach("link", "Add a site")
    keys.enter()
    keys.reach("textbox", "Site id").type("F11")
    keys.reach("textbox", "Line").type("F")
    keys.reach("spinbutton", "Milepost").type("160.5")
    keys.enter()
    expect(page.locator("#health")).to_contain_text("F, MP 160.5")

    keys.reach("checkbox", "Turn away the 60 other boxes").press("Space")
    with page.expect_download() as download:
        keys.reach("button", "Enrol").press("Enter")
    bundle = read_bundle(download.value.path().read_bytes(), download.value.suggested_filename)
    assert (bundle.site, bundle.line, download.value.suggested_filename) == (
        "F11",
        "F",
        "F11.bundle",
    )
    assert bundle.position == {"km_post": pytest.approx(258.3, abs=0.001)}
    expect(page.get_by_role("button", name="Download a new bundle")).to_be_visible()

    keys.reach("checkbox", "Ignore its box").press("Space")
    keys.reach("textbox", "Why it is retired").type("Line closed")
    keys.enter()
    expect(page.locator("#health .health")).to_have_text("retired")
