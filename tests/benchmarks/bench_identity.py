"""How often the box names a car, and how often wrongly, in simulated trains full of faults."""

from tests.benchmarks.harness import Figure, timed
from tests.support.edge import AEI, HEAD, Consist, Site, as_gs1, treacherous_train, troubled_train
from tests.support.following import stops_heard

TRAINS = 2000
TRIPS = 1000
FIRST_SEED = 600_000
"""Apart from the seeds that the tests use, or on which the matching was developed."""


def run():
    yield from _naming("Trains with faults anywhere", troubled_train)
    yield from _naming("Trains with a stop beside a miscount, or jennies", treacherous_train)
    yield from _naming("Trains with faults anywhere, and GS1 tags", troubled_train, gs1=True)
    yield from _naming("Those with a stop or jennies, and GS1 tags", treacherous_train, gs1=True)
    heard = stops_heard(TRIPS, FIRST_SEED)
    what = f"The centre's stop, in {TRIPS:,} trips among like trains: told to"
    yield Figure(f"{what} a wrong train", heard["wrong"], "trips", at_most=0)
    yield Figure(f"{what} its own crew", heard["right"], "trips")
    for cars in (100, 1000):
        yield Figure(
            f"Naming and judging {4 * cars} axles, some missed", _verdict_ms(cars), "ms CPU"
        )


def _naming(what, make_train, *, gs1=False):
    named = tagged = wrong = 0
    most = None if gs1 else 0  # A tag that counts no axles cannot expose every false split.
    for seed in range(FIRST_SEED, FIRST_SEED + TRAINS):
        train, timeline = make_train(seed)
        if gs1:
            timeline = as_gs1(timeline)
        tagged += len(train.tags)
        passes = Site(HEAD + AEI).play(timeline).passes
        try:
            named += len(train.named_in(*passes))
        except AssertionError:
            wrong += 1
    yield Figure(f"{what}: of {TRAINS}, with a wrong wheel", wrong, "trains", at_most=most)
    yield Figure("Their cars named, of those whose tag was read", 100 * named / tagged, "%")


def _verdict_ms(cars):
    train = Consist(["hopper"] * cars)
    del train.axles[41::97]
    *passing, end = train.timeline()
    return 1000 * timed(Site(HEAD + AEI).play(passing).play, [end]).cpu_seconds
