from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from tests.support.passes import NOON, make_pass, on_all, pass_with
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, is_due, run_job
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.fittings import Fitting, import_fittings
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.store.packing import pack
from wayside_aggregator.store.pass_writing import add_pass, import_passes
from wayside_aggregator.store.sites import note_heard
from wayside_sim.datasets.passes import Plan, corridor


def result(store, client, name, units="us"):
    run_job(store, JOBS[name], JobSetup(JOBS), NOON + timedelta(days=30))
    assert job_state(store, name).error is None
    assert client.get(f"/analyses/{name}").status_code == 200
    return client.get(f"/api/v1/jobs/{name}/result?units={units}").json


@pytest.mark.parametrize("name", JOBS)
def test_no_job_fails_on_an_empty_store_or_on_one_small_pass(store, client, name):
    assert result(store, client, name) == {}
    import_passes(store, [make_pass([(20.0, 21.0)])])
    assert result(store, client, name) is not None


def test_the_spacing_job_says_why_it_places_no_detector_and_does_not_fail(store, client):
    import_passes(store, [make_pass([(102.0, 21.0), *[(20.0, 21.0)] * 3], km_post=5.0)])
    study = result(store, client, "spacing")
    assert (study["alerting_bearings"], study.get("placement")) == (1, None)
    assert "no bearing is hot over any distance" in client.get("/analyses/spacing").text


def test_the_bearing_jobs_find_what_was_planted(store, client, wayside):
    plan = Plan(sites=6, cars=8, days=8, gain_error=0.02, sun_f=0, drift_per_day={"S3": -0.05})
    planted = corridor(plan, seed=1)
    import_passes(store, planted.passes)
    note_heard(store, "S3", NOON)

    trended = {alarm["car"] for alarm in result(store, client, "trends")["alarms"]}
    assert len(trended & {r.wheel.car for r in planted.runaways}) > len(trended) / 2

    assert result(store, client, "bias")["flagged"] == 1
    table = wayside("bias", "--data", store.folder).stdout.partition("Site")[2]
    assert table.index("S3") < table.index("S1")
    [case] = client.get("/api/v1/cases").json["cases"]
    assert [case["lead"][key] for key in ("rule", "site", "rail")] == ["detector_bias", "S3", "L"]
    client.post(f"/api/v1/cases/{case['number']}/close", json={"finding": "nothing_found"})
    assert "% low" in client.get("/api/v1/sites/S3").json["faults"]["detector_bias"]

    by_hand = wayside.json("spacing", "--data", store.folder, "--add", 2)
    assert by_hand["alerting_bearings"] > 0
    assert result(store, client, "spacing") == by_hand


def test_the_rail_job_takes_the_annual_tonnage_from_the_runs(
    store, client, wayside, wayside_sim, tmp_path
):
    wayside_sim("data", "rail-runs", runs := tmp_path / "runs.csv")
    wayside("import", "rail-runs", runs, "--data", store.folder)
    assert job_state(store, "rail").requested
    rail = result(store, client, "rail")["rails"][0]
    flags = ("--limit-in", 11 / 16, "--mgt-per-year", rail["mgt_per_year"], "--workers", 1)
    by_hand = wayside.json("rail", "forecast", runs, *flags)["rails"][0]
    assert 50 < rail["mgt_per_year"] < 66
    assert rail["half_mgt"] == pytest.approx(by_hand["half_mgt"], rel=1e-3)


@pytest.mark.parametrize("changed", [False, True])
def test_a_changed_wheel_does_not_inherit_the_old_ones_trend(store, client, changed):
    def trip(day):
        passing = make_pass([(55.0, 20.0)] + [(20.0, 20.0)] * 31, minutes=day * 1440, km_post=5.0)
        add_pass(store, pack(replace(passing, train=f"T{day}")))
        LiveTrending(store).catch_up()

    for day in range(-6, 0):
        trip(day)
    if changed:
        client.post("/api/v1/cars/IOCC 1/repairs", json={"axle": 1})
    trip(1)
    latest = [a for a in client.get("/api/v1/alarms").json["alarms"] if a["train"] == "T1"]
    assert len(latest) == (0 if changed else 1)


def on_days(days, columns, **fields):
    return [pass_with(columns, minutes=1440 * day, **fields) for day in days]


def test_the_trends_job_follows_a_wheelset_to_another_car_and_turned_round(store, client):
    usual = on_all(range(1, 9), 20.0)
    before = on_days([0, 1], {"bearing_rise_c": usual | {(1, "L"): 55.0}})
    import_passes(store, [*before, *on_days([3], {"bearing_rise_c": usual | {(7, "R"): 55.0}})])
    assert result(store, client, "trends")["alarms"] == []
    moved = partial(Fitting, time=NOON + timedelta(days=2), part="wheelset", serial="W1")
    fittings = [
        moved(event="removed", car="IOCC 1", axle=1),
        moved(event="fitted", car="IOCC 2", axle=3, turned=True),
    ]
    import_fittings(store, Actor("shop", NOON), fittings)
    [alarm] = result(store, client, "trends")["alarms"]
    assert [alarm[key] for key in ("car", "axle", "side")] == ["IOCC 2", 3, "R"]


def test_the_trends_job_is_due_after_readings_whose_repeats_it_counts(store, client):
    first, second = on_days([0, 9], {"hunting_index": {(1, "L"): 0.4}})
    import_passes(store, [first])
    assert result(store, client, "trends")["alarms"] == []
    import_passes(store, [second])
    assert is_due(store, JOBS["trends"], JobSetup(JOBS), NOON + timedelta(days=31))
    assert [alarm["rule"] for alarm in result(store, client, "trends")["alarms"]] == ["hunting"]


def test_an_analysis_has_its_answer_before_its_charts_and_words_for_its_rules(store, client):
    import_passes(store, corridor(Plan(sites=6, cars=6, days=2, runaways=2), seed=1).passes)
    assert "bearing_trend" in {alarm["rule"] for alarm in result(store, client, "trends")["alarms"]}
    page = client.get("/analyses/trends").text
    assert (
        page.index("Alarms, gravest first") < page.index('class="chart"') < page.index("By rule<")
    )
    assert "Bearing heating up" in page
    assert "bearing_trend" not in page
