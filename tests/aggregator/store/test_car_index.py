import json
import random

import pytest

from wayside_aggregator.store.car_index import PASSES_OF_CARS, index_cars, unindex_cars
from wayside_shared.times import MS_PER_HOUR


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
            index_cars(store, number, *truth[number])
            if rng.random() < 0.15:
                time_ms, listed = truth.pop(gone := rng.choice(list(truth)))
                unindex_cars(store, gone, time_ms, [car for car, _, _ in listed])
    rows = [(n, time_ms, *each) for n, (time_ms, listed) in truth.items() for each in listed]
    found = store.execute("SELECT pass, time_ms, car, place, axles FROM car_passes")
    assert sorted(map(tuple, found)) == sorted(rows)
    assert store.value("SELECT count(*) FROM listed_cars") < 0.8 * len(rows)
    for hour in range(0, 150, 7):
        since, until, cars = hour * MS_PER_HOUR, (hour + 6) * MS_PER_HOUR, trains[2][:2]
        span = {"cars": json.dumps(cars), "since": since, "until": until}
        wanted = {n for n, time_ms, car, *_ in rows if car in cars and since <= time_ms <= until}
        assert {n for (n,) in store.execute(PASSES_OF_CARS, span)} == wanted
