"""Which part held a place, and when, from fittings and removals that may have gaps.

It serves wheelsets on axles and bearings on wheelsets alike, and knows no database.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Generic, NamedTuple, TypeVar

from wayside_shared.times import MS_PER_DAY

Spot = TypeVar("Spot", bound=Hashable)

SAME_JOB_MS = MS_PER_DAY
"""Records of one visit to the shop may lie this far apart, as when one gives only the date."""


class Move(NamedTuple, Generic[Spot]):
    """A part is `fitted` at a spot, or else removed. With no `serial`, it is a new, unknown one."""

    time_ms: int
    fitted: bool
    serial: str | None
    spot: Spot | None
    turned: bool = False


class Spell(NamedTuple, Generic[Spot]):
    """A part held a spot from `since_ms` up to but not at `until_ms`. Either may be infinite."""

    spot: Spot
    since_ms: float
    until_ms: float
    turned: bool = False


class Holder(NamedTuple, Generic[Spot]):
    """A part, with all its spells, oldest first. An unknown one has just the one."""

    serial: str | None
    spells: tuple[Spell[Spot], ...]


class Occupancy(Generic[Spot]):
    """`moves_of` gives a serial number's moves in order, and `moves_at` those at a spot."""

    def __init__(
        self,
        moves_of: Callable[[str], Sequence[Move[Spot]]],
        moves_at: Callable[[Spot], Sequence[Move[Spot]]],
    ) -> None:
        self._moves_of = cache(moves_of)
        self._moves_at = cache(moves_at)
        self.part = cache(self._part)

    def holder(self, spot: Spot, time_ms: float) -> Holder[Spot]:
        moves = self._moves_at(spot)
        edges = [-math.inf, math.inf, *(move.time_ms for move in moves if not move.serial)]
        for serial in sorted({move.serial for move in moves if move.serial}):
            for spell in self.part(serial).spells:
                if spell.spot == spot:
                    if spell.since_ms <= time_ms < spell.until_ms:
                        return self.part(serial)
                    edges += spell.since_ms, spell.until_ms
        since_ms = max(edge for edge in edges if edge <= time_ms)
        return Holder(None, (Spell(spot, since_ms, min(e for e in edges if e > time_ms)),))

    def _part(self, serial: str) -> Holder[Spot]:
        spells: list[Spell[Spot]] = []
        free_ms = -math.inf
        for move in self._moves_of(serial):
            if move.spot is not None:
                if move.fitted:
                    since_ms, until_ms = float(move.time_ms), self._end_ms(move, move.spot)
                else:
                    since_ms, until_ms = self._before_removal(move, move.spot, free_ms)
                if spells and spells[-1] == (move.spot, spells[-1].since_ms, since_ms, move.turned):
                    since_ms = spells.pop().since_ms  # It never left.
                if since_ms < until_ms:
                    spells.append(Spell(move.spot, since_ms, until_ms, move.turned))
            free_ms = math.inf if move.fitted else move.time_ms
        return Holder(serial, tuple(spells))

    def _end_ms(self, fitting: Move[Spot], spot: Spot) -> float:
        """A part leaves when it is removed or fitted elsewhere, or when another takes its place."""
        own = self._moves_of(fitting.serial) if fitting.serial else []
        ends = [move for move in own if move[:2] > fitting[:2]]
        ends += (m for m in self._moves_at(spot) if m.fitted and m.time_ms > fitting.time_ms)
        return min((move.time_ms for move in ends), default=math.inf)

    def _before_removal(
        self, removal: Move[Spot], spot: Spot, free_ms: float
    ) -> tuple[float, float]:
        """With no fitting on record, a part was there since the spot, and it, were last free."""
        others = [move for move in self._moves_at(spot) if move.serial != removal.serial]
        # Its successor's fitting may have been written down first.
        until_ms = min(
            (
                m.time_ms
                for m in others
                if m.fitted and 0 <= removal.time_ms - m.time_ms <= SAME_JOB_MS
            ),
            default=removal.time_ms,
        )
        freed_ms = [
            self._end_ms(move, spot) if move.fitted and move.serial else move.time_ms
            for move in others
            if move.time_ms < until_ms
        ]
        return max([free_ms, *freed_ms]), until_ms
