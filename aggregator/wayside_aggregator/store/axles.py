"""Which axles a car has, so that a slip of the finger records no work on one that it lacks."""

from collections.abc import Iterable
from pathlib import Path

from wayside_aggregator.store.database import FILE_NAME, Store
from wayside_aggregator.store.packing import unpack_axles
from wayside_shared.errors import InputError

_USUAL_AXLES = 4
"""A car that shows fewer cannot be told from a part of one that has so many."""

_SIGHTINGS = """
    SELECT car_passes.axles, flags FROM car_passes CROSS JOIN passes ON number = pass
    WHERE car = ? ORDER BY car_passes.time_ms DESC LIMIT 200
"""
_NAMING_AXLES = ("alarms", "work", "wheels", "wear_measurements")
"""A shop's own records are not among them, since one slip would then let in the next."""


def check_axle(store: Store, car: str, axle: int) -> None:
    if cause := _why_missing(store, car, axle):
        raise InputError(cause)


def missing_axles(folder: Path, axles: Iterable[tuple[str, int]]) -> dict[tuple[str, int], str]:
    """The cause for each car and axle that the store in a `folder` knows not to exist."""
    if not (folder / FILE_NAME).exists():
        return {}
    with Store(folder) as store:
        return {axle: cause for axle in axles if (cause := _why_missing(store, *axle))}


def _why_missing(store: Store, car: str, axle: int) -> str | None:
    """Only a car that a pass in no doubt has shown whole is known to lack an axle."""
    if axle <= _USUAL_AXLES:
        return None
    highest, seen_whole = 0, False
    for packed, flags in store.execute(_SIGHTINGS, (car,)).fetchall():
        seen = sorted(map(abs, unpack_axles(packed).tolist()))
        highest = max(highest, seen[-1])
        counted = seen == list(range(1, len(seen) + 1)) and set(flags.split()) <= {"thinned"}
        seen_whole |= counted and len(seen) >= _USUAL_AXLES and len(seen) % 2 == 0
    if not seen_whole:
        return None
    named = (store.value(f"SELECT max(axle) FROM {t} WHERE car = ?", (car,)) for t in _NAMING_AXLES)
    highest = max([highest, *filter(None, named)])
    count = highest + highest % 2
    return f"{car} has {count} axles, so there is no axle {axle}" if axle > count else None
