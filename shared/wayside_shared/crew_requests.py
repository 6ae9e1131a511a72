"""The centre's request that a box announce a stop, and how a pass shows that it is that train.

A request holds fields and no free text. Its names are compared, and never spoken.
"""

import json
import re
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, NamedTuple

from wayside_shared.alarms import Alarm
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_AXLES, MAX_LABEL, SIDES, Pass, Side, other_side

VERSION = 1
LONGEST_S = 3 * 3600
"""After this a stop is left to the desk: the train may have been stopped and examined by then."""

_MOST_BYTES = 8000
_NEIGHBOURS_EACH_WAY = 3
_MOST_GAPS = 60
_GAP_TOLERANCE_M = 0.15
_GAP_TOLERANCE_SHARE = 0.03
_NO_SYMBOL = re.compile(r"\D*|(?:train|pass|seq|no|nr|[\d\W_])*|\d{4}-\d{6}-.*", re.IGNORECASE)
"""A word such as UNKNOWN, a detector's count, or a box's clock may label another train too."""


class Neighbour(NamedTuple):
    """An axle of a tagged car near the wheel, as it ran in the pass that raised the stop."""

    car: str
    axle: int
    train_axle: int
    turned: bool


class Position(NamedTuple):
    """Where the wheel runs in a pass. What is None is not known."""

    train_axle: int | None
    rail: Side | None


@dataclass(frozen=True, slots=True, kw_only=True)
class CrewRequest:
    """A stop, and what its train is known by. With `expires_in_s` at 0, it is withdrawn.

    `train_axle`, `rail`, `axles` and `gap_m` are as they were in the pass `pass_id`.
    """

    version: int = VERSION
    id: str
    expires_in_s: int = 0
    rule: str = ""
    pass_id: str = ""
    train_axle: int | None = None
    rail: Side | None = None
    car: str | None = None
    axle: int | None = None
    side: Side | None = None
    neighbours: tuple[Neighbour, ...] = ()
    train: str | None = None
    axles: int = 0
    gap_m: tuple[float | None, ...] = ()


@dataclass(frozen=True, slots=True)
class CrewAnswer:
    """What a box has done with a request. docs/reference/messages.md lists the states.

    `said` is its announcement, and `told_at` when that had been spoken, by the box's clock.
    """

    id: str
    state: str
    said: str | None = None
    told_at: datetime | None = None


def request_for(request_id: str, stop: Alarm, passing: Pass) -> CrewRequest:
    """The request for a stop that was raised in this pass. Its sender says when it expires."""
    named = {
        car: Neighbour(car, axle, train_axle, turned)
        for car, axle, train_axle, turned in zip(
            passing.car, passing.axle, passing.train_axle, passing.turned, strict=True
        )
        if car and axle and car != stop.car
    }
    ahead = [each for each in named.values() if each.train_axle < (stop.train_axle or 0)]
    behind = [each for each in named.values() if each not in ahead]
    return CrewRequest(
        id=request_id,
        rule=stop.rule,
        pass_id=passing.id,
        train_axle=stop.train_axle,
        rail=stop.rail,
        car=stop.car,
        axle=stop.axle,
        side=stop.side,
        neighbours=(*ahead[-_NEIGHBOURS_EACH_WAY:], *behind[:_NEIGHBOURS_EACH_WAY]),
        train=None if _NO_SYMBOL.fullmatch(passing.train) else passing.train,
        axles=_axle_count(passing),
        gap_m=passing.gap_m[:_MOST_GAPS],
    )


def find_wheel(request: CrewRequest, passing: Pass) -> Position | None:
    """Where a pass carries the wheel, or None unless it surely does.

    Trains that follow one another may be alike to the last axle, so their shape is never enough.
    """
    if passing.id == request.pass_id:
        return Position(request.train_axle, request.rail)
    if request.car and request.car in passing.car:
        return _on_its_car(request, passing)
    found = _among_its_neighbours(request, passing) or _by_train_symbol(request, passing)
    if found and request.car and found.train_axle in passing.train_axle:
        another_car = passing.car[passing.train_axle.index(found.train_axle)]
        return None if another_car else found
    return found


def read_request(payload: bytes) -> CrewRequest:
    try:
        if len(payload) > _MOST_BYTES:
            raise ValueError(f"it has over {_MOST_BYTES:,} bytes")
        return request_from(json.loads(payload))
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"not a request to announce: {error}") from None


def request_from(values: dict[str, Any]) -> CrewRequest:
    """Raises ValueError or TypeError unless each value is of its kind."""
    if values.get("version") != VERSION:
        raise ValueError(f"unknown message version {values.get('version')!r}")
    known = {f.name: values[f.name] for f in fields(CrewRequest) if values.get(f.name) is not None}
    known["neighbours"] = tuple(Neighbour(*each) for each in known.get("neighbours", ()))
    known["gap_m"] = tuple(known.get("gap_m", ()))
    request = CrewRequest(**known)
    labels = [request.id, request.rule, request.pass_id, request.car, request.train]
    counts = [request.train_axle, request.axle, request.axles]
    for neighbour in request.neighbours:
        labels.append(neighbour.car)
        counts += (neighbour.axle or -1, neighbour.train_axle or -1)
    if not (
        all(x is None or (type(x) is str and len(x) <= MAX_LABEL) for x in labels)
        and all(n is None or (type(n) is int and 0 <= n <= MAX_AXLES) for n in counts)
        and all(gap is None or type(gap) in (int, float) for gap in request.gap_m)
        and {request.rail, request.side} <= {None, *SIDES}
        and type(request.expires_in_s) is int
        and 0 <= request.expires_in_s <= LONGEST_S
    ):
        raise ValueError("a value is of the wrong kind, or out of range")
    return request


def _on_its_car(request: CrewRequest, passing: Pass) -> Position:
    place = _place_of(passing, request.car, request.axle)
    if place is None:
        return Position(None, None)
    return Position(passing.train_axle[place], _swapped(request.side, passing.turned[place]))


def _among_its_neighbours(request: CrewRequest, passing: Pass) -> Position | None:
    """Where its own tag was missed, a car on each side must lie as far off as it did.

    One side is not enough, because those cars may have gone into another train. An end can stand in
    for the other only in a train of the same symbol and length. The train may have been reversed.
    """
    if request.train_axle is None:
        return None
    wheel, count = request.train_axle, _axle_count(passing)
    seen = [
        (each, place)
        for each in request.neighbours
        if (place := _place_of(passing, each.car, each.axle)) is not None
    ]
    same_train = (passing.train, count) == (request.train, request.axles)
    found = []
    for way, head, tail in ((1, 1, count), (-1, count, 1)):
        marks = [(1, head), (count, tail)] if same_train else []
        marks += [(each.train_axle, passing.train_axle[place]) for each, place in seen]
        for each, place in seen:
            now = passing.train_axle[place] + way * (wheel - each.train_axle)
            beyond = [(a, b) for a, b in marks if (a - wheel) * (each.train_axle - wheel) <= 0]
            if any(b + way * (wheel - a) == now for a, b in beyond):
                turned = each.turned != passing.turned[place]
                found.append(Position(now, _swapped(request.rail, turned)))
    if not found:
        return None
    return found[0] if len(set(found)) == 1 else Position(None, None)


def _by_train_symbol(request: CrewRequest, passing: Pass) -> Position | None:
    """Only where one of the two passes has no tags. It does not show which rail is which."""
    if (request.car or request.neighbours) and any(passing.car):
        return None
    if (passing.train, _axle_count(passing)) != (request.train, request.axles):
        return None
    alike = all(
        abs(then - now) <= _GAP_TOLERANCE_M + _GAP_TOLERANCE_SHARE * then
        for then, now in zip(request.gap_m, passing.gap_m, strict=False)
        if then is not None and now is not None
    )
    return Position(request.train_axle, None) if alike else None


def _place_of(passing: Pass, car: str | None, axle: int | None) -> int | None:
    if car not in passing.car:
        return None
    places = range(passing.car.index(car), len(passing.car))
    return next((p for p in places if (passing.car[p], passing.axle[p]) == (car, axle)), None)


def _axle_count(passing: Pass) -> int:
    return passing.train_axle[-1] if passing.train_axle else 0


def _swapped(side: Side | None, turned: bool) -> Side | None:
    return other_side(side) if side and turned else side
