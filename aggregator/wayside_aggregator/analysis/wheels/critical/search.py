"""The default method: from clusters of failures to a few combinations that hold on new wheels."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wayside_aggregator.analysis.arrays import Ints
from wayside_aggregator.analysis.wheels.critical.boxes import Box, Choice, Field, Grid, changed
from wayside_aggregator.analysis.wheels.critical.combinations import Conditions
from wayside_aggregator.analysis.wheels.critical.features import Sample

_CONVINCING = 3.0
"""The least score of a combination: odds of e³, or 20 to 1, after the cost of searching."""

_DOUBT = 2.0
"""A bound may move outwards while it loses less log-likelihood than this: about 95 % limits."""

_ROUNDS = 5
_FEWEST_FAILURES = 3
_SEED_SAFE_WHEELS = 12_000
"""A seed is only a start, so it is told apart from this many safe wheels, not from all."""


def generalised(
    sample: Sample, clusters: Sequence[Ints], room: float, rng: np.random.Generator
) -> list[Conditions]:
    """Combinations that together hold at most `room` wheels, from these clusters of failures.

    Each round describes what is left of each cluster, improves those boxes against all wheels not
    yet covered, accepts the convincing ones, worst failure rate first, and tidies the whole set.
    """
    cover = _Cover(Grid(sample), room)
    contrast = ~sample.failed & (
        rng.random(len(sample.failed)) * sample.counts()[1] < _SEED_SAFE_WHEELS
    )
    for _ in range(_ROUNDS):
        before, field = set(cover.boxes), cover.field()
        seeds = []
        for members in clusters:
            wheels = contrast.copy()
            wheels[members] = True
            if np.count_nonzero(field.wheels[members]) >= _FEWEST_FAILURES:
                seeds.append(Field(cover.grid, wheels & field.wheels).climb(cover.grid.everything))
        cover.extend(field.climb(seed) for seed in dict.fromkeys(seeds))
        cover.tidy()
        if set(cover.boxes) == before:
            break
    cover.widen()
    return [cover.grid.conditions(box) for box in cover.boxes]


class _Cover:
    """The boxes accepted so far."""

    def __init__(self, grid: Grid, room: float) -> None:
        self.grid, self.room = grid, room
        self.boxes: list[Box] = []

    def field(self, *without: Box) -> Field:
        """The wheels and the room that the boxes leave, not counting those named."""
        free = np.ones_like(self.grid.sample.failed)
        for box in self.boxes:
            if box not in without:
                free &= ~self.grid.inside(box, free)
        return Field(self.grid, free, self.room - self.grid.sample.weight(~free))

    def extend(self, candidates: Iterable[Box]) -> None:
        field = self.field()
        queue = sorted((-field.rate(box), box) for box in set(candidates))
        while queue:
            box = field.climb(heapq.heappop(queue)[1])
            if not any(box) or field.score(box) < _CONVINCING:
                continue
            # What the accepted boxes leave of it may now rank below another.
            if queue and (entry := (-field.rate(box), box)) > queue[0]:
                heapq.heappush(queue, entry)
                continue
            self.boxes.append(field.polish(box))
            field = self.field()

    def tidy(self) -> None:
        for box in list(self.boxes):
            self._split(box)
        self._refit()
        while any(self._merge(*pair) for pair in itertools.combinations(self.boxes, 2)):
            self._refit()

    def _refit(self) -> None:
        """Improve each box, smallest first, given the others; drop it if it adds too little."""
        whole = self.field(*self.boxes)
        for box in sorted(self.boxes, key=whole.evidence):
            field = self.field(box)
            self.boxes.remove(box)
            if any(better := field.polish(box)) and field.score(better) >= _CONVINCING:
                self.boxes.append(better)

    def _split(self, box: Box) -> None:
        """Replace a box with two, if it has lumped two kinds of wheel and what lies between."""
        field = self.field(box)
        best, most = None, field.score(box) + _CONVINCING
        for core in dict.fromkeys(self._cores(field, box)):
            beside = field.beside(core)
            rest = beside.climb(box)
            if (score := field.score(core) + beside.score(rest)) > most and any(rest):
                best, most = (core, rest), score
        if best:
            self.boxes.remove(box)
            self.boxes.extend(best)

    def _cores(self, field: Field, box: Box) -> Iterator[Box]:
        """Other boxes that are reached from a part of this one."""
        for feature, choice in enumerate(box):
            for part in _parts(choice, ordered=self.grid.bins[feature].ordered):
                start = changed(box, feature, part)
                if (core := field.climb(start, fixed=feature)) != start:
                    yield from (core, field.climb(core))

    def _merge(self, one: Box, other: Box) -> bool:
        """Replace two boxes with one, if it explains the failures as well for less."""
        hull = tuple(
            (tuple(range(min(a + b), max(a + b) + 1)) if bins.ordered else tuple(sorted({*a, *b})))
            if a and b
            else ()
            for bins, a, b in zip(self.grid.bins, one, other, strict=True)
        )
        if not any(hull):
            return False
        field = self.field(one, other)
        if field.score(hull) < max(field.score(one), field.score(other)):
            return False
        merged = field.climb(hull)
        apart = max(
            field.score(one) + field.beside(one).score(other),
            field.score(other) + field.beside(other).score(one),
        )
        if field.score(merged) < apart - _CONVINCING:
            return False
        self.boxes = [box for box in self.boxes if box not in (one, other)] + [merged]
        return True

    def widen(self) -> None:
        """Spend spare room on the bounds, which the failures seen so far always draw too tight."""
        for place in range(len(self.boxes)):
            box = self.boxes[place]
            field = self.field(box)
            for feature, bins in enumerate(self.grid.bins):
                for outwards in (-1, 1) if bins.ordered and box[feature] else ():
                    box = _widened(field, box, feature, outwards)
            self.boxes[place] = box


def _parts(choice: Choice, *, ordered: bool) -> list[Choice]:
    if len(choice) < 2:
        return []
    middle = len(choice) // 2
    return [choice[:middle], choice[middle:]] if ordered else [(level,) for level in choice[:6]]


def _widened(field: Field, box: Box, feature: int, outwards: int) -> Box:
    """Move one bound out, while a few more wheels, without failures, could be bad luck."""
    least, most = field.evidence(box) - _DOUBT, min(field.room, 1.1 * field.weight(box))
    while True:
        choice: Choice = box[feature]
        beyond = (choice[0] if outwards < 0 else choice[-1]) + outwards
        if not 0 <= beyond < field.grid.bins[feature].count:
            return box
        wider = changed(box, feature, tuple(sorted((*choice, beyond))))
        if len(wider[feature]) == field.grid.bins[feature].count:
            return box
        if field.evidence(wider) < least or field.weight(wider) > most:
            return box
        box = wider
