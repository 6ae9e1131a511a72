"""What the wear analysis is given: the readings of many components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_shared.errors import InputError

_LARGEST = 1e30
"""Beyond this, the fourth powers in a fit come near to overflow."""


@dataclass(frozen=True, slots=True)
class Histories:
    """Readings of one quantity, in any order.

    Reading i is `value[i]`, taken on the component `names[component[i]]` at `at[i]`: a time or a
    distance, in any one unit. `maintenance` says, by name, when a component was renewed; a reading
    at that very moment is of the new life. `groups` has a label for each name, and only components
    with the same label are compared. Without it, all are.
    """

    names: Sequence[str]
    component: Ints
    at: Floats
    value: Floats
    maintenance: Mapping[str, Sequence[float]] = field(default_factory=dict)
    groups: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not len(self.component) == len(self.at) == len(self.value):
            raise InputError("component, at and value must have one entry for each reading")
        if len(self.at) == 0:
            raise InputError("there are no readings")
        if self.component.min() < 0 or self.component.max() >= len(self.names):
            raise InputError("each entry of component must be a place in names")
        if len(self.groups) not in (0, len(self.names)):
            raise InputError("groups must have one label for each name")
        for label, numbers in (("time or distance", self.at), ("value", self.value)):
            if not (usable := np.abs(numbers) < _LARGEST).all():
                first = int(usable.argmin())
                name = self.names[self.component[first]]
                raise InputError(f"a reading of {name!r} has the {label} {numbers[first]}")

    @classmethod
    def of(
        cls,
        series: Mapping[str, tuple[ArrayLike, ArrayLike]],
        maintenance: Mapping[str, Sequence[float]] | None = None,
        groups: Mapping[str, str] | None = None,
    ) -> "Histories":
        """From each component's times (or distances) and values, by its name."""
        ats = [np.asarray(at, dtype=float) for at, _ in series.values()]
        values = [np.asarray(value, dtype=float) for _, value in series.values()]
        for name, at, value in zip(series, ats, values, strict=True):
            if at.shape != value.shape:
                raise InputError(f"{name!r} has {at.size} times but {value.size} values")
        return cls(
            names=list(series),
            component=np.repeat(np.arange(len(series)), [len(at) for at in ats]),
            at=np.concatenate([np.empty(0), *ats]),
            value=np.concatenate([np.empty(0), *values]),
            maintenance=maintenance or {},
            groups=[groups.get(name, "") for name in series] if groups else (),
        )

    def in_order(self) -> tuple[Ints, Ints]:
        """The readings' places by component and time, and where in them each component begins."""
        counts = np.bincount(self.component, minlength=len(self.names))
        bounds = np.concatenate([[0], np.cumsum(counts)])
        # A stable sort is quick on ordered input, and most files are already in order of time.
        order = np.argsort(self.component, kind="stable")
        backwards = np.flatnonzero(np.diff(self.at[order]) < 0) + 1
        if not np.isin(backwards, bounds).all():
            order = np.lexsort((self.at, self.component))
        return order, bounds
