"""Where a line's next detectors should go.

A bearing may run hot anywhere on the line alike. Of the stretches of length L that begin in a gap
of length g, the detector at its end sees those that begin within min(g, L) of it. So the line's
detection rate is Σ mean(min(g, L)) over its gaps, divided by its length. A gap at an end of the
line counts half, as only trains running inwards meet a detector. Dynamic programming finds the
best k of the allowed places exactly.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError

MAX_PLACES = 3000

_DECIMALS = 3
_EVENNESS = 1e-9
"""Among layouts that detect alike, this small cost on long gaps picks the most even."""


@dataclass(frozen=True, slots=True)
class NewDetector:
    """`gain` is what it adds to the line's rate after those before it; `rate` is the sum so far."""

    km_post: float
    gain: float
    rate: float


@dataclass(frozen=True, slots=True)
class Placement:
    """`added` is the best set, with the most useful of it first."""

    existing_km: tuple[float, ...]
    rate_before: float
    added: tuple[NewDetector, ...]


def place_detectors(
    stretches_km: ArrayLike,
    existing_km: Iterable[float],
    allowed_km: Iterable[float],
    count: int,
    *,
    alerting_share: float = 1.0,
) -> Placement:
    """The places where new detectors catch the most. The line runs from the first to the last.

    Args:
        stretches_km: The length, in km, over which each defective bearing was hot.
        existing_km: The km posts of the detectors that stand already.
        allowed_km: The km posts where a new one may stand.
        count: How many detectors to add.
        alerting_share: The share of defective bearings, from 0 to 1, that alert at all.
    """
    existing = {round(km, _DECIMALS): float(km) for km in existing_km}
    allowed = {round(km, _DECIMALS): float(km) for km in allowed_km}
    places = np.array(sorted((allowed | existing).values()))
    built = np.isin(places, list(existing.values()))
    lengths_km = hot_lengths_km(stretches_km)
    if not 0 < count <= np.count_nonzero(~built):
        raise InputError(
            f"cannot add {count} detectors: {np.count_nonzero(~built)} allowed places have none yet"
        )
    if not 2 <= len(places) <= MAX_PLACES:
        raise InputError(f"a line needs from 2 to {MAX_PLACES:,} places, not {len(places):,}")
    line = _Line(places, lengths_km, alerting_share)
    chosen = _best(line, built, count)
    rate = rate_before = line.rate(built)
    added = []
    while chosen:
        rates = {p: line.rate(built | (np.arange(len(places)) == p)) for p in chosen}
        best = max(chosen, key=rates.__getitem__)
        added.append(NewDetector(float(places[best]), rates[best] - rate, rates[best]))
        rate, built[best] = rates[best], True
        chosen.remove(best)
    return Placement(tuple(sorted(existing.values())), rate_before, tuple(added))


def hot_lengths_km(stretches_km: ArrayLike) -> Floats:
    """Shortest first."""
    lengths_km = np.sort(np.asarray(stretches_km, dtype=np.float64))
    if not np.any(lengths_km > 0):
        raise InputError("no bearing is hot over any distance, so no place is better than another")
    return lengths_km


def seen_km(gap_km: Floats, lengths_km: Floats) -> Floats:
    """For each gap g, the sum of min(g, L) over the `hot_lengths_km`."""
    shorter = np.searchsorted(lengths_km, gap_km)
    shorter_km = np.concatenate([[0.0], np.cumsum(lengths_km)])[shorter]
    return np.asarray(shorter_km + gap_km * (len(lengths_km) - shorter), dtype=np.float64)


class _Line:
    def __init__(self, places: Floats, lengths_km: Floats, alerting_share: float) -> None:
        self.places = places
        self._lengths_km = lengths_km
        self._scale = alerting_share / len(lengths_km) / (places[-1] - places[0])

    def seen(self, gap_km: Floats) -> Floats:
        """What each gap adds to the line's rate."""
        return seen_km(gap_km, self._lengths_km) * float(self._scale)

    def worth(self, gap_km: Floats) -> Floats:
        return self.seen(gap_km) - _EVENNESS * (gap_km / float(np.ptp(self.places))) ** 2

    def rate(self, built: NDArray[np.bool_]) -> float:
        if not built.any():
            return 0.0
        gaps_km = np.diff(self.places[built], prepend=self.places[0], append=self.places[-1])
        return float(self.seen(gaps_km[1:-1]).sum() + self.seen(gaps_km[[0, -1]]).sum() / 2)


def _best(line: _Line, built: NDArray[np.bool_], count: int) -> list[int]:
    """best[p, k] is the worth of the line up to a detector at p, with k new ones so far."""
    places = line.places
    best = np.full((len(places), count + 1), -np.inf)
    came_from = np.full(best.shape, -1)
    last_built = -1
    for p, km in enumerate(places):
        new, first = int(not built[p]), max(last_built, 0)
        if p:
            options = best[first:p, : count + 1 - new] + line.worth(km - places[first:p])[:, None]
            best[p, new:], came_from[p, new:] = options.max(axis=0), first + options.argmax(axis=0)
        if last_built < 0:
            best[p, new], came_from[p, new] = line.worth(km - places[:1])[0] / 2, -1
        last_built = p if built[p] else last_built
    first = max(last_built, 0)
    p = first + int(np.argmax(best[first:, count] + line.worth(places[-1] - places[first:]) / 2))
    chosen: list[int] = []
    while p >= 0:
        previous = int(came_from[p, count - len(chosen)])
        chosen += [] if built[p] else [p]
        p = previous
    return chosen[::-1]
