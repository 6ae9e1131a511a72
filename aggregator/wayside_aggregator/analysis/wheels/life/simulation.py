"""Monte Carlo over load, hardness, material scatter, depth and critical length (eq. 18, 31)."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.life.computed import growth_cycles
from wayside_aggregator.analysis.wheels.life.curves import SampledCurve
from wayside_aggregator.analysis.wheels.life.model import LifeModel, life_model
from wayside_aggregator.analysis.wheels.life.wheel import Wheel
from wayside_shared.errors import InputError

DRAWS = 10_000
DRAWS_RANGE = (100, 20_000_000)
_BLOCK_DRAWS = 250_000
_BATCH_LIVES = 500_000
_LIVES_WORTH_SHARING = 4_000_000
"""Fewer take less time than starting a process does."""


@dataclass(frozen=True, slots=True)
class SimulatedLife:
    """`curve` is in days. `runout_share` of the draws outlasted the model's `runout_cycles`."""

    wheel: Wheel
    curve: SampledCurve
    draws: int
    defect_share: float
    cycles_per_day: float
    runout_share: float

    def days_range(self, reliability: float) -> tuple[float | None, float | None]:
        """The 95 % range that sampling leaves on the days at which reliability falls to this.

        Args:
            reliability: The share of wheels, from 0 to 1, that have not failed.
        """
        margin = (1 - reliability) * sampling_error(1 - reliability, self.draws)
        bounds = reliability + margin, reliability - margin
        early, late = (self.curve.time_at(min(max(bound, 0.0), 1.0)) for bound in bounds)
        return early, late


def sampling_error(failure_probability: float, draws: int) -> float:
    """Eq. 31: the relative error, at 95 % confidence, of a simulated probability of failure.

    Args:
        failure_probability: The simulated chance, from 0 to 1.
        draws: How many lives were simulated.
    """
    return 2 * math.sqrt((1 - failure_probability) / (draws * failure_probability))


def simulate_life(
    wheel: Wheel,
    model: LifeModel | None = None,
    *,
    defect_share: float = 1.0,
    draws: int = DRAWS,
    seed: int = 0,
    executor: Executor | None = None,
) -> SimulatedLife:
    """A wheel's life curve, in days, by Monte Carlo.

    Args:
        wheel: The wheel's car type, diameter and rim.
        model: The life model's constants. Without one, they are the shipped ones.
        defect_share: The share of wheels, from 0 to 1, that start with the largest crack that can
            hide.
        draws: How many lives to simulate for each wheel.
        seed: Another seed gives other random draws.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
    """
    return simulate_lives(
        [wheel], model, defect_share=defect_share, draws=draws, seed=seed, executor=executor
    )[wheel]


def simulate_lives(
    wheels: Iterable[Wheel],
    model: LifeModel | None = None,
    *,
    defect_share: float = 1.0,
    draws: int = DRAWS,
    seed: int = 0,
    executor: Executor | None = None,
) -> dict[Wheel, SimulatedLife]:
    """The life of each distinct wheel.

    All wheels meet the same draws, so a wheel's curve does not depend on its company, and
    sampling noise never gives a thinner rim the longer life.

    Args:
        wheels: Each wheel's car type, diameter and rim.
        model: The life model's constants. Without one, they are the shipped ones.
        defect_share: The share of wheels, from 0 to 1, that start with the largest crack that can
            hide.
        draws: How many lives to simulate for each wheel.
        seed: Another seed gives other random draws.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
    """
    if not 0 <= defect_share <= 1:
        raise InputError(f"the share of defective wheels must be from 0 to 1, not {defect_share:g}")
    if not DRAWS_RANGE[0] <= draws <= DRAWS_RANGE[1]:
        raise InputError(f"draws must be from {DRAWS_RANGE[0]} to {DRAWS_RANGE[1]:,}, not {draws}")
    model = model or life_model()
    if defect_share < 1 and not model.rim:
        model = replace(model, surface=model.stress_surface())
    per_day = {wheel: model.cycles_per_day(wheel) for wheel in wheels}

    distinct, size = list(per_day), max(1, _BATCH_LIVES // draws)
    batches = [distinct[start : start + size] for start in range(0, len(distinct), size)]
    blocks = range(0, draws, _BLOCK_DRAWS)
    chunks = [(batch, first) for batch in batches for first in blocks]
    run = partial(_simulate_chunk, model, defect_share, draws, seed)
    heavy = len(distinct) * draws >= _LIVES_WORTH_SHARING
    results = executor.map(run, chunks) if executor and heavy else map(run, chunks)

    lives = {}
    for batch in batches:
        for wheel, cycles in zip(batch, np.hstack([next(results) for _ in blocks]), strict=True):
            curve = SampledCurve.through(cycles / per_day[wheel])
            runout = float(np.isinf(cycles).mean())
            lives[wheel] = SimulatedLife(wheel, curve, draws, defect_share, per_day[wheel], runout)
    return lives


@dataclass(frozen=True, slots=True)
class _Draws:
    """One value of each random input for each simulated wheel. Scatters are factors about 1."""

    defective: NDArray[np.bool_]
    load_factor: Floats
    hardness_hb: Floats
    initiation_scatter: Floats
    growth_scatter: Floats
    depth_mm: Floats
    critical_mm: Floats


def _simulate_chunk(
    model: LifeModel, defect_share: float, draws: int, seed: int, chunk: tuple[Sequence[Wheel], int]
) -> Floats:
    """Cycles to failure, a row for each wheel, for the block of draws that starts at `first`."""
    wheels, first = chunk
    rng, count = np.random.default_rng([seed, first]), min(_BLOCK_DRAWS, draws - first)
    steel, crack = model.initiation, model.propagation
    hardness = rng.beta(steel.hardness_beta_shape, steel.hardness_beta_shape, count)
    drawn = _Draws(
        defective=rng.random(count) < defect_share,
        load_factor=rng.lognormal(0, model.load_scatter, count),
        hardness_hb=np.interp(hardness, (0, 1), (steel.hardness_min_hb, steel.hardness_max_hb)),
        initiation_scatter=rng.lognormal(0, steel.scatter, count),
        growth_scatter=rng.lognormal(0, crack.scatter, count),
        depth_mm=rng.uniform(crack.depth_min_mm, crack.depth_max_mm, count),
        critical_mm=crack.critical_median_mm * rng.lognormal(0, crack.critical_scatter, count),
    )
    return np.array([_total_cycles(model, wheel, drawn) for wheel in wheels])


def _total_cycles(model: LifeModel, wheel: Wheel, drawn: _Draws) -> Floats:
    """Eq. 18: initiation, which a defective wheel skips, plus propagation."""
    steel, crack = model.initiation, model.propagation
    spectrum, car_factor = model.loads_on(wheel.car_type)
    load_factor = car_factor * drawn.load_factor
    grow = partial(growth_cycles, model.rim, crack) if model.rim else crack.median_cycles
    cycles = grow(
        wheel,
        spectrum,
        load_factor=load_factor,
        depth_mm=drawn.depth_mm,
        start_mm=np.where(drawn.defective, crack.defect_mm, steel.crack_mm),
        critical_mm=drawn.critical_mm,
    )
    cycles /= drawn.growth_scatter
    if not drawn.defective.all():
        to_start = steel.median_cycles(
            partial(_stress_mpa, model, wheel),
            spectrum,
            load_factor=load_factor,
            hardness_hb=drawn.hardness_hb,
        )
        cycles += np.where(drawn.defective, 0.0, to_start * drawn.initiation_scatter)
    return np.where(cycles > steel.runout_cycles, np.inf, np.maximum(cycles, 1.0))


def _stress_mpa(model: LifeModel, wheel: Wheel, load_kn: Floats, depth_mm: Floats) -> Floats:
    if model.rim and not model.surface:
        return model.rim.stress_mpa(wheel, load_kn, depth_mm)
    # This surface knows no rim, so a thin one raises its stress as it raises K in eq. 20.
    stress_mpa = model.stress_surface().stress_mpa(load_kn, wheel.diameter_mm, depth_mm)
    return stress_mpa * model.propagation.rim_multiplier(wheel.rim_16ths)
