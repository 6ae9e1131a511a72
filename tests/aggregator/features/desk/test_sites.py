"""No fault of a site shows as `ok`, and sites are found, added, enrolled and retired."""

import pytest

from tests.support.passes import NOON
from tests.support.sites import beat, site_alarm
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import describe_sites
from wayside_shared.pushes import PushAnswer


def health(client, site="S1"):
    return client.get(f"/api/v1/sites/{site}").json["health"]


@pytest.mark.parametrize(
    ("fields", "wanted"),
    [
        ({"rule": "integrity"}, "faulty"),
        ({"rule": "integrity", "pass_id": "p1", "train": "T7"}, "faulty"),
        ({"rule": "detector_bias", "severity": "watch"}, "faulty"),
        ({"rule": "unreadable_stop"}, "faulty"),
        ({"rule": "hot_spot", "pass_id": "p1", "train": "T7"}, "ok"),
    ],
)
def test_an_open_case_about_the_site_makes_it_faulty_and_one_about_a_train_does_not(
    store, client, fields, wanted
):
    beat(store, "S1", "S10")
    add_alarm(store, site_alarm(**fields), NOON)
    assert (health(client), health(client, "S10")) == (wanted, "ok")
    assert [s["health"] for s in client.get("/api/v1/sites").json["sites"]] == [wanted, "ok"]


def test_a_box_that_refuses_its_rules_is_faulty(store, client):
    beat(store, "S1", push=PushAnswer(id="1", state="refused", cause="no such quantity"))
    assert "no such quantity" in client.get("/api/v1/sites/S1").json["faults"]["rules"]


@pytest.mark.parametrize(
    ("typed", "found"),
    [("49", ["MP49.81"]), ("palest", ["MP49.81"]), ("wayne mp", ["MP49.81", "MP69"]), ("%", [])],
)
def test_a_part_of_an_id_a_name_or_a_line_finds_a_site(store, client, typed, found):
    east = {"site": "MP49.81", "name": "East Palestine", "line": "Fort Wayne"}
    describe_sites(store, [east, {"site": "MP69", "line": "Fort Wayne"}, {"site": "X"}])
    listed = client.get("/api/v1/sites", query_string={"search": typed}).json["sites"]
    assert [site["site"] for site in listed] == found
