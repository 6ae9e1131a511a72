"""The stops that the centre has asked this box to announce. It does no I/O.

Each waits until its train is recognised. It then becomes an alarm of that train, which the schedule
owes to the crew like any other. The heartbeat carries the answers back.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

from wayside_edge.events import Moment
from wayside_shared.alarms import Alarm
from wayside_shared.crew_requests import CrewAnswer, CrewRequest, find_wheel, request_from
from wayside_shared.messages import to_json
from wayside_shared.passes import Pass

FROM_CENTRE = ""
"""The `rule_set` of such an alarm, which no rule set has. It is never sent to the centre."""

_MOST_HELD = 50
_STATES = {"owed": "announcing", "told": "told", "not_told": "failed", None: "no_announcer"}


@dataclass(slots=True)
class _Held:
    request: CrewRequest
    taken_at: Moment
    expires_at_s: float
    answer: CrewAnswer


class CentreStops:
    """Unless they are `accepted`, each is answered with a refusal."""

    def __init__(self, *, accepted: bool) -> None:
        self._accepted = accepted
        self._held: dict[str, _Held] = {}
        self._changed = False

    @property
    def answers(self) -> tuple[CrewAnswer, ...]:
        return tuple(held.answer for held in self._held.values())

    def take(self, request: CrewRequest, now: Moment) -> None:
        """A repeat changes nothing. One that has expired withdraws the first."""
        if not request.expires_in_s:
            self._changed |= self._held.pop(request.id, None) is not None
        elif request.id not in self._held and len(self._held) < _MOST_HELD:
            answer = CrewAnswer(request.id, "waiting" if self._accepted else "refused")
            self._held[request.id] = _Held(
                request, now, now.steady_s + request.expires_in_s, answer
            )
            self._changed = True

    def tick(self, now: Moment) -> None:
        for held in [h for h in self._held.values() if now.steady_s >= h.expires_at_s]:
            del self._held[held.request.id]
            self._changed = True

    def carried_by(self, passing: Pass, now: Moment) -> list[Alarm]:
        """The stops that wait for this train, each at its place in it."""
        self.tick(now)
        waiting = (held.request for held in self._held.values() if held.answer.state == "waiting")
        return [
            Alarm(
                id=request.id,
                time=passing.time,
                rule_set=FROM_CENTRE,
                rule=request.rule,
                severity="stop",
                reason="The centre has raised a stop for this train.",
                train=passing.train,
                train_axle=found.train_axle,
                rail=found.rail,
            )
            for request in waiting
            if self._accepted and (found := find_wheel(request, passing))
        ]

    def note(self, stop: Alarm, said: str | None = None) -> None:
        """Answer with how far the announcement of a stop has got."""
        if held := self._held.get(stop.id):
            state, said = _STATES[stop.crew], said or held.answer.said
            held.answer = replace(held.answer, state=state, said=said, told_at=stop.told_at)
            self._changed = True

    def unsaved(self) -> bytes | None:
        """What must outlive a restart, if that has changed since it was last asked for."""
        changed, self._changed = self._changed, False
        kept = [(held.request, held.taken_at, held.answer) for held in self._held.values()]
        return to_json(kept) if changed else None

    def restore(self, saved: bytes, age_s: Callable[[Moment], float], now: Moment) -> None:
        """Take up what `unsaved` gave. One whose age nobody can tell has expired."""
        for values, moment, answered in json.loads(saved):
            request, taken_at = request_from(values), Moment(*moment)
            told_at = answered.pop("told_at", None)
            answer = CrewAnswer(**answered, told_at=told_at and datetime.fromisoformat(told_at))
            expires_at_s = now.steady_s + request.expires_in_s - age_s(taken_at)
            self._held[request.id] = _Held(request, taken_at, expires_at_s, answer)
        self.tick(now)
