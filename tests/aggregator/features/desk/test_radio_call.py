"""The desk and the radio must send a crew to the same wheel."""

from dataclasses import replace

import pytest

from tests.aggregator.features.desk.test_pages import figures
from tests.support.passes import NOON, arrive, hot_stop, make_pass, pass_with
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.desk.cases.radio_call import CarPlace, car_place
from wayside_aggregator.features.desk.notices.text import Item


def call(client):
    return client.get("/api/v1/cases/1/radio-call").json


@pytest.mark.parametrize(
    ("fields", "side"),
    [
        ({"direction": "increasing"}, "left side"),
        ({"direction": "decreasing"}, "right side"),
        ({"direction": "north"}, "left rail facing rising posts"),
        ({}, "left rail facing rising posts"),
        ({"direction": "decreasing", "flags": ("sides_in_doubt",)}, "side in doubt: check both"),
    ],
)
def test_a_left_rail_is_named_as_the_crew_faces(store, client, fields, side):
    arrive(store, make_pass([(140.0, None)], **fields))
    for path in ("/", "/cases", "/cases/1", "/trains/1"):
        assert f"Axle 1 from the head end, {side}" in client.get(path).text


def test_the_crews_side_is_known_while_the_train_still_passes(store, client):
    add_alarm(store, stop := hot_stop(direction="decreasing", track="2"), NOON)
    page = client.get("/cases/1").text
    assert "right side" in client.get("/banners").text
    assert "towards falling mileposts" in page
    assert "may still be on the detector" in page
    assert "Train T7, axle 1, right side." in Item(stop, "Hot bearing", None, "").lines


def test_the_pass_gives_the_direction_for_a_box_whose_alarms_do_not(store, client):
    add_alarm(store, hot_stop(), NOON)
    assert call(client)["for_crew"]["side"] is None
    arrive(store, make_pass([(20.0, None)], direction="decreasing"))
    assert call(client)["for_crew"]["side"] == "R"


@pytest.mark.parametrize(
    ("cars", "vehicle", "place"),
    [
        ((6, 4, 4), (), CarPlace(2, "IOCC 1", "IOCC 3")),
        ((-6, 4, 4), (), CarPlace(None, None, "IOCC 3")),
        ((-2, -4, 4), (1, 1, 2, 2, 2, 2, 3, 3, 3, 3), CarPlace(3, None, None)),
        ((6, -8, 4), (), CarPlace(None, None, None)),
    ],
)
def test_a_cars_place_is_counted_only_where_it_is_sure(cars, vehicle, place):
    assert car_place(replace(pass_with({}, cars=cars), vehicle=vehicle), 8) == place


def test_a_file_with_only_some_axles_gives_no_count():
    passing = replace(make_pass([(20.0, 20.0)] * 8), train_axle=(1, 2, 3, 4, 21, 22, 23, 24))
    assert car_place(passing, 22) == CarPlace(None, None, None)


def test_the_trip_follows_the_wheel_also_where_the_train_has_gained_a_car(store, client):
    def at(site, km, own_c, ahead=0):
        axles = [(20.0, 20.0)] * 4 * ahead + [(own_c, 22.0)] + [(20.0, 20.0)] * 23
        passing = make_pass(axles, site=site, minutes=km - 60, km_post=km, direction="increasing")
        cars = [
            f"IOCC {i // 4 + 1 - ahead}" if i >= 4 * ahead else "NEW 1" for i in range(len(axles))
        ]
        return replace(passing, car=tuple(cars), speed_kmh=60.0)

    arrive(store, at("S1", 0, 30.0), at("S2", 20, None), at("S3", 40, 140.0), at("S4", 60, 50.0, 1))
    answer = call(client)
    assert (answer["site"], answer["speed_kmh"], answer["trip"]["site"]) == ("S3", 60, "S4")
    assert answer["now_for_crew"]["words"] == "axle 5 from the head end, left side"
    client.set_cookie("units", "metric")
    [figure] = figures(client.get("/cases/1").text)
    assert [trace["y"] for trace in figure["data"]] == [[30, None, 140, 50], [22] * 4, [20] * 4]
