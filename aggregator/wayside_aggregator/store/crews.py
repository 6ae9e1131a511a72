"""Whether a stop has reached its train's crew. Unknown never passes for told."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from wayside_aggregator.store.database import Store
from wayside_shared.alarms import Telling
from wayside_shared.times import from_ms

CrewState = Telling | Literal["unknown"]

OWED_AT_MOST = timedelta(minutes=1)
"""A box that has not confirmed its announcement by then may be mute, cut off or dead."""

_LEAST_SURE_FIRST: tuple[CrewState, ...] = ("not_told", "owed", "unknown", "told")


@dataclass(frozen=True, slots=True)
class Crew:
    """`unknown` is for a stop from a box that does not say."""

    state: CrewState
    told_at: datetime | None = None


def telling_by_now(said: Telling | None, raised: datetime, now: datetime) -> Telling | None:
    """What a box `said` of a stop that the centre has had since `raised`, as it stands `now`."""
    # If the centre's clock has been put back, there is no knowing how long the stop has waited.
    return "not_told" if said == "owed" and abs(now - raised) > OWED_AT_MOST else said


def crews_of(store: Store, case: int, now: datetime) -> dict[str, Crew]:
    """The crew of each of a case's stops, by alert. One announcement serves a wheel's rules."""
    query = """
        SELECT alert, raised_ms, json_extract(alarm, '$.crew'), json_extract(alarm, '$.told_at')
        FROM alarms WHERE case_number = ? AND severity = 'stop' ORDER BY number
    """
    crews: dict[str, list[Crew]] = {}
    for alert, raised_ms, said, told_at in store.execute(query, (case,)):
        state: CrewState = telling_by_now(said, from_ms(raised_ms), now) or "unknown"
        crews.setdefault(alert, []).append(Crew(state, told_at and datetime.fromisoformat(told_at)))
    return {
        alert: next((crew for crew in each if crew.state == "told"), None) or _least_sure(each)
        for alert, each in crews.items()
    }


def crew_of_case(store: Store, case: int, now: datetime) -> Crew | None:
    """Told only if every one of its stops was. None for a case with no stop."""
    crews = crews_of(store, case, now)
    return _least_sure(reversed(crews.values())) if crews else None


def _least_sure(crews: Iterable[Crew]) -> Crew:
    return min(crews, key=lambda crew: _LEAST_SURE_FIRST.index(crew.state))
