"""The life model on surfaces from finite elements. None of this needs the solver."""

import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest

from wayside_aggregator.analysis.wheels.life import (
    KnownInterval,
    RimSurfaces,
    Wheel,
    calibrate,
    finite_element_settings,
    life_model,
    simulate_lives,
)
from wayside_aggregator.analysis.wheels.life.surface import Surface
from wayside_shared.errors import InputError

SHIPPED = tomllib.loads(finite_element_settings())
FORMULA = life_model({"propagation": {"threshold_load_kn": 0, "thin_rim_excess": 0}})


def planted():
    """Surfaces through eq. 20 and the half-space, on fewer loads and cracks than a life meets."""
    sizes, loads = ((840, 900, 965), (20, 40)), (100, 150, 250)
    rows = np.array([*product(*sizes, np.linspace(5, 8, 6), (2, 5, 20), loads)])
    k = [
        FORMULA.propagation.stress_intensity(Wheel("C", size / 25.4, 20), load, crack, depth)
        for size, _, depth, crack, load in rows
    ]
    growth = Surface.fitted(rows, np.array(k), 4)
    rows = np.array([*product(*sizes, (3, 5, 7, 10), (60, 150, 300, 600))], float)
    stress = FORMULA.stress_surface().stress_mpa(rows[:, 3], rows[:, 0], rows[:, 2])
    return replace(
        FORMULA, rim=RimSurfaces(initiation=Surface.fitted(rows, stress, 4), growth=growth)
    )


def days(model, wheels, **options):
    lives = simulate_lives(wheels, model, **options)
    return np.array([lives[wheel].curve.time_at(0.8333) for wheel in wheels])


@pytest.mark.parametrize("defect_share", [0, 1])
def test_surfaces_through_the_formulas_give_the_lives_that_are_integrated_exactly(defect_share):
    wheels = [Wheel("C", 36, 17), Wheel("J", 33, 40)]
    summed = days(planted(), wheels, defect_share=defect_share)
    assert summed == pytest.approx(days(FORMULA, wheels, defect_share=defect_share), rel=0.005)


def test_calibration_moves_only_the_scale_and_the_loads_and_finds_planted_lives():
    start = planted()
    cars = {
        name: replace(start.car_types[name], load_factor=x) for name, x in (("C", 0.8), ("J", 1.25))
    }
    truth = replace(start, rim=replace(start.rim, scale=0.7), car_types=cars)
    wheels = [Wheel(car, size, 20) for car in "CJ" for size in (33, 36, 38)]
    known = map(KnownInterval, wheels, days(truth, wheels, draws=100_000))
    found = calibrate(list(known), start).model
    assert found.propagation == start.propagation
    assert found.rim == replace(start.rim, scale=pytest.approx(0.7, rel=0.01))
    assert found.car_types["J"].load_factor == pytest.approx(1.25, rel=0.01)


def test_the_shipped_model_meets_the_published_intervals_less_well_than_the_default(reference_data):
    rows = pl.read_csv(reference_data / "published/wheel_intervals.csv").rows()
    wheels, published = [Wheel(*row[:3]) for row in rows], [row[3] for row in rows]
    computed, default = (days(life_model(x), wheels) / published - 1 for x in (SHIPPED, None))
    assert np.median(np.abs(default)) < np.median(np.abs(computed)) < 0.1
    assert life_model().rim is None


def test_in_the_shipped_model_a_thinner_rim_never_lives_longer():
    wheels = [Wheel("C", 36, rim) for rim in (0, 6, 10, 14, 20, 28, 40, 100)]
    lives = days(life_model(SHIPPED), wheels, draws=1000)
    assert (np.diff(lives) >= 0).all()
    assert lives[0] < 0.5 * lives[-1]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("coefficients", [1.0]),
        ("terms", [[7]]),
        ("terms", ["x"]),
        ("low", [0, 1, 1, 1, 1]),
        ("high", [1, 1, 1, 1, 1]),
        ("high", [1e3, 60, 10, 60, float("nan")]),
    ],
)
def test_a_damaged_surface_is_refused_by_its_key(key, value):
    growth = SHIPPED["rim"]["growth"] | {key: value}
    with pytest.raises(InputError, match=rf"rim\.growth\.{key}"):
        life_model({"rim": SHIPPED["rim"] | {"growth": growth}})
