"""Where a defect is, as the radio says it and as the crew will look for it."""

from dataclasses import dataclass

from wayside_aggregator.features.desk.cases.queries import track_direction_and_flags
from wayside_aggregator.store.database import Store
from wayside_shared.alarms import Alarm, side_facing
from wayside_shared.passes import SIDES_IN_DOUBT, Side

_COUNTED = " from the head end"
_FACING = " facing rising posts"
_HANDS = {"L": "left", "R": "right"}


@dataclass(frozen=True, slots=True)
class CrewWords:
    """`words` are such as "axle 9 from the head end, right side", and empty for a site's own alarm.

    `side` is as the crew faces, and null where the direction or the sides are in doubt.
    """

    words: str
    side: Side | None
    track: str | None
    direction: str | None

    @property
    def short(self) -> str:
        """For a message that may have room for only 160 characters."""
        return self.words.replace(_COUNTED, "").replace(_FACING, "")


def crew_words(store: Store, alarm: Alarm) -> CrewWords:
    """The pass has the last word. It comes only once its train has gone by, and may be lost."""
    row = store.unless_damaged(lambda: track_direction_and_flags(store, alarm), None)
    track, direction, flags = row or (alarm.track, alarm.direction, "")
    return words_for(alarm, track, direction, sides_in_doubt=SIDES_IN_DOUBT in flags.split())


def words_for(
    alarm: Alarm, track: str | None, direction: str | None, *, sides_in_doubt: bool = False
) -> CrewWords:
    """For an `alarm` whose train ran on a `track` in a `direction`."""
    side = None if sides_in_doubt else side_facing(alarm.rail, direction)
    near = "near " * (alarm.per in ("truck", "car", "place"))
    words = [f"{near}axle {alarm.train_axle}{_COUNTED}"] if alarm.train_axle else []
    if alarm.rail and sides_in_doubt:
        words.append("side in doubt: check both")
    elif alarm.rail:  # As a box's announcer does, name the rail if the crew's side is unknown.
        words.append(f"{_HANDS[side]} side" if side else f"{_HANDS[alarm.rail]} rail{_FACING}")
    return CrewWords(", ".join(words), side, track, direction)
