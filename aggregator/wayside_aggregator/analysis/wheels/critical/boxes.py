"""One combination, improved a condition at a time. While it is searched for, it is a box of bins.

A box with f failed and s safe wheels, out of F and S, has the score

    L(f, s) + L(F - f, S - s) - L(F, S) - cost,   L(f, s) = f ln(f / (f + s)) + s ln(s / (f + s)).

The first part is the log-likelihood ratio of its having a failure rate of its own. The cost is
the logarithm of the number of boxes as intricate, which is what the best of them gains by chance.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wheels.critical.bins import binned
from wayside_aggregator.analysis.wheels.critical.combinations import Conditions
from wayside_aggregator.analysis.wheels.critical.features import Sample

Choice = tuple[int, ...]
"""The bins that a condition allows. Empty is no condition."""

Box = tuple[Choice, ...]
"""A choice for each feature."""

_BINS = 96
_PEEL = 0.6
"""A box that is too large is cut to this share of itself at each step."""


def changed(box: Box, feature: int, choice: Choice) -> Box:
    return (*box[:feature], choice, *box[feature + 1 :])


class Grid:
    """A sample in bins."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.bins = [binned(feature, _BINS, sample.failed) for feature in sample.features]
        # Twice the bin, plus one if the wheel failed: one count then tells both.
        self.outcomes = [2 * bins.codes + sample.failed for bins in self.bins]
        self.everything: Box = ((),) * len(self.bins)
        self._meets = lru_cache(maxsize=512)(self._meets_afresh)
        whole = np.arange(len(sample.failed) + 1.0)
        self._n_log_n = whole * np.log(np.maximum(whole, 1))

    def inside(self, box: Box, among: Mask) -> Mask:
        for feature, choice in enumerate(box):
            if choice:
                among = among & self._meets(feature, choice)
        return among

    def conditions(self, box: Box) -> Conditions:
        chosen = zip(self.bins, box, strict=True)
        return {bins.feature.name: bins.condition(choice) for bins, choice in chosen if choice}

    def likelihood(self, failed: Ints | int, safe: Ints | int) -> Floats:
        table = self._n_log_n
        return np.asarray(table[failed] + table[safe] - table[failed + safe])

    def cost(self, feature: int, choice: Choice) -> float:
        if not choice:
            return 0.0
        if self.bins[feature].ordered:
            return float(self.range_cost(feature, choice[0], choice[-1]))
        return float(self.levels_cost(feature, len(choice)))

    def range_cost(self, feature: int, first: ArrayLike, last: ArrayLike) -> Floats:
        count = self.bins[feature].count
        bounds = np.greater(first, 0) * 1.0 + np.less(last, count - 1)
        # Neighbouring bounds hold nearly the same wheels, so they are not separate chances.
        return np.asarray(math.log(len(self.bins)) + bounds * math.log(min(count, 16)))

    def levels_cost(self, feature: int, chosen: ArrayLike) -> Floats:
        count, size = self.bins[feature].count, np.asarray(chosen, dtype=np.float64)
        ways = gammaln(count + 1) - gammaln(size + 1) - gammaln(count - size + 1)
        return np.asarray(math.log(len(self.bins)) + ways + np.log(size))

    def _meets_afresh(self, feature: int, choice: Choice) -> Mask:
        allowed = np.zeros(self.bins[feature].count + 1, dtype=np.bool_)
        allowed[list(choice)] = True
        return allowed[self.bins[feature].codes]


class Field:
    """The wheels that a box competes for, and the `room` it may take, in wheels of the fleet."""

    def __init__(self, grid: Grid, wheels: Mask, room: float = math.inf) -> None:
        self.grid, self.wheels, self.room = grid, wheels, room
        self._failed = int(np.count_nonzero(wheels & grid.sample.failed))
        self._safe = int(np.count_nonzero(wheels)) - self._failed
        self._step = cache(self._step_afresh)

    def rows(self, box: Box) -> Ints:
        return np.flatnonzero(self.grid.inside(box, self.wheels))

    def beside(self, box: Box) -> "Field":
        """What is left once a box has taken its wheels."""
        taken = self.grid.inside(box, self.wheels)
        return Field(self.grid, self.wheels & ~taken, self.room - self.grid.sample.weight(taken))

    def weight(self, box: Box) -> float:
        return self.grid.sample.weight(self.rows(box))

    def rate(self, box: Box) -> float:
        return self.grid.sample.shrunken_rate(*self.grid.sample.counts(self.rows(box)))

    def evidence(self, box: Box) -> float:
        return float(self._evidence(*self.grid.sample.counts(self.rows(box)), math.inf))

    def score(self, box: Box) -> float:
        if self.weight(box) > self.room:
            return -math.inf
        return self.evidence(box) - sum(self.grid.cost(*chosen) for chosen in enumerate(box))

    def climb(self, box: Box, fixed: int | None = None) -> Box:
        """Add, move or drop the condition that gains most, until it fits and none gains."""
        while (better := self._step(box, max(self.room, self.weight(box) * _PEEL), fixed)) != box:
            box = better
        return box

    def polish(self, box: Box) -> Box:
        """Climb, then try to do without each condition in turn.

        This finds "cast" where a climb has settled for a list of the makers that cast.
        """
        box = self.climb(box)
        while True:
            trials = [
                self.climb(self._step(changed(box, feature, ()), math.inf, feature))
                for feature, held in enumerate(box)
                if held
            ]
            best = max(trials, key=self.score, default=box)
            if not self.score(best) > self.score(box) + 1e-6:
                return box
            box = best

    def _step_afresh(self, box: Box, room: float, fixed: int | None) -> Box:
        sample, rows = self.grid.sample, self.rows(box)
        now = float(self._evidence(*sample.counts(rows), math.inf))
        best, most = box, 1e-6 if sample.weight(rows) <= room else -math.inf
        for feature, held in enumerate(box):
            if feature == fixed:
                continue
            others = self.rows(changed(box, feature, ())) if held else rows
            choices = self._best_choice(feature, others, room)
            if held:
                choices.insert(0, ((), float(self._evidence(*sample.counts(others), room))))
            for choice, score in choices:
                if (gain := score - now + self.grid.cost(feature, held)) > most:
                    best, most = changed(box, feature, choice), gain
        return best

    def _best_choice(self, feature: int, rows: Ints, room: float) -> list[tuple[Choice, float]]:
        """The best condition on a feature, if it can have one, with its evidence less its cost."""
        bins = self.grid.bins[feature]
        counts = np.bincount(self.grid.outcomes[feature][rows], minlength=2 * bins.count + 2)
        safe, failed = counts[:-2:2], counts[1:-2:2]
        if bins.count < 2 or not failed.any():
            return []
        best = self._best_range if bins.ordered else self._best_levels
        return [best(feature, failed, safe, room)]

    def _best_range(
        self, feature: int, failed: Ints, safe: Ints, room: float
    ) -> tuple[Choice, float]:
        # A best range ends at a failure or is open.
        worth = failed > 0
        worth[0] = worth[-1] = True
        ends = np.flatnonzero(worth)
        first, last = (ends[side] for side in _ordered_pairs(len(ends)))
        failed_to, safe_to = np.cumsum(failed), np.cumsum(safe)
        scores = self._evidence(
            failed_to[last] - (failed_to - failed)[first],
            safe_to[last] - (safe_to - safe)[first],
            room,
        ) - self.grid.range_cost(feature, first, last)
        best = int(scores.argmax())
        return tuple(range(first[best], last[best] + 1)), float(scores[best])

    def _best_levels(
        self, feature: int, failed: Ints, safe: Ints, room: float
    ) -> tuple[Choice, float]:
        """The best set is a leading part of the levels by falling rate, or else a single level."""
        seen = np.flatnonzero(failed)
        typical = (failed.sum() + safe.sum()) / failed.sum()
        order = seen[np.argsort(-failed[seen] / (failed[seen] + safe[seen] + typical))]
        sizes = np.concatenate((np.ones_like(order), np.arange(1, len(order) + 1)))
        scores = self._evidence(
            np.concatenate((failed[order], np.cumsum(failed[order]))),
            np.concatenate((safe[order], np.cumsum(safe[order]))),
            room,
        ) - self.grid.levels_cost(feature, sizes)
        best = int(scores.argmax())
        chosen = order[best : best + 1] if best < len(order) else order[: sizes[best]]
        return tuple(sorted(chosen.tolist())), float(scores[best])

    def _evidence(self, failed: Ints | int, safe: Ints | int, room: float) -> Floats:
        likelihood, sample = self.grid.likelihood, self.grid.sample
        ratio = (
            likelihood(failed, safe)
            + likelihood(self._failed - failed, self._safe - safe)
            - likelihood(self._failed, self._safe)
        )
        worse_than_the_rest = failed * self._safe > safe * self._failed
        fits = failed * sample.failed_weight + safe * sample.safe_weight <= room
        return np.where(fits, ratio * worse_than_the_rest, -np.inf)


@cache
def _ordered_pairs(count: int) -> tuple[Ints, Ints]:
    return np.triu_indices(count)
