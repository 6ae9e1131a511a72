"""A design of cases, and the life model that is fitted to it.

A wheel of one diameter and rim, loaded at one place, is one piece of work: a single solution gives
all of its loads, depths and cracks. Of the places across the tread, the worst counts (eq. 26).
"""

import hashlib
from collections.abc import Callable, Iterator, MutableMapping
from concurrent.futures import Executor, as_completed
from dataclasses import astuple, dataclass, fields, replace
from itertools import pairwise, product

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.wheels.life import LifeModel, RimSurfaces
from wayside_aggregator.analysis.wheels.life.computed import DEGREE
from wayside_aggregator.analysis.wheels.life.surface import Surface
from wayside_aggregator.analysis.wheels.rim.crack import Crack
from wayside_aggregator.analysis.wheels.rim.study import BreaksOutError, LoadedRim, RimCase
from wayside_shared import __version__
from wayside_shared.errors import InputError


@dataclass(frozen=True, slots=True, kw_only=True)
class RimDesign:
    """Every combination of these is solved. `places_mm` count from the back of the flange.

    The cracks have the lengths `cracks_mm`, and `crack_friction` between their faces.
    """

    diameters_mm: tuple[float, ...] = (711.2, 838.2, 965.2)
    rims_mm: tuple[float, ...] = (15.875, 22.225, 31.75, 44.45, 63.5)
    places_mm: tuple[float, ...] = (70.0, 100.0)
    depths_mm: tuple[float, ...] = (3.0, 4.5, 6.5, 10.0)
    cracks_mm: tuple[float, ...] = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 60.0)
    loads_kn: tuple[float, ...] = (30.0, 60.0, 120.0, 240.0, 480.0)
    crack_friction: float = 0.25

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self) if each.name != "crack_friction"):
            values = getattr(self, name)
            if not values or not all(a < b for a, b in pairwise((0, *values))):
                raise InputError(f"{name} must be rising numbers above zero, not {values}")
        for name in ("depths_mm", "cracks_mm", "loads_kn"):
            if len(getattr(self, name)) < 3:
                raise InputError(f"a life meets many {name}, so a design needs 3 or more")


@dataclass(frozen=True, slots=True, eq=False)
class WheelResult:
    """One wheel, loaded at `place_mm`.

    `stress_mpa` is the equivalent amplitude by depth and load. `k_mpa_sqrt_m` is the range of K_II
    at the crack's worse end, by depth, crack and load. It is NaN for a crack that would break out
    of the rim.
    """

    place_mm: float
    stress_mpa: Floats
    k_mpa_sqrt_m: Floats


@dataclass(frozen=True, slots=True, eq=False)
class DesignResult:
    """`wheels` are by diameter, rim and place. `resumed` of them had been solved before."""

    design: RimDesign
    wheels: dict[tuple[float, float, float], WheelResult]
    resumed: int
    model: LifeModel


def run_design(
    case: RimCase,
    design: RimDesign,
    model: LifeModel,
    *,
    executor: Executor | None = None,
    solved: MutableMapping[str, WheelResult] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> DesignResult:
    """Solves a design, and fits the surfaces for initiation and growth. It needs the extra `fe`.

    Args:
        case: All that the design does not vary. Its diameter, rim and place are replaced.
        design: The diameters, rims, places, depths, cracks and loads.
        model: The life model that the surfaces go into. If it has some, their scale is kept.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
        solved: Takes each wheel's result as it comes, under a digest of all its inputs. A wheel
            that is already there is not solved again.
        progress: Is told how many wheels are done, and of how many.
    """
    solved = {} if solved is None else solved
    cases = {
        (diameter_mm, rim_mm, place_mm): replace(
            case,
            wheel=replace(case.wheel, diameter_mm=diameter_mm),
            rim_mm=rim_mm,
            running=replace(case.running, place_mm=place_mm, shift_mm=0.0),
        )
        for diameter_mm, rim_mm, place_mm in product(
            design.diameters_mm, design.rims_mm, design.places_mm
        )
    }
    names = {size: _digest(each, design, model) for size, each in cases.items()}
    waiting = {names[size]: each for size, each in cases.items() if names[size] not in solved}
    resumed = len(cases) - len(waiting)
    progress(resumed, len(cases))
    for done, (name, result) in enumerate(_solve_all(waiting, design, model, executor), 1):
        solved[name] = result
        progress(resumed + done, len(cases))
    wheels = {size: solved[name] for size, name in names.items()}
    surfaces = _fit(design, list(wheels.values()), model.rim.scale if model.rim else 1.0)
    return DesignResult(design, wheels, resumed, replace(model, rim=surfaces))


def _solve_all(
    cases: dict[str, RimCase], design: RimDesign, model: LifeModel, executor: Executor | None
) -> Iterator[tuple[str, WheelResult]]:
    """In the order in which they finish, so that a stop loses only those under way."""
    if executor is None:
        yield from ((name, _solve(case, design, model)) for name, case in cases.items())
        return
    futures = {executor.submit(_solve, case, design, model): name for name, case in cases.items()}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


def _solve(case: RimCase, design: RimDesign, model: LifeModel) -> WheelResult:
    try:
        rim = LoadedRim(case, design.loads_kn, model)
        k = [_lengthening(rim, design, depth_mm) for depth_mm in design.depths_mm]
    except InputError as error:
        raise InputError(
            f"a wheel of {case.wheel.diameter_mm:g} mm with a {case.rim_mm:g} mm rim, loaded "
            f"{case.running.place_mm:g} mm from its back: {error}"
        ) from None
    # Every depth held a crack, so it lies in the steel.
    depths = floats(design.depths_mm)
    stress = [rim.profile(depths, load).equivalent_mpa for load in range(len(rim.loads))]
    return WheelResult(rim.loads[0][0].centre_mm, floats(stress).T, floats(k))


def _lengthening(rim: LoadedRim, design: RimDesign, depth_mm: float) -> Floats:
    """K by crack and load. Near the rim's edge, as on a false flange, the longest may not fit."""
    k = np.full((len(design.cracks_mm), len(design.loads_kn)), np.nan)
    for row, length_mm in enumerate(design.cracks_mm):
        try:
            ranges = rim.crack_ranges(Crack(length_mm, depth_mm, friction=design.crack_friction))
        except BreaksOutError:
            if row == 0:
                raise
            break
        k[row] = [each.lengthening_mpa_sqrt_m for each in ranges]
    return k


def _digest(case: RimCase, design: RimDesign, model: LifeModel) -> str:
    """Of all that one wheel's result depends on."""
    steel, wheel, rail = model.initiation, case.wheel, case.rail
    inputs = (
        __version__,
        *(wheel.diameter_mm, wheel.back_to_back_mm, rail.gauge_mm, case.rim_mm),
        *(astuple(case.plate), astuple(case.running), case.residual_hoop_mpa, case.fineness),
        *(design.depths_mm, design.cracks_mm, design.loads_kn, design.crack_friction),
        *(model.contact.poissons_ratio, steel.torsion_ratio),
        *(steel.hardness_min_hb, steel.hardness_max_hb),
    )
    contours = np.vstack([wheel.points_mm, rail.points_mm]).tobytes()
    return hashlib.sha256(repr(inputs).encode() + contours).hexdigest()[:20]


def _filled(k_mpa_sqrt_m: Floats, cracks_mm: tuple[float, ...]) -> Floats:
    """Past the longest crack that fits, K goes on with √a, which is faster than it truly grows."""
    k = k_mpa_sqrt_m.copy()
    for row, (shorter, longer) in enumerate(pairwise(cracks_mm), 1):
        k[:, row] = np.where(
            np.isnan(k[:, row]), k[:, row - 1] * np.sqrt(longer / shorter), k[:, row]
        )
    return k


def _fit(design: RimDesign, wheels: list[WheelResult], scale: float) -> RimSurfaces:
    def surface(results: list[Floats], *levels: tuple[float, ...]) -> Surface:
        by_place = np.reshape(results, (-1, len(design.places_mm), results[0].size))
        inputs = floats(list(product(design.diameters_mm, design.rims_mm, *levels)))
        # The smallest designs have no more rows than the full polynomial has terms.
        degree = DEGREE if len(inputs) > 30 else 2
        return Surface.fitted(inputs, by_place.max(axis=1).ravel(), degree)

    depths, cracks, loads = design.depths_mm, design.cracks_mm, design.loads_kn
    return RimSurfaces(
        initiation=surface([each.stress_mpa for each in wheels], depths, loads),
        growth=surface(
            [_filled(each.k_mpa_sqrt_m, cracks) for each in wheels], depths, cracks, loads
        ),
        scale=scale,
    )
