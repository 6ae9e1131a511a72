"""What the wear analysis is given: readings, settings, and what their numbers stand for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_shared.errors import InputError
from wayside_shared.times import iso

_LARGEST = 1e30
"""Beyond this, the fourth powers in a fit come near to overflow."""
Direction = Literal["rising", "falling"]
Method = Literal["robust", "paper"]
ModelChoice = Literal["auto", "line"]

_JUNK_TAIL = {"robust": 1e-5, "paper": 1e-6}
_ABNORMAL_TAIL = {"robust": 2e-4, "paper": 1e-6}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_DAY = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH).days


@dataclass(frozen=True, slots=True)
class Histories:
    """Readings of one quantity, in any order.

    Reading i is `value[i]`, taken on the component `names[component[i]]` at `at[i]`: a time or a
    distance, in any one unit. `maintenance` says, by name, when a component was renewed; a reading
    at that very moment is of the new life. `groups` has a label for each name, and only components
    with the same label are compared. Without it, all are.

    Where the instruments are known, reading i was taken by `sites[site[i]]`, and an empty name is
    an unknown one. Seasons are looked for only if `at` is `in_days`.
    """

    names: Sequence[str]
    component: Ints
    at: Floats
    value: Floats
    maintenance: Mapping[str, Sequence[float]] = field(default_factory=dict)
    groups: Sequence[str] = ()
    sites: Sequence[str] = ()
    site: Ints | None = None
    in_days: bool = True

    def __post_init__(self) -> None:
        if not len(self.component) == len(self.at) == len(self.value):
            raise InputError("component, at and value must have one entry for each reading")
        if len(self.at) == 0:
            raise InputError("there are no readings")
        if self.component.min() < 0 or self.component.max() >= len(self.names):
            raise InputError("each entry of component must be a place in names")
        if len(self.groups) not in (0, len(self.names)):
            raise InputError("groups must have one label for each name")
        if self.site is not None and not (
            len(self.site) == len(self.at)
            and 0 <= self.site.min() <= self.site.max() < len(self.sites)
        ):
            raise InputError("site must have a place in sites for each reading")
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
        """Histories from a series for each component.

        Args:
            series: By a component's name, its times (or distances) and its values, in any units.
            maintenance: By a component's name, the times at which it was renewed.
            groups: By a component's name, the group of those that should wear like it.
        """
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


@dataclass(frozen=True, slots=True, kw_only=True)
class WearSettings:
    """`limit` is in the readings' unit, and `risk` is the accepted chance of passing it unserviced.

    Without a `direction`, wear runs from the fleet's first readings towards the limit. A reading
    is junk, and a rate abnormal, when its two-sided tail is under `junk_tail` or `abnormal_tail`;
    each method has its own defaults. `early_cost` is the cost of each day (or unit of distance) of
    life thrown away, and `late_cost` that of each one run past the limit.

    The method "paper" is Holst's as published: it finds no renewals and borrows nothing. It
    forecasts along a straight line whatever the fleet shows, and so does the `model` "line".
    """

    limit: float
    risk: float = 0.05
    direction: Direction | None = None
    method: Method = "robust"
    junk_tail: float | None = None
    abnormal_tail: float | None = None
    detect_renewals: bool = True
    borrow: bool = True
    early_cost: float | None = None
    late_cost: float | None = None
    model: ModelChoice = "auto"

    def __post_init__(self) -> None:
        if not abs(self.limit) < 1e30:
            raise InputError(f"the limit must be a finite number, not {self.limit}")
        if self.method not in _JUNK_TAIL:
            raise InputError(f"the method must be robust or paper, not {self.method!r}")
        if self.model not in ("auto", "line"):
            raise InputError(f"the model must be auto or line, not {self.model!r}")
        if self.direction not in (None, "rising", "falling"):
            raise InputError(f"the direction must be rising or falling, not {self.direction!r}")
        for name in ("risk", "junk_tail", "abnormal_tail"):
            chance = getattr(self, name)
            if chance is not None and not 0 < chance < 1:
                raise InputError(
                    f"the {name.replace('_', ' ')} must lie between 0 and 1 "
                    f"(0.05 is 5 %), not {chance:g}"
                )
        if (self.early_cost is None) != (self.late_cost is None):
            raise InputError("the cheapest date needs both the early cost and the late cost")
        for cost in (self.early_cost, self.late_cost):
            if cost is not None and not 0 < cost < math.inf:
                raise InputError(f"a cost must be above 0, not {cost:g}")

    @property
    def towards(self) -> int:
        """1 if wear rises, and otherwise -1."""
        return 1 if self.direction == "rising" else -1

    @property
    def learns(self) -> bool:
        """Whether the fleet may bend a forecast, correct its readings and widen its intervals."""
        return self.model == "auto" and self.method == "robust" and self.borrow

    @property
    def junk_under(self) -> float:
        return self.junk_tail or _JUNK_TAIL[self.method]

    @property
    def abnormal_under(self) -> float:
        return self.abnormal_tail or _ABNORMAL_TAIL[self.method]

    @property
    def cheapest_risk(self) -> float | None:
        """The risk at which one more day costs as much as it saves: early / (early + late)."""
        if self.early_cost is None or self.late_cost is None:
            return None
        return self.early_cost / (self.early_cost + self.late_cost)


@dataclass(frozen=True, slots=True, kw_only=True)
class WearAxes:
    """`quantity`, in `unit`, against `per`. On a `calendar`, times are days since 1970."""

    quantity: str = "Value"
    unit: str = ""
    per: str = "day"
    calendar: Literal["times", "dates"] | None = "times"

    @property
    def rate_unit(self) -> str:
        one = self.per.removesuffix("s") if len(self.per) > 3 else self.per
        return f"{self.unit}/{one}" if self.unit else f"per {one}"

    def shown(self, at: float | None) -> str | float | None:
        """A time as ISO 8601, or a distance as it is. None beyond the end of the calendar.

        Args:
            at: Days since 1970 where there is a calendar, and else a distance or usage.
        """
        if at is None or self.calendar is None:
            return at
        if abs(at) > _LAST_DAY:
            return None
        time = _EPOCH + timedelta(seconds=round(at * 86_400))
        return time.date().isoformat() if self.calendar == "dates" else iso(time)

    def text(self, at: float | None) -> str:
        """A time or distance in a sentence.

        Args:
            at: Days since 1970 where there is a calendar, and else a distance or usage.
        """
        shown = self.shown(at)
        if shown is None:
            return "never"
        if isinstance(shown, str):
            return shown[:10]
        return f"{shown:,.0f} {self.per}" if abs(shown) >= 1000 else f"{shown:.4g} {self.per}"
