"""Columns that must not be features: they name a wheel, give its fate away, or say nothing."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Mask
from wayside_aggregator.analysis.wheels.critical.features import Feature, Nominal

_IDENTIFIER = re.compile(
    r"(car|wagon|equipment|axle|side|wheel|wheel ?set|row|line|index|record|unnamed \d+)"
    r"( ?(id|no|nr|num|number|mark|initials?|side))?|(.* )?(serial.*|sn|uuid)|id"
)
_FEWEST_TO_JUDGE = 30


def _is_identifier(name: str) -> bool:
    """Whether a column's name is one of those that say which wheel a row is."""
    return bool(_IDENTIFIER.fullmatch(" ".join(re.findall(r"[^\W_]+", name.casefold()))))


def unfit_features(features: Sequence[Feature], failed: ArrayLike) -> dict[str, str]:
    """The features to leave out, each with the reason."""
    labels = np.asarray(failed, dtype=np.bool_)
    reasons = {feature.name: _why_unfit(feature, labels) for feature in features}
    return {name: reason for name, reason in reasons.items() if reason}


def _why_unfit(feature: Feature, failed: Mask) -> str | None:
    if _is_identifier(feature.name):
        return "identifier"
    known = feature.known
    values = feature.values[known]
    distinct = len(np.unique(values))
    if failed.any() and not failed.all() and len(values) >= _FEWEST_TO_JUDGE:
        # Such as the date or the cause of a failure.
        for fate, these, others in ("failed", failed, ~failed), ("safe", ~failed, failed):
            if known[these].mean() > 0.5 and not known[others].any():
                return f"known only for {fate} wheels"
    if distinct < 2:
        return "one value" if distinct else "empty"
    if len(values) >= _FEWEST_TO_JUDGE and _names_each_wheel(feature, distinct):
        return "identifier"
    return None


def _names_each_wheel(feature: Feature, distinct: int) -> bool:
    """Names that are seldom shared, or whole numbers that count the wheels."""
    values = feature.values[feature.known]
    if isinstance(feature, Nominal):
        return distinct > 0.45 * len(values) and distinct >= _FEWEST_TO_JUDGE
    if distinct < len(values) or (values % 1).any():
        return False
    return bool(
        np.ptp(values) < 1.5 * len(values) or re.search(r"(?i)[\W_](id|no|number)$", feature.name)
    )
