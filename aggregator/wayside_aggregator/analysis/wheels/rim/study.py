"""One wheel under its load: the stress at each point as the load rolls by, and K round a crack."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from wayside_aggregator.analysis.arrays import Floats, Ints, floats
from wayside_aggregator.analysis.contact import RailShape, WheelShape
from wayside_aggregator.analysis.contact.shapes import check_range
from wayside_aggregator.analysis.wheels.life import Criterion, LifeModel, life_model
from wayside_aggregator.analysis.wheels.life.contact import half_space_stress
from wayside_aggregator.analysis.wheels.rim.crack import FRONT_DEG, Crack, CrackElements
from wayside_aggregator.analysis.wheels.rim.elements import load_wheel
from wayside_aggregator.analysis.wheels.rim.loading import Footprint, Running, footprints
from wayside_aggregator.analysis.wheels.rim.section import Plate, WheelSection, draw_section
from wayside_shared.errors import InputError

_TENSILE_MPA_PER_HB = 3.4
"""The rule of thumb for steel."""

_HOOP = np.diag([1.0, 0.0, 0.0])
_DEPTHS_MM = np.concatenate([np.arange(0.5, 8, 0.5), np.arange(8.0, 26.0)])
_HIGHEST_DEGREE = 24


class BreaksOutError(InputError):
    """The crack does not fit inside the rim."""


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RimCase:
    """A `wheel` on a `rail`. `rim_mm` is the rim's thickness, 70 mm from the back of the flange.

    `residual_hoop_mpa` is even through the rim, and tension is above 0. A `fineness` of 2 halves
    the elements, and refines the harmonics and the crack with them.
    """

    wheel: WheelShape
    rail: RailShape
    rim_mm: float
    plate: Plate = field(default_factory=Plate)
    running: Running = field(default_factory=Running)
    residual_hoop_mpa: float = 0.0
    fineness: float = 1.0

    def __post_init__(self) -> None:
        check_range("the fineness", self.fineness, 0.5, 3)


@dataclass(frozen=True, slots=True, eq=False)
class CrackRanges:
    """How far K_II and K_III swing as the load rolls by, in MPa √m, at each of `front_deg`.

    0° and 180° are the crack's ends along the track. `edges_mm` are its two sides in the section,
    and `clearance_mm` is how near it comes to a face other than the tread.
    """

    crack: Crack
    front_deg: Floats
    k2_mpa_sqrt_m: Floats
    k3_mpa_sqrt_m: Floats
    edges_mm: Floats
    clearance_mm: float

    @property
    def lengthening_mpa_sqrt_m(self) -> float:
        """The range of K_II at the worse end, which is what makes the crack longer."""
        return float(self.k2_mpa_sqrt_m[self.front_deg % 180 == 0].max())


@dataclass(frozen=True, slots=True, eq=False)
class DepthProfile:
    """At each of `depth_mm` under the load: the greatest shear of a turn, and the criterion."""

    depth_mm: Floats
    shear_mpa: Floats
    equivalent_mpa: Floats


@dataclass(frozen=True, slots=True, eq=False)
class StressField:
    """The whole wheel. `triangles` join `points_mm` of the `section`, which are y and the radius.

    `stress_mpa` has a tensor for each point and each of `angles_rad` ahead of the load, in the axes
    round, along and from the axle. `shear_mpa` is each point's greatest, and `equivalent_mpa` is
    the criterion's.
    """

    section: WheelSection
    points_mm: Floats
    triangles: Ints
    angles_rad: Floats
    stress_mpa: Floats
    shear_mpa: Floats
    equivalent_mpa: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RimSolution:
    """`places_mm` are the patches' centres from the back of the flange, with the heaviest first.

    The profiles and the crack lie under that one, and `half_space` has the same forces on steel
    without end. `equivalent_mpa` is the worst at the depths where cracks start. The steel first
    yields at `first_yield_kn`, and yields at every turn above `shakedown_kn`; both are scaled from
    this load by Hertz's cube root.
    """

    case: RimCase
    load_kn: float
    places_mm: tuple[float, ...]
    peak_pressure_mpa: float
    peak_shear_mpa: float
    peak_shear_depth_mm: float
    equivalent_mpa: float
    first_yield_kn: float
    shakedown_kn: float
    profile: DepthProfile
    half_space: DepthProfile
    ranges: CrackRanges
    field: StressField | None


def solve_rim(
    case: RimCase,
    load_kn: float,
    crack: Crack | None = None,
    model: LifeModel | None = None,
    *,
    with_field: bool = False,
) -> RimSolution:
    """The stresses in a wheel, and the ranges of K round a crack in it. It needs the extra `fe`.

    Args:
        case: The wheel, its rail, and how it runs.
        load_kn: The wheel's vertical load, in kN.
        crack: The crack. Without one, it is 3.175 mm long and 6 mm deep.
        model: The life model, for the steel's constants. Without one, they are the shipped ones.
        with_field: Follow every point of the wheel too, which doubles the time.
    """
    model = model or life_model()
    rim = LoadedRim(case, [load_kn], model)
    [patches], [ranges] = rim.loads, rim.crack_ranges(crack or Crack())
    steel, yield_mpa = model.initiation, model.contact.yield_strength_mpa
    starting = rim.profile(np.linspace(steel.depth_min_mm, steel.depth_max_mm, 29))

    depths, cycles = (np.concatenate(x) for x in zip(*map(rim.near, patches), strict=True))
    residual = case.residual_hoop_mpa * _HOOP
    shear = greatest_shear_mpa(cycles + residual).max(axis=1)
    # No residual stress can relieve more than half of a swing: that of the shear which reverses as
    # the load goes by, or that from no load to the greatest.
    swing_mpa = max(
        math.sqrt(3) * np.ptp(cycles[..., 0, 2], axis=1).max(), von_mises_mpa(cycles).max()
    )
    to_yield = brentq(lambda x: von_mises_mpa(x * cycles + residual).max() - yield_mpa, 0, 1e3)
    profile = rim.profile(_DEPTHS_MM)
    return RimSolution(
        case=case,
        load_kn=load_kn,
        places_mm=tuple(patch.centre_mm for patch in patches),
        peak_pressure_mpa=max(patch.peak_pressure_mpa for patch in patches),
        peak_shear_mpa=float(shear.max()),
        peak_shear_depth_mm=float(depths[shear.argmax()]),
        equivalent_mpa=float(starting.equivalent_mpa.max()),
        first_yield_kn=load_kn * to_yield**3,
        shakedown_kn=load_kn * float(2 * yield_mpa / swing_mpa) ** 3,
        profile=profile,
        half_space=rim.half_space_profile(profile.depth_mm),
        ranges=ranges,
        field=rim.field() if with_field else None,
    )


def greatest_shear_mpa(stress_mpa: Floats) -> Floats:
    return np.asarray(np.ptp(np.linalg.eigvalsh(stress_mpa), axis=-1) / 2)


def von_mises_mpa(stress_mpa: Floats) -> Floats:
    trace = np.trace(stress_mpa, axis1=-2, axis2=-1)
    return np.asarray(np.sqrt(np.abs(3 * (stress_mpa**2).sum(axis=(-2, -1)) - trace**2) / 2))


class LoadedRim:
    """A case under each of several loads, from one solution. `load` counts them from 0."""

    def __init__(self, case: RimCase, loads_kn: Sequence[float], model: LifeModel) -> None:
        steel = model.initiation
        tensile_mpa = _TENSILE_MPA_PER_HB * (steel.hardness_min_hb + steel.hardness_max_hb) / 2
        most_mpa = min(model.contact.yield_strength_mpa, tensile_mpa)
        if not abs(case.residual_hoop_mpa) < most_mpa:
            raise InputError(f"the steel holds no residual stress of {most_mpa:g} MPa or more")
        if not model.contact.poissons_ratio < 0.49:
            raise InputError("finite elements need a poissons_ratio under 0.49")
        self._case, self._tensile_mpa = case, tensile_mpa
        self._criterion = Criterion.of(steel.torsion_ratio)
        self._section = draw_section(case.wheel, case.rim_mm, case.plate)
        self.loads = [footprints(case.wheel, case.rail, each, case.running) for each in loads_kn]
        self._wheel = load_wheel(
            self._section, self.loads, model.contact.poissons_ratio, case.fineness
        )

    def profile(self, depths_mm: Floats, load: int = 0) -> DepthProfile:
        """At those of `depths_mm` that lie in the steel."""
        patch = self.loads[load][0]
        points = patch.beneath(patch.heaviest_row, depths_mm)
        inside = self._section.contains(points)
        if not inside.any():
            raise InputError(f"the rim is not {depths_mm[0]:g} mm thick under the load")
        cycles = self._in_axes_of(patch, points[inside], self._turn_rad(patch), load)
        return DepthProfile(depths_mm[inside], *self._judged(cycles))

    def half_space_profile(self, depths_mm: Floats) -> DepthProfile:
        """Other patches lie on other planes, so the half-space bears the heaviest alone."""
        patch = self.loads[0][0]
        rows, columns = np.nonzero(patch.force_n[..., 2])
        x = self._turn_rad(patch)[:, None] * self._case.wheel.radius_mm - patch.x_mm[columns]
        y = patch.across_mm[patch.heaviest_row] - patch.across_mm[rows]
        forces, nu = patch.force_n[rows, columns], self._wheel.poissons_ratio
        cycles = np.array([half_space_stress(x, y, depth, forces, nu) for depth in depths_mm])
        return DepthProfile(depths_mm, *self._judged(cycles))

    def near(self, patch: Footprint) -> tuple[Floats, Floats]:
        """The depth of each point of a close grid under a patch, and its cycle of stress."""
        size_mm = min(patch.half_length_mm, np.ptp(patch.across_mm) / 2)
        depths = np.linspace(0, 1.5 * size_mm, 61)
        step = 1 + len(patch.points_mm) // 30
        points = patch.beneath(slice(patch.heaviest_row % step, None, step), depths)
        kept = self._section.contains(points)
        kept[: len(points) // len(depths)] = True
        ahead_mm = patch.x_mm.mean() + patch.half_length_mm * np.linspace(-1.25, 1.25, 51)
        cycles = self._in_axes_of(patch, points[kept], ahead_mm / patch.points_mm[0, 1], 0)
        return np.repeat(depths, len(points) // len(depths))[kept], cycles

    def field(self) -> StressField:
        points, triangles = self._wheel.mesh.triangles()
        angles = self._turn_rad(self.loads[0][0])
        cycles = self._wheel.stress_mpa(points, angles)
        hoop_mpa = self._case.residual_hoop_mpa * (points[:, 1] >= self._section.rim_edge_radius_mm)
        stress = cycles + hoop_mpa[:, None, None, None] * _HOOP
        judged = self._judged(cycles, floats(hoop_mpa))
        return StressField(self._section, points, triangles, angles, stress, *judged)

    def crack_ranges(self, crack: Crack) -> list[CrackRanges]:
        """For each load, with the crack under its heaviest row. Hoop stress does not load it."""
        (a, b), fineness = crack.half_axes_mm, self._case.fineness
        degree = min(8 + 3 * max(a, b) / crack.depth_mm, _HIGHEST_DEGREE) * math.sqrt(fineness)
        elements = CrackElements(crack, self._wheel.poissons_ratio, round(degree))
        patches = [each[0] for each in self.loads]
        reach_mm = a + 1.5 * (max(patch.half_length_mm for patch in patches) + crack.depth_mm)
        step_mm = max(crack.depth_mm / 10, reach_mm / 120) / fineness
        tail = reach_mm * np.geomspace(1.1, 6, 10)
        passing = np.linspace(reach_mm, -reach_mm, 2 * math.ceil(reach_mm / step_mm) + 1)
        path_mm = np.concatenate([tail[::-1], passing, -tail])
        lines, tractions = zip(
            *(self._on_crack(crack, elements, path_mm, x) for x in range(len(patches))), strict=True
        )
        k2, k3 = (np.ptp(k, axis=0) for k in elements.intensities(np.stack(tractions, axis=1)))
        return [
            CrackRanges(
                crack, FRONT_DEG, sliding, tearing, line[[0, -1]], self._section.clearance_mm(line)
            )
            for line, sliding, tearing in zip(lines, k2, k3, strict=True)
        ]

    def _on_crack(
        self, crack: Crack, elements: CrackElements, path_mm: Floats, load: int
    ) -> tuple[Floats, Floats]:
        """The crack's line in the section, and its traction by step, axis and point."""
        patch, (a, b) = self.loads[load][0], crack.half_axes_mm
        [centre] = patch.beneath(patch.heaviest_row, crack.depth_mm)
        across = np.linspace(-b, b, 9 + 2 * int(4 * b / crack.depth_mm))
        line = centre + np.outer(across, patch.axes[1, 1:])
        if not self._section.contains(line).all():
            raise BreaksOutError(
                f"a crack {2 * b:.3g} mm wide and {crack.depth_mm:g} mm deep would break out of "
                f"the rim, {centre[0]:.0f} mm from the back of the flange"
            )
        farthest = math.asinh((path_mm[0] + a) / crack.depth_mm)
        ahead = crack.depth_mm * np.sinh(np.linspace(-farthest, farthest, 121))
        on_lines = self._in_axes_of(patch, line, ahead / centre[1], load)[..., 2]
        splines = CubicSpline(ahead, CubicSpline(across, on_lines)(elements.across_mm), axis=1)
        x = path_mm[:, None] + elements.along_mm
        piece = np.clip(np.searchsorted(ahead, x) - 1, 0, len(ahead) - 2)
        # Each point has a spline of its own, which scipy would evaluate at all the others' places.
        powers = splines.c[:, piece, np.arange(x.shape[1])]
        traction = np.polyval(powers, (x - ahead[piece])[..., None])
        return line, np.swapaxes(traction, 1, 2)

    def _turn_rad(self, patch: Footprint) -> Floats:
        """One turn, in steps that crowd under the load."""
        scale = patch.half_length_mm / 2 / self._case.wheel.radius_mm
        close = scale * np.sinh(np.linspace(0, math.asinh(0.12 / scale), 22))
        ahead = np.concatenate([close, [0.18, 0.28], np.linspace(0.45, np.pi, 11)])
        return np.concatenate([-ahead[:0:-1], ahead])

    def _in_axes_of(self, patch: Footprint, points: Floats, angles: Floats, load: int) -> Floats:
        return np.asarray(patch.axes @ self._wheel.stress_mpa(points, angles, load) @ patch.axes.T)

    def _judged(self, cycles: Floats, hoop_mpa: Floats | None = None) -> tuple[Floats, Floats]:
        """Each cycle's greatest shear and equivalent amplitude, with its residual stress."""
        if hoop_mpa is None:
            hoop_mpa = np.full(len(cycles), self._case.residual_hoop_mpa)
        residuals = hoop_mpa[:, None, None] * _HOOP
        equivalent = map(
            self._criterion.equivalent_stress_mpa, cycles, residuals / self._tensile_mpa
        )
        return greatest_shear_mpa(cycles + residuals[:, None]).max(axis=1), floats(list(equivalent))
