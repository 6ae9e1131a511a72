"""A long history in portions, each of which another process or machine can read by itself."""

from array import array
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import choosing
from wayside_aggregator.store.quantities import declared_quantities
from wayside_aggregator.store.unpacking import StoredPass, Unpacker, stored_pass
from wayside_shared.passes import Pass
from wayside_shared.quantities import Quantity
from wayside_shared.times import from_ms

T = TypeVar("T")
Ints = NDArray[np.int64]

_AXLES_PER_PASS = 20
"""What a pass costs before its first axle."""

_MOST_AHEAD, _BYTES_AHEAD = 128, 200_000_000
"""The portions that are handed out before the first is back."""


@dataclass(frozen=True, slots=True)
class Listing:
    """Passes in order of time and id. `places` has the last from each place that a site gave."""

    number: Ints
    time_ms: Ints
    axles: Ints
    places: list[Pass]

    def spans(self, axles: int, lead_ms: float = 0) -> list[tuple[int, int, int]]:
        """Where each portion's lead-in begins, where it does itself, and where it ends.

        They depend on the passes alone, and not on where those are kept or who will read them.
        """
        return [
            (int(np.searchsorted(self.time_ms, self.time_ms[first] - lead_ms)), first, end)
            for first, end in cuts(self.axles, axles)
        ]


def cuts(axles: Ints, most: int) -> list[tuple[int, int]]:
    """The first and end of stretches of passes or runs, each with about `most` of these `axles`."""
    before = np.cumsum(axles + _AXLES_PER_PASS) - axles - _AXLES_PER_PASS
    return list(
        pairwise([*np.flatnonzero(np.diff(before // most, prepend=-1)).tolist(), len(axles)])
    )


def list_passes(
    store: Store,
    keys: Collection[str] | None,
    *,
    site: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Listing:
    """Those with any of the quantities `keys`, or all, from `since` up to but not at `until`."""
    where, parameters = choosing(site, since, until, keys)
    query = f"""
        SELECT number, time_ms, axles, site, line, km_post FROM passes
        WHERE {where} ORDER BY time_ms, id, number
    """
    numbers, last_ms = array("q"), {}
    for row in store.execute(query, parameters):
        numbers.extend(row[:3])
        last_ms[row[3:]] = row[1]
    places = [
        Pass(id="", site=name, time=from_ms(time_ms), train="", line=line, km_post=km_post)
        for (name, line, km_post), time_ms in last_ms.items()
    ]
    number, time_ms, axles = np.array(numbers, np.int64).reshape(-1, 3).T
    return Listing(number, time_ms, axles, places)


@dataclass(frozen=True, slots=True)
class Portion:
    """Some passes, with their numbers. It holds those of the store, and names those in files."""

    folder: Path
    declared: tuple[Quantity, ...]
    packed: bytes

    def __iter__(self) -> Iterator[tuple[int, Pass]]:
        unpacker = Unpacker(self.folder, lambda: self.declared)
        for raw in msgspec.msgpack.decode(self.packed, type=list[msgspec.Raw]):
            stored = msgspec.msgpack.decode(raw, type=StoredPass)
            yield stored.header["number"], unpacker.unpack(stored)


def portion_of(store: Store, numbers: Ints, keys: Collection[str]) -> Portion:
    """The passes `numbers`, in that order, with only the quantities `keys`."""
    query = "SELECT * FROM passes WHERE number = ?"
    rows = (store.execute(query, (number,)).fetchone() for number in numbers.tolist())
    each = (stored_pass(store, row, keys) for row in rows if row)
    packed = msgspec.msgpack.encode([msgspec.Raw(msgspec.msgpack.encode(one)) for one in each])
    return Portion(store.folder.resolve(), declared_quantities(store), packed)


def over_portions(
    work: Callable[..., T], tasks: Iterable[tuple[Portion, Any]], executor: Executor | None
) -> Iterator[T]:
    """`work` on each portion and what goes with it, in order. Few are in memory at once."""
    tasks = iter(tasks)
    first = deque(islice(tasks, 2 if executor else 0))
    spread = len(first) == 2
    coming: deque[tuple[Future[T], int]] = deque()
    for portion, extra in chain((first.popleft() for _ in range(len(first))), tasks):
        if not (executor and spread):
            yield work(portion, extra)
            continue
        coming.append((executor.submit(work, portion, extra), len(portion.packed)))
        while coming and (coming[0][0].done() or _is_enough(coming)):
            yield coming.popleft()[0].result()
    while coming:
        yield coming.popleft()[0].result()


def _is_enough(coming: Collection[tuple[object, int]]) -> bool:
    return len(coming) > _MOST_AHEAD or sum(size for _, size in coming) > _BYTES_AHEAD
