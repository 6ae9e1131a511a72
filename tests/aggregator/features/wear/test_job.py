import html
import json
import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.support.archive import archive
from tests.support.passes import NOON, arrive, make_pass
from wayside_aggregator.analysis.wear import WearSettings, forecast_wear
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.wear import histories
from wayside_aggregator.features.wear import job as wear
from wayside_aggregator.features.wear.scoring import keep_and_score, kept_check
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.past_forecasts import PastForecast, save_past_forecasts
from wayside_aggregator.store.wear import WearMeasurement, import_wear
from wayside_shared.quantities import PAD_THICKNESS
from wayside_shared.times import to_ms
from wayside_sim.datasets.wear import Design, simulate

LIMIT_MM = 0.375 * 25.4
DAY_MIN = 24 * 60


def pads(day, noise):
    """The car's own left pad on axle 1 reaches its limit on day 20. It runs turned on odd days."""
    own = LIMIT_MM + 0.1 * (20 - day), 40 - 0.01 * day
    turned = day % 2 == 1
    column = tuple(round(mm + noise.normal(0, 0.05), 3) for mm in (own[::-1] if turned else own))
    passing = make_pass([(20.0, 20.0)], minutes=day * DAY_MIN)
    return replace(passing, turned=(turned,), readings={"pad_thickness_mm": column})


def run(store):
    run_job(store, JOBS["wear"], JobSetup(JOBS), NOON)
    assert job_state(store, "wear").error is None


@pytest.fixture
def worn(store):
    noise = np.random.default_rng(1)
    import_passes(store, [pads(day, noise) for day in range(-60, 0, 3)])
    run(store)


def test_a_fleet_that_is_archived_and_dealt_into_shares_gets_the_same_dates(store, monkeypatch):
    rng = np.random.default_rng(2)
    rates = rng.uniform(0.04, 0.06, 320)

    def measured(day):
        column = (30 - rates * (day + 300) + rng.normal(0, 0.05, 320)).round(3).tolist()
        passing = make_pass([(20.0, 20.0)] * 160, minutes=day * DAY_MIN)
        return replace(passing, readings={"pad_thickness_mm": tuple(column)})

    def days_due():
        store.execute("UPDATE jobs SET provenance = NULL").connection.commit()
        run(store)
        rows = store.execute("SELECT due_ms FROM wear_forecasts ORDER BY car, axle, side")
        return np.array([(due_ms - to_ms(NOON)) / 86_400_000 for (due_ms,) in rows])

    import_passes(store, map(measured, range(-300, 0, 15)))
    whole = days_due()
    assert archive(store, days=100).passes
    monkeypatch.setattr(histories, "_READINGS_PER_SHARE", 2000)
    monkeypatch.setattr(histories, "_AXLES_PER_PORTION", 500)
    shares = histories.shares_of(store, PAD_THICKNESS, NOON - timedelta(days=400), None)
    assert [len(share.histories.value) < 2500 for share in shares] == [True] * 4
    assert days_due() == pytest.approx(whole, abs=1.5)
    assert len(whole) == 320
    assert np.corrcoef(np.sort(whole), np.sort((30 - LIMIT_MM) / rates))[0, 1] > 0.999


def test_the_api_gives_a_parts_forecast_in_dates_and_millimetres(worn, client):
    parts = client.get("/api/v1/cars/IOCC 1/forecasts").json["forecasts"]
    [part] = [each for each in parts if (each["axle"], each["side"]) == (1, "L")]
    assert "2026-03-20" <= part["due_at_risk"] <= part["due"] <= "2026-03-24"
    assert part["yearly_wear_mm"] == pytest.approx(36.5, abs=1)
    assert part["level_mm"] == pytest.approx(11.8, abs=0.1)


def test_a_planted_crossing_reaches_the_work_list_and_the_cars_page(worn, client):
    [item] = client.get("/api/v1/work").json["items"]
    assert (item["car"], item["axle"], item["side"]) == ("IOCC 1", 1, "L")
    assert "2026-03-20" <= item["due"] <= "2026-03-22"
    assert "37 mm/year" in item["why"] or "36 mm/year" in item["why"]
    [figure] = re.findall(r'data-figure="([^"]*)"', client.get("/cars/IOCC 1").text)
    assert [t.get("fill") for t in json.loads(html.unescape(figure))["data"]] == [
        "toself",
        None,
    ] * 2
    assert "IOCC 1 is due first" in client.get("/analyses/wear").text


def test_only_the_dimensions_with_new_readings_are_redone(worn, store, monkeypatch):
    redone = []
    monkeypatch.setattr(wear, "shares_of", lambda _, q, *__: redone.append(q.key) or ())
    import_passes(store, [replace(make_pass([(1, 1)]), readings={"hollow_mm": (1.0, 1.0)})])
    run(store)
    assert redone == ["hollow_mm"]
    assert store.value("SELECT count(*) FROM wear_forecasts") == 2


def test_a_changed_pad_leaves_the_list_at_once_and_stays_off_it(worn, store, client):
    client.post("/api/v1/cars/IOCC 1/repairs", json={"axle": 1, "repair": "wheel_change"})
    assert len(client.get("/api/v1/work").json["items"]) == 1
    client.post(
        "/api/v1/cars/IOCC 1/repairs", json={"axle": 1, "side": "L", "repair": "pad_change"}
    )
    assert client.get("/api/v1/work").json["items"] == []
    run(store)
    assert client.get("/api/v1/work").json["items"] == []


def test_a_wheel_change_ends_the_old_wheels_alarms_and_history(store, client):
    arrive(store, make_pass([(140.0, 20.0), (140.0, 20.0)], minutes=-60))
    client.post("/api/v1/cars/IOCC 1/repairs", json={"axle": 1})
    arrive(store, make_pass([(150.0, 20.0)], site="S2", minutes=-30))
    cases = client.get("/api/v1/cases?state=any").json["cases"]
    assert {(case["lead"]["axle"], case["finding"]) for case in cases} == {
        (1, "replaced"),
        (1, None),  # Only a clock says that this late stop is about the old wheel.
        (2, None),
    }
    assert "Axle 1 L&#34;" not in client.get("/cars/IOCC 1").text
    arrive(store, make_pass([(140.0, 20.0)], minutes=30))
    assert [case["lead"]["axle"] for case in client.get("/api/v1/cases").json["cases"]] == [1, 2]
    assert "Axle 1 L&#34;" in client.get("/cars/IOCC 1").text


def test_imported_repairs_and_measurements_count_too(store, client, wayside, tmp_path):
    arrive(store, make_pass([(140.0, 20.0)], minutes=-3 * DAY_MIN))
    (repairs := tmp_path / "r.csv").write_text(
        "Date,Car,Axle,Repair\n2026-03-01,iocc1,1,Wheel change\n"
    )
    rows = [
        f"North pad,{(NOON - timedelta(days=d)).date()},{12 + d / 5 + d % 3 / 50}"
        for d in range(0, 50, 5)
    ]
    (measured := tmp_path / "w.csv").write_text(
        "component,time,pad_thickness_mm\n" + "\n".join(rows)
    )
    data = ("--data", store.folder)
    assert [wayside.json("import", "repairs", repairs, *data)["added"] for _ in range(2)] == [2, 0]
    wayside("export", "repairs", tmp_path / "out.csv", *data)
    assert wayside.json("import", "repairs", tmp_path / "out.csv", *data)["already_stored"] == 2
    wayside("import", "wear", measured, *data)
    assert "wear: result of" in wayside("jobs", "run", "wear", "--workers", 1, *data).stdout
    listed = wayside.json("jobs", "list", *data)["jobs"]
    assert [job["name"] for job in listed if job["last_result"]] == ["wear"]
    assert [item["car"] for item in client.get("/api/v1/work").json["items"]] == ["North pad"]
    assert client.get("/cars/North pad").status_code == 200


def measure(store, days, thickness_mm):
    """Thirty pads, each read on those days before NOON by three sites in turn."""
    noise = np.random.default_rng(days.start % 1000)
    import_wear(
        store,
        [
            WearMeasurement(
                f"pad {pad}",
                "pad_thickness_mm",
                thickness_mm(day, site := "ABC"[(pad + day) % 3]) + noise.normal(0, 0.1),
                to_ms(NOON + timedelta(days=day)),
                site=site,
            )
            for pad in range(30)
            for day in days
        ],
    )
    run(store)


def test_an_instrument_that_steps_gets_a_case_until_it_is_calibrated(store, client):
    def thickness_mm(day, site):
        return 25 - 0.05 * day + 0.7 * (site == "B" and -130 < day < -90)

    measure(store, range(-200, -90, 5), thickness_mm)
    [case] = client.get("/api/v1/cases").json["cases"]
    assert (case["lead"]["site"], case["lead"]["rule"]) == ("B", "pad_thickness_offset")
    assert case["lead"]["value"] == pytest.approx(0.7, abs=0.05)
    assert "after a step up" in client.get(f"/cases/{case['number']}").text
    assert client.get("/sites/B").status_code == 200
    measure(store, range(-90, 0, 5), thickness_mm)
    assert client.get("/api/v1/cases").json["cases"] == []


@pytest.mark.parametrize(("speeding", "held"), [(0, True), (0.1, False)])
def test_kept_forecasts_are_scored_as_the_truth_comes_in(store, client, speeding, held):
    def thickness_mm(day, _):
        return 10 - 0.05 * day - speeding * max(day + 150, 0)

    measure(store, range(-300, -150, 5), thickness_mm)
    assert kept_check(store, "pad_thickness_mm", 0.05).held is None
    measure(store, range(-150, -60, 5), thickness_mm)
    check = kept_check(store, "pad_thickness_mm", 0.05)
    assert (check.subjects, check.failed) == (30, not held)
    assert "Of 30 earlier forecasts" in client.get("/analyses/wear").text
    [part] = client.get("/api/v1/cars/pad 0/forecasts").json["forecasts"]
    assert (part["risk_held"] > 0.8) == held
    why = client.get("/api/v1/work").json["items"][0]["why"]
    assert ("Such dates have held" if held else "past the limit") in why


def test_dates_come_sooner_once_the_kept_forecasts_have_failed(store):
    fleet = forecast_wear(simulate(Design(components=30)).histories(), WearSettings(limit=10))
    failed = [PastForecast(f"gone {n}", to_ms(NOON), "", 5.0, settled=True) for n in range(30)]
    save_past_forecasts(store, "wear", "pad_thickness_mm", failed)
    widened = keep_and_score(store, "pad_thickness_mm", fleet, NOON)
    assert widened.check.widening == pytest.approx(5 / 1.645, rel=1e-3)
    margins = [each.due - each.due_at_risk for each in (widened, fleet)]
    assert np.all(margins[0] > 2.5 * margins[1])


def test_a_forecast_that_the_release_stored_is_read_and_is_unchecked(worn, store, client):
    newer = "'$.check', '$.line.since', '$.line.course', '$.line.widening'"
    with store.writing():
        store.execute(f"UPDATE wear_forecasts SET forecast = json_remove(forecast, {newer})")
    parts = client.get("/api/v1/cars/IOCC 1/forecasts").json["forecasts"]
    assert [part["risk_held"] for part in parts] == [None, None]
    assert "forecast bands" in client.get("/cars/IOCC 1").text
