import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta

import pytest

from tests.support.passes import NOON, make_pass
from wayside_aggregator.analysis.wheels.life import Wheel
from wayside_aggregator.analysis.wheels.plan import Costs, Group, Planner
from wayside_aggregator.features.catalogue import FILE_KINDS, JOBS
from wayside_aggregator.features.wheels.critical.queries import (
    StoredCombinations,
    load_combinations,
    save_combinations,
)
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.jobs.running import JobSetup, is_due, run_job
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.store.pass_writing import import_passes

COMBINATIONS = b"""{"combinations": [
    {"combination": "Thin", "conditions": {"maker": {"in": ["A"]}, "rim_16ths": {"max": 17}}},
    {"combination": "Worn", "conditions": {"maker": {"in": ["A"]}, "rim_16ths": {"max": 24}}}
]}"""
REGISTER = """car,axle,side,car_type,diameter_in,rim_16ths,maker,as_of
IOCC 1,1,L,C,36,30,A,2026-01-01
IOCC 1,1,R,C,36,22,A,2026-01-01
IOCC 1,2,L,C,36,22,B,2026-01-01
IOCC 2,1,L,C,36,22,A,2026-01-01
"""
CAR = "/api/v1/cars/IOCC 1"


def take(store, kind, text):
    return FILE_KINDS[kind].read(Upload("x.csv", text.encode()), ReadOptions()).add_to(store).added


def run(store, job="plan", days=0, **settings):
    run_job(store, JOBS[job], JobSetup(JOBS, tables={job: settings}), NOON + timedelta(days))
    assert job_state(store, job).error is None


def wheel(client, side, axle=1):
    wheels = client.get(f"{CAR}/wheels").json["wheels"]
    return next((w for w in wheels if (w["axle"], w["side"]) == (axle, side)), None)


def work(client):
    items = client.get("/api/v1/work?days=3650&car=IOCC 1").json["items"]
    return {(item["axle"], item["side"]): item for item in items}


def result(client, job="plan"):
    return client.get(f"/api/v1/jobs/{job}/result").json


def measure(store, left_16ths, days, **fields):
    """The car runs turned, so its own left wheel is on the right rail."""
    readings = {"rim_thickness_mm": (None, left_16ths * 25.4 / 16)}
    passing = make_pass([(20.0, 20.0)], minutes=days * 1440)
    import_passes(store, [replace(passing, turned=(True,), readings=readings, **fields)])


@pytest.fixture
def planned(store):
    take(store, "wheels", REGISTER)
    save_combinations(store, StoredCombinations(COMBINATIONS, 0.5))
    run(store)


def test_a_planted_combination_is_found_and_only_its_sound_wheels_are_listed(store, client):
    rows = [
        f"X {i},1,L,C,36,20,{'ABCDEFGHIJ'[i % 10]},{int(i % 20 == 0 or i % 199 == 0)}"
        for i in range(1, 601)
    ]
    take(
        store,
        "wheels",
        "car,axle,side,car_type,diameter_in,rim_16ths,maker,failed\n" + "\n".join(rows),
    )
    run(store, "critical", max_share=0.2)
    assert is_due(store, JOBS["plan"], JobSetup(JOBS), NOON)
    run(store)
    [found] = result(client, "critical")["combinations"]
    assert found["conditions"] == {"maker": {"in": ["A"]}}
    first = client.get("/api/v1/critical-wheels?limit=20").json
    wheels = first["wheels"] + client.get(first["next"]).json["wheels"]
    assert sorted(w["car"] for w in wheels) == sorted(f"X {i}" for i in range(10, 601, 20))
    assert len({w["due"] for w in wheels}) == wheels[0]["days"] > 1
    assert "placeholder" in client.get("/analyses/plan").text
    assert "Every critical wheel" in client.get("/analyses/critical").text
    assert "X 110" in client.get("/critical-wheels").text
    assert client.get("/cars?search=x110").status_code == 302

    setup, later = JobSetup(JOBS, tables={"critical": {"max_share": 0.2}}), NOON + timedelta(9)
    client.post("/api/v1/cars/X 10/inspections", json={"axle": 1, "result": "clean"})
    assert not is_due(store, JOBS["critical"], setup, later)
    take(store, "failures", "date,car,axle,side\n2026-03-01,X 30,1,L")
    assert is_due(store, JOBS["critical"], setup, later)
    run(store, "critical", max_share=0.2)
    assert (result(client, "critical")["failed"], result(client, "critical")["safe"]) == (34, 566)


def test_too_few_failures_withdraw_the_combinations_and_their_work(planned, store, client):
    run(store, "critical")
    run(store)
    assert load_combinations(store) is None
    assert work(client) == {}
    assert "at least 2 of each" in client.get("/analyses/critical").text
    assert client.get("/analyses/plan").status_code == 200


def test_the_interval_is_the_planners_and_a_first_date_does_not_slide(planned, store, client):
    costs = Costs(inspection=0.41, repair=1500, failure=20_000)
    days = Planner([Group("Worn", 2, Wheel("C", 36, 22))], costs).plan().optimal.days
    first = wheel(client, "R")
    assert (first["combination"], first["days"], first["last_inspected"]) == ("Worn", days, None)
    assert 0 <= (date.fromisoformat(first["due"]) - NOON.date()).days < days
    assert [(place, item["due"]) for place, item in work(client).items()] == [
        ((1, "R"), first["due"])
    ]
    run(store, days=40)
    assert wheel(client, "R") == first


def test_a_measured_rim_moves_a_wheels_combination_and_interval(planned, store, client):
    measure(store, 10, days=-6, suspect={"rim_thickness_mm": (1,)})
    run(store)
    assert wheel(client, "L")["combination"] is None
    measure(store, 23.5, days=-8)
    run(store)
    worn = wheel(client, "L")
    assert (worn["combination"], worn["rim_16ths"]) == ("Worn", 23)
    take(store, "wear", "component,car,axle,side,time,rim_thickness_in\nw,IOCC 1,1,L,2026-03-01,1")
    run(store)
    thin = wheel(client, "L")
    assert (thin["combination"], thin["rim_16ths"]) == ("Thin", 16)
    assert thin["days"] < worn["days"]


def test_a_wheel_that_a_reading_takes_out_and_back_keeps_its_first_date(planned, store, client):
    dues = []
    for day, rim in enumerate([24, 25, 24]):
        measure(store, rim, days=10 * day)
        run(store, days=10 * day)
        dues.append(wheel(client, "L")["due"])
    assert dues == [dues[0], None, dues[0]]


def test_a_clean_inspection_leaves_the_list_at_once_and_updates_the_curve(planned, store, client):
    take(store, "inspections", "date,car,axle,side,result\n2025-12-02,IOCC 1,1,R,OK")
    run(store)
    before = wheel(client, "R")
    assert before["due"] == str(date(2025, 12, 2) + timedelta(before["days"]))
    old = {"axle": 1, "side": "R", "result": "clean"}
    client.post(f"{CAR}/inspections", json=old | {"time": "2025-12-02T00:00:00Z"})
    assert (1, "R") in work(client)

    client.post(f"{CAR}/inspections", json=old)
    assert work(client) == {}
    assert wheel(client, "R")["due"] == str(NOON.date() + timedelta(before["days"]))
    assert job_state(store, "plan").requested
    run(store)
    [update] = result(client)["updates"]
    assert (update["clean_inspections"], update["failures"]) == (1, 0)
    assert update["hazard_factor"] == pytest.approx(5 / (5 + update["expected_failures"]))
    assert update["hazard_factor"] < 1
    assert work(client)[1, "R"]["due"] == str(NOON.date() + timedelta(wheel(client, "R")["days"]))


def test_a_withdrawn_inspection_gives_the_wheel_its_date_back(planned, store, client):
    before = wheel(client, "R")
    body = {"axle": 1, "side": "R", "result": "clean"}
    [recorded] = client.post(f"{CAR}/inspections", json=body).json["inspections"]
    run(store)
    assert wheel(client, "R") != before
    assert client.delete(f"{CAR}/inspections/{recorded['number']}").json == {"inspections": []}
    assert job_state(store, "plan").requested
    run(store)
    assert wheel(client, "R") == before


def test_a_failed_wheel_is_listed_for_a_change_and_stays_evidence_after_it(planned, store, client):
    for axle, side in (1, "R"), (2, "L"):
        client.post(f"{CAR}/inspections", json={"axle": axle, "side": side, "result": "failed"})
    run(store)
    assert [item["task"] for item in work(client).values()] == ["Change the wheel"] * 2
    client.post(f"{CAR}/repairs", json={"axle": 1, "side": "R"})
    run(store)
    assert list(work(client)) == [(2, "L")]
    assert result(client)["updates"][0]["hazard_factor"] == pytest.approx(6 / 5)


def test_a_wheel_to_discard_is_due_from_the_first_day_whatever_is_found(planned, store, client):
    run(store, min_days=3000)
    client.post(f"{CAR}/inspections", json={"axle": 1, "result": "clean"})
    assert (1, "R") in work(client)
    run(store, days=5, min_days=3000)
    item = work(client)[1, "R"]
    assert (item["task"], item["due"]) == ("Discard the wheel", "2026-03-02")


def test_a_wheel_change_ends_the_entry_the_inspections_and_the_readings(planned, store, client):
    measure(store, 15, days=-9)
    take(store, "inspections", "date,car,axle,result\n2026-02-20,IOCC 1,1,clean")
    run(store)
    client.post(f"{CAR}/repairs", json={"axle": 1, "side": "L", "time": "2026-02-25T08:00:00Z"})
    assert wheel(client, "L") is None
    assert take(store, "wheels", REGISTER) == 0
    run(store)
    assert list(work(client)) == [(1, "R")]

    new = "car,axle,side,car_type,diameter_in,rim_16ths,maker\nIOCC 1,1,L,C,36,24,A"
    assert take(store, "wheels", new) == 1
    run(store)
    fitted = wheel(client, "L")
    assert (fitted["combination"], fitted["rim_16ths"], fitted["last_inspected"]) == (
        "Worn",
        24,
        None,
    )


def test_an_unknown_car_type_is_planned_as_its_neighbours_with_a_warning(planned, store, client):
    take(store, "wheels", "car,axle,side,car_type\nIOCC 1,1,R,Hopper")
    run(store)
    assert [(r["car_type"], r["wheels"]) for r in result(client)["schedule"]] == [("C", 2)]
    assert "missing for 1 of the wheels" in client.get("/analyses/plan").text


def test_an_impossible_budget_shows_the_smallest_that_works(planned, store, client):
    free = wheel(client, "R")["days"]
    client.post("/api/v1/plan/budget", json={"budget": 0.01})
    run(store)
    budget = client.get("/api/v1/plan/budget").json
    assert (budget["planned"], budget["within_limits"]) == (0.01, False)
    assert f"<strong>{budget['smallest_budget']:,.2f}</strong>" in client.get("/analyses/plan").text
    assert wheel(client, "R")["days"] > free

    client.post("/api/v1/plan/budget", json={"budget": budget["smallest_budget"]})
    run(store)
    assert client.get("/api/v1/plan/budget").json["within_limits"]
    client.post("/api/v1/plan/budget", json={"budget": None})
    run(store)
    assert wheel(client, "R")["days"] == free
    assert store.value("SELECT count(*) FROM audit WHERE action = 'set the budget'") == 3


def test_the_forms_record_and_refuse(planned, store, client):
    page = client.get("/cars/IOCC 1").text
    token = {"csrf_token": page.split('name="csrf_token" value="')[1].split('"')[0]}

    def post(path, **fields):
        return client.post(path, data=token | fields).status_code

    assert post("/cars/IOCC 1/inspections", axle=1, result="clean", time="2027-01-01T10:00") == 400
    assert post("/cars/IOCC 1/inspections", axle=1, result="clean", side="", time="") == 302
    assert len(client.get(f"{CAR}/inspections").json["inspections"]) == 2
    assert [post("/plan/budget", budget=x) for x in ("-1", "nan", "inf", "50")] == [400] * 3 + [302]
    assert job_state(store, "plan").choices == {"budget": 50}


def test_the_server_reads_the_settings_and_shows_the_pages_without_polars(planned, store):
    code = """
import pathlib, sys
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, read_job_setup
from wayside_aggregator.web.app import Centre, create_app
rules = JobSetup(JOBS).rules
read_job_setup(JOBS, rules, b"[plan]\\nbudget = 5\\n[critical]\\ndrop = ['a']", "jobs.toml")
client = create_app(Centre(folder=pathlib.Path(sys.argv[1]))).test_client()
paths = "/analyses/plan", "/critical-wheels", "/cars/IOCC 1"
print({client.get(path).status_code for path in paths}, "polars" in sys.modules)
"""
    ran = subprocess.run(
        [sys.executable, "-c", code, store.folder], capture_output=True, check=True
    )
    assert ran.stdout.strip() == b"{200} False"


def test_the_plan_is_the_same_however_few_wheels_are_read_at_a_time(
    planned, store, client, monkeypatch
):
    take(store, "wheels", "car,axle,side,as_of,colour\nIOCC 0,1,L,2026-01-01,red")
    take(store, "inspections", "date,car,axle,side,result\n2026-03-01,ZZZZ 9,1,L,failed")
    run(store)
    whole = client.get("/api/v1/critical-wheels").json["wheels"]
    assert [each["car"] for each in whole] == ["IOCC 1", "IOCC 2", "ZZZZ 9"]
    monkeypatch.setattr("wayside_aggregator.features.wheels.critical.queries._PIECE", 0)
    monkeypatch.setattr("wayside_aggregator.features.wheels.plan.matching._PIECE", 1)
    run(store)
    assert client.get("/api/v1/critical-wheels").json["wheels"] == whole
