"""A centre's page served from this process, for a browser to visit."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import replace

from tests.support.passes import NOON, arrive
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.sites import find_site
from wayside_aggregator.web.app import create_app
from wayside_aggregator.web.server import serving
from wayside_shared.passes import DECREASING

CHROMIUM = os.environ.get("WAYSIDE_CHROMIUM") or shutil.which("chromium")
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--mute-audio",
    "--disable-smooth-scrolling",
]
PHONE = {"width": 360, "height": 740}
DESK = {"width": 1366, "height": 768}


@contextmanager
def served(store, now=lambda: NOON):
    """Yields the application, with its address as `page`."""
    app = create_app(Centre(folder=store.folder, now=now))
    with serving(app, "127.0.0.1", 0, behind_proxy=False) as app.page:
        yield app


def tab_to(page, control, most=100):
    """Reach a `control` with Tab alone. From the top of a page, that is by way of the skip link."""
    element = control.element_handle()
    if element.evaluate("it => document.activeElement === document.body && !!it.closest('main')"):
        tab_to(page, page.locator("a[href='#content']"), most)
        page.keyboard.press("Enter")
    for _ in range(most):
        if element.evaluate("it => it === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"{control} is too many tabs away")


def run_hot(store, passes):
    """A train on falling mileposts reaches its next detector with a hot bearing.

    That is on the left rail, at axle 10. `passes` are the night shift's. Returns the new one.
    """
    latest = {passing.train: passing for passing in passes}.values()
    last = max(
        (p for p in latest if p.direction == DECREASING and p.site[1:] != "1" and p.car[9]),
        key=lambda passing: passing.time,
    )
    site = find_site(store, f"{last.site[0]}{int(last.site[1:]) - 1}")
    rises_c = list(last.readings["bearing_rise_c"])
    rises_c[2 * 9] = 140.0
    there = {"site": site.id, "km_post": site.km_post, "time": NOON, "track": "2"}
    hot = replace(last, id="hot", readings={"bearing_rise_c": tuple(rises_c)}, **there)
    arrive(store, hot)
    return hot
