"""Wheel-rail contact: its errors against Kalker's CONTACT, and its speed beside tamaas."""

import numpy as np
import tamaas

from tests.benchmarks.harness import Figure, reference_data, timed
from tests.support import contact as reference
from wayside_aggregator.analysis.contact import (
    CurvedTrack,
    Stance,
    Truck,
    equivalent_conicity,
    solve_contact,
    wear_curve,
)
from wayside_aggregator.analysis.contact.halfspace import CONTACT_MODULUS_MPA, solve_pressure
from wayside_aggregator.analysis.contact.overlap import Overlap
from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels

PATCHES = 20_000


def run():
    if data := reference_data():
        yield from against_the_reference(data)
    wheels, rail = typical_wheels(), typical_rail()
    for grid_mm in (0.5, 0.2):
        yield from beside_tamaas(wheels["worn"], rail, grid_mm)
    random = np.random.default_rng(0)
    cases = [*random.uniform(3, 13, (2, PATCHES)), np.full(PATCHES, 1e5)]
    cases += [*random.normal(0, (2e-3, 2e-3, 5e-4), (PATCHES, 3)).T]
    rate = PATCHES / timed(reference.ellipse_forces, *cases, repeats=5).cpu_seconds
    yield Figure("Creep forces, 20 by 20 cells", rate, "patches a CPU s", at_least=50_000)
    conicity = timed(equivalent_conicity, wheels["worn"], rail, repeats=3)
    yield Figure("Conicity of one wheelset", 1e3 * conicity.cpu_seconds, "CPU ms")
    track = CurvedTrack(high_rail=rail, low_rail=rail, radius_m=350, cant_mm=38)
    trucks = [Truck(wheel=each, axle_load_kn=300, speed_kmh=40) for each in wheels.values()]
    worn = timed(wear_curve, track, trucks, 100)
    yield Figure("A dry 5° curve worn through 100 MGT", worn.cpu_seconds, "CPU s", at_most=60)


def spread(what, errors, unit, median=None, worst=None):
    yield Figure(f"{what}: median error", np.median(errors), unit, at_most=median)
    yield Figure(f"{what}: worst error", np.max(errors), unit, at_most=worst)


def against_the_reference(data):
    pairs = reference.paired_patches(data, "wheel_rail_normal.csv", 0.2)
    area, peak, centre = reference.normal_errors(reference.possible(pairs))
    yield from spread(f"Area of {len(area)} patches", area, "%", 2, 10)
    yield from spread("Peak pressure", peak, "%", 1, 5)
    yield from spread("Centre of pressure", centre, "mm", worst=0.1)
    cases, exact = reference.ellipse_cases(data)
    along, across, _ = reference.ellipse_forces(*cases)
    errors = np.hypot(along - exact["fx_n"], across - exact["fy_n"]) / 300
    yield from spread("Creep force on ellipses", errors, "% of μN", 3, 12)
    errors = reference.creep_errors(reference.paired_patches(data, "wheel_rail_rolling.csv", 0.2))
    yield from spread("Creep force on wheel and rail", errors, "% of μN", 3, 12)
    inside = reference.in_band(data, reference.standard_wheelsets(data))
    yield Figure("Conicities in EN 15302's band", 100 * np.mean(inside), "%", at_least=98)
    centre, work, peak = reference.strip_errors(data)
    yield from spread("Strips: centre of load", centre, "mm")
    yield from spread("Strips: frictional work", 100 * work, "%")
    yield from spread("Strips: peak pressure", 100 * peak, "%")
    for what, name in (("Frictionless", "normal"), ("Rolling", "rolling")):
        milliseconds = [
            1e3 * timed(solve_contact, wheel, rail, stance, 0.5, repeats=5).cpu_seconds
            for wheel, rail, stance, _ in reference.cases_of(data, f"wheel_rail_{name}.csv")
        ]
        for which, value in (("median", np.median(milliseconds)), ("slowest", max(milliseconds))):
            yield Figure(f"{what} case on a 0.5 mm grid: {which}", value, "CPU ms", at_most=20)


def beside_tamaas(wheel, rail, grid_mm):
    """Both solve the same gap from cold, each at the loosest tolerance that gives 0.1 %."""
    tamaas.set_log_level(tamaas.LogLevel.error)
    tamaas.initialize(1)  # One thread, as ours has: more would only add to its CPU time.
    stance = Stance()
    overlap = Overlap(wheel, rail, stance.shift_mm, stance.roll_rad, stance.yaw_rad)
    (plane,) = overlap.planes(overlap.rough_sinking_mm(1e5), grid_mm)
    gap = plane.gap
    exact = solve_pressure([gap], 1e5 * gap.cosine, tolerance=1e-6)[0][0]

    def ours(tolerance):
        return solve_pressure([gap], 1e5 * gap.cosine, tolerance=tolerance)[0][0]

    def quickest(solve):
        for tolerance in 10.0 ** -np.arange(1, 15, 0.5):
            if np.abs(solve(tolerance) - exact).sum() < 1e-3 * exact.sum():
                return 1e3 * timed(solve, tolerance, repeats=20).cpu_seconds
        raise AssertionError("the two solvers disagree")

    yield Figure(
        f"Pressure on one gap of {gap.normal_mm.size:,} cells of {grid_mm} mm",
        quickest(ours),
        "CPU ms",
        peer="tamaas",
        peer_value=quickest(lambda tolerance: by_tamaas(gap, 1e5, tolerance)),
    )


def by_tamaas(gap, load_n, tolerance):
    shape = gap.normal_mm.shape
    size = np.multiply(shape, gap.cell_mm)
    model = tamaas.Model(tamaas.model_type.basic_2d, list(size), list(shape))
    model.E, model.nu = CONTACT_MODULUS_MPA, 0
    tamaas.ModelFactory.registerNonPeriodic(model, "dcfft")
    solver = tamaas.PolonskyKeerRey(model, -gap.normal_mm, tolerance)
    solver.setIntegralOperator("dcfft")
    solver.solve(load_n / size.prod())
    return np.array(model.traction)
