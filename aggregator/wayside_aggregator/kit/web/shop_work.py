"""What a request says of work that a shop has done on a wheel."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from typing import Annotated, Protocol, TypeVar

import msgspec
from flask import abort

from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import Body
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.axles import check_axle
from wayside_aggregator.store.database import Store
from wayside_shared.cars import ROUNDED, car_name, is_rounded
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_AXLES, MAX_LABEL, SIDES, Side
from wayside_shared.repairs import RepairKind

_CLOCK_ERROR = timedelta(minutes=5)


Axle = Annotated[int, msgspec.Meta(ge=1, le=MAX_AXLES)]
When = Annotated[datetime, msgspec.Meta(tz=True)] | None
Note = Annotated[str, msgspec.Meta(max_length=4000)]


class _Numbered(Protocol):
    @property
    def number(self) -> int | None: ...


Record = TypeVar("Record", bound=_Numbered)


class ShopWork(Body, kw_only=True):
    axle: Axle
    side: Side | None = None
    time: When = None
    note: Note = ""

    @property
    def sides(self) -> Sequence[Side]:
        return [self.side] if self.side else SIDES

    def record(
        self,
        car: str,
        kind: Callable[..., Record],
        keep: Callable[[Store, Actor, Record], None],
        what: str,
    ) -> None:
        """Make a record of this `kind` for each side, and `keep` all or none. `what` names one."""
        who, given = actor(), msgspec.structs.asdict(self)
        given |= {"car": car_to_record(car), "time": time_given(self.time, who.now, what)}
        check_axle(store(), given["car"], self.axle)
        with store().writing():
            for side in self.sides:
                keep(store(), who, kind(**given | {"side": side}))


class NewRepair(ShopWork, kw_only=True):
    """Without a `side` it is both, as a wheelset change always is. Without a `time` it is now."""

    repair: RepairKind = "wheel_change"

    @property
    def sides(self) -> Sequence[Side]:
        return SIDES if self.repair == "wheelset_change" else super().sides


def numbered(records: Iterable[Record], number: int, what: str) -> Record:
    """The one to withdraw. `what` is its kind."""
    found = next((each for each in records if each.number == number), None)
    return found or abort(404, f"There is no such {what}.")


def time_given(time: datetime | None, now: datetime, what: str) -> datetime:
    time = time or now
    if not 1900 < time.year < 9000:
        raise InputError(f"{what} cannot be dated {time.date()}")
    if time > now + _CLOCK_ERROR:
        raise InputError(f"{what} cannot be dated in the future: {time:%Y-%m-%d %H:%M %Z}")
    return min(time, now)


def car_to_record(car: str) -> str:
    """Its one spelling, if it is a name that a file or a box could give too."""
    name = car_name(car)
    if not (0 < len(name) <= MAX_LABEL and name.isprintable()):
        raise InputError(f"a car's name is 1 to {MAX_LABEL} printable characters")
    if is_rounded(name):
        raise InputError(f"{name} {ROUNDED}")
    return name
