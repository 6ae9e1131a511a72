"""Where a prediction leaves the range in which its model was fitted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import KEYS
from wayside_aggregator.analysis.rail.prediction.metamodel import MetaModel
from wayside_aggregator.analysis.rail.prediction.mixture import Mixture
from wayside_aggregator.analysis.rail.prediction.propagation import Expansion
from wayside_aggregator.analysis.rail.prediction.traffic import Traffic

_WORTH_SAYING = 0.01
_MARGIN = 0.005
"""Of the range: a design's outermost runs lie a little inside the ends that were asked for."""


@dataclass(frozen=True, slots=True)
class Excursion:
    """An input lies outside `low` to `high` with the chance `share`, for a wheel at random."""

    key: str
    share: float
    low: float
    high: float


def excursions(
    model: MetaModel, traffic: Traffic, shared: Mapping[str, Mixture], expansion: Expansion
) -> tuple[Excursion, ...]:
    """Those of any bin's mean, and those of over 1 % of a distribution."""
    wheels = expansion.blend * (traffic.wheels_per_year / traffic.wheels_per_year.sum())[:, None]
    used = [(each, w) for each, w in zip(model.surfaces, wheels.T, strict=True) if w.any()]
    found = []
    for place, key in enumerate(KEYS):
        means, sds = expansion.means[:, place], traffic.sds[:, place]
        sharing = np.isnan(traffic.values[:, place])
        shares, mean_outside = {}, False
        for surface, weights in used:
            ends = float(surface.low[place]), float(surface.high[place])
            if np.isnan(ends[0]):
                continue
            margin = _MARGIN * (ends[1] - ends[0] or abs(ends[0]))
            low, high = ends[0] - margin, ends[1] + margin
            own = _share_outside(means, sds, low, high)
            chances = np.where(sharing, np.maximum(own, shared[key].share_outside(low, high)), own)
            shares[surface] = float(weights @ chances)
            mean_outside |= bool(weights @ ((means < low) | (means > high)))
        if mean_outside or sum(shares.values()) > _WORTH_SAYING:
            worst = max(shares, key=shares.__getitem__)
            ends = float(worst.low[place]), float(worst.high[place])
            found.append(Excursion(key, sum(shares.values()), *ends))
    return tuple(found)


def _share_outside(means: Floats, sds: Floats, low: float, high: float) -> Floats:
    sds = np.maximum(sds, 1e-12)
    return np.asarray(ndtr((low - means) / sds) + ndtr((means - high) / sds))
