"""A meta-model as JSON. The format has a version, and every version stays readable."""

from itertools import combinations_with_replacement
from typing import Annotated

import msgspec
import numpy as np

from wayside_aggregator.analysis.rail.prediction.inputs import KEYS
from wayside_aggregator.analysis.rail.prediction.metamodel import Accuracy, MetaModel, Surface
from wayside_shared.errors import InputError

_FORMAT = "wayside rail meta-model"
_VERSION = 1
_CONSTANT = "1"
_PRODUCTS = {
    f"{KEYS[i]} * {KEYS[j]}": (i, j) for i, j in combinations_with_replacement(range(len(KEYS)), 2)
}

_Positive = Annotated[float, msgspec.Meta(gt=0)]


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
