"""Similarity-based agglomerative clustering (Li and Biswas 2002): the UPGMA tree and its cut."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import linkage

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.wheels.critical.features import Feature, wheel_count
from wayside_aggregator.analysis.wheels.critical.goodall import dissimilarities
from wayside_shared.errors import InputError

THRESHOLD = 0.25
"""The dissertation's t."""

_SIZEABLE = 0.1
"""A branch with less than this share of its cluster is a stray, and no reason to split it."""


@dataclass(frozen=True, slots=True, eq=False)
class Tree:
    """`merges` is SciPy's linkage matrix: nodes below `wheels` are wheels, the rest its rows."""

    merges: Floats

    @property
    def wheels(self) -> int:
        return len(self.merges) + 1

    @property
    def root(self) -> int:
        return 2 * len(self.merges)

    def children(self, node: int) -> tuple[int, ...]:
        """The two nodes that a merge joined. A wheel has none.

        Args:
            node: A wheel's row, from 0, or the number of a merge, which counts on from the last
                wheel.
        """
        if node < self.wheels:
            return ()
        left, right = self.merges[node - self.wheels, :2]
        return int(left), int(right)

    def height(self, node: int) -> float:
        """The mean dissimilarity between the wheels of a node's two branches.

        Args:
            node: A wheel's row, from 0, or the number of a merge, which counts on from the last
                wheel.
        """
        return float(self.merges[node - self.wheels, 2]) if node >= self.wheels else 0.0

    def size(self, node: int) -> int:
        """How many wheels lie under a node.

        Args:
            node: A wheel's row, from 0, or the number of a merge, which counts on from the last
                wheel.
        """
        return int(self.merges[node - self.wheels, 3]) if node >= self.wheels else 1

    def members(self, node: int) -> Ints:
        """The rows of the wheels under a node.

        Args:
            node: A wheel's row, from 0, or the number of a merge, which counts on from the last
                wheel.
        """
        return np.array(self.frontier(lambda _: False, node), dtype=np.intp)

    def frontier(self, stops: Callable[[int], bool], start: int | None = None) -> list[int]:
        """Walk down depth first, and return the wheels or nodes at which each path stops.

        Args:
            stops: Whether to go no further than a node.
            start: The node to begin at. Without it, that is the root.
        """
        found, pending = [], [self.root if start is None else start]
        while pending:
            node = pending.pop()
            if node < self.wheels or stops(node):
                found.append(node)
            else:
                pending.extend(reversed(self.children(node)))
        return found

    def cut(self, threshold: float = THRESHOLD) -> list[int]:
        """The nodes that are clusters, where a step is `threshold` times the root's height.

        On the way down, a cluster is the first node that is cohesive (within a step of its lowest
        merge) or distinct (more than a step below its parent, with no such drop to a sizeable
        branch within it). A larger threshold gives fewer clusters.

        Args:
            threshold: A step, as a share of the root's height.
        """
        step = threshold * self.height(self.root)
        distinct = set()
        largest_distinct_within = [0] * (self.root + 1)
        # Even identical wheels are well above 0, if their values are common ones.
        lowest_merge = [math.inf] * self.wheels + self.merges[:, 2].tolist()
        for node in range(self.wheels, self.root + 1):
            for child in self.children(node):
                within = largest_distinct_within[child]
                if self.height(node) - self.height(child) > step:
                    if within < max(3, _SIZEABLE * self.size(child)):
                        distinct.add(child)
                    within = self.size(child)
                largest_distinct_within[node] = max(largest_distinct_within[node], within)
                lowest_merge[node] = min(lowest_merge[node], lowest_merge[child])
        return self.frontier(
            lambda node: node in distinct or self.height(node) - lowest_merge[node] <= step
        )

    def cut_into(self, clusters: int) -> list[int]:
        """The nodes that are left when the last merges are undone until there are so many.

        Args:
            clusters: How many clusters to leave.
        """
        return self.frontier(lambda node: node <= self.root - clusters + 1)

    def labels(self, nodes: Sequence[int]) -> Ints:
        """For each wheel, the place in `nodes` of its cluster.

        Args:
            nodes: The clusters, as `cut` gives them.
        """
        labels = np.full(self.wheels, -1)
        for label, node in enumerate(nodes):
            labels[self.members(node)] = label
        return labels


def sbac(features: Sequence[Feature]) -> Tree:
    """Merge the wheels, most alike first, by their mean Goodall dissimilarity.

    Args:
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
    """
    count = wheel_count(features)
    if count == 0:
        raise InputError("there are no wheels to cluster")
    if count == 1:
        return Tree(np.empty((0, 4)))
    return Tree(np.asarray(linkage(dissimilarities(features), "average"), dtype=np.float64))
