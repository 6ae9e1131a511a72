import csv
from dataclasses import replace
from datetime import timedelta
from importlib.resources import files
from urllib.parse import urlencode

import pytest

from tests.support.passes import NOON, arrive, hot_stop, make_pass, pass_with
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import describe_sites
from wayside_aggregator.features.desk.work import queries
from wayside_aggregator.store.work import INSPECT, INSPECTION, DueWork, replace_work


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


def items(client, **filters):
    return client.get("/api/v1/work", query_string=filters).json["items"]


def post(client, path, status=200, **body):
    answer = client.post(f"/api/v1/{path}", json=body)
    assert answer.status_code == status, answer.text
    return answer.json


def tick(client, item, outcome=None, status=200, **more):
    done = {item["id"]: outcome or item["outcomes"][0]}
    return post(client, "work/done", status, car=item["car"], done=done, **more)


def repairs(client, car="IOCC 1"):
    found = client.get(f"/api/v1/cars/{car}/repairs").json["repairs"]
    return [(each["repair"], each["axle"], each["side"]) for each in found]


@pytest.fixture
def confirmed(store, client):
    """Case 1, of the hot left bearing on the first axle of IOCC 1."""
    arrive(store, make_pass([(140.0, None), *[(20.0, 20.0)] * 3], minutes=-600))
    post(client, "cases/1/close", finding="confirmed")


def test_a_confirmed_bearing_is_listed_until_that_bearing_is_changed(client, confirmed):
    for side, repair in (("R", "bearing_change"), ("L", "pad_change"), ("L", "reprofile")):
        post(client, "cars/IOCC 1/repairs", axle=1, side=side, repair=repair)
    [item] = items(client)
    assert item["task"] == "Repair the confirmed defect"
    assert tick(client, item) == {"items": []}
    assert (items(client), repairs(client)[0]) == ([], ("bearing_change", 1, "L"))
    assert client.get("/api/v1/confirmed-shares").text.count('"confirmed":1') == 2
    client.delete("/api/v1/cars/IOCC 1/repairs/4")
    assert items(client) == [item]


def test_a_confirmed_bearing_is_listed_on_whichever_car_it_runs(client, confirmed):
    def wheelset(event, hours, **place):
        time = (NOON + timedelta(hours=hours)).isoformat()
        post(client, "fittings", part="wheelset", serial="W1", event=event, time=time, **place)
        return [(item["car"], item["axle"], item["side"]) for item in items(client)]

    assert wheelset("fitted", -99, car="IOCC 1", axle=1) == [("IOCC 1", 1, "L")]
    assert wheelset("removed", -8) == []
    assert wheelset("fitted", -4, car="B 7", axle=3, turned=True) == [("B 7", 3, "R")]
    tick(client, items(client)[0])
    assert (items(client), repairs(client, "B 7")) == ([], [("bearing_change", 3, "R")])


@pytest.mark.parametrize("ticked", [True, False])
def test_a_reprofile_answers_a_flat_wheel_before_or_after_it_is_confirmed(store, client, ticked):
    arrive(store, pass_with({"impact_kn": {(2, "R"): 420.0}}, minutes=-60))
    if ticked:
        tick(client, items(client)[0], "reprofile")
    else:
        post(client, "cars/IOCC 1/repairs", axle=2, side="R", repair="reprofile")
        post(client, "cases/1/close", finding="confirmed")
    assert (items(client), repairs(client)) == ([], [("reprofile", 2, "R")])


def test_a_case_with_two_defects_is_listed_until_both_are_repaired(store, client):
    worn = {"bearing_rise_c": {(1, "L"): 140.0}, "pad_thickness_mm": {(1, "L"): 5.0}}
    arrive(store, pass_with(worn, minutes=-60))
    post(client, "cases/1/close", finding="confirmed")
    [left] = tick(client, items(client)[0], "pad_change")["items"]
    assert tick(client, left, "bearing_change") == {"items": []}


def test_what_no_repair_answers_is_signed_off_with_a_note(store, client):
    arrive(store, pass_with({"bearing_rise_c": {(1, "L"): 140.0}}, cars=[-4], minutes=-60))
    [item] = items(client)
    assert item["outcomes"] == ["other", "nothing_found"]
    assert "note" in tick(client, item, status=400)["error"]
    tick(client, item, note="Wheelset changed on XYZ 9")
    assert items(client) == []
    assert "signed off the repair" in client.get("/api/v1/audit").text


def test_the_shop_cannot_find_nothing_where_the_crew_found_a_defect(store, client):
    arrive(store, make_pass([(140.0, None)], minutes=-60))
    [item] = items(client)
    post(client, "cases/1/crew-report", found="hot_bearing")
    tick(client, item, "nothing_found", 400)
    assert items(client)[0]["why"].endswith("The crew found: hot bearing.")


def test_a_tick_is_refused_after_an_alarm_that_it_has_not_seen(store, client):
    arrive(store, make_pass([(140.0, None)], minutes=-60))
    [item] = items(client)
    arrive(store, make_pass([(160.0, None)], minutes=-30, site="S2"))
    assert "meanwhile" in tick(client, item, "nothing_found", 400)["error"]


@pytest.mark.parametrize(
    ("topic", "repair"),
    [
        ("pad_thickness_mm", "pad_change"),
        ("flange_height_mm", "reprofile"),
        ("rim_thickness_mm", "wheel_change"),
    ],
)
def test_ticking_records_the_repair_that_is_due_on_that_side_alone(store, client, topic, repair):
    replace_work(store, "wear", topic, {"A 1": [due(1)]}.items())
    [item] = items(client)
    assert "does not answer" in tick(client, item, "bearing_change", 400)["error"]
    tick(client, item)
    assert (items(client), repairs(client, "A 1")) == ([], [(repair, 1, "L")])


def test_ticking_an_inspection_records_no_repair(store, client):
    replace_work(store, "plan", INSPECTION, {"A 1": [due(1, INSPECT)]}.items())
    tick(client, items(client)[0])
    [inspection] = client.get("/api/v1/cars/A 1/inspections").json["inspections"]
    assert (inspection["result"], inspection["side"], repairs(client, "A 1")) == ("clean", "L", [])


@pytest.mark.parametrize(
    ("filters", "cars"),
    [
        ({"search": "308"}, ["IOCC 3088", "TTX 13080"]),
        ({"search": "occ0030"}, ["IOCC 3088"]),
        ({"search": "80 6650"}, ["318066501234"]),
        ({"search": "%"}, []),
        ({"car": "IOCC 308"}, []),
        ({"owner": "io"}, ["IOCC 1", "IOCC 3088"]),
        ({"owner": "30"}, []),
        ({"owner": "80"}, ["318066501234"]),
        ({"owner": "d-db"}, ["318066501234"]),
        ({"owner": "31 80 6"}, ["318066501234"]),
        ({"owner": "CH"}, []),
        ({"kind": "bearing"}, ["IOCC 1"]),
        ({"kind": "pad"}, ["IOCC 3088"]),
        ({"kind": "wheel"}, ["318066501234"]),
        ({"kind": "inspection"}, ["TTX 13080"]),
        ({"until": "2026-03-03"}, ["IOCC 1", "IOCC 3088"]),
    ],
)
@pytest.mark.parametrize("few_items", [0, 99])
def test_filters(store, client, confirmed, filters, cars, few_items, monkeypatch):
    monkeypatch.setattr(queries, "_FEW_ITEMS", few_items)
    replace_work(store, "wear", "pad_thickness_mm", {"IOCC 3088": [due(1)]}.items())
    planned = {"TTX 13080": [due(2, INSPECT)], "318066501234": [due(3, "Change the wheel")]}
    replace_work(store, "plan", INSPECTION, planned.items())
    assert [item["car"] for item in items(client, **filters)] == cars


def test_an_axle_that_a_car_lacks_is_refused_by_page_api_and_import(
    store, client, wayside, tmp_path
):
    arrive(store, make_pass())
    cause = "IOCC 1 has 4 axles, so there is no axle 9"
    fitting = {"part": "wheelset", "serial": "W", "event": "fitted", "car": "iocc1"}
    for path, body in (
        ("cars/IOCC 1/repairs", {}),
        ("cars/IOCC 1/inspections", {"result": "clean"}),
        ("fittings", fitting),
    ):
        assert post(client, path, 400, axle=9, **body)["error"] == cause
    client.application.config["WTF_CSRF_METHODS"] = []
    assert cause in client.post("/cars/IOCC 1/repairs", data={"axle": 9, "side": "both"}).text
    (file := tmp_path / "repairs.csv").write_text(
        "time,car,axle,side,repair\n2026-03-01,IOCC 1,9,L,reprofile\n"
        "2026-03-01,IOCC 1,4,L,reprofile\n"
    )
    with file.open("rb") as sent:
        preview = client.post("/api/v1/imports/repairs?dry_run=true", data={"file": sent}).json
    assert preview["problems"] == [f"line 2, column 'axle': {cause}"]
    wayside("import", "repairs", file, "--skip-bad-rows", "--data", store.folder)
    assert repairs(client) == [("reprofile", 4, "L")]


@pytest.mark.parametrize(
    "passes",
    [
        [],
        [make_pass([(20.0, 20.0)] * 2)],
        [make_pass(flags=("axle_count",))],
        [pass_with({"bearing_rise_c": {(1, "L"): 20.0}}, cars=[6], minutes=-9), make_pass()],
    ],
    ids=["unknown", "seen in part", "seen in a doubtful pass", "once seen with six"],
)
def test_a_repair_is_taken_on_a_car_that_may_have_the_axle(store, client, passes):
    arrive(store, *passes)
    post(client, "cars/IOCC 1/repairs", axle=6)


def test_an_old_stores_confirmed_cases_are_listed_unless_repaired_or_long_run(store, client):
    hot = {"bearing_rise_c": {(axle, "L"): 140.0 for axle in (1, 5, 9)}}
    arrive(store, pass_with(hot, cars=[4, 4, 4], minutes=-60))
    for number in (1, 2, 3):
        post(client, f"cases/{number}/close", finding="confirmed")
    post(client, "cars/IOCC 2/repairs", axle=1)
    arrive(store, make_pass(minutes=31 * 24 * 60))
    [script] = files("wayside_aggregator.store").joinpath("schema").glob("*_owed_repairs.sql")
    with store.writing():
        store.execute("UPDATE cases SET repair = NULL")
        for statement in script.read_text().split(";\n")[1:3]:
            store.execute(statement)
    assert [item["car"] for item in items(client)] == ["IOCC 3"]


@pytest.fixture
def line(store):
    """Work on five cars, of which C is due first. Trains at 60 km/h hold all but E.

    A's has just left S1 for S2, and B's and C's are at S2 and S3. D passed S3 yesterday.
    """
    for car, site, minutes in (("A 1", 1, -1), ("B 1", 2, -20), ("C 1", 3, -5), ("D 1", 3, -999)):
        where = {"site": f"S{site}", "km_post": 30.0 * site, "direction": "increasing"}
        passing = make_pass(train=car[0], minutes=minutes, speed_kmh=60, **where)
        arrive(store, replace(passing, car=(car,) * 4))
    describe_sites(store, [{"site": "S3", "name": "Salem Yard"}])
    work = {f"{mark} 1": [due(days), due(days + 9)] for days, mark in enumerate("CEDAB")}
    replace_work(store, "wear", "rim_thickness_mm", work.items())


def by_car(client, **filters):
    found, address = [], f"/api/v1/work/cars?{urlencode({'limit': 2} | filters)}"
    while address:
        answer = client.get(address).json
        found, address = found + answer["cars"], answer["next"]
    return {each["car"]: each for each in found}


def test_stops_lead_and_then_the_cars_that_arrive_first(store, client, line):
    arrive(store, make_pass([(140.0, None)], site="X", minutes=-999))
    cars = by_car(client)
    assert list(cars) == ["IOCC 1", "B 1", "A 1", "C 1", "E 1", "D 1"]
    assert cars["B 1"]["arriving"] == {"train": "B", "site": "S3", "due": "2026-03-02T12:10:00Z"}
    assert [len(each["items"]) for each in cars.values()] == [1, 2, 2, 2, 2, 2]


def test_a_place_has_the_cars_that_are_coming_and_those_last_seen_there(client, line):
    cars = by_car(client, place="salem")
    assert list(cars) == ["B 1", "A 1", "C 1", "D 1"]
    assert cars["A 1"]["arriving"]["due"] == "2026-03-02T12:59:00Z"
    assert list(by_car(client, place="s1")) == ["A 1"]
    assert {item["car"] for item in items(client, place="salem")} == set(cars)
    assert "No work matches" in client.get("/work?place=nowhere").text
    assert "E 1" in client.get("/work?car=e").text


@pytest.mark.parametrize(("km", "speed_kmh", "comes"), [(779, 60, 1), (781, 60, 0), (781, None, 1)])
def test_a_train_is_coming_if_it_may_be_there_within_a_shift(store, client, km, speed_kmh, comes):
    arrive(store, make_pass(site="Far", km_post=km, train="Gone", minutes=-9999))
    where = {"site": "S1", "km_post": 0.0, "direction": "increasing", "speed_kmh": speed_kmh}
    arrive(store, replace(make_pass(minutes=-60, **where), car=("A 1",) * 4))
    replace_work(store, "wear", "rim_thickness_mm", [("A 1", [due(1)])])
    assert len(by_car(client, place="far")) == comes


def test_a_car_was_last_seen_where_its_train_last_held_it(store, client):
    for site, minutes, cars in (("S1", -90, 5), ("S3", -30, 4), ("S2", -60, 5)):
        arrive(store, make_pass([(20.0, 20.0)] * 4 * cars, site=site, minutes=minutes))
    assert store.value("SELECT count(*) FROM following_passes") == 2
    replace_work(store, "wear", "qr_mm", {"IOCC 4": [due(1)], "IOCC 5": [due(1)]}.items())
    assert [car["last_seen"]["site"] for car in by_car(client).values()] == ["S3", "S2"]


def test_a_case_with_no_pass_is_at_its_own_site(store, client, line):
    add_alarm(store, hot_stop(site="S1"), NOON)
    assert "IOCC 1" in by_car(client, place="s1")
    arrive(store, make_pass(site="S3", minutes=1, direction="increasing"))
    assert "IOCC 1" not in by_car(client, place="s1")


def test_a_car_is_where_it_was_set_out_until_it_is_seen_again(store, client, line):
    where = {"site": "S1", "km_post": 30.0, "direction": "increasing", "speed_kmh": 60}
    arrive(store, make_pass([(140.0, None)], minutes=-9, **where))
    post(client, "cases/1/crew-report", set_out_at="Elk siding")
    post(client, "cases/1/close", finding="confirmed")
    [car] = by_car(client, place="elk").values()
    assert (car["car"], car["set_out_at"], car["arriving"]) == ("IOCC 1", "Elk siding", None)
    assert "IOCC 1" not in by_car(client, place="salem")
    arrive(store, make_pass(minutes=1, site="S2", km_post=60.0))
    assert by_car(client, place="elk") == {}
    assert by_car(client, place="s2")["IOCC 1"]["last_seen"]["site"] == "S2"


def test_a_case_that_was_confirmed_before_its_car_was_known_ends_with_its_repair(store, client):
    stop = hot_stop(minutes=-60)
    add_alarm(store, replace(stop, car=None, axle=None, side=None), NOON)
    post(client, "cases/1/close", finding="confirmed")
    add_alarm(store, stop, NOON)
    assert tick(client, items(client)[0], "bearing_change") == {"items": []}


def test_a_case_that_is_reopened_and_confirmed_again_owes_its_repair_again(client, confirmed):
    tick(client, items(client)[0], "other", note="The wrong car")
    post(client, "cases/1/reopen", note="A slip")
    post(client, "cases/1/close", finding="confirmed")
    assert len(items(client)) == 1
