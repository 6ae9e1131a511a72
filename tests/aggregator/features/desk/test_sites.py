"""No fault of a site shows as `ok`, and sites are found, added, enrolled and retired."""

import pytest
from cryptography.x509 import load_pem_x509_crl

from tests.support.passes import NOON, arrive, make_pass
from tests.support.sites import beat, site_alarm
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import describe_sites, silent_sites
from wayside_aggregator.store.audit import Actor, audit_trail
from wayside_aggregator.store.enrolment import all_certificates
from wayside_aggregator.store.users import add_token, add_user
from wayside_shared.bundles import read_bundle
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


def test_a_site_whose_sensor_failed_under_its_last_train_may_be_blind(store, client):
    beat(store, "S1")
    for minutes, flags, wanted in ((0, ("sensor_dead",), "blind"), (1, (), "ok")):
        arrive(store, make_pass(minutes=minutes, flags=flags))
        assert client.get("/api/v1/sites/S1").json["condition"] == wanted


@pytest.fixture
def with_broker(store, wayside):
    wayside("site", "broker", "mqtts://localhost:8883", "--data", store.folder)


@pytest.mark.usefixtures("with_broker")
def test_a_site_is_added_enrolled_and_retired_and_its_key_is_kept_nowhere(store, client, caplog):
    caplog.set_level("INFO")
    new = {"site": "MP 7", "line": "Main", "km_post": 11.2}
    assert client.post("/api/v1/sites", json=new).json["standing"] == "unenrolled"
    assert "already" in client.post("/api/v1/sites", json=new).json["error"]
    answer = client.post("/api/v1/sites/MP 7/enrol")
    assert silent_sites(store) == {"MP 7"}
    assert answer.headers["Cache-Control"] == "no-store"
    bundle = read_bundle(answer.json["bundle"].encode(), answer.json["file_name"])
    assert (bundle.site, bundle.line, bundle.position) == ("MP 7", "Main", {"km_post": 11.2})
    secret = bundle.identity.partition("PRIVATE KEY-----\n")[2][64:128].strip()
    assert len(secret) > 40
    assert secret not in caplog.text
    assert not any(
        secret.encode() in f.read_bytes() for f in store.folder.rglob("*") if f.is_file()
    )
    assert client.post("/api/v1/sites/MP 7/enrol").status_code == 400
    assert client.post("/api/v1/sites/MP 7/enrol", json={"replace": True}).status_code == 200
    client.post("/api/v1/maintenance", json={"site": "MP 7", "hours": 1, "reason": "Removal"})
    assert client.post("/api/v1/sites/MP 7/retire").json["health"] == "revoked"
    assert client.get("/api/v1/maintenance").json["windows"] == []
    revoked = load_pem_x509_crl((store.folder / "broker" / "revoked.pem").read_bytes())
    assert {int(each.serial, 16) for each in all_certificates(store)} <= {
        each.serial_number for each in revoked
    }
    actions = [entry.action for entry in audit_trail(store, 9, subject="site MP 7")]
    assert {"added", "enrolled", "revoked"} <= set(actions)


@pytest.mark.usefixtures("with_broker")
def test_the_first_enrolment_shuts_no_working_box_out_unasked(store, client):
    beat(store, "S1", "S2", km_post=5.0)
    assert "S2" in client.post("/api/v1/sites/S1/enrol").json["error"]
    assert all_certificates(store) == []
    assert client.post("/api/v1/sites/S1/enrol", json={"shut_out_others": True}).status_code == 200


@pytest.mark.usefixtures("with_broker")
def test_only_an_admin_enrols_or_retires_and_no_key_crosses_a_network_in_the_clear(store, client):
    beat(store, "S1", km_post=5.0)
    as_role = {}
    for role in ("operator", "admin"):
        add_user(store, Actor("root", NOON), role, role, "a long enough password")
        as_role[role] = {
            "Authorization": f"Bearer {add_token(store, Actor('root', NOON), role, 't')}"
        }
    for path in ("/api/v1/sites/S1/enrol", "/api/v1/sites/S1/retire"):
        assert client.post(path, headers=as_role["operator"]).status_code == 403
    afar = {"headers": as_role["admin"], "environ_base": {"REMOTE_ADDR": "192.0.2.1"}}
    assert "HTTPS" in client.post("/api/v1/sites/S1/enrol", **afar).json["error"]
    assert all_certificates(store) == []
    assert client.post("https://localhost/api/v1/sites/S1/enrol", **afar).status_code == 200


def test_with_no_broker_set_up_an_enrolment_says_what_to_run(store, client):
    beat(store, "S1", km_post=5.0)
    assert "wayside site broker" in client.post("/api/v1/sites/S1/enrol").json["error"]
