"""Wheels whose fate is known, and how many wheels of the fleet each stands for."""

from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Ints, Mask
from wayside_aggregator.analysis.wheels.critical.features import Feature, take


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    features: tuple[Feature, ...]
    failed: Mask
    failed_weight: float = 1.0
    safe_weight: float = 1.0

    def counts(self, rows: Ints | Mask | slice = slice(None)) -> tuple[int, int]:
        """How many of these wheels failed, and how many are safe."""
        chosen = self.failed[rows]
        failed = int(np.count_nonzero(chosen))
        return failed, len(chosen) - failed

    def weight(self, rows: Ints | Mask | slice = slice(None)) -> float:
        """How many wheels of the fleet these stand for."""
        failed, safe = self.counts(rows)
        return failed * self.failed_weight + safe * self.safe_weight

    def shrunken_rate(self, failed: int, safe: int) -> float:
        """The failure rate after adding one failure, with the fleet's safe wheels per failure.

        Two failures among two wheels then rank far below fifty among two hundred.
        """
        all_failed, all_safe = self.counts()
        failures = (failed + 1) * self.failed_weight
        return failures / (failures + (safe + all_safe / all_failed) * self.safe_weight)

    def take(self, rows: Ints | Mask) -> "Sample":
        return replace(self, features=take(self.features, rows), failed=self.failed[rows])

    def thinned(self, most_safe: int, rng: np.random.Generator) -> "Sample":
        """Every failure, and at most so many safe wheels, weighted to stand for the rest."""
        safe = np.flatnonzero(~self.failed)
        if len(safe) <= most_safe:
            return self
        kept = self.failed.copy()
        kept[rng.choice(safe, most_safe, replace=False)] = True
        return replace(self.take(kept), safe_weight=self.safe_weight * len(safe) / most_safe)
