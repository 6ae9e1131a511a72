"""The foreman and the engineer do their main tasks on a busy night, by keyboard and on a phone."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import PHONE, served, tab_to
from tests.support.passes import NOON
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.repairs import each_repair
from wayside_aggregator.store.rollouts import all_pushes

expect.set_options(timeout=90_000)


@pytest.fixture
def centre(night, page):
    with served(night) as app:
        yield app
        page.goto("about:blank")


class Keyboard:
    """Reaches each thing with Tab alone, and within a bearable number of them."""

    def __init__(self, page):
        self.page = page

    def reach(self, target):
        tab_to(self.page, target)

    def use(self, target, key="Enter"):
        self.reach(target)
        self.page.keyboard.press(key)

    def type(self, target, text):
        self.reach(target)
        self.page.keyboard.type(text)

    choose = type


class Phone:
    """Nothing that is used may need the page to be scrolled sideways."""

    def __init__(self, page):
        self.page = page
        page.set_viewport_size(PHONE)

    def reach(self, target):
        target.scroll_into_view_if_needed()
        assert self.page.evaluate("document.documentElement.scrollWidth") <= 360

    def use(self, target, key=None):
        self.reach(target)
        target.click()

    def type(self, target, text):
        self.reach(target)
        target.fill(text)

    def choose(self, target, text):
        self.reach(target)
        target.select_option(label=text)


@pytest.fixture(params=[Keyboard, Phone])
def hand(request, page, centre):
    """It starts on the lightest page, since every page has the menu."""
    made = request.param(page)
    page.goto(centre.page + "search")
    return made


def test_the_foreman_finds_a_car_prints_its_order_and_ticks_its_work_off(night, centre, page, hand):
    [due, *_] = centre.test_client().get("/api/v1/work/cars?kind=pad&days=3650").json["cars"]
    [item, *_], site = due["items"], due["arriving"]["site"]
    hand.use(page.get_by_role("link", name="Work list", exact=True))
    hand.type(page.get_by_label("Place"), site.lower())
    hand.choose(page.get_by_label("Kind"), "brake pads")
    hand.type(page.get_by_label("Due by"), "12312035" if type(hand) is Keyboard else "2035-12-31")
    hand.use(page.get_by_role("button", name="Filter"))
    expect(page.get_by_text("Only brake pads.")).to_be_visible()
    card = page.locator(".card").filter(has=page.get_by_role("link", name=due["car"], exact=True))
    expect(card).to_contain_text(f"due at {site}", ignore_case=True)

    page.emulate_media(media="print")
    expect(page.get_by_role("heading", name="Work order")).to_be_visible()
    expect(card.get_by_text("Change the pad")).to_be_visible()
    expect(card.get_by_text("Signed")).to_be_visible()
    expect(card.get_by_role("button")).to_have_count(0)
    page.emulate_media(media="screen")

    hand.use(card.get_by_role("checkbox"), "Space")
    hand.use(card.get_by_role("button"))
    expect(page.locator(".flash")).to_contain_text(f"Recorded on {due['car']}: pad change.")
    expect(page.get_by_label("Place")).to_have_value(site.lower())
    expect(card).to_have_count(0)
    done = [(each.car, each.axle, each.side, each.repair) for each in each_repair(night)]
    assert done == [(due["car"], item["axle"], "L", "pad_change")]


def test_the_engineer_tries_a_looser_stop_is_warned_and_pushes_it(night, page, hand):
    hand.use(page.get_by_role("link", name="Limits", exact=True))
    rule = page.locator("details").filter(has=page.get_by_text("Hot bearing", exact=True))
    hand.use(rule.locator("summary"))
    hand.type(rule.get_by_label("Stop, °F"), "190")
    page.keyboard.press("Enter")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_text("A stop is loosened")).to_contain_text("170 °F becomes 190 °F")

    run_job(night, JOBS["limits"], JobSetup(JOBS), NOON)
    expect(page.get_by_role("button", name="Try it again")).to_be_visible()
    expect(page.locator("#trial")).to_contain_text("The boxes would have raised")
    hand.use(page.get_by_label("I have read the warnings"), "Space")
    hand.choose(page.get_by_role("combobox", name="To"), "All boxes, and later ones")
    hand.use(page.get_by_role("button", name="Push to the boxes"))
    expect(page.locator("#rollout")).to_contain_text("Boxes yet to answer: 60")
    [push] = all_pushes(night)
    assert push.message.rules("").bearing_absolute.levels.limits[0].value == pytest.approx(
        190 / 1.8
    )
