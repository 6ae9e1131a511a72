from datetime import timedelta

import pytest

from tests.support.junction import JUNCTION, PLACES, run_over
from tests.support.passes import NOON, arrive
from tests.support.trips import MILE_KM, trip
from wayside_aggregator.features.bearings.network.queries import (
    set_links,
    sites_ahead,
    stored_links,
    stored_network,
)
from wayside_aggregator.store.passes import each_pass, recent_passes
from wayside_aggregator.store.sites import find_site, note_heard, note_status
from wayside_shared.messages import Status


@pytest.fixture
def railway(store):
    for site, place in PLACES.items():
        note_status(store, site, Status(online=True, line=place.line, km_post=place.km_post))
    set_links(store, [JUNCTION])
    return store


def ahead_of(store, passes):
    arrive(store, *passes)
    return sites_ahead(store, recent_passes(store, 1)[0].number)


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
    assert [sites_ahead(store, number) for number in (1, 2, 3, 4)] == [["S1"], ["S2"], [], []]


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


def test_a_link_to_an_unknown_site_is_warned_of(railway, wayside):
    result = imported(wayside, railway, "network", "from,to,distance_km\nA5,Bl,9\n")
    assert "check their spelling: Bl" in result.stderr
