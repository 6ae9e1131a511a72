from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.trips import DAY, patterned, scan
from wayside_aggregator.analysis.bearings import detector_bias
from wayside_sim.datasets.passes import Plan, corridor
from wayside_sim.demo.traffic import simulated_traffic


def test_planted_gains_are_recovered_through_sun_and_braking():
    simulated = corridor(Plan(cars=10, days=15), seed=3)
    scanners = detector_bias(simulated.passes)
    true = np.array([simulated.gains[s.site]["LR".index(s.rail)] for s in scanners])
    ratio = np.array([scanner.gain for scanner in scanners]) / true
    assert len(scanners) == 20
    assert np.abs(ratio / np.median(ratio) - 1).max() < 0.1
    assert not any(scanner.drifts for scanner in scanners)


def test_only_the_scanner_that_drifts_is_flagged():
    plan = Plan(cars=10, days=30, gain_error=0.03, drift_per_day={"S4": -0.012})
    (flagged,) = [s for s in detector_bias(corridor(plan, seed=1).passes) if s.flagged]
    assert (flagged.site, flagged.rail, flagged.verdict, flagged.drifts) == ("S4", "L", "low", True)
    assert flagged.change_per_day == pytest.approx(-0.012, rel=0.25)


@pytest.mark.parametrize(("gain", "verdict"), [(0.7, "low"), (1.3, "high"), (0.0, "low")])
def test_one_bad_site_does_not_taint_its_neighbours_even_without_tags(gain, verdict):
    passes = [
        patterned(scan(site, minutes=day * DAY, gain=gain if site == 1 else 1), seed=day)
        for day in range(8)
        for site in range(3)
    ]
    assert [s.verdict for s in detector_bias(passes)] == ["ok", "ok", verdict, verdict, "ok", "ok"]


def test_two_sites_or_a_few_trains_are_too_little_to_judge():
    assert (
        detector_bias([scan(site, minutes=day * DAY) for day in range(9) for site in (0, 1)]) == []
    )
    one_train = [scan(site, gain=1 + site) for site in range(3)]
    assert {scanner.verdict for scanner in detector_bias(one_train)} == {"too few trains"}


def flags(passes):
    return [(s.site, s.verdict, s.drifts) for s in detector_bias(passes) if s.flagged]


def both_ways(days, change):
    """Five sites, run up and down on alternate days. `change` gives a pass's gain or heat."""
    return [
        scan(site, minutes=day * DAY + 20 * (stop - site), axles=8, **change(day, site, stop))
        for day in range(days)
        for stop, site in enumerate(range(5)[:: -1 if day % 2 else 1])
    ]


def test_the_demos_one_failing_scanner_is_found_and_no_other():
    history = simulated_traffic(datetime(2026, 6, 1, tzinfo=UTC)).history
    for passes in history, history[: len(history) * 9 // 10], history[100:]:
        assert flags(passes) == [("Dogwood", "low", True)]


def test_a_site_in_the_shade_does_not_read_low_when_sun_warms_most_of_the_others():
    def sun(day, site, _):
        return {"added_f": 15 * (site not in (2, day % 5) and day % 3 != 0)}

    assert flags(both_ways(30, sun)) == []


def test_trains_that_set_out_cold_and_brake_as_they_arrive_are_no_scanners_fault():
    assert flags(both_ways(30, lambda _, __, stop: {"added_f": {0: -12, 4: 20}.get(stop, 0)})) == []


@pytest.mark.parametrize(("gain", "verdict"), [(0.75, "low"), (1.3, "high")])
def test_a_step_shows_within_ten_trains(gain, verdict):
    passes = both_ways(90, lambda day, site, _: {"gain": gain if site == 1 and day >= 80 else 1})
    assert flags(passes) == [("S1", verdict, True)] * 2


def test_a_scanner_that_was_mended_is_no_longer_flagged():
    passes = both_ways(60, lambda day, site, _: {"gain": 0.6 if site == 1 and day < 48 else 1})
    assert flags(passes[:200]) == [("S1", "low", False)] * 2
    assert flags(passes) == []
