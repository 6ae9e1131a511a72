"""Independent answers for the rim: Hertz's closed form, and a whole wheel meshed with its crack."""

from functools import cache

import numpy as np
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

from wayside_aggregator.analysis.contact.sections import crowned_rail, typical_wheels
from wayside_aggregator.analysis.wheels.life import Patch
from wayside_aggregator.analysis.wheels.rim import RimCase, Running
from wayside_aggregator.analysis.wheels.rim.elements import load_wheel
from wayside_aggregator.analysis.wheels.rim.loading import Footprint, footprints
from wayside_aggregator.analysis.wheels.rim.section import WheelSection, draw_section
from wayside_aggregator.analysis.wheels.rim.study import greatest_shear_mpa

POISSON = 0.3
BLOCK_RADIUS_MM = 10_000.0
HERTZ = Patch(8.0, 5.5, 1400.0, POISSON)
SMALL_DESIGN = (
    *("--diameters-in", 36, "--rims-16ths", "12,32", "--places-mm", 100, "--fineness", 0.5),
    *("--depths-mm", "5,7,10", "--cracks-mm", "1,2,4", "--loads-kn", "100,160,250"),
)


def typical_case(rim_mm=22.225, fineness=1.0, residual_hoop_mpa=0.0, **running):
    return RimCase(
        wheel=typical_wheels()["new"],
        rail=crowned_rail(356),
        rim_mm=rim_mm,
        running=Running(**running),
        residual_hoop_mpa=residual_hoop_mpa,
        fineness=fineness,
    )


def hertz_shear_mpa(patch, depth_mm):
    """The greatest shear on the axis under an ellipse, by Thomas and Hoersch's closed form."""
    a, b, z, nu = patch.along_mm, patch.across_mm, depth_mm, patch.poissons_ratio
    m, t, wide = 1 - (b / a) ** 2, np.hypot(b, z) / np.hypot(a, z), (a / b) ** 2
    first, second = (z / a * each(np.arctan2(a, z), m) for each in (ellipkinc, ellipeinc))
    along = (t - 1) / 2 + first - second + nu * (1 - wide * t + wide * second - first)
    across = (1 + 1 / t) / 2 - wide * (t - second) - first + nu * (t - 1 + first - second)
    return patch.peak_pressure_mpa * b / (m * a) * np.ptp([along, across, (t - 1 / t) / 2])


@cache
def thick_block():
    """A ring 20 m across and 400 mm square, under Hertz's pressure without and with traction."""
    x, y = (np.arange(-8.4, 8.5, 0.2) for _ in "xy")
    inside = 1 - (x / HERTZ.along_mm) ** 2 - (y[:, None] / HERTZ.across_mm) ** 2
    force = HERTZ.peak_pressure_mpa * np.sqrt(np.maximum(inside, 0)) * 0.2**2
    points = np.column_stack([y, np.full_like(y, BLOCK_RADIUS_MM)])
    patches = [
        Footprint(points, y, x, force[..., None] * each, 0.0)
        for each in ((0, 0, 1), (0.3, -0.2, 1))
    ]
    outline = np.array([[-200, 0], [200, 0], [200, -400], [-200, -400.0]])
    outline[:, 1] += BLOCK_RADIUS_MM
    return patches, load_wheel(WheelSection(outline, 2), [[each] for each in patches], POISSON)


def block_shear_errors(depths_mm):
    (patch, _), block = thick_block()
    stress = block.stress_mpa(patch.beneath(patch.heaviest_row, depths_mm), np.zeros(1))[:, 0]
    return greatest_shear_mpa(stress) / [hertz_shear_mpa(HERTZ, z) for z in depths_mm] - 1


def kassir_sih(aspect, angle_deg):
    """K_II and K_III over τ √(π b), under an even shear along the long axis of a buried ellipse."""
    m, phi = 1 - 1 / aspect**2, np.radians(angle_deg)
    whole = (m - POISSON) * ellipe(m) + POISSON * (1 - m) * ellipk(m)
    f = m / (whole * (np.sin(phi) ** 2 + (1 - m) * np.cos(phi) ** 2) ** 0.25)
    return f * np.cos(phi) / aspect, f * (1 - POISSON) * np.sin(phi)


def meshed_crack_ranges(case, load_kn, crack, front_mm):
    """The ranges of K_II and K_III every 15°, and the unknowns, from tetrahedra in a whole wheel.

    The patch's own pressure is rolled over a crack whose faces touch without friction. Nothing is
    superposed, and K is read from how far the faces slide near the front.
    """
    import ngsolve as ngs
    from netgen import occ

    [patch] = footprints(case.wheel, case.rail, load_kn, case.running)
    (a, b), axes = crack.half_axes_mm, patch.axes
    centre = np.array([0, *patch.beneath(patch.heaviest_row, crack.depth_mm)[0]])
    reach_mm = a + 1.2 * patch.half_length_mm
    mesh = _cracked_mesh(case, patch, centre, (a, b), reach_mm, front_mm, occ)
    mesh = ngs.Mesh(mesh).Curve(2)

    # The jump is a second field, which lives in a lid on the crack and is free only on that face.
    whole = ngs.VectorH1(mesh, order=3, dirichlet="hub")
    lid = ngs.H1(mesh, order=3, definedon="lid", dirichlet="lid")
    space = ngs.FESpace([whole, lid, lid])
    free = space.GetDofs(mesh.Boundaries("crack"))
    free[: whole.ndof] = True
    free &= space.FreeDofs()

    def strain(u, along, across):
        x, s = (ngs.CF(tuple(axis)) for axis in axes[:2])
        slid = ngs.OuterProduct(x, ngs.grad(along)) + ngs.OuterProduct(s, ngs.grad(across))
        return ngs.Sym(ngs.Grad(u) + slid)

    trial, test = (strain(*each) for each in space.TnT())
    work = 2 * ngs.InnerProduct(trial, test)
    work += 2 * POISSON / (1 - 2 * POISSON) * ngs.Trace(trial) * ngs.Trace(test)
    form = ngs.BilinearForm(work.Compile() * ngs.dx, symmetric=True).Assemble()
    inverse = form.mat.Inverse(free, inverse="sparsecholesky")

    ahead, radius = ngs.Parameter(0), ngs.sqrt(ngs.x**2 + ngs.z**2)
    pressure = ngs.VoxelCoefficient(
        (patch.x_mm[0], patch.points_mm[0, 0]),
        (patch.x_mm[-1], patch.points_mm[-1, 0]),
        np.ascontiguousarray(patch.force_n[..., 2] / 0.25**2),
        linear=True,
        trafocf=ngs.CF((ngs.atan2(ngs.x, ngs.z) * radius - ahead, ngs.y)),
    )
    push = -pressure * ngs.specialcf.normal(3) * space.TestFunction()[0]
    load = ngs.LinearForm(push * ngs.ds("path", bonus_intorder=12))

    # Along each normal to the front, slip over √(distance) is carried on straight to the front.
    phi = np.radians(np.arange(0, 360, 15))
    out = np.array([np.cos(phi) / a, np.sin(phi) / b])
    out /= np.hypot(*out)
    behind = np.linspace(1.5, 5, 12) * front_mm
    flat = np.array([a * np.cos(phi), b * np.sin(phi)])[:, None] - behind[:, None] * out[:, None]
    points = centre + flat.reshape(2, -1).T @ axes[:2]
    at, found, history = mesh(*points.T.copy(), ngs.BND), ngs.GridFunction(space), []
    assert (mesh.BoundaryCF({"crack": 1}, default=0)(at) == 1).all()
    for position_mm in np.linspace(-reach_mm, reach_mm, 2 * int(reach_mm) + 1):
        ahead.Set(position_mm)
        found.vec.data = inverse * load.Assemble().vec
        slip = np.array([each(at).reshape(len(behind), -1) for each in found.components[1:]])
        x, y = (np.polyfit(behind, s / np.sqrt(behind)[:, None], 1)[1] for s in slip)
        sliding, tearing = x * out[0] + y * out[1], y * out[0] - x * out[1]
        history.append(np.sqrt(2 * np.pi / 1000) / 4 * np.array([sliding / (1 - POISSON), tearing]))
    k2, k3 = np.ptp([*history, 0 * history[0]], axis=0)
    return k2, k3, free.NumSet()


def _cracked_mesh(case, patch, centre, half_axes_mm, reach_mm, front_mm, occ):
    section = draw_section(case.wheel, case.rim_mm, case.plate)
    tread, inner = np.split(section.outline_mm, [section.tread_points])
    # A few straight pieces keep the mesh small. The typical tread's cone is one of them.
    y = np.array([tread[0, 0], 14, 26, 41, 56, 127, tread[-1, 0]])
    picked = np.array([0, 1, 11, 21, 33, 45, 57, 69, 80])
    tread = np.column_stack([y, np.interp(y, *tread.T)])
    outline = np.vstack([tread, inner[picked], inner[-1 - picked[::-1]]])
    sides = patch.points_mm[[0, -1]]
    corners = [occ.Pnt(0, y, radius) for y, radius in outline.tolist()]
    face = occ.Face(occ.Wire(list(map(occ.Segment, corners, [*corners[1:], corners[0]]))))
    axle = occ.Axis((0, 0, 0), occ.Y)
    wheel = face.Rotate(axle, 180).Revolve(axle, 360)
    wheel.faces.name = "free"
    for each in wheel.faces:
        if each.bounding_box[1][2] < 1.09 * outline[:, 1].min():
            each.name = "hub"
    long_mm = reach_mm + patch.half_length_mm + 1
    box = occ.Box((-long_mm, sides[0, 0], centre[2] + 3), (long_mm, sides[1, 0], centre[2] + 50))
    box.faces.name = "inside"
    path = wheel * box
    path.faces.Max(occ.Z).name = "path"
    path.faces.Max(occ.Z).maxh = 3
    up = tuple(-patch.axes[2])
    plane = occ.WorkPlane(occ.Axes(tuple(centre), n=up, h=occ.X))
    lid = plane.Ellipse(*half_axes_mm).Face().Extrude(1.5 * occ.Vec(*up))
    lid.faces.name, lid.solids.name = "lid", "lid"
    crack = lid.faces.Min(occ.Z)
    crack.name = "crack"
    crack.edges.maxh = front_mm
    shape = occ.Glue([wheel - box - lid, path, lid])
    return occ.OCCGeometry(shape).GenerateMesh(
        maxh=60, grading=0.5, curvaturesafety=0.7, segmentsperedge=0.2
    )
