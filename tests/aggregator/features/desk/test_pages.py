import html
import json
import re
from dataclasses import replace

import pytest

from tests.support.passes import NOON, arrive, make_pass
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.web.app import create_app
from wayside_shared.rules import alarms_for, shipped_rule_set

MARKUP = "<img src=x onerror=alert(1)>"


def figures(page):
    return [json.loads(html.unescape(f)) for f in re.findall(r'data-figure="([^"]*)"', page)]


def import_file(store, kind, *lines):
    FILE_KINDS[kind].read(Upload("file.csv", "\n".join(lines).encode()), ReadOptions()).add_to(
        store
    )


def test_an_empty_page_says_how_to_fill_it(client):
    assert "wayside-edge run" in client.get("/").text


def test_a_trains_chart_has_each_bearing_in_the_readers_units(store, client):
    arrive(store, make_pass([(10.0, 20.0), (100.0, None)]))
    left, right, alarmed = figures(client.get("/trains/1").text)[0]["data"]
    assert (left["y"], right["y"], alarmed["x"]) == ([18, 180], [36], [2])
    client.set_cookie("units", "metric")
    assert figures(client.get("/trains/1").text)[0]["data"][0]["y"] == [10, 100]


def test_users_text_stays_text(store, client):
    arrive(store, replace(make_pass([(140.0, 20.0)], site=MARKUP, train=MARKUP), car=(MARKUP,)))
    for path in (
        "/",
        "/trains",
        "/trains/1",
        "/cases/1",
        "/cars",
        f"/cars/{MARKUP}",
        f"/sites/{MARKUP}",
    ):
        page = client.get(path).text
        assert html.escape(MARKUP) in page
        assert MARKUP not in page + json.dumps(figures(page))


def test_the_page_says_when_no_alarm_can_reach_it(store):
    app = create_app(Centre(folder=store.folder, problems=lambda: ["the disk is full"]))
    assert "the disk is full" in app.test_client().get("/").text
    assert app.test_client().get("/healthz").json["status"] == "degraded"


@pytest.mark.parametrize(
    ("rules", "units", "told"),
    [
        ("north-america", "metric", "That is 140 °C, against a limit of 94.44 °C."),
        ("europe", "us", "That is 302 °F, against"),
    ],
)
def test_an_alarm_is_also_told_in_the_readers_units(store, client, rules, units, told):
    passing = make_pass([(140.0, None)], ambient_c=10.0)
    add_alarm(store, alarms_for(passing, shipped_rule_set(rules))[0], NOON)
    client.set_cookie("units", units)
    assert told in client.get("/").text
    client.set_cookie("units", "us" if units == "metric" else "metric")
    assert "That is" not in client.get("/").text


def test_today_is_the_readers_own(client):
    client.set_cookie("zone", "Pacific/Auckland")
    assert "due by 2026-03-03" in client.get("/work?days=0").text


def test_a_site_with_a_slash_in_its_name_has_its_page(store, client):
    row = "2026-01-05T10:00:00Z,N/S,T1,AB 1,1,L,20"
    import_file(store, "passes", "time,site,train,car,axle,side,bearing_rise_c", row)
    assert "Site N/S" in client.get("/sites/N/S").text
    assert client.get("/api/v1/sites/N%2FS").json["site"] == "N/S"


def test_a_car_that_only_the_shop_has_measured_is_found_with_all_that_was_done(store, client):
    import_file(store, "wear", "time,car,axle,side,pad_thickness_mm", "2026-01-05,AB 1,2,L,30")
    assert client.get("/api/v1/cars?search=ab").json["cars"] == ["AB 1"]
    [measured] = client.get("/api/v1/cars/ab1/measurements").json["measurements"]
    assert (measured["time"], measured["value"]) == ("2026-01-05T00:00:00Z", 30)
    client.post("/api/v1/cars/ab1/inspections", json={"axle": 2, "result": "clean", "note": MARKUP})
    assert html.escape(MARKUP) in client.get("/cars/AB 1").text
