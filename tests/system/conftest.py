import shutil
from contextlib import ExitStack

import pytest

from tests.support import night_shift
from tests.support.browsing import CHROMIUM, OFFLINE
from tests.support.mosquitto import Mosquitto
from tests.support.passes import NOON
from wayside_aggregator.store.database import Store


@pytest.fixture
def start():
    """`start(process)` starts it, and stops it when the test ends."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def mosquitto(tmp_path, start):
    return start(Mosquitto(tmp_path))


@pytest.fixture(scope="session")
def first_night(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("night"), create=True) as store:
        return store.folder, night_shift.fill(store, NOON)


@pytest.fixture
def night(first_night, tmp_path):
    """A store of the night shift as it is at NOON, with its `passes`."""
    folder, passes = first_night
    with Store(shutil.copytree(folder, tmp_path / "night")) as store:
        store.passes = passes
        yield store


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed; WAYSIDE_CHROMIUM names it where it is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def page(browser):
    """A browser tab. The test fails if anything is left in its `errors`."""
    with browser.new_context() as context:
        tab = context.new_page()
        tab.set_default_timeout(60_000)
        tab.errors = []
        tab.on("console", lambda line: line.type == "error" and tab.errors.append(line.text))
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        yield tab
        assert tab.errors == []
