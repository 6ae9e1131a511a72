"""The meta-model of Meghoe, Loendersloot and Tinga (2022): area worn, as a quadratic of the inputs.

    y = β₀ + Σ β_i z_i + Σ_{i≤j} β_ij z_i z_j

z_i is input i, coded to run from -1 to 1 over the range in which it was fitted.

It is saved as JSON. The format has a version, and every version stays readable.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Annotated

import msgspec
import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import KEYS, RADIUS
from wayside_shared.errors import InputError

_FORMAT = "wayside rail meta-model"
_VERSION = 1
_CONSTANT = "1"
_PRODUCTS = {
    f"{KEYS[i]} * {KEYS[j]}": (i, j) for i, j in combinations_with_replacement(range(len(KEYS)), 2)
}

_Positive = Annotated[float, msgspec.Meta(gt=0)]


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


class _Header(msgspec.Struct):
    format: str
    version: int


class _SavedSurface(msgspec.Struct, forbid_unknown_fields=True):
    wheel: str
    accuracy: Accuracy
    ranges: dict[str, tuple[float, float]]
    coefficients: dict[str, float]


class _SavedModel(_Header, forbid_unknown_fields=True):
    illustrative: bool
    wheels: _Positive
    scale: _Positive
    surfaces: Annotated[list[_SavedSurface], msgspec.Meta(min_length=1)]


def model_to_json(model: MetaModel) -> bytes:
    """`model` as the text of a file, in UTF-8."""
    surfaces = [
        _SavedSurface(each.wheel, each.accuracy, ranges_of(each), coefficients_of(each))
        for each in model.surfaces
    ]
    saved = _SavedModel(_FORMAT, _VERSION, model.illustrative, model.wheels, model.scale, surfaces)
    return msgspec.json.format(msgspec.json.encode(saved), indent=1) + b"\n"


def model_from_json(data: bytes | str, source: str = "the model") -> MetaModel:
    """The model that `data` holds. `source` is what to call it in an error."""
    try:
        header = msgspec.json.decode(data, type=_Header)
        if header.format != _FORMAT:
            raise ValueError(f"its format is {header.format!r}")
        if header.version <= _VERSION:
            saved = msgspec.json.decode(data, type=_SavedModel)
            return MetaModel(
                surfaces=tuple(map(_loaded_surface, saved.surfaces)),
                wheels=saved.wheels,
                scale=saved.scale,
                illustrative=saved.illustrative,
            )
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{source}: not a model that wayside rail fit saved: {error}") from None
    raise InputError(
        f"{source} was saved by a newer Wayside (it has version {header.version}); "
        "upgrade Wayside to use it"
    )


def ranges_of(surface: Surface) -> dict[str, tuple[float, float]]:
    """The metric ends of each input over which `surface` was fitted, by key."""
    ends = zip(KEYS, surface.low.tolist(), surface.high.tolist(), strict=True)
    return {key: (low, high) for key, low, high in ends if low <= high}


def coefficients_of(surface: Surface) -> dict[str, float]:
    """β of each term in the coded inputs, by names such as "friction * hardness_hb"."""
    products = {
        name: float(surface.quadratic[i, j]) * (1 if i == j else 2)
        for name, (i, j) in _PRODUCTS.items()
    }
    terms = dict(zip(KEYS, surface.linear.tolist(), strict=True)) | products
    return {_CONSTANT: surface.constant} | {name: beta for name, beta in terms.items() if beta}


def _loaded_surface(saved: _SavedSurface) -> Surface:
    betas = saved.coefficients
    unknown = (betas.keys() - {_CONSTANT, *KEYS, *_PRODUCTS}) | (saved.ranges.keys() - set(KEYS))
    if unknown:
        raise ValueError(f"{min(unknown)!r} is no input or product of inputs")
    low, high = np.array([saved.ranges.get(key, (np.nan, np.nan)) for key in KEYS]).T
    for key, varied in zip(KEYS, high > low, strict=True):
        if not varied and any(key in name.split(" * ") for name in betas):
            raise ValueError(f"{key} has a coefficient but no range")
    upper = np.zeros((len(KEYS), len(KEYS)))
    for name, place in _PRODUCTS.items():
        upper[place] = betas.get(name, 0.0)
    return Surface(
        wheel=saved.wheel,
        low=low,
        high=high,
        constant=betas.get(_CONSTANT, 0.0),
        linear=np.array([betas.get(key, 0.0) for key in KEYS]),
        quadratic=(upper + upper.T) / 2,
        accuracy=saved.accuracy,
    )
