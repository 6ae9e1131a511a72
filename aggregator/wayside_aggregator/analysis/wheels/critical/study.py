"""From failed and safe wheels to critical combinations, and how they do on wheels held out."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from wayside_aggregator.analysis.arrays import Ints, Mask
from wayside_aggregator.analysis.wheels.critical.combinations import (
    Combination,
    Conditions,
    match,
    wheels_meeting,
)
from wayside_aggregator.analysis.wheels.critical.features import Feature, Sample, take, wheel_count
from wayside_aggregator.analysis.wheels.critical.goodall import MOST_WHEELS
from wayside_aggregator.analysis.wheels.critical.paper import as_published
from wayside_aggregator.analysis.wheels.critical.search import generalised
from wayside_aggregator.analysis.wheels.critical.tree import THRESHOLD, Tree, sbac
from wayside_shared.errors import InputError

_SEARCHED_SAFE_WHEELS = 250_000
"""A larger fleet is searched through a sample of its safe wheels, and then counted in full."""

_MOST_SEEDS = 40
_SMALLEST_CRITICAL_CLUSTER = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    """How to look for critical wheels.

    `procedure` clusters the "failures" alone or "all" wheels, in either case a sample of at most
    `max_clustered`. The weights say how many wheels of the fleet a failed or safe row stands for.
    """

    max_share: float = 0.02
    method: Literal["generalised", "paper"] = "generalised"
    procedure: Literal["failures", "all"] = "failures"
    threshold: float = THRESHOLD
    failed_weight: float = 1.0
    safe_weight: float = 1.0
    folds: int = 5
    max_clustered: int = 3000
    seed: int = 0

    def __post_init__(self) -> None:
        for name, valid, expected in (
            ("max_share", 0 < self.max_share <= 1, "above 0 and at most 1"),
            ("method", self.method in ("generalised", "paper"), "generalised or paper"),
            ("procedure", self.procedure in ("failures", "all"), "failures or all"),
            ("threshold", 0 < self.threshold < 1, "between 0 and 1"),
            ("failed_weight", 0 < self.failed_weight < 1e12, "a positive number"),
            ("safe_weight", 0 < self.safe_weight < 1e12, "a positive number"),
            ("folds", self.folds >= 2, "at least 2"),
            ("max_clustered", 10 <= self.max_clustered <= MOST_WHEELS, f"10 to {MOST_WHEELS}"),
            ("seed", self.seed >= 0, "at least 0"),
        ):
            if not valid:
                raise InputError(f"{name} must be {expected}, not {getattr(self, name)!r}")


@dataclass(frozen=True, slots=True)
class Capture:
    """The share of all failures that the combinations hold, and their share of the fleet."""

    failures_caught: float
    fleet_share: float


@dataclass(frozen=True, slots=True)
class Cluster:
    """A node of the tree. Of clustered failures all are critical; of all wheels, the worst."""

    node: int
    failed: int
    safe: int
    critical: bool


@dataclass(frozen=True, slots=True, eq=False)
class CriticalWheels:
    """`combinations` are ranked, worst first, and empty if nothing was found.

    `cumulative` scores the first one, the first two and so on, on the wheels that made them.
    `validation` scores every wheel by combinations found without it, and `p_value` is the chance
    of catching as many of those failures by luck. `tree` is over the rows in `clustered`.
    """

    combinations: tuple[Combination, ...]
    cumulative: tuple[Capture, ...]
    validation: Capture
    p_value: float
    failed: int
    safe: int
    clusters: tuple[Cluster, ...]
    tree: Tree
    clustered: Ints
    search: Search

    @property
    def in_sample(self) -> Capture:
        return self.cumulative[-1] if self.cumulative else Capture(0.0, 0.0)

    @property
    def holds_up(self) -> bool:
        return self.p_value < 0.01


def find_critical_wheels(
    features: Sequence[Feature],
    failed: ArrayLike,
    search: Search | None = None,
    *,
    executor: Executor | None = None,
) -> CriticalWheels:
    """Find the kinds of wheel that fail most, within `search.max_share` of the fleet.

    The whole search, clustering included, is repeated for each fold of the validation.

    Args:
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
        failed: For each wheel, whether it has failed.
        search: The method and its settings. Without it, they are the defaults.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
    """
    search = search or Search()
    sample = _sample(features, failed, search)
    fold_of = _folds(sample.failed, search)
    held_out = [fold_of == fold for fold in range(fold_of.max() + 1)]
    run = executor.map if executor else map
    folds = run(partial(_caught_unseen, sample, search), held_out)
    clustering = _cluster(sample, search)
    combinations = _combinations(sample, clustering, search)
    unseen = np.zeros_like(sample.failed)
    for rows, caught in zip(held_out, folds, strict=True):
        unseen[rows] = caught
    failures, safe = sample.counts()
    first = match(combinations, features).combination
    result = CriticalWheels(
        combinations=combinations,
        cumulative=tuple(
            _capture(sample, (first >= 0) & (first <= place)) for place in range(len(combinations))
        ),
        validation=_capture(sample, unseen),
        p_value=float(bdtrc(sample.counts(unseen)[0] - 1, failures, unseen.mean())),
        failed=failures,
        safe=safe,
        clusters=clustering.clusters,
        tree=clustering.tree,
        clustered=clustering.rows,
        search=search,
    )
    if search.method == "paper" or result.holds_up:
        return result
    return replace(result, combinations=(), cumulative=())


def _sample(features: Sequence[Feature], failed: ArrayLike, search: Search) -> Sample:
    labels = np.asarray(failed)
    if labels.shape != (wheel_count(features),) or not np.isin(labels, (0, 1)).all():
        raise InputError("failed needs one true or false for each wheel")
    sample = Sample(tuple(features), labels.astype(bool), search.failed_weight, search.safe_weight)
    if min(counts := sample.counts()) < 2:
        raise InputError(
            "at least 2 failed and 2 safe wheels are needed; "
            f"there are {counts[0]:,} failed and {counts[1]:,} safe"
        )
    return sample


def _folds(failed: Mask, search: Search) -> Ints:
    """Deal the safe wheels and then the failed ones, each shuffled, so that folds are alike."""
    order = np.random.default_rng(search.seed).permutation(len(failed))
    folds = np.empty(len(failed), dtype=np.intp)
    folds[order[np.argsort(failed[order], stable=True)]] = np.arange(len(failed)) % search.folds
    return folds


def _caught_unseen(sample: Sample, search: Search, held_out: Mask) -> Mask:
    training = sample.take(~held_out)
    combinations = _combinations(training, _cluster(training, search), search)
    return match(combinations, take(sample.features, held_out)).critical


def _capture(sample: Sample, critical: Mask) -> Capture:
    return Capture(
        sample.counts(critical)[0] / sample.counts()[0], sample.weight(critical) / sample.weight()
    )


@dataclass(frozen=True, slots=True)
class _Clustering:
    tree: Tree
    rows: Ints
    clusters: tuple[Cluster, ...]


def _cluster(sample: Sample, search: Search) -> _Clustering:
    rng = np.random.default_rng(search.seed)
    rows = rng.permutation(np.flatnonzero(sample.failed))
    if search.procedure == "all":
        safe = rng.permutation(np.flatnonzero(~sample.failed))
        places = max(search.max_clustered // 2, search.max_clustered - len(safe))
        rows = np.concatenate((rows[:places], safe))
    rows = np.sort(rows[: search.max_clustered])
    tree = sbac(take(sample.features, rows))
    # The dissertation's critical clusters have over 40 % failed wheels, where 20 % of all have.
    overall = float(sample.failed[rows].mean())
    critical_share = min(2 * overall, (1 + overall) / 2)
    clusters = []
    for node in tree.cut(search.threshold):
        failed, others = sample.counts(rows[tree.members(node)])
        critical = search.procedure == "failures" or (
            tree.size(node) >= _SMALLEST_CRITICAL_CLUSTER
            and failed > critical_share * tree.size(node)
        )
        clusters.append(Cluster(node, failed, others, critical))
    return _Clustering(tree, rows, tuple(clusters))


def _combinations(
    sample: Sample, clustering: _Clustering, search: Search
) -> tuple[Combination, ...]:
    critical = sorted((c for c in clustering.clusters if c.critical), key=lambda c: -c.failed)
    nodes = [cluster.node for cluster in critical]
    rng = np.random.default_rng(search.seed)
    searched = sample.thinned(_SEARCHED_SAFE_WHEELS, rng)
    # Thinning keeps every failure, in order, so the nth failure is the same wheel in both.
    nth_failure = np.cumsum(sample.failed) - 1
    failures = np.flatnonzero(searched.failed)
    if search.method == "paper":
        found = as_published(sample, clustering.tree, clustering.rows, nodes)
    else:
        groups = (clustering.rows[clustering.tree.members(node)] for node in nodes[:_MOST_SEEDS])
        seeds = [failures[nth_failure[rows[sample.failed[rows]]]] for rows in groups]
        room = _cautious(search.max_share, len(searched.failed)) * sample.weight()
        found = generalised(searched, [*seeds, failures], room, rng)
    return _ranked(found, sample, search)


def _cautious(share: float, wheels: int) -> float:
    """Two standard errors under the share, so that it holds on other wheels too."""
    return max(share - 2 * math.sqrt(2 * share * (1 - share) / wheels), 0.85 * share)


def _ranked(found: Sequence[Conditions], sample: Sample, search: Search) -> tuple[Combination, ...]:
    """Count each in the whole sample, and keep the worst that fit in the share."""
    counted = []
    for conditions in found:
        rows = wheels_meeting(conditions, sample.features)
        failed, safe = sample.counts(rows)
        rate = sample.shrunken_rate(failed, safe)
        rank = (failed / len(rows) if search.method == "paper" else rate, failed)
        counted.append((rank, rows, Combination("", conditions, failed, safe, rate)))
    kept: list[Combination] = []
    covered, room = np.zeros_like(sample.failed), search.max_share * sample.weight()
    for _, rows, combination in sorted(counted, key=lambda entry: entry[0], reverse=True):
        added = rows[~covered[rows]]
        if sample.failed[added].any() and sample.weight(added) <= room:
            room -= sample.weight(added)
            covered[added] = True
            kept.append(replace(combination, name=f"C{len(kept) + 1}"))
    return tuple(kept)
