"""The wheels that meet a combination with their present rims, sized for the life model."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import polars as pl

from wayside_aggregator.analysis.wheels.critical import OneOf
from wayside_aggregator.analysis.wheels.critical.groups import SIZES, filled_in, stand_ins_for
from wayside_aggregator.analysis.wheels.life import LifeModel, Wheel
from wayside_aggregator.analysis.wheels.life.wheel import (
    RIM_RANGE_16THS,
    THINNEST_RIM_16THS,
    gauged_16ths,
)
from wayside_aggregator.features.wheels.critical.combinations import SavedCombinations
from wayside_aggregator.features.wheels.critical.inputs import match_frames
from wayside_aggregator.features.wheels.critical.queries import (
    LONG_AGO_MS,
    Place,
    WheelLife,
    life_ends,
)
from wayside_aggregator.features.wheels.critical.register import frame_of
from wayside_aggregator.features.wheels.plan.settings import PlanSettings
from wayside_aggregator.files.tables import LINE
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.wear import each_wear_measurement
from wayside_shared.errors import InputError
from wayside_shared.passes import SIDES
from wayside_shared.quantities import RIM_THICKNESS
from wayside_shared.times import to_ms

_KEY = RIM_THICKNESS.key
_PIECE = 20_000


class Rims:
    """The last plausible reading of each wheel. One of an earlier wheel in its place is not its."""

    def __init__(self, store: Store, now: datetime) -> None:
        self._last: dict[tuple[Place, int], tuple[int, float]] = {}
        horizon_ms, ends = to_ms(now + timedelta(days=1)), life_ends(store)
        for place, time_ms, rim_mm in _readings(store):
            if time_ms <= horizon_ms and 0 < gauged_16ths(rim_mm) <= RIM_RANGE_16THS[1]:
                earlier_ms = [ms for ms in ends.get(place, ()) if ms < time_ms]
                key = place, earlier_ms[-1] if earlier_ms else LONG_AGO_MS
                if key not in self._last or time_ms >= self._last[key][0]:
                    self._last[key] = time_ms, rim_mm

    def present_16ths(self, life: WheelLife, registered_16ths: float | None) -> float | None:
        """A rim never grows, so a reading from before the register's counts if it is thinner."""
        if (last := self._last.get((life.place, life.fitted_ms))) is None:
            return registered_16ths
        time_ms, rim_mm = last
        if registered_16ths is None or time_ms >= life.entered_ms:
            return gauged_16ths(rim_mm)
        return min(gauged_16ths(rim_mm), registered_16ths)


def _readings(store: Store) -> Iterator[tuple[Place, int, float]]:
    for passing in each_pass(store, keys=[_KEY]):
        time_ms, suspect = to_ms(passing.time), passing.suspect.get(_KEY, ())
        for index, rim_mm in enumerate(passing.readings[_KEY]):
            at, rail = divmod(index, 2)
            car, axle = passing.car[at], passing.axle[at]
            if car and axle and rim_mm is not None and index not in suspect:
                yield Place(car, axle, SIDES[rail ^ passing.turned[at]]), time_ms, rim_mm
    for each in each_wear_measurement(store, quantity=_KEY):
        if each.car and each.axle and each.side and each.time_ms is not None:
            place = Place(each.car, each.axle, "L" if each.side == "L" else "R")
            yield place, each.time_ms, each.value


@dataclass(frozen=True, slots=True)
class Matched:
    """`sizes` are its car type, diameter and rim, each None where it is not known."""

    life: WheelLife
    combination: str
    sizes: tuple[Any, ...]


def matched_wheels(
    lives: Iterable[WheelLife], rims: Rims, saved: SavedCombinations
) -> Iterator[Matched]:
    """A piece at a time, so that only the critical ones stay in memory."""
    each = iter(lives)
    while piece := list(islice(each, _PIECE)):
        yield from _matched(piece, rims, saved)


def _matched(lives: Sequence[WheelLife], rims: Rims, saved: SavedCombinations) -> list[Matched]:
    conditions = {name: c for each in saved.combinations for name, c in each.conditions.items()}
    names = list(dict.fromkeys((*conditions, *SIZES)))

    def row(number: int, life: WheelLife) -> dict[str, Any]:
        features = life.features
        features["rim_16ths"] = rims.present_16ths(life, features.get("rim_16ths"))
        return {name: features.get(name) for name in names} | {LINE: number}

    frame = frame_of(row(*each) for each in enumerate(lives)).with_columns(
        pl.col(name).cast(pl.String) for name, c in conditions.items() if isinstance(c, OneOf)
    )
    # A feature that all the wheels of this piece lack has a column without a type.
    frame = frame.cast({pl.Null: pl.Float64})
    critical = match_frames([frame], saved).critical
    sized = critical.select(LINE, "combination", "car_type", pl.col(SIZES[1:]).cast(pl.Float64))
    return [Matched(lives[n], name, tuple(sizes)) for n, name, *sizes in sized.iter_rows()]


def sized_wheels(
    matched: Sequence[Matched], model: LifeModel, settings: PlanSettings
) -> tuple[list[Wheel], int]:
    """Each as the life model takes it, and the count of those with a size that is assumed.

    These get their combination's commonest car type and diameter, and its thinnest rim.
    """
    spellings = {name.upper(): name for name in model.car_types}
    sizes = [(spellings.get(str(m.sizes[0] or "").upper()), *m.sizes[1:]) for m in matched]
    members = defaultdict(list)
    for each, size in zip(matched, sizes, strict=True):
        members[each.combination].append(size)
    car_type = settings.car_type and model.spelling_of(settings.car_type)
    overall = stand_ins_for(Counter(sizes), (car_type, settings.diameter_in, THINNEST_RIM_16THS))
    if overall[0] is None:
        raise InputError(
            "no critical wheel has a car_type that the life model knows; import it with the "
            "register, or set car_type or model under [plan] in the --jobs file"
        )
    if overall[1] is None:
        raise InputError(
            "no critical wheel has a diameter; import it with the register, "
            "or set diameter_in under [plan] in the --jobs file"
        )
    stand_ins = {name: stand_ins_for(Counter(its), overall) for name, its in members.items()}
    wheels = [
        Wheel(*filled_in(size, stand_ins[each.combination]))
        for each, size in zip(matched, sizes, strict=True)
    ]
    return wheels, sum(None in size for size in sizes)
