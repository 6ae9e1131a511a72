from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from tests.benchmarks.bench_network import PLAN, on_network, sixty_sites
from tests.benchmarks.bench_trend_accuracy import score
from tests.support.junction import JUNCTION, NETWORK, PLACES, run_over
from tests.support.trips import DAY, MILE_KM, patterned, untagged
from wayside_aggregator.analysis.bearings import (
    Link,
    Network,
    bearing_readings,
    detector_bias,
    find_trends,
    spacing_study,
)
from wayside_aggregator.analysis.bearings.coverage import Traffic, Unwatched, coverage, new_sites
from wayside_aggregator.analysis.bearings.history import MemoryHistory, next_detectors
from wayside_aggregator.analysis.bearings.runs import runs
from wayside_aggregator.analysis.bearings.scans import scans_of
from wayside_aggregator.analysis.bearings.trips import Trip, trips
from wayside_shared.errors import InputError
from wayside_shared.passes import Place
from wayside_sim.datasets.network import railway
from wayside_sim.datasets.passes import Plan


def last_rise(passes, network=NETWORK):
    return find_trends(passes, network=network)[-1].evidence


def miles(km):
    return round(km / MILE_KM, 3)


def run_mi(evidence):
    return miles(evidence.value / evidence.rate_c_per_km)


def other_way_round(passing):
    """As a site reads it whose mileposts fall in the train's direction."""
    rises = passing.readings["bearing_rise_c"]
    swapped = tuple(rises[index ^ 1] for index in range(len(rises)))
    return replace(passing, direction="decreasing", readings={"bearing_rise_c": swapped})


def test_distances_agree_with_floyd_and_warshall():
    simulated = sixty_sites(1, replace(PLAN, days=1, trains=0))
    sites = list(simulated.places)
    km = np.where(np.eye(60), 0, np.inf)
    for link in simulated.links:
        a, b = sites.index(link.from_site), sites.index(link.to_site)
        km[a, b] = km[b, a] = min(km[a, b], link.distance_km)
    for via in range(60):
        km = np.minimum(km, km[:, [via]] + km[[via]])
    assert len(simulated.junctions) == 8
    for network in (Network(simulated.junctions, simulated.places), Network(simulated.links)):
        found = [[network.distance_km(a, b) for b in sites] for a in sites]
        assert np.array(found) == pytest.approx(km, abs=1e-4)


def test_a_link_overrules_mileposts_and_no_track_joins_two_lines_unasked():
    assert miles(NETWORK.with_links([Link("A2", "A1", 50 * MILE_KM)]).distance_km("A1", "A3")) == 70
    assert Network([], PLACES).distance_km("A3", "B1") is None
    with pytest.raises(InputError, match="A to B needs a distance"):
        Network([Link("A", "B", float("nan"))])


def test_a_wye_leads_away_from_the_train_and_never_back():
    wye = NETWORK.with_links([Link("A4", "B1", 15 * MILE_KM)])
    ahead = {w: [n.site for n in wye.ahead(w[3:], w[:2])] for w in ("A3 A4", "A5 A4", "A4 B1")}
    assert ahead == {"A3 A4": ["A5"], "A5 A4": ["B1", "A3"], "A4 B1": ["B2"]}


def test_a_rise_across_a_junction_is_measured_along_the_track():
    found = last_rise(run_over("A3 B1", 10, 85))
    assert (found.severity, run_mi(found)) == ("stop", 19)
    assert (found.next_detector, miles(found.km_to_next_detector)) == ("B2", 20)


def test_links_alone_serve_for_passes_that_name_no_line():
    links = [JUNCTION, Link("A3", "A4", 12 * MILE_KM), Link("B1", "B2", 20 * MILE_KM)]
    passes = run_over("A3 B1", 10, 85, line=None) + run_over("A4 B2", line=None, minutes=900)
    found = last_rise(passes, Network(links))
    assert (found.severity, run_mi(found), found.next_detector) == ("stop", 19, "B2")


def test_without_a_link_speed_and_time_give_the_distance_and_mileposts_never_do():
    unlinked = Network([], PLACES)
    assert run_mi(last_rise(run_over("A3 B1", 10, 85, speed_kmh=54 * MILE_KM), unlinked)) == 18
    assert last_rise(run_over("A3 B1", 10, 85), unlinked).rate_c_per_km is None


def test_at_a_fork_each_detector_is_named_and_the_farthest_judges():
    passes = run_over("A2 A3", 0, 60)
    near, far = (
        find_trends(passes, network=Network([Link("A3", "B1", mi * MILE_KM)], PLACES))[-1]
        for mi in (14, 40)
    )
    assert 15 < miles(near.evidence.km_to_limit) < 40
    assert (near.alarm.severity, far.alarm.severity) == ("inspect", "stop")
    assert far.alarm.reason.endswith("The next detector is B1, in 40.0 mi, or A4, in 12.0 mi.")


@pytest.mark.parametrize(
    ("earlier", "severity"),
    [
        (["A2 A3 B1", "A2 A3 B1"], "inspect"),
        (["A2 A3 B1"], "stop"),
        (["A2 A3 B1", "A2 A3 B1", "A4 A3 B1"], "stop"),
        (["A3 B1", "A3 B1"], "stop"),
    ],
)
def test_a_branch_is_no_way_ahead_once_trains_have_shown_that_it_joins_behind(earlier, severity):
    past = [p for day, way in enumerate(earlier, 1) for p in run_over(way, minutes=-day * DAY)]
    network = Network([Link("A3", "B1", 60 * MILE_KM)], PLACES)
    found = last_rise([*past, *run_over("A4 A3", 0, 45)], network)
    assert (found.severity, found.next_detector) == (severity, "B1" if severity == "stop" else "A2")
    assert last_rise([*past, *run_over("A2 A3", 0, 60)], network).next_detector == "B1"


def test_no_branch_that_a_train_went_on_to_take_was_ruled_out():
    simulated = railway(Plan(sites=12, trains=6, days=5, cars=4), lines=3, junctions=3)
    network = Network(simulated.junctions, simulated.places)
    scans, history, ruled_out = scans_of(simulated.passes, network), MemoryHistory(), 0
    for each in scans:
        history.add(each, [])
    for trip in trips(scans, trip_hours=6):
        for n in range(2, len(trip.scans)):
            so_far = Trip(trip.scans[:n])
            named = [ahead.site for ahead in next_detectors(so_far.scans, history)]
            assert trip.scans[n].passing.site in named
            ruled_out += len(so_far.ahead()) - len(named)
    assert ruled_out > 3


def test_a_second_site_at_one_place_does_not_turn_a_train_round():
    network = NETWORK.with_places({"A2 north": PLACES["A2"]})
    for site in ("A2", "A2 north"):
        for direction, ahead in (("increasing", "A3"), ("decreasing", "A1")):
            assert [n.site for n in network.ahead(site, direction=direction)] == [ahead]


def test_a_blind_detector_is_not_the_next_one():
    [blind] = run_over("A2", minutes=-900, flags=("sensor_dead",))
    assert last_rise(run_over("A4 A3", 0, 60)).next_detectors[0].site == "A2"
    assert last_rise([blind, *run_over("A4 A3", 0, 60)]).next_detector == "A1"


@pytest.mark.parametrize("known", [True, False])
def test_an_untagged_train_is_followed_onto_a_line_that_runs_the_other_way(known):
    def crossing(*excesses_f):
        first, second = map(patterned, run_over("A3 B1", *excesses_f, direction="increasing"))
        passes = [first, other_way_round(second)]
        return passes if known else [replace(passing, direction=None) for passing in passes]

    assert find_trends(crossing(60, 60), network=NETWORK) == []
    assert run_mi(last_rise(crossing(10, 85))) == 19
    assert (
        find_trends(crossing(10, 85)) == []
    )  # A pattern alone is not followed over unknown track.


def test_runaways_are_flagged_on_sixty_sites_as_on_one_line():
    simulated = [sixty_sites(5, replace(PLAN, days=2, cars=20))]
    line = score([simulated[0].straightened])
    assert line.early > 40
    assert on_network(simulated, lambda each: each.junctions) == line
    assert on_network(simulated, lambda each: each.junctions, untagged).early >= line.early - 2


def test_a_low_scanner_is_found_on_its_own_rail_whichever_way_the_mileposts_run():
    passes = []
    for day in range(12):
        run = run_over("A2 A3 B1 B2", minutes=1440 * day, direction="increasing")
        run[2:] = map(other_way_round, run[2:])
        for number, passing in enumerate(map(untagged, run)):
            # The train's one side is warm throughout, and B1's left scanner reads a third low.
            gains = [(1.5, 1), (1.5, 1), (0.67, 1.5), (1, 1.5)][number] * 40
            rises = tuple(np.multiply(passing.readings["bearing_rise_c"], gains))
            passes.append(replace(passing, readings={"bearing_rise_c": rises}))
    scanners = detector_bias(passes, network=NETWORK)
    assert [(s.line, s.site, s.rail) for s in scanners if s.flagged] == [("branch", "B1", "L")]


def test_the_spacing_curve_of_a_network_is_that_of_its_trips_on_one_line():
    simulated = railway(Plan(sites=15, cars=10, runaways=2, missed_tags=0), lines=3, junctions=3)
    line, network = (
        spacing_study(readings, [15, 30, 60])
        for readings in (
            bearing_readings(simulated.straightened.passes),
            bearing_readings(simulated.passes, network=Network(simulated.junctions)),
        )
    )
    assert line.alerting_bearings == network.alerting_bearings > 10
    assert [p.rate for p in network.curve] == pytest.approx([p.rate for p in line.curve])


def covered(*routes, silent=()):
    passes = [p for day, sites in enumerate(routes) for p in run_over(sites, minutes=1440 * day)]
    scans = scans_of(passes, NETWORK)
    found = coverage(Traffic(runs(scans, 6)), scans[0].network, silent)
    stretches = [(s.from_site, s.to_site, miles(s.length_km), s.trains) for s in found.stretches]
    return stretches, found.absent


def test_stretches_are_weighted_by_traffic_and_run_past_absent_detectors():
    main, skipping, branch = "A1 A2 A3 A4 A5", "A1 A3 A4 A5", "B2 B1 A3"
    assert covered(main, skipping, branch) == (
        [
            *[("A1", "A2", 20, 2), ("A2", "A3", 20, 2), ("A4", "A5", 18, 2), ("A3", "A4", 12, 2)],
            *[("B1", "B2", 20, 1), ("A3", "B1", 19, 1)],
        ],
        (),
    )
    stretches, absent = covered(main, branch, *[skipping] * 3)
    assert (stretches[0], absent) == (("A1", "A3", 40, 4), ("A2",))
    stretches, absent = covered(main, branch, silent={"A4"})
    assert (stretches[0], absent) == (("A3", "A5", 30, 1), ("A4",))


@pytest.mark.parametrize("seed", range(3))
def test_new_sites_are_as_good_as_the_best_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    stretches = [
        Unwatched(f"S{n}", f"T{n}", rng.uniform(10, 70), int(rng.integers(1, 30)), ())
        for n in range(5)
    ]
    hot_km = rng.uniform(2, 40, 25)

    def rate(chosen):
        parts = [(s, 1 + chosen.count(s)) for s in stretches]
        seen = sum(s.trains * n * np.minimum(s.length_km / n, hot_km).mean() for s, n in parts)
        return seen / sum(s.trains * s.length_km for s in stretches)

    added = new_sites(stretches, Network(), hot_km, 4, 1.0)
    assert added[-1].rate == pytest.approx(
        max(map(rate, combinations_with_replacement(stretches, 4)))
    )
    assert added[0].rate - added[0].gain == pytest.approx(rate(()))


def test_a_new_site_has_a_milepost_only_within_one_line():
    stretches = [
        Unwatched("A1", "A3", 40 * MILE_KM, 9, ("A2",)),
        Unwatched("A3", "B1", 19 * MILE_KM, 9, ()),
    ]
    places = [new.place for new in new_sites(stretches, NETWORK, [15 * MILE_KM], 3, 1.0)]
    assert sorted(round(miles(p.km_post), 1) for p in places if p.line) == [23.3, 36.7]
    assert Place() in places
