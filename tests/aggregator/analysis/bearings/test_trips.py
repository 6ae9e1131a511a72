from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.junction import NETWORK, PLACES, run_over
from tests.support.trips import MILE_KM, patterned, untagged
from wayside_aggregator.analysis.bearings import Network
from wayside_aggregator.analysis.bearings.scans import scans_of
from wayside_aggregator.analysis.bearings.trips import learned_links, trips
from wayside_sim.datasets.network import railway
from wayside_sim.datasets.passes import Plan


def joined(passes, network=NETWORK):
    return trips(scans_of(passes, network), 6)


def routes(passes):
    return [" ".join(scan.passing.site for scan in trip.scans) for trip in joined(passes)]


def with_cars(passing, numbers):
    """As a box sends it, under a label of its own."""
    axles = 4 * len(numbers)
    return replace(
        passing,
        train=f"{passing.site}-{passing.time:%H%M}",
        train_axle=tuple(range(1, axles + 1)),
        car=tuple(f"IOCC {n}" for n in numbers for _ in range(4)),
        axle=(1, 2, 3, 4) * len(numbers),
        turned=(False,) * axles,
        readings={},
    )


def test_a_trip_goes_on_through_a_set_out_a_pick_up_and_a_reversal():
    consists = [[1, 2, 3, 4, 5, 6], [1, 2], [1, 7, 8, 9, 2], [1, 2, 9, 8, 7], [1, 2, 9, 8, 7]]
    [trip] = joined(map(with_cars, run_over("A1 A2 A3 A3 A2"), consists))
    assert [(leg.set_out, leg.picked_up, leg.reversed) for leg in trip.legs[1:]] == [
        (("IOCC 3", "IOCC 4", "IOCC 5", "IOCC 6"), (), False),
        ((), ("IOCC 7", "IOCC 8", "IOCC 9"), False),
        ((), (), True),
        ((), (), False),
    ]
    assert trip.consist == [f"IOCC {n}" for n in consists[-1]]
    assert (trip.direction, [ahead.site for ahead in trip.ahead()]) == ("decreasing", ["A1"])


def test_cars_that_one_train_set_out_do_not_make_another_the_same_train():
    first, later = run_over("A2 A3"), run_over("B2 B1 B2", minutes=5)
    passes = [
        with_cars(first[0], range(1, 21)),
        with_cars(later[0], [50, 18, 19, 20]),
        with_cars(first[1], range(1, 18)),
    ]
    assert routes(passes) == ["A2 A3", "B2"]


def test_a_missed_tag_is_no_set_out_and_leaves_no_hole_in_the_consist():
    passes = run_over("A1 A2 A3")
    [trip] = joined([passes[0], untagged(passes[1]), untagged(passes[2], range(9, 13))])
    assert not any(leg.set_out or leg.picked_up for leg in trip.legs)
    assert trip.consist == [f"IOCC {n}" for n in range(1, 11)]


def test_untagged_trains_that_look_alike_keep_their_order_and_their_way():
    passes = [
        *run_over("A1 A2 A3 A4", direction="increasing"),
        *run_over("A1 A2 A3 B1", direction="increasing", minutes=25),
        *run_over("A5 A4 A3 A2", direction="decreasing", minutes=3),
    ]
    assert routes(map(patterned, passes)) == ["A1 A2 A3 A4", "A5 A4 A3 A2", "A1 A2 A3 B1"]


def test_a_train_is_due_at_each_branch_by_its_speed_or_else_its_mean_speed():
    for fields, minutes in (({"speed_kmh": 30 * MILE_KM}, [38, 24]), ({}, [19, 12])):
        [trip] = joined(run_over("A2 A3", **fields))
        waits = [trip.due(ahead) - trip.last.time for ahead in trip.ahead()]
        assert waits == [timedelta(minutes=m) for m in minutes]
    [trip] = joined(run_over("A2"))
    assert [trip.due(ahead) for ahead in trip.ahead()] == [None, None]


def test_the_junctions_of_a_simulated_network_are_learned_and_nothing_else():
    simulated = railway(Plan(sites=24, trains=10, cars=8, days=10), lines=4, junctions=4, seed=2)
    passes = [passing for n, passing in enumerate(simulated.passes) if n % 30]  # Some go unseen.
    unlinked = Network([], simulated.places)
    learned = learned_links(joined(passes, unlinked), unlinked)
    truth = {frozenset((n.from_site, n.to_site)): n.distance_km for n in simulated.junctions}
    found = {frozenset((n.from_site, n.to_site)): n.distance_km for n in learned}
    assert found == pytest.approx(truth, abs=0.2)
    linked = Network(simulated.junctions, simulated.places)
    assert learned_links(joined(passes, linked), linked) == []


def test_one_train_teaches_no_link():
    unlinked = Network([], PLACES)
    assert learned_links(joined(run_over("A3 B1"), unlinked), unlinked) == []
