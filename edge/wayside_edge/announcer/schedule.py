"""What each announcer command should be saying now, and which stops a crew is still owed.

It does no I/O, and the time is passed in. A stop is "owed" until a command has spoken it to its
own train. Once that train is out of range, or another has come, it is "not_told".
"""

import json
import logging
import math
from collections.abc import Callable, Collection
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from typing import Any

from wayside_edge.announcer.commands import Command
from wayside_edge.announcer.wording import Announcement
from wayside_edge.events import Moment
from wayside_shared.alarms import Alarm
from wayside_shared.messages import to_json
from wayside_shared.times import from_ms

log = logging.getLogger(__name__)

Speak = Callable[[str, Announcement | None], None]
"""Has the named command drop what it is saying, and begin this announcement if there is one."""

_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 10.0
_LAST_WORDS_S = 2.0
"""A detector may print two reports at once. The first then has this long for its announcements,
which is enough for a relay, and too short for a voice to get past the site's name."""
_PROOF_OF_PRESENCE_S = 2.0
"""Frames that were held back come in a burst. Those of a train that is really there keep coming."""


@dataclass(slots=True, eq=False)
class _Visit:
    """One train at one track. Nothing is said to it until it is known to be `present`."""

    track: str
    timed_at: Moment | None
    present: bool
    doubted_at_s: float | None = None
    left_at: Moment | None = None
    left_at_s: float = -math.inf
    """The same by this boot's monotonic clock, unless it was before a restart."""
    in_range_until_s: float = math.inf
    owed: dict[str, Alarm] = field(default_factory=dict)
    warned_of: tuple[int | None, str | None] | None = None
    """The axle and rail that its first warning names."""
    warning_told_ms: int | None = None


@dataclass(slots=True, eq=False)
class _Turn:
    """An announcement that one command has yet to speak to its end."""

    command: str
    announcement: Announcement
    visit: _Visit
    due_at_s: float = -math.inf
    retry_s: float = _FIRST_RETRY_S
    last_try: bool = False


class Schedule:
    """`announce` hears each announcement once, as soon as it may be spoken.

    `settled` gathers the stops whose `crew` has changed, each with the moment that timed it.
    """

    def __init__(
        self,
        commands: Collection[Command],
        in_range_s: float,
        speak: Speak,
        announce: Callable[[Announcement], None],
    ) -> None:
        self.settled: list[tuple[Alarm, Moment | None]] = []
        self._commands = commands
        self._in_range_s = in_range_s
        self._speak = speak
        self._announce = announce
        for_stops = [c for c in commands if c.verdicts & {"alarm", "stop"}]
        # A relay that clicks must not hide a radio that fails.
        self._voices = {c.name for c in [c for c in for_stops if not c.is_relay] or for_stops}
        self._visits: list[_Visit] = []
        self._passing: dict[str, _Visit] = {}
        self._last_left: dict[str, _Visit] = {}
        self._turns: list[_Turn] = []
        self._speaking: dict[str, _Turn] = {}
        self._withheld: dict[_Visit, Announcement] = {}
        self._last_saved: list[dict[str, Any]] = []

    def train_came(self, track: str, timed_at: Moment | None, now: Moment, present: bool) -> None:
        """What the track's earlier trains are still owed is cut short, or dropped."""
        for visit in self._visits:
            if visit.track == track:
                last_words_until_s = visit.left_at_s + _LAST_WORDS_S
                visit.in_range_until_s = min(visit.in_range_until_s, last_words_until_s)
        for turn in [turn for turn in self._turns if turn.visit.track == track]:
            turn.last_try = True
            if turn.retry_s > _FIRST_RETRY_S:
                self._turns.remove(turn)
        self._last_left.pop(track, None)
        self._passing[track] = _Visit(track, timed_at, present)
        self._visits.append(self._passing[track])
        self.tick(now)

    def train_heard(self, track: str, now: Moment, *, overdue: bool) -> None:
        """A sensor tells of the passing train. `overdue` news may be hours old."""
        visit = self._passing.get(track)
        if visit is None or visit.present:
            return
        if overdue or visit.doubted_at_s is None:
            visit.doubted_at_s = now.steady_s
        elif now.steady_s - visit.doubted_at_s >= _PROOF_OF_PRESENCE_S:
            visit.present = True
            if warning := self._withheld.pop(visit, None):
                self._say(visit, warning, now)

    def owe(self, track: str, alarm: Alarm) -> Alarm:
        """An alarm of the passing train, or of one `within_reach`, as the centre is to get it."""
        visit = self._passing.get(track) or self._last_left[track]
        if alarm.severity != "stop" or not self._voices:
            return alarm
        if visit.warning_told_ms and visit.warned_of == (alarm.train_axle, alarm.rail):
            return replace(alarm, crew="told", told_at=from_ms(visit.warning_told_ms))
        visit.owed[alarm.id] = replace(alarm, crew="owed")
        return visit.owed[alarm.id]

    def warn(self, track: str, stop: Alarm, warning: Announcement, now: Moment) -> None:
        """Only a train's first stop is announced while it passes."""
        visit = self._passing[track]
        if visit.warned_of is None:
            visit.warned_of = stop.train_axle, stop.rail
            self._say(visit, warning, now)

    def train_left(self, track: str, verdict: Announcement | None, now: Moment) -> None:
        """`verdict` is None where there is nothing to say, or another train would hear it."""
        visit = self._last_left[track] = self._passing.pop(track)
        visit.left_at, visit.left_at_s = now, now.steady_s
        visit.in_range_until_s = now.steady_s + self._in_range_s
        if verdict:
            self._say(visit, verdict, now)
        self._withheld.pop(visit, None)

    def within_reach(self, track: str, now: Moment) -> bool:
        """Whether the track's last train can still hear the radio, and no other has come."""
        visit = self._last_left.get(track)
        return visit is not None and visit.present and now.steady_s < visit.in_range_until_s

    def correct(self, track: str, verdict: Announcement, now: Moment) -> None:
        """Replace the verdict of a train that is `within_reach`."""
        visit = self._last_left[track]
        if visit not in self._visits:
            self._visits.append(visit)
        self._say(visit, verdict, now)

    def spoken(self, command: str, said: Announcement, now: Moment, *, failed: bool) -> None:
        """A command has ended by itself."""
        turn = self._speaking.get(command)
        if turn is None or turn.announcement is not said:
            return
        del self._speaking[command]
        if failed and not turn.last_try:
            turn.due_at_s = now.steady_s + turn.retry_s
            turn.retry_s = min(2 * turn.retry_s, _LONGEST_RETRY_S)
        else:
            self._turns.remove(turn)
        if said.urgent and not failed and command in self._voices:
            self._told(turn.visit, said, now)
        self.tick(now)

    def tick(self, now: Moment) -> None:
        self._turns = [turn for turn in self._turns if now.steady_s < turn.visit.in_range_until_s]
        self._direct(now)
        waited_on = {turn.visit for turn in self._turns}
        for visit in [v for v in self._visits if v.left_at and v not in waited_on]:
            self._visits.remove(visit)
            for alarm in visit.owed.values():
                log.error("the crew of train %r was NOT told: %s", alarm.train, alarm.reason)
                self.settled.append((replace(alarm, crew="not_told"), visit.timed_at))
            visit.owed.clear()

    def unsaved(self) -> bytes | None:
        """What must outlive a restart, if that has changed since it was last asked for."""
        saved = [self._saved(visit) for visit in self._visits if visit.owed or visit.warned_of]
        if saved == self._last_saved:
            return None
        self._last_saved = saved
        return to_json(saved)

    def restore(
        self, saved: bytes, site: str, age_s: Callable[[Moment], float], now: Moment
    ) -> None:
        """Take up what `unsaved` gave. Call it once the journal's trains have come again.

        `age_s` says how long ago a moment was, and is infinite where nobody can tell.
        """
        self._last_saved = json.loads(saved)
        for kept in json.loads(saved):
            timed_at = kept["timed_at"] and Moment(*kept["timed_at"])
            passing = self._passing.get(kept["track"])
            if kept["left_at"]:
                visit = _Visit(kept["track"], timed_at, True, left_at=Moment(*kept["left_at"]))
                left_s = self._in_range_s - age_s(Moment(*kept["left_at"]))
                followed = passing or kept["followed"]
                visit.in_range_until_s = now.steady_s + (0 if followed else left_s)
                visit.owed = {alarm["id"]: _alarm(alarm, site) for alarm in kept["owed"]}
                self._visits.insert(0, visit)
            elif passing and passing.timed_at == timed_at:
                visit = passing
                visit.present &= kept["present"]
            else:
                continue
            visit.warning_told_ms = kept["warning_told_ms"]
            turns = [_Turn(name, Announcement(*said), visit) for name, said in kept["turns"]]
            if visit.present:
                self._turns += (
                    t for t in turns if any(c.name == t.command for c in self._commands)
                )
            # A warning that was neither told nor can be taken up is issued afresh.
            if kept["warned_of"] and (visit.warning_told_ms or (visit.present and turns)):
                visit.warned_of = tuple(kept["warned_of"])
        self.tick(now)

    def _saved(self, visit: _Visit) -> dict[str, Any]:
        turns = [turn for turn in self._turns if turn.visit is visit and turn.announcement.urgent]
        later = self._visits[self._visits.index(visit) + 1 :]
        return {
            "track": visit.track,
            "timed_at": visit.timed_at,
            "left_at": visit.left_at,
            "present": visit.present,
            "followed": any(other.track == visit.track for other in later),
            "warned_of": visit.warned_of,
            "warning_told_ms": visit.warning_told_ms,
            # While it passes, its journal gives these again.
            "owed": [*visit.owed.values()] if visit.left_at else [],
            "turns": [(turn.command, astuple(turn.announcement)) for turn in turns],
        }

    def _say(self, visit: _Visit, said: Announcement, now: Moment) -> None:
        if not visit.present:
            self._withheld[visit] = said
            return
        takers = [command.name for command in self._commands if said.verdict in command.verdicts]
        if said.urgent:
            # A crew that hears "No defects" after its stop would not ask which track was meant.
            self._turns = [t for t in self._turns if t.announcement.verdict != "no_defects"]
            self._turns = [
                t for t in self._turns if t.announcement.urgent or t.visit.track != visit.track
            ]
            # A verdict replaces its train's warning, which may only end if it is under way.
            for turn in [t for t in self._turns if t.visit is visit and t.command in takers]:
                turn.last_try = True
                if self._speaking.get(turn.command) is not turn:
                    self._turns.remove(turn)
        self._turns += (_Turn(name, said, visit) for name in takers)
        self._direct(now)
        self._announce(said)

    def _direct(self, now: Moment) -> None:
        """An order to stop goes ahead of routine announcements, and cuts one short."""
        for command in self._commands:
            turns = [turn for turn in self._turns if turn.command == command.name]
            turns = [turn for turn in turns if turn.announcement.urgent] or turns
            speaking = self._speaking.get(command.name)
            if speaking in turns:
                continue
            if speaking in self._turns and speaking.last_try:
                self._turns.remove(speaking)
            due = (turn for turn in turns if turn.due_at_s <= now.steady_s)
            if turn := min(due, key=lambda turn: turn.due_at_s, default=None):
                self._speaking[command.name] = turn
                self._speak(command.name, turn.announcement)
            elif speaking:
                del self._speaking[command.name]
                self._speak(command.name, None)

    def _told(self, visit: _Visit, said: Announcement, now: Moment) -> None:
        told_ms, timed_at = now.time_ms, visit.timed_at
        if timed_at and timed_at.run == now.run:  # By the alarm's own clock, whatever has stepped.
            told_ms = timed_at.time_ms + round(1000 * (now.steady_s - timed_at.steady_s))
        if said.verdict == "alarm":
            visit.warning_told_ms = visit.warning_told_ms or told_ms
        for alarm in [*visit.owed.values()]:
            if said.verdict == "stop" or visit.warned_of == (alarm.train_axle, alarm.rail):
                del visit.owed[alarm.id]
                told = replace(alarm, crew="told", told_at=from_ms(told_ms))
                self.settled.append((told, timed_at))


def _alarm(values: dict[str, Any], site: str) -> Alarm:
    return Alarm(site=site, time=datetime.fromisoformat(values.pop("time")), **values)
