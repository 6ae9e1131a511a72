"""A saved report: its size, and the time to its first chart in Chromium.

The report is that of `wayside wear` on the example file. Its peer is the same page with plotly.js
as plain text. Each is opened from the disk nine times, in turns and in a new browser profile.
"""

import re
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.benchmarks.harness import WAYSIDE, Figure, timed, timed_program
from tests.support.browsing import CHROMIUM, OFFLINE
from wayside_aggregator.kit.charts import plotly_js, plotly_js_gzip
from wayside_sim.datasets.wear import example

_PEER = "with the script as plain text"
_NOTE_FIRST_CHART = """new MutationObserver(() => {
    if (document.querySelector(".chart .main-svg")) window.firstChartMs ??= performance.now();
}).observe(document, { childList: true, subtree: true });"""


def run():
    yield Figure("Compressing plotly.js", timed(plotly_js_gzip).cpu_seconds, "s of CPU")
    packed_mb, plain_mb = len(plotly_js_gzip()) / 1e6, len(plotly_js().read_bytes()) / 1e6
    yield Figure("plotly.js as it is served", packed_mb, "MB", peer="plain", peer_value=plain_mb)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        example(0).write_csv(folder / "pads.csv")
        timed_program(*WAYSIDE, "wear", "pads.csv", "--limit=10", "--report=a.html", folder=folder)
        pages = folder / "a.html", folder / "plain.html"
        pages[1].write_text(_unpacked(pages[0].read_text(encoding="utf-8")), encoding="utf-8")
        ours, plain = (page.stat().st_size / 1e6 for page in pages)
        yield Figure("A report", ours, "MB", peer=_PEER, peer_value=plain)

        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        rounds = [[_first_chart_ms(browser, page) for page in pages] for _ in range(9)]
        ours, plain = map(statistics.median, zip(*rounds, strict=True))
        yield Figure("Its first chart, median", ours, "ms", peer=_PEER, peer_value=plain)


def _unpacked(page):
    plain = f"<script>{plotly_js().read_text(encoding='utf-8')}</script><script>"
    unpacking = r'<script type="application/gzip".*document\.head\.append\(plotly\);'
    page, found = re.subn(unpacking, lambda _: plain, page, flags=re.DOTALL)
    assert found
    return page


def _first_chart_ms(browser, path):
    with browser.new_context() as context:
        tab = context.new_page()
        tab.add_init_script(_NOTE_FIRST_CHART)
        tab.goto(path.as_uri())
        return tab.wait_for_function("window.firstChartMs").json_value()
