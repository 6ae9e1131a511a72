"""The charts' script travels compressed, in a saved report and from the centre."""

import gzip

from tests.support.browsing import served
from wayside_aggregator.kit.charts import new_figure, plotly_js
from wayside_aggregator.kit.report import Report
from wayside_aggregator.kit.report_page import standalone_page


def report_of(*figures):
    return standalone_page(Report(title="Pads", summary=[], document={}, figures=lambda: figures))


def test_a_saved_report_draws_each_kind_of_chart_from_its_one_file(page, tmp_path):
    drawn = {
        ".scatterlayer .point": new_figure("Line").add_scatter(y=[1, 2]),
        ".barlayer .point": new_figure("Bars").add_bar(y=[1, 2]),
        ".boxlayer .box": new_figure("Boxes").add_box(y=[1, 2, 4]),
        ".heatmaplayer image": new_figure("Heat").add_heatmap(z=[[1, 2], [3, 4]]),
    }
    (path := tmp_path / "report.html").write_text(report_of(*drawn.values()), encoding="utf-8")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    for mark in drawn:
        page.locator(mark).first.wait_for(state="attached")
    assert [url for url in asked if not url.startswith(("data:", "blob:"))] == [path.as_uri()]


def test_a_report_carries_the_script_compressed_and_only_for_a_chart():
    assert len(report_of(new_figure("Line"))) < len(plotly_js().read_bytes()) / 2
    assert "<script" not in report_of()


def test_the_centre_sends_the_script_compressed_and_only_once(store):
    with served(store) as app:
        client, path = app.test_client(), "/assets/plotly.js"
        packed = client.get(path, headers={"Accept-Encoding": "gzip, br"})
        assert packed.content_encoding == "gzip"
        assert "Accept-Encoding" in packed.vary
        assert not packed.cache_control.no_store
        with client.get(path, headers={"Accept-Encoding": "gzip;q=0"}) as plain:
            assert gzip.decompress(packed.data) == plain.data == plotly_js().read_bytes()
        kept = {"Accept-Encoding": "gzip", "If-None-Match": packed.headers["ETag"]}
        assert client.get(path, headers=kept).status_code == 304
