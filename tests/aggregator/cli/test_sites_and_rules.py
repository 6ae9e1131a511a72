"""`wayside site` and `wayside rules`, and what the server makes of them."""

import shutil
from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest
from cryptography import x509

from tests.support.passes import NOON, arrive, make_pass, message_of
from wayside_aggregator.features.desk.sites.silence import watch_for_silence
from wayside_aggregator.ingest.admission import Admission
from wayside_aggregator.ingest.pushing import Pusher
from wayside_aggregator.store.alarms import count_open_alarms
from wayside_aggregator.store.audit import audit_trail
from wayside_aggregator.store.enrolment import MOST_STRANGERS
from wayside_aggregator.store.sites import all_sites, note_heard, note_status
from wayside_shared.messages import Status
from wayside_shared.pushes import PushAnswer


@pytest.fixture
def centre(wayside, store, tmp_path, monkeypatch):
    """Runs a command on a centre whose broker is set up."""
    monkeypatch.chdir(tmp_path)
    run = partial(wayside, env={"WAYSIDE_DATA": str(store.folder)})
    run.json = partial(wayside.json, **run.keywords)
    run.refusal = partial(wayside.refusal, **run.keywords)
    run("site", "broker", "mqtts://centre.example.com", "--into", "broker")
    return run


def admitted(store, *sites):
    batch = [message_of(make_pass(site=site)) for site in sites]
    return [message.topic.split("/")[2] for message in Admission(store).admitted(batch)]


def online(store, *sites):
    for site in sites:
        note_heard(store, site, NOON)
        note_status(store, site, Status(online=True))


def rule_file(folder, version, stop_c=80):
    path = folder / f"{version}.toml"
    path.write_text(f'name = "w"\nversion = "{version}"\nbearing_absolute.stop_c = {stop_c}\n')
    return path


def wanted(centre):
    return {box["site"]: box["wanted"] for box in centre.json("rules", "list")["sites"]}


def test_any_box_is_admitted_until_the_first_is_enrolled_and_never_after(centre, store):
    assert admitted(store, "S1", "S2") == ["S1", "S2"]
    centre("site", "add", "S1", "--milepost", 10)
    assert admitted(store, "S1", "S2") == ["S1"]
    listed = [(s["site"], s["km_post"], s["health"]) for s in centre.json("site", "list")["sites"]]
    assert listed == [("S1", pytest.approx(16.0934, abs=1e-4), "awaited"), ("S2", None, "refused")]
    in_miles = [s["milepost"] for s in centre.json("site", "list", "--us-units")["sites"]]
    assert in_miles == pytest.approx([km and km / 1.609344 for _, km, _ in listed], abs=1e-3)
    centre("site", "revoke", "S1")
    assert admitted(store, "S1", "S2") == []
    centre("site", "add", "S2", "--milepost", 20)
    assert admitted(store, "S1", "S2") == ["S2"]


def test_enrolling_names_the_boxes_that_it_shuts_out(centre, store):
    arrive(store, make_pass(site="S9"))
    assert "until they are enrolled: S9" in centre("site", "add", "S1", "--milepost", 1).stderr


def test_strangers_cannot_fill_the_list_of_sites(centre, store):
    centre("site", "add", "S1", "--milepost", 1)
    for wave in "ab":
        assert admitted(store, *(f"{wave}{n}" for n in range(150))) == []
    assert len(all_sites(store)) == MOST_STRANGERS + 1


def test_a_revoked_sites_silence_is_no_alarm(centre, store):
    arrive(store, make_pass(site="S1"))
    watch_for_silence(store, NOON, NOON + timedelta(hours=1))
    assert sum(count_open_alarms(store).values()) == 1
    arrive(store, make_pass(site="S2"))
    for site in ("S1", "S2"):
        centre("site", "revoke", site)
    watch_for_silence(store, NOON, NOON + timedelta(hours=2))
    assert sum(count_open_alarms(store).values()) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("add", "S1", "--milepost", 1, "--out", "new"), "enrolled already"),
        (("add", "S2", "--milepost", 1, "--out", "S1.bundle"), "S1.bundle exists"),
        (("add", "S2", "--milepost", 1, "--out", "no/folder"), "cannot write"),
        (("add", "S2"), "--milepost or --km-post"),
        (("add", "wayside/centre", "--milepost", 1), "without / + or #"),
        (("add", "é" * 40, "--milepost", 1), "must fit 64 bytes"),
        (("revoke", "S11"), "did you mean 'S1'?"),
        (("broker", "mqtt://centre"), "is not secured"),
        (("broker", "centre", "--alias", "a b"), "neither an IP address nor a host name"),
    ],
)
def test_a_bad_site_command_changes_nothing(centre, arguments, cause):
    centre("site", "add", "S1", "--milepost", 1)
    before = centre.json("site", "list")
    assert cause in centre.refusal("site", *arguments)
    assert centre.json("site", "list") == before


def test_a_lost_authority_is_not_silently_replaced(centre, store):
    centre("site", "add", "S1", "--milepost", 1)
    shutil.rmtree(store.folder / "pki")
    assert "restore it from a backup" in centre.refusal("site", "broker", "centre.example.com")
    centre("site", "broker", "centre.example.com", "--new-authority")
    centre("site", "add", "S1", "--milepost", 1, "--replace")


def test_an_older_backup_takes_nothing_off_the_brokers_list(centre, wayside, tmp_path):
    centre("site", "add", "S1", "--milepost", 1)
    serial = centre.json("site", "list")["sites"][0]["certificate"]
    centre("backup", "old.zip")
    centre("site", "revoke", "S1")
    wayside("restore", "old.zip", "--data", "restored")
    wayside("site", "add", "S2", "--milepost", 2, "--data", "restored")
    listed = x509.load_pem_x509_crl((tmp_path / "broker" / "revoked.pem").read_bytes())
    assert [each.serial_number for each in listed] == [int(serial, 16)]


def test_a_rollback_returns_each_box_to_the_push_before(centre, store, tmp_path):
    arrive(store, make_pass(site="S1"), make_pass(site="S2"))
    centre("rules", "push", rule_file(tmp_path, 1), "--all")
    centre("rules", "push", rule_file(tmp_path, 2), "--site", "S1", "--site", "S2")
    arrive(store, make_pass(site="S3"))
    assert wanted(centre) == {"S1": "w/2", "S2": "w/2", "S3": "w/1"}
    centre("rules", "rollback", "--site", "S2")
    assert wanted(centre) == {"S1": "w/2", "S2": "w/1", "S3": "w/1"}
    centre("rules", "rollback")
    assert set(wanted(centre).values()) == {"w/1"}
    centre("rules", "rollback")
    assert set(wanted(centre).values()) == {None}
    assert "no push to roll back" in centre.refusal("rules", "rollback")
    assert 'version = "2"' in centre("rules", "show", "w/2").stdout


def test_a_bad_push_is_refused_at_the_centre(centre, store, tmp_path):
    arrive(store, make_pass(site="S1"))
    centre("rules", "push", rule_file(tmp_path, 1), "--all")
    push = partial(centre.refusal, "rules", "push")
    assert "give this set a new version" in push(rule_file(tmp_path, 1, stop_c=99), "--all")
    assert "above zero" in push(rule_file(tmp_path, 2, stop_c=-1), "--all")
    assert "either --site ID or --all" in push(rule_file(tmp_path, 3))
    assert "did you mean 'S1'" in push(rule_file(tmp_path, 3), "--site", "S11")
    (tmp_path / "run.toml").write_text('[announcer]\ncommands = [["reboot"]]')
    assert "announcer: unknown setting" in push("run.toml", "--all")
    assert len(centre.json("rules", "list")["pushes"]) == 1


def test_a_push_is_repeated_ever_more_slowly_until_the_box_answers(centre, store, tmp_path):
    online(store, "S1", "S2")
    centre("rules", "push", rule_file(tmp_path, 1), "--site", "S1")
    sent = []
    pusher = Pusher(lambda site, push: sent.append((second, site, push)))
    for second in range(30):
        pusher.tend(store, NOON + timedelta(seconds=second))
    assert [(at, site) for at, site, _ in sent] == [(0, "S1"), (4, "S1"), (12, "S1"), (28, "S1")]

    answer = PushAnswer(sent[0][2].id, "running")
    status = Status(online=True, rule_set="w/1", push=answer)
    note_status(store, "S1", status)
    for each in (pusher, Pusher(pytest.fail)):  # The second is a restarted server's.
        each.tend(store, NOON + timedelta(seconds=100))
    assert len(sent) == 4
    trail = audit_trail(store, 10, subject="site S1")
    assert [entry.action for entry in trail] == ["applied rules", "pushed rules"]

    note_status(store, "S1", replace(status, push=None))  # Its card was replaced.
    pusher.tend(store, NOON + timedelta(seconds=101))
    assert len(sent) == 5


def test_a_boxs_refusal_stays_text_on_its_page(centre, store, client, tmp_path):
    online(store, "S1")
    centre("rules", "push", rule_file(tmp_path, 1), "--all")
    sent = []
    Pusher(lambda _, push: sent.append(push)).tend(store, NOON)
    note_status(store, "S1", Status(online=True, push=PushAnswer(sent[0].id, "refused", "<b>no")))
    assert "It says: &lt;b&gt;no" in client.get("/sites/S1").text
    assert "rules: the box refused those that were pushed: &lt;b&gt;no" in client.get("/").text
