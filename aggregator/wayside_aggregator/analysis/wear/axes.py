"""What a fleet's numbers stand for. The analysis itself needs no units."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from wayside_shared.times import iso

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_DAY = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH).days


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
        """A time as ISO 8601, or a distance as it is. None beyond the end of the calendar."""
        if at is None or self.calendar is None:
            return at
        if abs(at) > _LAST_DAY:
            return None
        time = _EPOCH + timedelta(seconds=round(at * 86_400))
        return time.date().isoformat() if self.calendar == "dates" else iso(time)

    def text(self, at: float | None) -> str:
        """A time or distance in a sentence."""
        shown = self.shown(at)
        if shown is None:
            return "never"
        if isinstance(shown, str):
            return shown[:10]
        return f"{shown:,.0f} {self.per}" if abs(shown) >= 1000 else f"{shown:.4g} {self.per}"
