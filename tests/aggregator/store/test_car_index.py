import json
import random

import pytest

from tests.support.passes import arrive, make_pass
from wayside_aggregator.store.car_index import LAST_PASS, PASSES_OF_CARS, index_cars, unindex_cars
from wayside_aggregator.store.last_sites import LastSites
from wayside_aggregator.store.pass_writing import import_passes
from wayside_shared.times import MS_PER_HOUR

HEADER = """
    INSERT INTO all_passes (number, id, site, time_ms, train, simulated, flags, axles, readings)
    VALUES (?1, ?1, 'S1', ?2, 'T7', 0, '', 0, 0)
"""


@pytest.mark.parametrize("seed", range(4))
def test_the_index_says_what_a_row_for_each_car_in_each_pass_would(store, seed):
    """Trains miss tags, miscount axles, turn cars and reverse. Passes come late, or go."""
    rng, truth = random.Random(seed), {}
    trains = [[f"C{rng.randrange(60)}" for _ in range(cars)] for cars in (1, 3, 12, 30)]
    with store.writing():
        for number in range(1, 300):
            cars = rng.choice(trains)[:: -1 if rng.random() < 0.1 else 1]
            miscount = rng.randrange(len(cars)) if rng.random() < 0.2 else 99
            listed = [
                (car, 4 * n + (n > miscount), b"1234" if rng.random() < 0.97 else b"4321")
                for n, car in enumerate(cars)
                if rng.random() < 0.9
            ]
            truth[number] = (number // 2 - rng.choice([0, 0, 0, 30])) * MS_PER_HOUR, listed
            store.execute(HEADER, (number, truth[number][0]))
            index_cars(store, number, *truth[number])
            if rng.random() < 0.15:
                time_ms, listed = truth.pop(gone := rng.choice(list(truth)))
                unindex_cars(store, gone, time_ms, [car for car, _, _ in listed])
    rows = [(n, time_ms, *each) for n, (time_ms, listed) in truth.items() for each in listed]
    found = store.execute("SELECT pass, time_ms, car, place, axles FROM car_passes")
    assert sorted(map(tuple, found)) == sorted(rows)
    assert store.value("SELECT count(*) FROM listed_cars") < 0.8 * len(rows)
    for car in {car for _, _, car, *_ in rows}:
        last_ms, _ = truth[store.value(LAST_PASS.format("?1"), [car])]
        assert last_ms == max(time_ms for _, time_ms, seen, *_ in rows if seen == car)
    for hour in range(0, 150, 7):
        since, until, cars = hour * MS_PER_HOUR, (hour + 6) * MS_PER_HOUR, trains[2][:2]
        span = {"cars": json.dumps(cars), "since": since, "until": until}
        wanted = {n for n, time_ms, car, *_ in rows if car in cars and since <= time_ms <= until}
        assert {n for (n,) in store.execute(PASSES_OF_CARS, span)} == wanted


def test_each_cars_last_site_is_kept_through_late_passes_and_imports(store):
    def train(cars, site, minutes):
        return make_pass([(20.0, 20.0)] * 4 * cars, site=site, minutes=minutes)

    def cars_at(site):
        found = sorted(kept.cars_at(store, {site}))
        assert found == sorted(LastSites().cars_at(store, {site}))
        return [int(car.split()[1]) for car in found]

    def slow_import():
        yield from (train(1, "S4", 30 + n / 100) for n in range(500))  # These are stored, hidden.
        arrive(store, train(2, "S3", 20))
        assert (cars_at("S3"), cars_at("S4")) == ([1, 2], [])

    kept = LastSites()
    assert cars_at("S1") == []
    arrive(store, train(4, "S2", 10))
    arrive(store, train(5, "S1", 0))
    assert (cars_at("S1"), cars_at("S2")) == ([5], [1, 2, 3, 4])
    import_passes(store, slow_import())
    assert (cars_at("S3"), cars_at("S4")) == ([2], [1])
