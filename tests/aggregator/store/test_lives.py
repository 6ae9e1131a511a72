"""Where parts have been, against a simulated shop that knows."""

import random
from datetime import timedelta
from itertools import product

import pytest

from tests.support.passes import NOON
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.fittings import Fitting, import_fittings
from wayside_aggregator.store.lives import CarWheel, Lives
from wayside_aggregator.store.repairs import Repair, import_repairs
from wayside_shared.times import to_ms

SHOP = Actor("shop", NOON)
AXLES = [(car, axle) for car in ("A 1", "B 2") for axle in (1, 2)]
OTHER = {"L": "R", "R": "L"}


def day(number):
    return NOON + timedelta(days=number - 1000)


def years_in_a_shop(seed):  # noqa: C901
    """Its records, and for some days what truly ran at each wheel.

    Wheelsets change places and are turned, and bearings are changed on and off the car. Some
    removals are not written down, and some jobs are written down as repairs too.
    """
    rng, fittings, repairs, truth = random.Random(seed), [], [], {}
    shelf, spares = [f"W{n}" for n in range(7)], [f"B{n}" for n in range(17)]
    running, bearings = {}, {}

    def write(today, part, serial, event, **place):
        if event == "fitted" or rng.random() < 0.6:
            fittings.append(
                Fitting(time=day(today), part=part, serial=serial, event=event, **place)
            )

    def change_wheelset(today, car, axle):
        if old := running.get((car, axle)):
            write(
                today, "wheelset", old[0], "removed", **rng.choice([{}, {"car": car, "axle": axle}])
            )
            shelf.append(old[0])
        running[car, axle] = new = shelf.pop(rng.randrange(len(shelf))), rng.random() < 0.5
        write(today, "wheelset", new[0], "fitted", car=car, axle=axle, turned=new[1])
        if rng.random() < 0.3:
            time, kind = day(today + rng.uniform(-0.5, 0.5)), rng.choice(["wheel", "wheelset"])
            for side in "LR":
                repairs.append(
                    Repair(car=car, axle=axle, side=side, time=time, repair=f"{kind}_change")
                )

    def change_bearing(today, wheelset, end):
        place = {"wheelset": wheelset, "side": end}
        for (car, axle), (serial, turned) in running.items():
            if serial == wheelset and rng.random() < 0.7:
                place = {"car": car, "axle": axle, "side": OTHER[end] if turned else end}
        if old := bearings.get((wheelset, end)):
            write(today, "bearing", old, "removed", **place)
            spares.append(old)
        bearings[wheelset, end] = spares.pop(rng.randrange(len(spares) - bool(old)))
        write(today, "bearing", bearings[wheelset, end], "fitted", **place)

    for wheelset in shelf:
        for end in "LR":
            change_bearing(-5, wheelset, end)
    for today in range(0, 300, 5):
        if today < 20:
            change_wheelset(today, *AXLES[today // 5])
        elif rng.random() < 0.5:
            change_wheelset(today, *rng.choice(AXLES))
        else:
            change_bearing(today, f"W{rng.randrange(7)}", rng.choice("LR"))
        for (car, axle), (serial, turned) in running.items():
            for side in "LR":
                end = OTHER[side] if turned else side
                names = f"wheelset {serial}/{end}", f"bearing {bearings[serial, end]}"
                truth[CarWheel(car, axle, side), today + 2] = names
    rng.shuffle(fittings)
    return fittings, repairs, truth


@pytest.mark.parametrize("seed", range(8))
def test_records_in_any_order_say_what_ran_where_and_where_it_is_now(store, seed):
    fittings, repairs, truth = years_in_a_shop(seed)
    assert import_fittings(store, SHOP, fittings[::2])[1] == []
    import_repairs(store, SHOP, repairs)
    assert import_fittings(store, SHOP, fittings[1::2])[1] == []
    lives = Lives(store)
    now = {name: wheel for (wheel, when), names in truth.items() if when == 297 for name in names}
    for (wheel, when), names in truth.items():
        tracks = [lives.life(carrier, wheel, to_ms(day(when))) for carrier in ("wheel", "bearing")]
        assert tuple(track.name for track in tracks) == names
        assert [track.now for track in tracks] == [now.get(name) for name in names]


@pytest.mark.parametrize("seed", range(3))
def test_the_lives_that_came_to_a_wheel_are_those_that_were_known_at_the_time(store, seed):
    fittings, repairs, truth = years_in_a_shop(seed)
    import_fittings(store, SHOP, fittings)
    import_repairs(store, SHOP, repairs)
    lives = Lives(store)
    for (wheel, when), carrier in product(list(truth)[::7], ("wheel", "bearing", "pad", "place")):
        time_ms = to_ms(day(when))
        *_, stays = (s for s in lives.lives_at(carrier, wheel) if s[-1].since_ms <= time_ms)
        then = Lives(store, time_ms).life(carrier, wheel).stays
        assert [stay[:2] for stay in stays] == [stay[:2] for stay in then]


def wheelset(serial, event, when, car="A 1"):
    return Fitting(time=day(when), part="wheelset", serial=serial, event=event, car=car, axle=1)


@pytest.mark.parametrize(
    ("records", "names"),
    [
        ([("W1", "removed", 20)], ["W1", "W1", "W1", None]),
        ([("W0", "removed", 10), ("W1", "removed", 20)], ["W0", "W1", "W1", None]),
        ([("W2", "fitted", 20), ("W1", "removed", 20.1)], ["W1", "W1", "W1", "W2"]),
        (
            [("W0", "fitted", 0), ("W0", "fitted", 10, "B 2"), ("W1", "removed", 20)],
            ["W0", "W1", "W1", None],
        ),
        (
            [("W1", "fitted", 0), ("W2", "fitted", 10), ("W1", "removed", 20)],
            ["W1", "W2", "W2", "W2"],
        ),
        ([("W1", "removed", 10, "B 2"), ("W1", "removed", 20)], [None, "W1", "W1", None]),
    ],
)
def test_gaps_in_the_records_are_filled_no_further_than_they_must_be(store, records, names):
    import_fittings(store, SHOP, [wheelset(*record) for record in records])
    lives, wheel = Lives(store), CarWheel("A 1", 1, "L")
    assert [lives.life("wheel", wheel, to_ms(day(d))).serial for d in (5, 12, 19, 25)] == names
