"""Peak impact loads, counted for a load spectrum."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.history import car_history
from wayside_aggregator.store.portions import list_passes, portion_of
from wayside_shared.quantities import IMPACT

LATEST_PASSES = 20_000


def impact_counts(store: Store, cars: Collection[str] = ()) -> NDArray[np.int64]:
    """How many readings there are of each whole kN from 0, on some cars or else on all.

    They are those of the LATEST_PASSES that have any, without the ones marked implausible.
    """
    counts = np.zeros(round(IMPACT.high) + 1, np.int64)
    for loads in _of_cars(store, cars) if cars else _of_passes(store):
        possible = loads[(loads >= IMPACT.low) & (loads <= IMPACT.high)]
        counts += np.bincount(np.rint(possible).astype(int), minlength=len(counts))
    return counts


def _of_passes(store: Store) -> Iterator[NDArray[np.float64]]:
    latest = list_passes(store, [IMPACT.key]).number[-LATEST_PASSES:]
    for _, passing in portion_of(store, latest, [IMPACT.key]):
        loads = np.array(passing.readings.get(IMPACT.key, ()), float)
        yield np.delete(loads, list(passing.suspect.get(IMPACT.key, ())))


def _of_cars(store: Store, cars: Collection[str]) -> Iterator[NDArray[np.float64]]:
    for car in cars:
        history = car_history(store, car, keys=[IMPACT.key], latest=LATEST_PASSES)
        yield np.array([reading.value for reading in history if not reading.suspect], float)
