"""The meta-model of Meghoe, Loendersloot and Tinga (2022): area worn, as a quadratic of the inputs.

    y = β₀ + Σ β_i z_i + Σ_{i≤j} β_ij z_i z_j

z_i is input i, coded to run from -1 to 1 over the range in which it was fitted.
"""

from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import RADIUS


@dataclass(frozen=True, slots=True, kw_only=True)
class Accuracy:
    """Leave-one-out errors over the `runs`. `relative` is the median of |error / result|."""

    runs: int
    rmse_mm2: float
    relative: float
    r_squared: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Surface:
    """One quadratic, for one type of wheel: y = constant + linear · z + z · quadratic · z.

    `quadratic` is symmetric. `low` and `high` are NaN for an input that the results did not give.
    """

    wheel: str
    low: Floats
    high: Floats
    constant: float
    linear: Floats
    quadratic: Floats
    accuracy: Accuracy

    @property
    def coding(self) -> Floats:
        """dz/dx for each input; 0 for one that did not vary."""
        return coding(self.low, self.high)

    def wear_mm2(self, points: Floats) -> Floats:
        """The area worn at each row of metric inputs in `points`."""
        z = coded(points, self.low, self.high)
        return np.asarray(self.constant + ((self.linear + z @ self.quadratic) * z).sum(axis=-1))

    def gradient(self, points: Floats) -> Floats:
        """The mm² that one metric unit of each input adds, at each row of `points`."""
        z = coded(points, self.low, self.high)
        return np.asarray((self.linear + 2 * z @ self.quadratic) * self.coding)

    def half_hessian(self) -> Floats:
        """The quadratic's matrix for metric inputs, in place of coded ones."""
        return np.asarray(self.quadratic * np.outer(self.coding, self.coding))


@dataclass(frozen=True, slots=True, kw_only=True)
class MetaModel:
    """Surfaces of the area that `wheels` wheels wear away, by type of wheel and band of radius.

    `scale` multiplies them all: it is 1 until field measurements have calibrated the model.
    """

    surfaces: tuple[Surface, ...]
    wheels: float = 1.0
    scale: float = 1.0
    illustrative: bool = False

    @property
    def wheel_types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(surface.wheel for surface in self.surfaces))

    def blend(self, wheels: tuple[str, ...], radii_m: Floats) -> Floats:
        """Each surface's weight, for bins with these types of `wheels` and these `radii_m`.

        A bin takes the band of radius nearest to its own. If the model lacks its type of wheel, it
        takes all types equally.
        """
        named = np.array([wheel.casefold() for wheel in wheels])
        types = [wheel.casefold() for wheel in self.wheel_types]
        unknown = ~np.isin(named, types)
        weights = np.zeros((len(wheels), len(self.surfaces)))
        for wheel in types:
            places = [i for i, each in enumerate(self.surfaces) if each.wheel.casefold() == wheel]
            gaps = [
                np.maximum(each.low[RADIUS] - radii_m, radii_m - each.high[RADIUS])
                for each in map(self.surfaces.__getitem__, places)
            ]
            nearest = np.take(places, np.argmin(gaps, axis=0))
            weights[np.arange(len(wheels)), nearest] = (named == wheel) + unknown / len(types)
        return weights


def coding(low: Floats, high: Floats) -> Floats:
    """dz/dx for inputs fitted from `low` to `high`; 0 for one that did not vary."""
    return np.asarray(2 / np.where(high > low, high - low, np.inf))


def coded(points: Floats, low: Floats, high: Floats) -> Floats:
    """Rows of inputs in `points`, each scaled to run from -1 at `low` to 1 at `high`."""
    return np.where(high > low, (points - (low + high) / 2) * coding(low, high), 0.0)
