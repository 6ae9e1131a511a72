from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import contact as reference
from tests.support.contact import coned_wheel, round_rail
from wayside_aggregator.analysis.contact import equivalent_conicity, place_wheel
from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels
from wayside_shared.errors import InputError
from wayside_sim.datasets.wheel_contour import wheel as drawn_wheel


def test_cones_have_their_slope_at_every_amplitude():
    found = equivalent_conicity(coned_wheel(0.05), round_rail(30))
    assert found.curve == pytest.approx(0.05, rel=0.01)
    assert found.self_centring


def test_the_standards_cases_lie_in_its_band(reference_data):
    inside = reference.in_band(reference_data, reference.standard_wheelsets(reference_data))
    assert len(inside) == 204
    assert np.mean(inside) >= 0.98


def test_conicity_gives_the_wavelength_of_klingels_motion_when_that_is_integrated():
    found = equivalent_conicity(typical_wheels()["worn"], typical_rail())
    shifts, difference = found.rolling.shifts_mm, found.rolling.radius_difference_mm
    swing = solve_ivp(
        lambda _, state: (state[1], -np.interp(state[0], shifts, difference)),
        (0, 12),
        (7.0, 0.0),
        events=lambda _, state: state[0],
        rtol=1e-7,
    )
    quarter = swing.t_events[0][0]
    expected = (np.pi / 2 / quarter) ** 2 / 2
    assert np.interp(7, found.amplitudes_mm, found.curve) == pytest.approx(expected, rel=0.01)


def test_a_hollow_wheel_does_not_centre_itself():
    hollow = place_wheel(drawn_wheel(hollow_mm=3), back_to_back_mm=1350)
    assert not equivalent_conicity(hollow, typical_rail()).self_centring


@pytest.mark.parametrize(
    ("back_to_back_mm", "cause"), [(1440, "flanges ride on the rails"), (1000, "miss the rails")]
)
def test_a_wheelset_that_does_not_fit_is_refused(back_to_back_mm, cause):
    wheel = replace(typical_wheels()["new"], back_to_back_mm=back_to_back_mm)
    with pytest.raises(InputError, match=cause):
        equivalent_conicity(wheel, typical_rail())
