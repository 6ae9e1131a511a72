"""The dissertation's method: describe failures that cluster by the rules of its chapter VI.

It picks groups within each cluster by hand. Here a cluster is split along its tree until the
description of a branch holds at least as many failed wheels as safe ones, which is the
dissertation's test of a critical combination.
"""

import math
from collections.abc import Sequence

import numpy as np

from wayside_aggregator.analysis.arrays import Ints
from wayside_aggregator.analysis.wheels.critical.combinations import (
    Condition,
    Conditions,
    OneOf,
    Range,
    wheels_meeting,
)
from wayside_aggregator.analysis.wheels.critical.features import Feature, Nominal, Numeric, Sample
from wayside_aggregator.analysis.wheels.critical.tree import Tree

_ALIKE = {"heat_treatment": ("B", "C"), "cast_forged": ("C1", "C2")}
"""Levels that count as one: heat treated in either way, and cast by either maker."""

_OTHER_SPAN = 0.25
"""A feature that has no rule gets the rim's: 10 of its 41 values, or a quarter of its span."""


def as_published(
    sample: Sample, tree: Tree, rows: Ints, clusters: Sequence[int]
) -> list[Conditions]:
    """The critical combinations within `clusters` of a `tree` over these `rows` of the sample."""
    found: list[Conditions] = []
    spans = {
        feature.name: float(np.ptp(feature.values[feature.known]))
        for feature in sample.features
        if isinstance(feature, Numeric) and feature.known.any()
    }

    def settled(node: int) -> bool:
        members = rows[tree.members(node)]
        members = members[sample.failed[members]]
        if len(members) < 2:
            return True
        described = {f.name: _condition(f.take(members), spans) for f in sample.features}
        conditions = {name: condition for name, condition in described.items() if condition}
        if not conditions:
            return False
        failed, safe = sample.counts(wheels_meeting(conditions, sample.features))
        if failed * sample.failed_weight < safe * sample.safe_weight:
            return False
        found.append(conditions)
        return True

    for cluster in clusters:
        tree.frontier(settled, cluster)
    return found


def _condition(group: Feature, spans: dict[str, float]) -> Condition | None:
    """What a group of wheels has in common, or None where the feature is insignificant."""
    if not group.known.all():
        return None
    if isinstance(group, Nominal):
        levels = tuple(sorted(group.levels[code] for code in np.unique(group.values)))
        return OneOf(levels) if len(levels) == 1 or levels == _ALIKE.get(group.name) else None
    low, high = float(group.values.min()), float(group.values.max())
    match group.name:
        case "manufactured_year" | "rim_16ths":
            return Range(low, high) if high - low < 10 else None
        case "flange_16ths":
            return Range(low, high) if low > 0 else None
        case "diameter_in" | "diameter_mm":
            return Range(low, high) if low == high else None
        case "age_days":
            return _rounded(low, high, 25) if high - low <= 365 else None
        case "gross_ton_mi":
            return _rounded(low, high, 1e6) if high <= 1.1 * low else None
    return Range(low, high) if high - low < _OTHER_SPAN * spans[group.name] else None


def _rounded(low: float, high: float, step: float) -> Range:
    """Outwards: rounding to the nearest, as published, can shut out the wheels described."""
    return Range(math.floor(low / step) * step, math.ceil(high / step) * step)
