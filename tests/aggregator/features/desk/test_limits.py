"""Limits are edited, tried on history and pushed."""

import re
import tomllib
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.benchmarks.network import heartbeat
from tests.support.archive import archive
from tests.support.passes import NOON, arrive, ingest, make_pass, message_of, pass_with
from wayside_aggregator.analysis.bearings import replay
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.desk.limits import job, queries
from wayside_aggregator.features.desk.limits.comparing import differences
from wayside_aggregator.features.desk.limits.settings import read_rules, settings_of, with_changes
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.kit.words import Words
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.rollouts import all_pushes
from wayside_aggregator.store.sites import note_heard, note_status
from wayside_aggregator.store.users import add_token, add_user
from wayside_shared.errors import InputError
from wayside_shared.rules import SHIPPED, alarms_for, shipped_rule_set
from wayside_sim.datasets.passes import Plan, corridor

USUAL = shipped_rule_set()
OWN = """
[quantities.crack_depth_mm]
label = "Tread crack"
[quantities.oil_film_mm]
trips = "under"
[crack_depth]
stop_mm = 9
[oil_film]
stop_mm = 2
[back_to_back]
stop_under_mm = 1350
stop_over_mm = 1370
"""


def changed(changes, toml=USUAL.toml):
    return with_changes(toml, changes, (), "ours", "1")


def post(client, path, status=200, **body):
    answer = client.post(f"/api/v1/limits/{path}", json=body)
    assert answer.status_code == status, answer.text
    return answer.json


def draft(client, changes, **more):
    return post(client, "drafts", based_on=USUAL.label, changes=changes, **more)


def box(store, site, label=USUAL.label):
    note_heard(store, site, NOON)
    note_status(store, site, replace(heartbeat(NOON), rule_set=label))


@pytest.mark.parametrize("name", SHIPPED)
def test_every_key_of_a_shipped_set_is_a_setting_with_words(name):
    def keys(tables, path=""):
        for key, value in tables.items():
            if isinstance(value, dict):
                yield from keys(value, f"{path}{key}.")
            elif path:
                yield path + key, value

    settings = settings_of(shipped_rule_set(name).toml).values()
    assert dict(keys(tomllib.loads(SHIPPED[name]))).items() <= {
        (each.key, each.value) for each in settings
    }
    assert not [each for each in settings if "_" in each.title(Words())]


def test_a_change_gives_the_rules_that_the_same_file_would():
    changes = {"bearing_absolute.stop_c": 90, "wheel_impact.watch_kips": None}
    changes |= {"hot_wheel.repeated.watch_f": 400, "cold_wheel.enabled": False}
    changes |= {"diameter_difference.truck.watch_mm": None, "crack_depth.stop_mm": None}
    by_hand = """
        name = "ours"
        version = "1"
        bearing_absolute.stop_c = 90
        wheel_impact.watch = false
        hot_wheel.repeated.watch_f = 400
        cold_wheel.enabled = false
        diameter_difference.truck.watch = false
    """ + OWN.replace("stop_mm = 9", "")
    assert read_rules(changed(changes, OWN)) == read_rules(by_hand)
    # An older box refuses the keys that it does not know, so no other is sent.
    assert tomllib.loads(changed({"hot_wheel.stop_f": 900})).keys() == {
        *("base", "name", "version", "hot_wheel")
    }


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bearing_absolute.stop_f": -5}, "Hot bearing, stop: a limit must be above zero"),
        ({"bearing_absolute.stop_f": "hot"}, "Hot bearing, stop: expected a number"),
        ({"bearing_absolute.stop_kn": 5}, "unknown setting"),
        ({"bearing_outlier.car_k": None}, "it needs a value"),
        ({"hunting.repeated.times": 1}, "when it recurs, times: must be at least 2"),
        ({"quantities.x.label": "y"}, "there is no setting"),
    ],
)
def test_what_a_rule_file_may_not_say_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        changed(changes)


@pytest.mark.parametrize(
    ("key", "looser", "tighter"),
    [
        ("bearing_absolute.stop_f", 171, 169),
        ("bearing_absolute.stop_c", 95, 94),
        ("bearing_absolute.stop_f", None, 100),
        ("bearing_absolute.enabled", False, True),
        ("bearing_absolute.above_ambient", False, True),
        ("bearing_differential.trips_at_limit", False, True),
        ("dragging_equipment.severity", "inspect", "stop"),
        ("bearing_trend.stop_within_mi", 10, 20),
        ("bearing_trend.inspect_f", 30, 10),
        ("crack_depth.stop_mm", 10, 8),
        ("oil_film.stop_mm", 1, 3),
        ("back_to_back.stop_under_mm", 1349, 1351),
        ("back_to_back.stop_over_mm", 1371, 1369),
    ],
)
def test_a_stop_that_is_loosened_is_warned_of_and_one_that_is_tightened_is_not(
    key, looser, tighter
):
    def warned(value):
        after = changed({key: value, "wheel_impact.watch_kips": None}, OWN)
        return sum(each.warning is not None for each in differences(OWN, after))

    assert (warned(looser), warned(tighter)) == (1, 0)


def test_a_quantity_that_only_the_store_knows_can_be_given_a_limit(store, client):
    declared = read_rules(OWN).declared[:1]
    arrive(store, pass_with({"crack_depth_mm": {(1, "L"): 7.0}}, declared=declared))
    assert "Tread crack" in client.get("/limits").text
    made = draft(client, {"crack_depth.stop_mm": 6})
    assert read_rules(made["toml"]).declared == declared
    run_job(store, JOBS["limits"], JobSetup(JOBS), NOON)
    [count] = client.get("/api/v1/limits/drafts/1").json["trial"]["counts"]
    assert (count["rule"], count["present"], count["draft"]) == ("crack_depth", 0, 1)
    assert "<td>Tread crack" in client.get("/limits/drafts/1").text


def test_a_trial_counts_what_a_replay_of_the_last_month_raises(store, client, monkeypatch):
    passes = corridor(Plan(sites=4, cars=6, days=4, runaways=2, flat_share=0.03), seed=3).passes
    last = max(passing.time for passing in passes)
    too_old = replace(make_pass([(300.0, None)]), time=last - timedelta(days=31))
    import_passes(store, [too_old, *passes])
    assert 1 < archive(store, days=2).passes < len(passes)
    changes = {"bearing_absolute.stop_f": 250, "wheel_impact.watch_kips": 45}
    made = draft(client, changes | {"bearing_trend.inspect_f": 60})
    assert made["progress"] == 0

    shares, note = [], queries.note_progress
    monkeypatch.setattr(job, "_AXLES_AT_ONCE", 500)
    monkeypatch.setattr(queries, "note_progress", lambda *it: shares.append(it[2]) or note(*it))
    run_job(store, JOBS["limits"], JobSetup(JOBS), last)
    assert len(shares) > 4
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)

    trial = client.get("/api/v1/limits/drafts/1").json["trial"]
    for column, rules in (("present", USUAL), ("draft", read_rules(made["toml"]))):
        counted = {(c["rule"], c["severity"]): c[column] for c in trial["counts"] if c[column]}
        assert counted == Counter((a.rule, a.severity) for a in replay(passes, rules).alarms)
    assert (trial["examples"][0]["present"], trial["examples"][0]["draft"]) == ("stop", None)


def test_a_loosened_stop_is_pushed_only_once_the_warning_is_accepted(store, client):
    box(store, "S1")
    draft(client, {"bearing_absolute.stop_f": 200})
    warning = "A stop is loosened. Hot bearing, stop: 170 °F becomes 200 °F."
    assert warning in post(client, "drafts/1/push", 400, sites=["S1"])["error"]
    assert all_pushes(store) == []
    assert post(client, "drafts/1/push", accept_warnings=True)["boxes"] == {"pending": 1}
    limits = client.get("/api/v1/limits").json
    assert (limits["label"], limits["centre"]) == ("own/2026-03-02.1", USUAL.label)
    actions = [entry["action"] for entry in client.get("/api/v1/audit").json["entries"]]
    assert actions == ["accepted warnings", "pushed rules", "drafted limits"]


def test_two_who_edit_at_once_lose_nothing(store, client):
    draft(client, {"bearing_absolute.stop_f": 160})
    second = draft(client, {"wheel_impact.stop_kips": 130})
    post(client, "drafts/1/push")
    refusal = post(client, "drafts/2/push", 400, accept_warnings=True)["error"]
    assert "would undo" in refusal
    carried_over = client.get(f"/limits?draft={second['number']}").text
    assert 'name="bearing_absolute.stop_f" value="160"' in carried_over
    assert 'name="wheel_impact.stop_kips" value="130"' in carried_over


def test_a_push_over_other_limits_than_those_edited_is_warned_of(store, client):
    for site, label in (("S1", USUAL.label), ("S2", USUAL.label), ("S3", "winter/1")):
        box(store, site, label)
    draft(client, {"bearing_absolute.stop_f": 150})
    seen = draft(client, {"hot_wheel.inspect_f": 450})["seen"]
    post(client, "drafts/1/push", sites=["S1"])
    assert "meanwhile" in post(client, "drafts/2/push", 400, sites=["S2"], seen=seen)["error"]
    post(client, "drafts/2/push", sites=["S2"])
    refusal = post(client, "drafts/2/push", 400)["error"]
    assert "At S1: A stop is loosened. Hot bearing, stop: 150 °F becomes 170 °F." in refusal
    assert "At S3 it replaces winter/1, which the centre lacks" in refusal


def test_no_page_shows_a_rules_key_and_the_api_keeps_them(store, client):
    own = read_rules(OWN)
    readings = {"crack_depth_mm": {(1, "L"): 12.0}, "bearing_rise_c": {(2, "L"): 140.0}}
    passing = pass_with(readings, declared=own.declared[:1])
    ingest(
        store, *(message_of(r, n) for n, r in enumerate([*alarms_for(passing, own), passing], 1))
    )
    client.post("/api/v1/cases/1/close", json={"finding": "confirmed"})
    paths = "/ /cases?state=closed /cases /cases/1 /cases/2 /cases/shares /work /trains/1 /sites/S1"
    shown = ""
    for path in [*paths.split(), "/cars/IOCC 1", "/limits"]:
        page = client.get(path)
        assert page.status_code == 200
        shown += re.sub(r"<[^>]*>", " ", page.text)
    assert not re.findall(r"crack_depth|bearing_[a-z]+", shown)
    assert "Tread crack" in shown
    rules = {alarm["rule"] for alarm in client.get("/api/v1/alarms").json["alarms"]}
    assert rules >= {"crack_depth", "bearing_absolute"}


def test_the_form_changes_only_what_was_typed_in_either_units_and_keeps_a_slip(client):
    client.application.config["WTF_CSRF_METHODS"] = []
    client.set_cookie("units", "metric")
    page = client.get("/limits").text
    form = dict(re.findall(r'<input (?:type="hidden" )?name="([^"]+)" value="([^"]*)"', page))
    form |= dict(
        re.findall(r'<select name="([^"]+)">[^\n]*?<option value="([^"]*)" selected', page)
    )
    assert form["dragging_equipment.severity"] == "stop"
    assert "nothing is changed" in client.post("/limits/drafts", data=form).text
    refused = client.post("/limits/drafts", data=form | {"bearing_absolute.stop_c": "-3"})
    assert "Hot bearing, stop: a limit must be above zero" in refused.text
    assert 'name="bearing_absolute.stop_c" value="-3"' in refused.text
    client.post("/limits/drafts", data=form | {"bearing_absolute.stop_c": "90"})
    [change] = client.get("/api/v1/limits/drafts/1").json["differences"]
    assert (change["was"], change["now"], change["warning"]) == ("170 °F", "90 °C", None)


def test_an_operator_drafts_and_only_an_admin_pushes(store, client):
    for name, role in (("ann", "admin"), ("olly", "operator"), ("vic", "viewer")):
        add_user(store, Actor("test", NOON), name, role, "a long enough password")
    body = {"based_on": USUAL.label, "changes": {"hot_wheel.stop_f": 900}}
    answers = []
    for name in ("vic", "olly", "ann"):
        token = {"Authorization": f"Bearer {add_token(store, Actor('test', NOON), name, 'test')}"}
        for path, sent in (("drafts", body), ("drafts/1/push", {})):
            answers.append(client.post(f"/api/v1/limits/{path}", json=sent, headers=token))
    assert [answer.status_code for answer in answers] == [403, 403, 200, 403, 200, 200]
