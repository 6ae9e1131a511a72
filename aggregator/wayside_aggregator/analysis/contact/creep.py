"""Creepage, and the tractions that it raises, by Kalker's FASTSIM.

A patch is cut into strips along the rolling direction, x. Steel enters a strip unstrained, and its
traction q grows with the rigid slip w until friction can hold no more:

    dq/dx = w / L,    |q| ≤ μ p,    w = (ξ, η + φ x)

The flexibilities L make an ellipse answer small creepages as Kalker's exact linear theory does.
They go with each strip's own length, so any shape of patch will do. The bound is the elliptical
pressure itself: against the exact theory, that halves the worst error of the usual parabola.

Forces act on the rail. Creepage is the rail's speed less the wheel's, over the rolling speed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.contact.halfspace import SHEAR_MODULUS_MPA

CELLS = 20
_CHUNK = 8192
"""So many strips at a time stay in the processor's cache."""


@dataclass(frozen=True, slots=True, eq=False)
class Creepage:
    """Along the track (ξ), across it in the plane of contact (η), and the spin (φ)."""

    along: Floats
    across: Floats
    spin_per_mm: Floats


class Strips(NamedTuple):
    """Any number of strips, of any number of patches. The creepages hold at each one's centre.

    `bound_n_mm` is friction times the load on each mm of a strip's width, and `slenderness` is the
    length of its patch over the width.
    """

    half_length_mm: Floats
    bound_n_mm: Floats
    slenderness: Floats
    along: Floats
    across: Floats
    spin_per_mm: Floats


@dataclass(frozen=True, slots=True, eq=False)
class StripForces:
    """For each mm of a strip's width. The moment is about the strip's own centre.

    `work_n_mm` is the frictional work: that of both forces, and that of the moment in the spin.
    """

    along_n_mm: Floats
    across_n_mm: Floats
    moment_n: Floats
    work_n_mm: Floats


def creepage_at(
    point_mm: tuple[Floats, Floats, Floats],
    angle_rad: Floats,
    *,
    roll_rad: Floats | float,
    yaw_rad: Floats | float,
    turn_per_mm: Floats | float,
) -> Creepage:
    """At points of a wheel on straight track, whose plane of contact lies at `angle_rad`.

    `point_mm` is their x, y and z from the wheelset's centre, in the track's axes. The wheelset
    stands at `roll_rad` and `yaw_rad`, and turns by `turn_per_mm` radians for each mm it travels.
    """
    x, y, z = point_mm
    level = turn_per_mm * np.cos(yaw_rad)
    about_x, about_y = turn_per_mm * np.sin(yaw_rad), -level * np.cos(roll_rad)
    about_z = -level * np.sin(roll_rad)
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return Creepage(
        about_z * y - about_y * z - 1,
        (about_x * z - about_z * x) * cos + (about_y * x - about_x * y) * sin,
        about_y * sin - about_z * cos,
    )


def strip_forces(strips: Strips, cells: int = CELLS) -> StripForces:
    """The forces on `strips`, each cut into so many `cells`."""
    count = len(strips.half_length_mm)
    sums = np.empty((3, count))
    for start in range(0, count, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        along, across = tractions_mpa(Strips(*(each[chunk] for each in strips)), cells)
        sums[:, chunk] = along.sum(axis=0), across.sum(axis=0), _cell_centres(cells) @ across
    along, across, moment = sums * (2 * strips.half_length_mm / cells)
    moment = moment * strips.half_length_mm
    work = -(along * strips.along + across * strips.across + moment * strips.spin_per_mm)
    return StripForces(along, across, moment, np.maximum(work, 0))


def tractions_mpa(strips: Strips, cells: int = CELLS) -> tuple[Floats, Floats]:
    """The traction along and across, with a row for each of `cells` and a column for `strips`."""
    ratio = np.clip(strips.slenderness, 0.04, 20)
    c11, c22, c23 = _kalker_coefficients(ratio)
    # Each is the creepage over the flexibility, times the strip's half-length.
    rate_along = SHEAR_MODULUS_MPA / np.pi * c11 * strips.along
    rate_across = SHEAR_MODULUS_MPA / np.pi * c22 * strips.across
    rate_spin = SHEAR_MODULUS_MPA * 9 / 8 * c23 / np.sqrt(ratio) * strips.spin_per_mm
    rate_spin *= strips.half_length_mm
    mean_bound = strips.bound_n_mm / (2 * strips.half_length_mm)
    along, across = np.zeros((2, cells + 1, len(ratio)))
    edge = 1.0
    places = zip(_cell_centres(cells).tolist(), pressure_shape(cells).tolist(), strict=True)
    for cell, (place, share) in enumerate(places):
        x = along[cell] - (edge - place) * rate_along
        s = across[cell] - (edge - place) * (rate_across + (edge + place) / 2 * rate_spin)
        held = np.minimum(share * mean_bound / np.sqrt(x * x + s * s + 1e-30), 1)
        along[cell + 1], across[cell + 1], edge = x * held, s * held, place
    return along[1:], across[1:]


def pressure_shape(cells: int) -> Floats:
    """The pressure on each of a strip's `cells`, over its mean."""
    shape = np.sqrt(1 - _cell_centres(cells) ** 2)
    return np.asarray(shape / shape.mean())


def _cell_centres(cells: int) -> Floats:
    """From the leading edge, at 1, to the trailing edge, at -1."""
    return np.asarray(1 - (2 * np.arange(cells) + 1) / cells)


def _kalker_coefficients(slenderness: Floats) -> tuple[Floats, Floats, Floats]:
    """c₁₁, c₂₂ and c₂₃ of steel ellipses whose length is `slenderness` times their width.

    These are the customary polynomials through Kalker's table.
    """
    g = slenderness
    return (
        3.2893 + g * (0.975 - 0.012 * g),
        2.4014 + g * (1.3179 - 0.02 * g),
        0.4147 + g * (1.0184 + g * (0.0565 - 0.0013 * g)),
    )
