"""Each feature on its own: how failed wheels differ from the fleet, and what else it tells."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Ints
from wayside_aggregator.analysis.wheels.critical.bins import Bins, binned
from wayside_aggregator.analysis.wheels.critical.combinations import Range
from wayside_aggregator.analysis.wheels.critical.features import Feature, Numeric, take, wheel_count

_SHOWN = 12
_STRONG = 0.95
_JUDGED_WHEELS = 40_000


@dataclass(frozen=True, slots=True)
class Comparison:
    """The share of the failed wheels, and of the fleet, that has each of a feature's `values`.

    `difference` is the share of failures that would have to change value to be like the fleet.
    """

    feature: str
    values: tuple[str, ...]
    failed_shares: tuple[float, ...]
    fleet_shares: tuple[float, ...]
    difference: float


@dataclass(frozen=True, slots=True)
class Redundancy:
    """`feature` tells what `implies` is, and if `mutual` the other way round too.

    `strength` is the share of wrong guesses that it saves (Goodman and Kruskal's λ), or for two
    measurements their rank correlation.
    """

    feature: str
    implies: str
    strength: float
    mutual: bool


def compare_features(
    features: Sequence[Feature], failed: ArrayLike, *, safe_per_failed: float = 1.0
) -> list[Comparison]:
    """How failed wheels differ from the fleet in each feature, the most different first.

    Args:
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
        failed: For each wheel, whether it has failed.
        safe_per_failed: The wheels that a safe row stands for, over those that a failed row does.
    """
    labels = np.asarray(failed, dtype=np.bool_)
    comparisons = []
    for feature in features:
        bins = binned(feature, _SHOWN)
        failures = np.bincount(bins.codes[labels], minlength=bins.count + 1)
        safe = np.bincount(bins.codes[~labels], minlength=bins.count + 1)
        shares = np.array([failures, failures + safe_per_failed * safe], dtype=np.float64)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        present = np.flatnonzero(shares[1, :-1])
        if not bins.ordered:
            present = present[np.argsort(-shares[:, present].max(axis=0), stable=True)]
        shown = len(present) if bins.ordered else _SHOWN
        bars = [(_label(bins, code), shares[:, code]) for code in present[:shown]]
        bars.append(("(others)", shares[:, present[shown:]].sum(axis=1)))
        bars.append(("(missing)", shares[:, -1]))
        bars = [(label, pair) for label, pair in bars if pair[1] > 0]
        comparisons.append(
            Comparison(
                feature.name,
                tuple(label for label, _ in bars),
                tuple(float(pair[0]) for _, pair in bars),
                tuple(float(pair[1]) for _, pair in bars),
                sum(float(abs(pair[0] - pair[1])) for _, pair in bars) / 2,
            )
        )
    return sorted(comparisons, key=lambda comparison: -comparison.difference)


def _label(bins: Bins, code: int) -> str:
    if bins.ordered and bins.lows[code] == bins.highs[code]:
        return str(Range(bins.lows[code], bins.highs[code]))
    return str(bins.condition((code,)))


def redundant_features(features: Sequence[Feature]) -> list[Redundancy]:
    """Pairs that carry the same information, which SBAC would count twice.

    Args:
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
    """
    rows = np.random.default_rng(0).permutation(wheel_count(features))[:_JUDGED_WHEELS]
    found = []
    for one, other in itertools.combinations([binned(f, 64) for f in take(features, rows)], 2):
        both = one.feature.known & other.feature.known
        a, b = one.codes[both], other.codes[both]
        if len(a) < 20:
            continue
        forward, backward = _guesses_saved(a, b), _guesses_saved(b, a)
        if isinstance(one.feature, Numeric) and isinstance(other.feature, Numeric):
            together = _rank_correlation(a, b)
            forward, backward = max(forward, together), max(backward, together)
        if max(forward, backward) >= _STRONG:
            source, implied = (one, other) if forward >= backward else (other, one)
            mutual = min(forward, backward) >= _STRONG
            strength = max(forward, backward)
            found.append(Redundancy(source.feature.name, implied.feature.name, strength, mutual))
    return sorted(found, key=lambda redundancy: -redundancy.strength)


def _guesses_saved(given: Ints, guessed: Ints) -> float:
    """A value's first wheel is no test of it, or a feature of unique values would imply all."""
    size = guessed.max() + 1
    pairs, counts = np.unique(given * size + guessed, return_counts=True)
    commonest = np.zeros(given.max() + 1, dtype=np.intp)
    np.maximum.at(commonest, pairs // size, counts)
    tested = 1 - np.count_nonzero(commonest) / len(given)
    blind_errors = (len(guessed) - np.bincount(guessed).max()) * tested
    return float(1 - (len(given) - commonest.sum()) / blind_errors) if blind_errors >= 10 else 0.0


def _rank_correlation(a: Ints, b: Ints) -> float:
    x, y = ((np.cumsum(n := np.bincount(codes)) - n / 2)[codes] for codes in (a, b))
    return abs(float(np.corrcoef(x, y)[0, 1])) if np.ptp(a) and np.ptp(b) else 0.0
