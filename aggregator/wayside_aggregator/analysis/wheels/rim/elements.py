"""The elastic wheel in three dimensions, by finite elements on its section.

A wheel is the same all round, so each harmonic exp(i n θ) of the load strains it in that harmonic
alone. With the displacement (-i V, W, U) exp(i n θ) round, along and from the axle, each n is a
real problem on the section:

    (K₀ + n K₁ + n² K₂) u = f(n)

NGSolve assembles the three matrices once, and factors their sum for each n, for all loads together.
A patch needs some thousand harmonics, but the answer is smooth in n, so a few dozen are solved and
a spline gives the rest. Their sum at every θ is also what one point meets as the wheel turns.
"""

import importlib
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.outline import arc_mm
from wayside_aggregator.analysis.wheels.rim.loading import Footprint
from wayside_aggregator.analysis.wheels.rim.section import WheelSection, nearest_on
from wayside_shared.errors import InputError

_ORDER = 4
_SPREAD = 4
_LARGEST_MM = 30.0
_GROWTH = 0.25
"""The mm by which elements grow for each mm from the load."""

_TURN_RAD = 0.35
"""The most that the outline turns along one element. A sharper bend is a corner."""

_SHORTEST_WAVE = 24.0
"""The highest harmonic, in radians for each half-length of the patch."""

_MESHING = threading.Lock()
"""Netgen's mesher keeps global state, and a Dask worker runs its tasks in threads."""


def require(library: str) -> Any:
    """A `library` of the extra `fe`, or an error that says how to get it."""
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise InputError(
            f"finite elements need {library} ({error}). Install Wayside with the extra fe: "
            "in its folder, run pip install '.[fe]'"
        ) from None


class SectionMesh:
    """Triangles on a section, which are smallest under the patches."""

    def __init__(
        self, section: WheelSection, patches: Sequence[Footprint], fineness: float
    ) -> None:
        ngs = require("ngsolve")
        loaded = np.vstack([patch.points_mm for patch in patches])
        least_mm = np.concatenate([np.full(len(x.points_mm), _least_size_mm(x)) for x in patches])

        def size_mm(points: Floats) -> Floats:
            away = np.linalg.norm(points[:, None] - loaded[::2], axis=-1)
            sizes = (least_mm[::2] + _GROWTH * away).min(axis=1)
            return np.asarray(np.minimum(sizes, _LARGEST_MM) / fineness)

        # Netgen wants the steel on the left of each edge.
        corners = _spaced(section.outline_mm[::-1], size_mm)
        self._boundary = np.vstack([corners, corners[:1]])
        held = corners[:, 1] < corners[:, 1].min() + 1e-6
        with _MESHING:
            shape = require("netgen.geom2d").SplineGeometry()
            numbers = [shape.AppendPoint(*point) for point in corners.tolist()]
            for start, end in pairwise([*numbers, numbers[0]]):
                shape.Append(["line", start, end], bc="hub" if held[[start, end]].all() else "free")
            sizes = require("netgen.meshing").MeshingParameters(
                maxh=_LARGEST_MM / fineness, grading=_GROWTH / fineness
            )
            self.mesh = ngs.Mesh(shape.GenerateMesh(mp=sizes))
        self.space = ngs.H1(self.mesh, order=_ORDER, dirichlet="hub")

    def triangles(self) -> tuple[Floats, Ints]:
        """Points, and the three of each triangle, with each element cut into four."""
        points = np.array(self.mesh.ngmesh.Coordinates())
        corners = self.mesh.ngmesh.Elements2D().NumPy()["nodes"][:, :3].astype(np.int64) - 1
        sides = np.sort(np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1))
        edges, side = np.unique(sides.reshape(-1, 2), axis=0, return_inverse=True)
        six = np.hstack([corners, len(points) + side.reshape(-1, 3)])
        quarters = six[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)
        return np.vstack([points, points[edges].mean(axis=1)]), quarters

    def shapes(self, points_mm: Floats) -> tuple[csr_array, csr_array, csr_array]:
        """Each shape function at `points_mm`, and its slopes in y and in the radius.

        A point just outside, where an element's edge cuts off a curve, moves onto that edge.
        """
        ngs = require("ngsolve")
        points = points_mm.copy()
        outside = self.mesh(points[:, 0], points[:, 1])["nr"] < 0
        points[outside] = nearest_on(self._boundary, points[outside])
        columns, values = [], []
        for y, radius in points.tolist():
            at = self.mesh(y, radius)
            element = ngs.ElementId(ngs.VOL, at.nr)
            # The mapped point does not keep its transformation alive, so a name must.
            basis, transformation = self.space.GetFE(element), self.mesh.GetTrafo(element)
            mapped = transformation(*at.pnt[:2])
            columns.append(self.space.GetDofNrs(element))
            slopes = np.array(basis.CalcDShape(mapped)).T
            values.append([np.array(basis.CalcShape(*at.pnt[:2])), *slopes])
        starts = np.arange(len(points) + 1) * len(columns[0])
        value, by_y, by_radius = (
            csr_array((each.ravel(), np.ravel(columns), starts), (len(points), self.space.ndof))
            for each in np.swapaxes(values, 0, 1)
        )
        return value, by_y, by_radius


@dataclass(frozen=True, slots=True, eq=False)
class LoadedWheel:
    """A wheel under each of several loads.

    `amplitudes` are V, W and U for a shear modulus of 1, by unknown, load and harmonic.
    """

    mesh: SectionMesh
    poissons_ratio: float
    harmonics: Ints
    amplitudes: NDArray[np.complex128]

    def stress_mpa(self, points_mm: Floats, angles_rad: Floats, load: int = 0) -> Floats:
        """The tensors at `points_mm` of the section, `angles_rad` ahead of one `load`.

        They are shaped (points, angles, 3, 3).
        """
        shapes = self.mesh.shapes(points_mm)
        fields = [[shape @ each[:, load] for shape in shapes] for each in self.amplitudes]
        n = self.harmonics
        xx, yy, rr, yr, xy, xr = _strains(fields, n, points_mm[:, 1:])
        swelling = _lame_ratio(self.poissons_ratio) * (xx + yy + rr)
        six = [2 * xx + swelling, 2 * yy + swelling, 2 * rr + swelling, yr, 1j * xy, 1j * xr]
        every = np.arange(n[-1] + 1)
        # A sum that is cut off sharply would ring.
        weights = np.where(every, 2, 1) * np.exp(-5 * (every / n[-1]) ** 8)
        between = CubicSpline(n, np.eye(len(n)))(every) * weights[:, None]
        waves = between.T @ np.exp(1j * np.outer(every, angles_rad))
        stress = np.moveaxis((np.array(six) @ waves).real, 0, -1)
        return np.asarray(stress[..., [[0, 4, 5], [4, 1, 3], [5, 3, 2]]])


def load_wheel(
    section: WheelSection,
    loads: Sequence[Sequence[Footprint]],
    poissons_ratio: float,
    fineness: float = 1.0,
) -> LoadedWheel:
    """Solves a `section` under each of `loads`, which is the patches that act together.

    A `fineness` of 2 halves the elements, and the steps between the harmonics that are solved.
    """
    mesh = SectionMesh(section, [patch for load in loads for patch in load], fineness)
    harmonics = _harmonics(loads, fineness)
    forces = np.stack([sum(_forces(mesh, x, harmonics) for x in load) for load in loads], axis=2)
    space = mesh.space * mesh.space * mesh.space
    backward, level, forward = (_stiffness(space, n, poissons_ratio) for n in (-1, 0, 1))
    back, k0, forth = (x.AsVector().FV().NumPy().copy() for x in (backward, level, forward))
    k1, k2 = (forth - back) / 2, (forth + back) / 2 - k0
    given, found = level.CreateColVector(), level.CreateColVector()
    amplitudes, inverse = np.zeros_like(forces), None
    for column, n in enumerate(harmonics.tolist()):
        level.AsVector().FV().NumPy()[:] = k0 + n * k1 + n**2 * k2
        if inverse is None:
            inverse = level.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            inverse.Update()
        for load in range(len(loads)):
            for part, unit in ((np.real, 1), (np.imag, 1j)):
                given.FV().NumPy()[:] = part(forces[:, :, load, column]).ravel()
                inverse.Mult(given, found)
                amplitudes[:, :, load, column] += unit * found.FV().NumPy().reshape(3, -1)
    return LoadedWheel(mesh, poissons_ratio, harmonics, amplitudes)


def _strains(fields: Any, n: Any, radius: Any) -> tuple[Any, ...]:
    """xx, yy, rr and the engineering shears yr, xy / i and xr / i, as arrays or NGSolve's forms.

    `fields` are V, W and U, each with its slopes in y and in the radius.
    """
    (v, v_y, v_r), (w, w_y, w_r), (u, u_y, u_r) = fields
    return (
        (u + n * v) / radius,
        w_y,
        u_r,
        u_y + w_r,
        n * w / radius - v_y,
        (n * u + v) / radius - v_r,
    )


def _lame_ratio(poissons_ratio: float) -> float:
    return 2 * poissons_ratio / (1 - 2 * poissons_ratio)


def _stiffness(space: Any, n: int, poissons_ratio: float) -> Any:
    ngs = require("ngsolve")
    radius = ngs.y
    trial, test = (
        _strains([(x, ngs.grad(x)[0], ngs.grad(x)[1]) for x in functions], n, radius)
        for functions in space.TnT()
    )
    work = _lame_ratio(poissons_ratio) * sum(trial[:3]) * sum(test[:3])
    work += sum(k * a * b for k, a, b in zip((2, 2, 2, 1, 1, 1), trial, test, strict=True))
    form = ngs.BilinearForm(space, symmetric=True)
    form += (work * radius).Compile() * ngs.dx(bonus_intorder=2)
    return form.Assemble().mat


def _forces(mesh: SectionMesh, patch: Footprint, harmonics: Ints) -> NDArray[np.complex128]:
    """The work that each harmonic of a patch does on each unknown of V, W and U."""
    angles = patch.x_mm / patch.points_mm[:, 1].mean()
    waves = np.exp(-1j * np.outer(angles, harmonics)) / (2 * math.pi)
    x, y, radial = np.moveaxis(patch.force_n @ patch.axes, -1, 0) @ waves
    # A row's force is spread towards its neighbours, since a small element would feel a point.
    rows = np.arange(len(patch.points_mm))
    between = np.linspace(0, rows[-1], _SPREAD * rows[-1] + 1)
    spread = np.maximum(1 - np.abs(between[:, None] - rows), 0)
    on_unknowns = mesh.shapes(spread @ patch.points_mm)[0].T @ (spread / spread.sum(axis=0))
    return np.array([on_unknowns @ each for each in (1j * x, y, radial)])


def _harmonics(loads: Sequence[Sequence[Footprint]], fineness: float) -> Ints:
    """All of the first few, which bend the whole wheel, and then ever wider steps.

    The widest still follows the ripple that the patch's length puts into its spectrum.
    """
    radius_mm = loads[0][0].points_mm[0, 1]
    patches = [patch for load in loads for patch in load]
    widest = 0.8 * radius_mm / max(np.abs(patch.x_mm).max() for patch in patches)
    # A patch that barely touches is not worth ever shorter waves.
    shortest_mm = min(
        max(x.half_length_mm, load[0].half_length_mm / 3) for load in loads for x in load
    )
    harmonics = [0]
    while harmonics[-1] < _SHORTEST_WAVE * math.sqrt(fineness) * radius_mm / shortest_mm:
        harmonics.append(harmonics[-1] + max(1, int(min(0.4 * harmonics[-1], widest) / fineness)))
    return np.array(harmonics)


def _least_size_mm(patch: Footprint) -> float:
    return float(np.clip(min(patch.half_length_mm, np.ptp(patch.across_mm) / 2) / 5, 0.3, 1.5))


def _spaced(outline: Floats, size_mm: Callable[[Floats], Floats]) -> Floats:
    """The corners of a closed outline, and points between them that lie about `size_mm` apart."""
    steps = np.diff(outline, axis=0, append=outline[:1])
    heading = np.arctan2(steps[:, 1], steps[:, 0])
    turn = np.abs((heading - np.roll(heading, 1) + np.pi) % (2 * np.pi) - np.pi)
    corners = np.flatnonzero(turn > _TURN_RAD)
    points = []
    for first, last in pairwise([*corners, corners[0] + len(outline)]):
        run = np.arange(first, last + 1) % len(outline)
        arc = arc_mm(outline[run])
        fine = np.linspace(0, arc[-1], int(arc[-1] / 0.2) + 2)
        along = np.column_stack([np.interp(fine, arc, axis) for axis in outline[run].T])
        turned = np.interp(fine, arc, np.cumsum([0, *turn[run[1:-1]], 0]))
        shares = np.maximum(np.diff(fine) / size_mm(along[1:]), np.diff(turned) / _TURN_RAD)
        count = np.cumsum([0, *shares])
        even = np.linspace(0, count[-1], math.ceil(count[-1]), endpoint=False)
        points.append(np.column_stack([np.interp(even, count, axis) for axis in along.T]))
    return np.vstack(points)
