"""The critical wheels counted by what their life depends on, which is what a plan starts from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wayside_aggregator.analysis.wheels.critical.combinations import Combination, match
from wayside_aggregator.analysis.wheels.critical.features import Feature, Nominal, take

SIZES = ("car_type", "diameter_in", "rim_16ths")


@dataclass(frozen=True, slots=True)
class WheelGroup:
    """The wheels of one combination that have one car type, diameter and rim thickness.

    `assumed` of them lack one of the three. They are given their combination's thinnest rim, and
    its commonest car type and diameter. A value is None only if no critical wheel has one.
    """

    combination: str
    car_type: str | None
    diameter_in: float | None
    rim_16ths: float | None
    wheels: int
    assumed: int


def wheel_groups(
    combinations: Sequence[Combination], features: Sequence[Feature], *, weight: float = 1.0
) -> list[WheelGroup]:
    """Counts the critical wheels by car type, diameter and rim, each in its first combination.

    Args:
        combinations: Combinations of features, in order of precedence.
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
        weight: How many wheels of the fleet each row stands for.
    """
    matches = match(combinations, features)
    places = matches.combination[matches.critical].tolist()
    critical = {feature.name: feature for feature in take(features, matches.critical)}
    columns = [
        _cells(critical[name]) if name in critical else [None] * len(places) for name in SIZES
    ]
    kinds: list[Counter[tuple[Any, ...]]] = [Counter() for _ in combinations]
    for (place, *sizes), count in Counter(zip(places, *columns, strict=True)).items():
        kinds[place][tuple(sizes)] = count
    overall = stand_ins_for(sum(kinds, Counter()), (None,) * len(SIZES))
    groups = []
    for combination, counts in zip(combinations, kinds, strict=True):
        stand_ins = stand_ins_for(counts, overall)
        wheels: Counter[tuple[Any, ...]] = Counter()
        assumed: Counter[tuple[Any, ...]] = Counter()
        for kind, count in counts.items():
            filled = filled_in(kind, stand_ins)
            wheels[filled] += count
            assumed[filled] += count * (filled != kind)
        for kind in sorted(wheels):
            car_type, diameter_in, rim_16ths = kind
            total, guessed = max(1, round(wheels[kind] * weight)), round(assumed[kind] * weight)
            groups.append(
                WheelGroup(combination.name, car_type, diameter_in, rim_16ths, total, guessed)
            )
    return groups


def _cells(feature: Feature) -> list[Any]:
    if isinstance(feature, Nominal):
        return list(np.array([*feature.levels, None], dtype=object)[feature.values])
    return list(np.where(feature.known, feature.values.astype(object), np.array(None)))


def stand_ins_for(kinds: Counter[tuple[Any, ...]], otherwise: tuple[Any, ...]) -> tuple[Any, ...]:
    """The commonest car type and diameter among counted SIZES, and the thinnest rim."""
    car_types, diameters, rims = seen = [Counter[Any]() for _ in SIZES]
    for kind, count in kinds.items():
        for values, value in zip(seen, kind, strict=True):
            if value is not None:
                values[value] += count
    commonest = (max(v, key=v.__getitem__, default=None) for v in (car_types, diameters))
    return filled_in((*commonest, min(rims, default=None)), otherwise)


def filled_in(kind: tuple[Any, ...], stand_ins: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(b if a is None else a for a, b in zip(kind, stand_ins, strict=True))
