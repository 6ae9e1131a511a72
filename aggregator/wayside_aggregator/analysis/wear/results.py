"""What the wear analysis finds."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.calibration import RiskCheck
from wayside_aggregator.analysis.wear.inputs import Histories, WearSettings
from wayside_aggregator.analysis.wear.instruments import Instrument
from wayside_aggregator.analysis.wear.line import WearLine
from wayside_aggregator.analysis.wear.rates import FleetRate

Outcome = Literal[
    "too_few_readings", "identical_times", "past_limit", "wrong_way", "no_wear", "no_noise", "ok"
]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
"""A component's outcome is the first of these that holds. The first two leave it with no line."""

Pace = Literal["fast", "slow"]
_PACES: dict[int, Pace] = {1: "fast", -1: "slow"}


@dataclass(frozen=True, slots=True)
class Renewal:
    """The start of a life: when maintenance was `recorded`, or the first reading after a step."""

    at: float
    recorded: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class ComponentWear:
    """One component's forecast, for its present life. It is plain data, and stores as JSON.

    `due` is the median crossing of the limit, `due_at_risk` the latest service at the user's risk,
    and `cheapest` the service of least expected cost. Each is None if it never comes.
    `rejected` has the places of its junk readings in the input, and `rejected_last` counts those
    with which the series ends. `readings` counts the kept readings of the present life.
    `check` says how such forecasts have fared.
    """

    name: str
    outcome: Outcome
    readings: int
    last_at: float | None
    rejected: tuple[int, ...]
    rejected_last: int
    renewals: tuple[Renewal, ...]
    line: WearLine[float] | None
    borrowed_rate: bool
    speeding_up: bool
    chance_wrong_way: float | None
    abnormal_rate: Pace | None
    due: float | None
    due_at_risk: float | None
    cheapest: float | None
    check: RiskCheck = field(default_factory=RiskCheck)

    @property
    def level(self) -> float | None:
        """The true wear at the last reading, as the line has it."""
        if (line := self.line) is None:
            return None
        return line.level + line.rate * ((self.last_at or 0) - line.centre)


@dataclass(frozen=True, kw_only=True)
class FleetWear:
    """Every component's forecast. Iterate over it, or look one up by name, for a `ComponentWear`.

    For work in bulk, the arrays have the same meanings, with one entry for each of
    `histories.names`; a date that never comes is inf. `outcome` has places in `OUTCOMES`, and
    `pace` is 1 for fast and -1 for slow. `kept` has one entry for each reading, in the input's
    order. `order[bounds[i]:bounds[i + 1]]` are component i's readings in order of time, and its
    present life begins at `order[life_begins[i]]`. `rates` is by group.

    `instruments` are those that are off or have stepped, and `offsets` has what was taken off each
    reading for them. `check` says how such forecasts fared in the fleet's own past, where
    `lives_at_limit` of the tried components reached the limit.
    """

    histories: Histories
    settings: WearSettings
    rates: Mapping[str, FleetRate]
    kept: Mask
    order: Ints
    bounds: Ints
    life_begins: Ints
    renewals: Mapping[int, tuple[Renewal, ...]]
    outcome: Ints
    readings: Ints
    lines: WearLine[Floats]
    borrowed_rate: Mask
    speeding_up: Mask
    chance_wrong_way: Floats
    pace: Ints
    due: Floats
    due_at_risk: Floats
    cheapest: Floats
    instruments: tuple[Instrument, ...] = ()
    offsets: Floats | None = None
    check: RiskCheck = field(default_factory=RiskCheck)
    lives_at_limit: int = 0

    def __len__(self) -> int:
        return len(self.outcome)

    def __iter__(self) -> Iterator[ComponentWear]:
        return map(self._component, range(len(self)))

    def __getitem__(self, name: str) -> ComponentWear:
        return self._component(self._places[name])

    @property
    def model(self) -> Literal["line", "filter"]:
        return "filter" if self.lines.course else "line"

    @property
    def values(self) -> Floats:
        """The readings, in the input's order, less their instruments' offsets."""
        return self.histories.value if self.offsets is None else self.histories.value - self.offsets

    @property
    def has_line(self) -> Mask:
        return self.outcome > OUTCOMES.index("identical_times")

    def history(self, name: str) -> tuple[Floats, Floats, Mask]:
        """A component's times, values and which of them were kept, in order of time.

        Args:
            name: One of the histories' names.
        """
        rows = self._rows(self._places[name])
        return self.histories.at[rows], self.histories.value[rows], self.kept[rows]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.histories.names)}

    def _rows(self, place: int) -> Ints:
        return self.order[self.bounds[place] : self.bounds[place + 1]]

    def _component(self, place: int) -> ComponentWear:
        rows = self._rows(place)
        kept = self.kept[rows]
        outcome = OUTCOMES[self.outcome[place]]
        has_line = outcome not in OUTCOMES[:2]
        return ComponentWear(
            name=self.histories.names[place],
            outcome=outcome,
            readings=int(self.readings[place]),
            last_at=float(self.histories.at[rows[-1]]) if len(rows) else None,
            rejected=tuple(np.sort(rows[~kept]).tolist()),
            rejected_last=int(kept[::-1].argmax()) if len(rows) else 0,
            renewals=self.renewals.get(place, ()),
            line=self.lines.one(place) if has_line else None,
            borrowed_rate=bool(self.borrowed_rate[place]),
            speeding_up=bool(self.speeding_up[place]),
            chance_wrong_way=float(self.chance_wrong_way[place]) if has_line else None,
            abnormal_rate=_PACES.get(self.pace[place]),
            due=if_ever(self.due[place]),
            due_at_risk=if_ever(self.due_at_risk[place]),
            cheapest=if_ever(self.cheapest[place]),
            check=self.check,
        )


def if_ever(at: float) -> float | None:
    return float(at) if math.isfinite(at) else None
