"""The stresses down through the rim under one load."""

from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.life.contact import (
    AxisStresses,
    Patch,
    axis_stresses,
    rolling_cycle,
    yield_shear_mpa,
)
from wayside_aggregator.analysis.wheels.life.criterion import Criterion
from wayside_aggregator.analysis.wheels.life.model import LifeModel, life_model
from wayside_aggregator.analysis.wheels.life.wheel import DIAMETER_RANGE_IN
from wayside_shared.errors import InputError
from wayside_shared.units import SIZE


@dataclass(frozen=True, slots=True)
class RimStresses:
    """`equivalent_mpa` is the multiaxial criterion over a rolling cycle, at each depth."""

    load_kn: float
    diameter_mm: float
    patch: Patch
    surface: AxisStresses
    depth_mm: Floats
    below: AxisStresses
    equivalent_mpa: Floats
    yield_shear_mpa: float

    @property
    def yields(self) -> bool:
        """Eq. 1, at the worst depth."""
        return bool(self.below.octahedral_shear_mpa.max() > self.yield_shear_mpa)


def rim_stresses(load_kn: float, diameter_mm: float, model: LifeModel | None = None) -> RimStresses:
    """Eq. 1-10 and the criterion, from the tread down to the 25 mm at which rims shatter.

    Args:
        load_kn: The wheel's load on the rail, in kN.
        diameter_mm: The wheel's diameter, in mm.
        model: The life model's constants. Without one, they are the shipped ones.
    """
    low, high = map(SIZE.us.to_metric, DIAMETER_RANGE_IN)
    if not (0 < load_kn < np.inf and low <= diameter_mm <= high):
        raise InputError(f"the load must be above zero, and the diameter {low:g} to {high:g} mm")
    model = model or life_model()
    patch = model.contact.patch(load_kn, diameter_mm)
    criterion = Criterion.of(model.initiation.torsion_ratio)
    depths = np.concatenate([np.arange(1.0, 8.0, 0.5), np.arange(8.0, 26.0)])
    equivalent = [criterion.equivalent_stress_mpa(rolling_cycle(patch, z)) for z in depths]
    return RimStresses(
        load_kn=load_kn,
        diameter_mm=diameter_mm,
        patch=patch,
        surface=axis_stresses(patch, 0.0),
        depth_mm=depths,
        below=axis_stresses(patch, depths),
        equivalent_mpa=np.array(equivalent),
        yield_shear_mpa=yield_shear_mpa(model.contact.yield_strength_mpa),
    )
