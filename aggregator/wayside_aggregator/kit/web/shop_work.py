"""What a request says of work that a shop has done on a wheel."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated

import msgspec

from wayside_aggregator.kit.web.routing import Body
from wayside_shared.cars import ROUNDED, car_name, is_rounded
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_AXLES, MAX_LABEL, SIDES, Side

_CLOCK_ERROR = timedelta(minutes=5)


class ShopWork(Body, kw_only=True):
    axle: Annotated[int, msgspec.Meta(ge=1, le=MAX_AXLES)]
    side: Side | None = None
    time: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    note: Annotated[str, msgspec.Meta(max_length=4000)] = ""

    @property
    def sides(self) -> Sequence[Side]:
        return [self.side] if self.side else SIDES

    def time_given(self, now: datetime, what: str) -> datetime:
        time = self.time or now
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
