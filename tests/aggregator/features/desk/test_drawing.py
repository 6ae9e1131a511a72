"""The overview's drawing of the network."""

import re
from math import dist

import pytest

from tests.support.passes import NOON, arrive, hot_stop, make_pass
from tests.support.sites import beat
from wayside_aggregator.analysis.bearings import Link
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import describe_sites, set_links
from wayside_aggregator.features.desk.sites.layout import lay_out
from wayside_aggregator.kit.web import sharing
from wayside_aggregator.store.sites import all_sites
from wayside_sim.processes import wait_for


def marks(page):
    """Each site's title, with its point."""
    found = re.findall(r'translate\((\S+) (\S+)\)"><title>([^<]*)', page)
    return {title: (float(x), float(y)) for x, y, title in found}


def line_of(store, count, silent=()):
    for n in range(count):
        beat(store, f"S{n}", km_post=10.0 * n, minutes=-60 * (n in silent))


@pytest.mark.parametrize("count", [1, 60, 130])
@pytest.mark.parametrize("mapped", [0, 0.5, 1])
def test_every_site_is_drawn_at_a_point_of_its_own(store, client, count, mapped):
    line_of(store, count, silent={count - 1})
    pairs = range(int(count * mapped))  # Two tracks share each place.
    describe_sites(store, [{"site": f"S{n}", "latitude": 40, "longitude": n // 2} for n in pairs])
    page = client.get("/").text
    drawn = marks(page)
    assert len(set(drawn.values())) == count
    assert f"S{count - 1}: silent" in drawn
    width, height = map(int, re.search(r'viewBox="0 0 (\d+) (\d+)', page).groups())
    assert all(0 < x < width and 0 < y < height for x, y in drawn.values())


def test_the_map_has_north_up_and_true_proportions_across_the_date_line(store):
    places = {"W": (60, 179.5), "E": (60, -179.5), "N": (60.5, 179.5)}
    describe_sites(
        store, [{"site": s, "latitude": y, "longitude": x} for s, (y, x) in places.items()]
    )
    east, north, west = (point for _, point in sorted(lay_out(all_sites(store), {}).points.items()))
    assert north.y < west.y
    assert west.x < east.x
    # At 60 degrees, a degree of longitude is half as long as one of latitude.
    assert dist(west, east) == pytest.approx(dist(west, north), rel=0.01)


def test_sites_without_posts_stand_in_the_order_of_their_links(store, client):
    beat(store, "A", "B", "C")
    set_links(store, [Link("A", "C", 5), Link("C", "B", 5)])
    drawn = marks(client.get("/").text)
    assert sorted(drawn, key=drawn.get) == ["A: ok", "C: ok", "B: ok"]


def test_an_unwatched_stretch_runs_from_one_watching_detector_to_the_next(store, client):
    line_of(store, 9, silent={1, 8})
    client.post("/api/v1/sites/S2/retire")
    client.post("/api/v1/maintenance", json={"site": "S3", "hours": 1, "reason": "Tamping"})
    assert client.get("/api/v1/network/unwatched").json["stretches"] == [
        {"sites": {"S1": "silent", "S3": "maintenance"}, "ends": ["S0", "S4"], "length_km": 40},
        {"sites": {"S8": "silent"}, "ends": ["S7"], "length_km": 10},
    ]
    page = client.get("/").text
    assert "Unwatched, 24.9 mi between S0, S4" in page
    assert re.search(r'class="track unwatched" d="([^"]*)', page)[1].count("M") == 5


@pytest.mark.parametrize(("minutes", "shape", "share"), [(-5, "train", 0.5), (-30, "late", 0.03)])
def test_a_train_is_drawn_where_its_speed_has_taken_it(store, client, minutes, shape, share):
    line_of(store, 3)
    running = {"km_post": 10.0, "direction": "decreasing", "speed_kmh": 60.0}
    arrive(store, make_pass(minutes=minutes, **running))
    add_alarm(store, hot_stop(site="S2"), NOON)
    page = client.get("/").text
    drawn = marks(page)
    found = re.search(rf'#shape-{shape}" transform="translate\((\d+) \d+\)rotate\(180\)', page)
    (goal, _), (start, _) = drawn["S0: ok"], drawn["S1: ok"]
    assert (int(found[1]) - start) / (goal - start) == pytest.approx(share, abs=0.01)
    assert "S2: ok, 1 stop" in drawn
    assert "A stop is open at S2." in page


def test_a_large_network_is_drawn_once_for_all_but_shows_an_action_at_once(
    store, client, monkeypatch
):
    clock_s = [0.0]
    monkeypatch.setattr(sharing, "monotonic", lambda: clock_s[0])
    monkeypatch.setattr(sharing, "LARGE_SITES", 2)
    line_of(store, 3)
    assert "S1: ok" in marks(client.get("/").text)
    beat(store, "S1", sensors={"head": "silent"})
    assert "S1: ok" in marks(client.get("/").text)
    clock_s[0] += sharing.FRESH_S + 0.1
    assert "S1: ok" in marks(client.get("/").text)  # Nobody waits while it is made anew.
    wait_for(lambda: "S1: may be blind" in marks(client.get("/").text), "the new drawing")
    beat(store, "S2", sensors={"head": "silent"})
    clock_s[0] += 2 * sharing.FRESH_S + 0.1
    assert "S2: may be blind" in marks(client.get("/").text)
    client.post("/api/v1/maintenance", json={"site": "S1", "hours": 1, "reason": "New head"})
    assert "S1: maintenance" in marks(client.get("/").text)
    client.set_cookie("units", "metric")
    assert "Unwatched, 20.0 km" in client.get("/").text


def test_the_ages_of_what_is_shared_do_not_add_up(store, client, monkeypatch):
    clock_s = [0.0]
    monkeypatch.setattr(sharing, "monotonic", lambda: clock_s[0])
    monkeypatch.setattr(sharing, "LARGE_SITES", 2)
    monkeypatch.setattr(sharing._renewing, "submit", lambda *_: None)  # It lags.
    line_of(store, 3)
    client.get("/api/v1/sites")
    beat(store, "S1", sensors={"head": "silent"})
    clock_s[0] += 2 * sharing.FRESH_S - 0.1
    assert "S1: may be blind" in marks(client.get("/").text)
