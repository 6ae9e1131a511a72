"""The rim by finite elements: its accuracy against independent answers, and its speed.

The wheel is the typical 36 in one with a rim of 14/16 in, under 160 kN on the overhang. The meshed
cracks are 5 and 6 mm deep, and have no friction. The design is the shipped one, on all cores.
"""

import json
import tempfile

import numpy as np

from tests.benchmarks.harness import WAYSIDE, Figure, timed, timed_program
from tests.support.rim import (
    POISSON,
    block_shear_errors,
    kassir_sih,
    meshed_crack_ranges,
    typical_case,
)
from wayside_aggregator.analysis.wheels.life import life_model
from wayside_aggregator.analysis.wheels.rim import Crack, solve_rim
from wayside_aggregator.analysis.wheels.rim.crack import FRONT_DEG, CrackElements
from wayside_aggregator.analysis.wheels.rim.study import LoadedRim


def run():
    yield from accuracy()
    yield from meshed(Crack(12, 5, friction=0), front_mm=0.35, at_most=5)
    yield from meshed(Crack(40, 6, friction=0), front_mm=1.0)
    wheel = "--diameter-in=36", "--rim-16ths=14", "--load-kn=160", "--place-mm=100"
    yield from command("One wheel and load", 15, "rim", *wheel)
    yield from command("With its page and VTK", 15, "rim", *wheel, "--report=r.html", "--vtk=r.vtu")
    printed = yield from command("The shipped design", 1800, "design", "--save=rim.toml", "--json")
    for name, key in (("stress", "initiation"), ("K", "growth")):
        error = json.loads(printed)[f"{key}_left_out_error"]
        yield Figure(f"Its error in {name}, on cases left out", 100 * error, "%")


def worst(what, errors, at_most):
    return Figure(what, 100 * np.abs(errors).max(), "%", at_most=at_most)


def accuracy():
    errors = block_shear_errors(np.arange(0.5, 25.1, 0.5))
    yield worst("Shear in a thick block, 0.5 to 25 mm deep, from Hertz's", errors, 1)

    elements = CrackElements(Crack(2, 100, friction=0), POISSON, 8)
    shear = np.outer((1, 0, 0), np.ones_like(elements.along_mm))[None, None]
    k = np.abs(elements.intensities(shear))[:, 0, 0] / np.sqrt(np.pi / 1500)
    exact = np.abs(kassir_sih(1.5, FRONT_DEG))
    errors = (k - exact) / exact.max(axis=1, keepdims=True)
    yield worst("K round a buried crack, from Kassir and Sih's", errors, 0.5)

    for crack in (Crack(), Crack(30)):
        usual, fine = (figures(typical_case(place_mm=100, fineness=x), crack) for x in (1, 2))
        what = f"Change at twice the fineness, with a crack of {crack.length_mm:g} mm"
        yield worst(what, fine / usual - 1, 2)


def figures(case, crack):
    found = solve_rim(case, 160, crack)
    k = found.ranges.k2_mpa_sqrt_m.max(), found.ranges.k3_mpa_sqrt_m.max()
    profiles = *found.profile.shear_mpa, *found.profile.equivalent_mpa
    return np.array([found.peak_shear_mpa, found.equivalent_mpa, *k, *profiles])


def meshed(crack, front_mm, at_most=None):
    """The mesh is far finer than a user would make it, to be a check. So it is no peer in speed."""
    case = typical_case(place_mm=100, friction=0)
    quick = timed(lambda: LoadedRim(case, [160], life_model()).crack_ranges(crack)[0])
    *ranges, unknowns = meshed_crack_ranges(case, 160, crack, front_mm)
    ours = quick.result.k2_mpa_sqrt_m[::3], quick.result.k3_mpa_sqrt_m[::3]
    for name, k, meshed_k in zip(("K_II", "K_III"), ours, ranges, strict=True):
        what = f"The range of {name}, from that of a meshed crack of {crack.length_mm:g} mm"
        error = 100 * (k.max() / meshed_k.max() - 1)
        yield Figure(what, error, "%", at_most=at_most, at_least=at_most and -at_most)
        yield worst(
            "Anywhere round the front, as a share of that", (k - meshed_k) / k.max(), at_most
        )
    yield Figure("The size of that mesh", unknowns, "unknowns")
    yield Figure("Our K round that crack", quick.cpu_seconds, "s of CPU")


def command(what, at_most_s, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        took = timed_program(*WAYSIDE, "life", *arguments, folder=folder, workers=None)
    yield Figure(what, took.seconds, "s", at_most=at_most_s)
    yield Figure("The same", took.cpu_seconds, "s of CPU")
    return took.result
