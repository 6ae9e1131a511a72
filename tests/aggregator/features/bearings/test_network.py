import json
import random
import re
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.junction import JUNCTION, PLACES, run_over
from tests.support.passes import NOON, arrive
from tests.support.trips import DAY, MILE_KM, trip, untagged
from wayside_aggregator.analysis.bearings import Network, find_trends
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.bearings.network.queries import (
    set_links,
    silent_sites,
    sites_ahead,
    stored_links,
    stored_network,
)
from wayside_aggregator.features.rail.forecast.inputs import read_rail_runs
from wayside_aggregator.files.passes import write_passes
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.audit import Actor, audit_trail
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass, recent_passes
from wayside_aggregator.store.sites import find_site, note_heard, note_status
from wayside_aggregator.store.users import add_token, add_user
from wayside_shared.messages import Status
from wayside_sim.datasets import network
from wayside_sim.datasets.passes import Plan, corridor


@pytest.fixture
def railway(store):
    for site, place in PLACES.items():
        note_status(store, site, Status(online=True, line=place.line, km_post=place.km_post))
    set_links(store, [JUNCTION])
    return store


def ahead_of(store, passes):
    arrive(store, *passes)
    return sites_ahead(store, recent_passes(store, 1)[0].number, silent_sites(store))


def imported(wayside, store, kind, text, exit_code=0):
    path = store.folder.parent / f"{kind}.csv"
    path.write_text(text)
    return wayside("import", kind, path, "--data", store.folder, exit_code=exit_code)


@pytest.mark.parametrize(
    ("sites", "direction", "ahead"),
    [
        ("A2 A3", None, ["B1", "A4"]),
        ("A3 A2", None, ["A1"]),
        ("A3 B1", None, ["B2"]),
        ("A1 B1", None, ["B2"]),
        ("B2 B1", None, ["A3"]),
        ("A4", None, ["A5", "A3"]),
        ("A4", "decreasing", ["A3"]),
        ("A3 A4 A4", "decreasing", ["A3"]),
        ("A4 A5", None, []),
    ],
)
def test_the_sites_ahead_of_a_train(railway, sites, direction, ahead):
    assert ahead_of(railway, run_over(sites, direction=direction)) == ahead


def test_a_silent_site_is_named_with_the_one_beyond_it(railway):
    note_heard(railway, "A4", NOON - timedelta(hours=1))
    assert ahead_of(railway, run_over("A2 A3")) == ["A5", "B1", "A4"]


def test_the_site_ahead_on_one_unnamed_line(store):
    arrive(store, *trip(0, 0, 0))
    assert [sites_ahead(store, number, ()) for number in (1, 2, 3, 4)] == [["S1"], ["S2"], [], []]


def test_a_pass_keeps_its_line_through_a_message_the_store_and_a_file(store, wayside, tmp_path):
    arrive(store, *run_over("A3 B1"))
    assert [passing.line for passing in each_pass(store)] == ["main", "branch"]
    assert find_site(store, "B1").line == "branch"
    wayside("export", "passes", tmp_path / "out.csv", "--data", store.folder)
    wayside("import", "passes", tmp_path / "out.csv", "--data", tmp_path / "other")
    exports = [wayside("export", "passes", "--data", d) for d in (store.folder, tmp_path / "other")]
    assert ",branch," in exports[0].stdout
    assert exports[0].stdout == exports[1].stdout


def test_sites_and_links_are_imported_corrected_and_exported(store, wayside):
    sites = "site,name,line,milepost,lat,lon\nA3,Salem,main,50,40.9,-80.8\nB1,,branch,5,,\n"
    assert "Added: 2." in imported(wayside, store, "sites", sites).stdout
    assert "Added: 0. Already stored: 2." in imported(wayside, store, "sites", sites).stdout
    imported(wayside, store, "sites", "site,name\nB1,Leetonia\n")
    imported(wayside, store, "network", "from_site,to_site,distance_mi\nB1,A3,20\nA3,B1,20\n")
    imported(wayside, store, "network", "from_site,to_site,distance_mi\nA3,B1,19\n")
    assert stored_links(store) == [JUNCTION]
    assert stored_network(store).distance_km("B1", "A3") == pytest.approx(19 * MILE_KM)
    exported = {
        kind: wayside("export", kind, "--us-units", "--data", store.folder).stdout
        for kind in ("sites", "network")
    }
    assert exported["sites"].splitlines() == [
        "site,name,line,milepost,latitude,longitude",
        "B1,Leetonia,branch,5.0,,",
        "A3,Salem,main,50.0,40.9,-80.8",
    ]
    for kind, text in exported.items():
        assert "Added: 0." in imported(wayside, store, kind, text).stdout


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("network", "from_site,to_site,distance_mi\nA,A,2\n", "is the same as from_site"),
        ("network", "from_site,to_site,distance_mi\nA,B,2\nB,A,3\n", "line 3: differs from line 2"),
        ("network", "from_site,to_site,distance_mi\nA,B,-2\n", "line 2, column 'distance_mi'"),
        ("sites", "site,milepost\nA,1\nA,2\n", "which is the same site"),
        ("sites", "site,latitude\nA,1\n", "latitude and longitude together"),
        ("sites", "site,latitude,longitude\nA,91,0\n", "line 2, column 'latitude'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(store, wayside, kind, text, cause):
    assert cause in imported(wayside, store, kind, text, exit_code=2).stderr


def test_a_line_that_is_spelt_in_two_ways_is_warned_of(railway, wayside):
    assert not imported(wayside, railway, "sites", "site,line\nA6,main\nC1,main 2\n").stderr
    result = imported(wayside, railway, "sites", "site,line\nA7,Main\n")
    assert "'Main' and 'main' count as two lines" in result.stderr


def test_a_link_to_an_unknown_site_is_warned_of(railway, wayside):
    result = imported(wayside, railway, "network", "from,to,distance_km\nA5,Bl,9\n")
    assert "check their spelling: Bl" in result.stderr


def trend_alarms(store, passes):
    """Of live trending, when the passes arrive in this order."""
    centre = LiveTrending(store)
    for passing in passes:
        arrive(store, passing)
        centre.catch_up()
        assert centre.problem is None
    alarms = (stored.alarm for stored in find_alarms(store, AlarmFilter(), 10_000))
    return [alarm for alarm in alarms if alarm.rule == "bearing_trend"]


def test_the_centre_learns_from_stored_trains_which_way_a_junction_faces(railway):
    past = [p for day in (2, 1) for p in run_over("A2 A3 B1", minutes=-day * DAY)]
    [alarm] = trend_alarms(railway, [*past, *run_over("A4 A3", 0, 45)])
    assert alarm.reason.endswith("The next detector is A2, in 20.0 mi.")


@pytest.mark.parametrize("tags", [lambda passing: passing, untagged])
def test_the_centre_raises_what_replay_does_in_any_order_of_arrival(store, tags):
    simulated = network.railway(Plan(sites=12, cars=8, days=3, runaways=2), lines=3, junctions=3)
    passes = [replace(tags(passing), train=passing.id) for passing in simulated.passes]
    for site, place in simulated.places.items():
        note_status(store, site, Status(online=True, line=place.line, km_post=place.km_post))
    set_links(store, simulated.junctions)
    random.Random(1).shuffle(passes)
    trends = find_trends(passes, network=Network(simulated.junctions, simulated.places))
    replayed = {trend.alarm for trend in trends if trend.alarm.rule == "bearing_trend"}
    assert len(replayed) > 10
    assert set(trend_alarms(store, passes)) == replayed


def test_a_silent_detector_is_not_the_next_one(railway):
    note_heard(railway, "A2", NOON - timedelta(hours=1))
    [alarm] = trend_alarms(railway, run_over("A4 A3", 0, 60))
    assert "The next detector is A1, in 40.0 mi" in alarm.reason


def test_a_list_of_sites_gives_lines_to_boxes_that_name_none(store, wayside):
    imported(wayside, store, "sites", "site,line,milepost\nA3,main,50\nB1,branch,5\nB2,branch,25\n")
    [alarm] = trend_alarms(store, run_over("A3 B1", 10, 85, line=None, speed_kmh=57 * MILE_KM))
    assert alarm.severity == "stop"
    assert alarm.reason.endswith("The next detector is B2, in 20.0 mi.")


def test_the_api_and_the_pages_say_where_a_train_is_and_is_due(railway, client):
    arrive(railway, *run_over("A5", minutes=-400, train="old"))
    arrive(railway, *run_over("A2 A3", minutes=-30, speed_kmh=60 * MILE_KM))
    [moving] = client.get("/api/v1/trips?car=iocc3").json["trips"]
    assert (moving["site"], moving["line"], moving["direction"]) == ("A3", "main", "increasing")
    assert [(n["site"], n["due"]) for n in moving["next_detectors"]] == [
        ("B1", "2026-03-02T12:09:00Z"),
        ("A4", "2026-03-02T12:02:00Z"),
    ]
    assert (len(moving["consist"]), [p["number"] for p in moving["passes"]]) == (10, [2, 3])
    assert client.get("/api/v1/passes/2/trip").json == moving
    assert client.get("/api/v1/passes/9/trip").status_code == 404
    assert client.get("/api/v1/trips?train=other").json["trips"] == []
    for page in ("/trips", "/trains/2/trip"):
        assert "B1</a> in 19.0 mi, due" in client.get(page).text


def test_a_learned_link_is_used_once_an_operator_accepts_it(store, client):
    for day in (0, 1):
        arrive(store, *run_over("A3 B1", minutes=1440 * day, speed_kmh=57 * MILE_KM))
    learned = {"from_site": "A3", "to_site": "B1", "distance_km": 30.6}
    assert client.get("/api/v1/network/learned").json["links"] == [learned | {"trains": 2}]
    assert 'value="19.0"' in client.get("/network").text
    assert stored_network(store).distance_km("A3", "B1") is None

    admin = Actor("ann", NOON)
    tokens = {}
    for role in ("admin", "viewer", "operator"):
        add_user(store, admin, role, role, "a long pass phrase")
        tokens[role] = {"Authorization": f"Bearer {add_token(store, admin, role, role)}"}

    def post(role, path="", **changes):
        body = {k: v for k, v in (learned | changes).items() if v is not None}
        return client.post(f"/api/v1/network/links{path}", json=body, headers=tokens[role])

    assert post("viewer").status_code == 403
    assert [post("operator", to_site=site).status_code for site in ("A3", "Z9")] == [400, 400]
    assert post("operator").json["links"] == [learned | {"source": "given"}]
    assert client.get("/api/v1/network/learned", headers=tokens["viewer"]).json["links"] == []
    assert [post("operator", "/remove", distance_km=None).status_code for _ in "12"] == [200, 404]
    trail = audit_trail(store, 9, subject="site A3")
    assert [(e.user, e.action) for e in trail] == [("operator", "unlinked"), ("operator", "linked")]


def test_the_page_accepts_a_link_in_the_unit_that_it_showed(store, client):
    arrive(store, *run_over("A3 B1"))
    token = re.search(r'name="csrf_token" value="(.*?)"', client.get("/preferences").text)[1]
    form = {"from_site": "B1", "to_site": "A3", "distance": 19, "unit": "mi", "csrf_token": token}
    assert client.post("/network/links", data=form).status_code == 302
    assert stored_links(store) == [JUNCTION]


@pytest.mark.parametrize("choice", [("--car", "iocc3"), ("--train", "A3-1220")])
def test_a_neighbours_export_feeds_trending_past_the_border(store, wayside, tmp_path, choice):
    """Both railroads have one unnamed line, and a site A3."""
    *theirs, ours = run_over("A2 A3 A3", 0, 10, 85, line=None, speed_kmh=57 * MILE_KM)
    with Store(tmp_path / "neighbour", create=True) as neighbour:
        arrive(neighbour, *(replace(p, train=f"{p.site}-{p.time:%H%M}") for p in theirs))
        arrive(neighbour, untagged(run_over("A1", train="other", axles=8)[0]))
    file = tmp_path / "interchange.csv"
    wayside("export", "passes", file, *choice, "--owner", "NS", "--data", neighbour.folder)
    wayside("import", "passes", file, "--data", store.folder)
    axles = 4 if "--car" in choice else 40
    assert [(p.site, p.line, len(p.car)) for p in each_pass(store)] == [
        ("NS/A2", "NS", axles),
        ("NS/A3", "NS", axles),
    ]
    [alarm] = trend_alarms(store, [ours])
    assert (alarm.severity, alarm.car) == ("stop", "IOCC 3")
    assert " at NS/A3, " in alarm.reason


def test_only_a_third_railroads_sites_keep_their_names(store, wayside):
    places = [("Salem E/W", None), ("CSX/MP3", "CSX"), ("CSX/MP9", "CSX/River")]
    import_passes(store, [run_over("A1", site=site, line=line)[0] for site, line in places])
    rows = wayside("export", "passes", "--owner", "NS", "--data", store.folder).stdout.splitlines()
    assert {tuple(row.split(",")[1:3]) for row in rows[1:]} == {("NS/Salem E/W", "NS"), *places[1:]}


def test_an_export_of_a_train_that_was_never_seen_says_so(store, wayside):
    arrive(store, *run_over("A2", train="32N"))
    for train, warned in (("32N", False), ("23N", True)):
        told = wayside("export", "passes", "--train", train, "--data", store.folder).stderr
        assert ("no stored pass is of that car or train" in told) == warned


def test_two_cars_of_one_pass_can_be_sent_one_after_the_other(store, wayside, tmp_path):
    arrive(store, *run_over("A2"))
    for car in ("IOCC 1", "IOCC 2"):
        wayside("export", "passes", tmp_path / "car.csv", "--car", car, "--data", store.folder)
        told = wayside("import", "passes", tmp_path / "car.csv", "--data", tmp_path / "other")
        assert "Added: 1." in told.stdout
    refused = wayside("export", "sites", "--car", "A 1", "--data", store.folder, exit_code=2)
    assert "are for passes" in refused.stderr


def test_the_studies_take_a_network_from_a_file_as_from_the_store(
    store, wayside, wayside_sim, tmp_path
):
    passes, links = tmp_path / "passes.csv", tmp_path / "links.csv"
    wayside_sim("data", "network-passes", passes)
    wayside_sim("data", "network", links)
    wayside("import", "passes", passes, "--data", store.folder)
    wayside("import", "network", links, "--data", store.folder)
    for study, key in ((["bias"], "scanners"), (["spacing", "--add", 2], "stretches")):
        from_file = wayside.json(*study, passes, "--network", links)
        assert from_file[key]
        assert wayside.json(*study, "--data", store.folder) == from_file
    refused = wayside("spacing", passes, "--add", 1, "--existing-mi", "1,9", exit_code=2)
    assert "mileposts of one line" in refused.stderr


def test_rail_runs_of_two_lines_are_two_rails():
    rows = (f"{line},2025-01-0{day},5,0.{day}" for line in ("main", "branch") for day in (1, 2))
    text = "\n".join(["line,date,milepost,head_wear_in", *rows])
    rails = read_rail_runs(Upload("runs.csv", text.encode()), ReadOptions()).rails
    assert [(rail.curve, len(rail.runs)) for rail in rails] == [
        ("line main", 2),
        ("line branch", 2),
    ]


def test_one_named_line_takes_allowed_mileposts_as_an_unnamed_one_does(wayside, tmp_path):
    passes, placements = corridor(Plan(sites=6, cars=8, runaways=1.5)).passes, []
    for line in (None, "main"):
        write_passes([replace(p, line=line) for p in passes], tmp_path / "passes.csv")
        flags = "--add", 1, "--allowed-km", "30..120", "--json"
        [added] = json.loads(wayside("spacing", tmp_path / "passes.csv", *flags).stdout)[
            "placement"
        ]["added"]
        placements.append(added)
    assert placements[1] == pytest.approx(placements[0])
