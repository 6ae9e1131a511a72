"""A wheelset or a car is due when its first part is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.wear.results import FleetWear, if_ever
from wayside_shared.errors import InputError

_HALVINGS = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class AssemblyWear:
    """`due` and `due_at_risk` are the earliest of the parts', and `first_part` sets the latter.

    Each part runs the user's risk by its own date, so the whole runs more. `due_at_joint_risk` is
    when the chance that any part is past the limit, 1 - Π(1 - p), reaches that risk, if the parts'
    errors are independent. `parts_without_forecast` may be due at any time.
    """

    name: str
    parts: int
    parts_without_forecast: int
    first_part: str | None
    due: float | None
    due_at_risk: float | None
    due_at_joint_risk: float | None


def assemblies_due(fleet: FleetWear, assembly: Sequence[str | None]) -> list[AssemblyWear]:
    """When each wheelset or car is due, soonest first.

    Args:
        fleet: The result of `forecast_wear`.
        assembly: For each component, the name of its wheelset or car, or None.
    """
    if len(assembly) != len(fleet):
        raise InputError("assembly must have one entry for each component")
    parts = np.flatnonzero([name is not None for name in assembly])
    if len(parts) == 0:
        return []
    labels = np.array([name for name in assembly if name is not None], dtype=object)
    names, owner = np.unique(labels, return_inverse=True)
    by_date = np.lexsort((fleet.due_at_risk[parts], owner))
    first = parts[by_date[np.searchsorted(owner[by_date], np.arange(len(names)))]]
    due = _earliest(fleet.due[parts], owner)
    joint = _due_at_joint_risk(fleet, parts, owner, fleet.due_at_risk[first])
    sizes, unknown = np.bincount(owner), np.bincount(owner, ~fleet.has_line[parts])
    dated = np.isfinite(fleet.due_at_risk[first])
    return [
        AssemblyWear(
            name=str(names[i]),
            parts=int(sizes[i]),
            parts_without_forecast=int(unknown[i]),
            first_part=fleet.histories.names[first[i]] if dated[i] else None,
            due=if_ever(due[i]),
            due_at_risk=if_ever(fleet.due_at_risk[first[i]]),
            due_at_joint_risk=if_ever(joint[i]),
        )
        for i in np.argsort(fleet.due_at_risk[first], kind="stable")
    ]


def _earliest(dates: Floats, owner: Ints) -> Floats:
    earliest = np.full(owner.max() + 1, np.inf)
    np.minimum.at(earliest, owner, dates)
    return earliest


def _due_at_joint_risk(fleet: FleetWear, parts: Ints, owner: Ints, latest: Floats) -> Floats:
    """By bisection, from a date at which even the sum of the parts' chances is within the risk."""
    limit, risk = fleet.settings.limit, fleet.settings.risk
    dated = np.isfinite(fleet.due_at_risk[parts])
    lines, owner = fleet.lines.take(parts[dated]), owner[dated]
    late = np.where(np.isfinite(latest), latest, 0.0)
    early = late.copy()
    if len(owner):
        began = fleet.histories.at[fleet.order[fleet.life_begins[parts[dated]]]]
        safe = lines.reaches(limit, risk / np.bincount(owner).max())
        np.minimum.at(early, owner, np.maximum(safe, began))
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            chance = np.minimum(lines.chance_past(limit, middle[owner]), 1 - 1e-16)
            too_late = np.bincount(owner, np.log1p(-chance), len(late)) < np.log1p(-risk)
            early, late = np.where(too_late, early, middle), np.where(too_late, middle, late)
    return np.where(np.isfinite(latest), late, np.inf)
