"""The traffic over each curve: as imported, or as the detectors recorded it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from wayside_aggregator.analysis.rail.prediction import Bin, bin_passes
from wayside_aggregator.store.bulk import note_change
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import recent_passes
from wayside_aggregator.store.portions import list_passes, portion_of
from wayside_shared.quantities import STATIC_LOAD

_AXLES_PER_PORTION = 8_000_000
_RECENT = timedelta(days=28)
"""Whole weeks, since traffic follows the week."""


@dataclass(frozen=True, slots=True)
class TrafficSaved:
    """How many bins were stored, and the curves whose earlier traffic they took the place of."""

    added: int
    replaced: tuple[str, ...]


def save_traffic(store: Store, curves: Mapping[str, Sequence[Bin]]) -> TrafficSaved:
    """A curve has one traffic, so these bins replace all that it had. Other curves keep theirs."""
    added, replaced = 0, []
    with store.writing():
        for curve, bins in curves.items():
            rows = [_row(curve, place, each) for place, each in enumerate(bins)]
            kept = store.execute("SELECT * FROM traffic WHERE curve = ? ORDER BY place", (curve,))
            if (before := list(map(tuple, kept))) == rows:
                continue
            store.execute("DELETE FROM traffic WHERE curve = ?", (curve,))
            store.execute_many("INSERT INTO traffic VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            added += len(rows)
            replaced += [curve] if before else []
        if added:
            note_change(store, "traffic")
    return TrafficSaved(added, tuple(replaced))


def stored_traffic(store: Store) -> dict[str, list[Bin]]:
    curves: dict[str, list[Bin]] = {}
    for row in store.execute("SELECT * FROM traffic ORDER BY curve, place"):
        values, sds = json.loads(row["inputs"]), json.loads(row["sds"])
        found = Bin(row["wheels"], values, sds, row["vehicle"], row["wheel"], row["days"])
        curves.setdefault(row["curve"], []).append(found)
    return curves


def recorded_traffic(store: Store, site: str | None = None) -> dict[str, list[Bin]]:
    """By site and track, from the four weeks up to the latest pass."""
    latest = recent_passes(store, 1, site=site)
    if not latest:
        return {}
    listed = list_passes(store, None, site=site, since=latest[0].time - _RECENT)
    portions = (
        portion_of(store, listed.number[first:end], [STATIC_LOAD.key])
        for _, first, end in listed.spans(_AXLES_PER_PORTION)
    )
    return bin_passes(passing for portion in portions for _, passing in portion)


def _row(curve: str, place: int, of: Bin) -> tuple[object, ...]:
    # Rounded, so that a bin is the same one whichever units it comes in.
    values, sds = (
        json.dumps({key: round(value, 6) for key, value in each.items()}, sort_keys=True)
        for each in (of.values, of.sds)
    )
    return curve, place, of.vehicle, of.wheel, of.wheels, of.days, values, sds
