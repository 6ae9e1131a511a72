import csv
from datetime import timedelta

import pytest

from tests.support.passes import NOON, arrive, make_pass
from wayside_aggregator.store.work import DueWork, replace_work


def due(days, task="Turn the wheel"):
    when = NOON + timedelta(days=days)
    return DueWork(axle=1, side="L", task=task, due=when, why="24 mm", why_us="0.94 in")


def test_alarms_come_first_and_then_what_is_due_by_date_across_pages(store, client):
    arrive(store, make_pass([(140.0, None)]))
    replace_work(store, "wear", "pads", {"A 2": [due(1)], "A 4": [due(1)]}.items())
    replace_work(store, "plan", "inspection", {"A 1": [due(-3)], "A 3": [due(2)]}.items())
    replace_work(store, "wear", "pads", {"A 1": [due(99), due(5)], "A 2": [due(9)]}.items())
    items, address = [], "/api/v1/work?limit=2"
    while address:
        answer = client.get(address).json
        items += [(item["source"], item["car"], item["due"]) for item in answer["items"]]
        address = answer["next"]
    assert items == [
        ("alarm", "IOCC 1", "2026-03-02"),
        ("plan", "A 1", "2026-02-27"),
        ("plan", "A 3", "2026-03-04"),
        ("wear", "A 1", "2026-03-07"),
        ("wear", "A 2", "2026-03-11"),
    ]
    assert len(client.get("/api/v1/work?source=wear&days=100&car=a1").json["items"]) == 2


def test_the_export_is_in_the_readers_units_and_holds_no_formula(store, client):
    replace_work(store, "wear", "pads", {"=1+1": [due(1)]}.items())
    [row] = csv.DictReader(client.get("/work.csv").text.lstrip("\ufeff").splitlines())
    assert (row["due"], row["why"], row["car"]) == ("2026-03-03", "0.94 in", "'=1+1")


def test_a_long_export_has_each_item_once(store, client):
    arrive(store, make_pass([(140.0, None)]))
    cars = [f"A {number}" for number in range(4500)]
    replace_work(store, "wear", "pads", ((car, [due(1)]) for car in cars))
    rows = csv.DictReader(client.get("/work.csv").text.splitlines())
    assert [row["car"] for row in rows] == ["IOCC 1", *cars]


@pytest.mark.parametrize("car", ["%20", "%00", "x" * 300])
def test_nothing_is_recorded_on_a_car_that_no_file_could_name(client, car):
    assert "name" in client.post(f"/api/v1/cars/{car}/repairs", json={"axle": 1}).json["error"]
