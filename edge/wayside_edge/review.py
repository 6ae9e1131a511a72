"""The one place where a finished pass is looked over, before it and its alarms go out.

The crew waits for `final_alarms`, which looks up only the wheels with a dimension alarm. `learn`
goes through every wheel, and comes after the verdict.
"""

import math
import struct
from collections.abc import Callable, Collection, Sequence

from wayside_shared.alarms import Alarm
from wayside_shared.bayesian_line import Line
from wayside_shared.passes import Pass
from wayside_shared.quantities import DIMENSIONS
from wayside_shared.rules import RuleSet, alarms_for
from wayside_shared.rules.plausibility import (
    Doubt,
    Track,
    Wheel,
    alarmed_wheels,
    follow_wheel,
    marked,
    measured_wheels,
    softened,
)

Notes = dict[str, bytes]
"""Small values by key, such as a wheel's state. They commit with the pass."""

ReadNotes = Callable[[Collection[str]], Notes]
"""Looks up the notes that earlier passes left under these keys. It waits for no write."""

_PREFIX = "wear "
"""Change it with the layout below, or with the order of DIMENSIONS: old notes then age out."""

_TRACK = struct.Struct("<B8d")
"""Which dimension; the line's six sums; the doubted day and value, or two NaNs."""

_KEYS = tuple(quantity.key for quantity in DIMENSIONS)
_NO_DOUBT = math.nan, math.nan


def final_alarms(passing: Pass, rules: RuleSet, read_notes: ReadNotes) -> list[Alarm]:
    """Temperature, impact and `stop` alarms have gone out by now, and stand whatever this says."""
    alarms = alarms_for(passing, rules)
    doubts, _ = _follow(alarmed_wheels(passing, alarms), read_notes)
    return softened(alarms, doubts, rules)


def learn(passing: Pass, read_notes: ReadNotes) -> tuple[Pass, Notes]:
    """The pass with its implausible dimensions marked, and what is now known of its wheels."""
    doubts, notes = _follow(measured_wheels(passing), read_notes)
    return marked(passing, doubts), notes


def _follow(wheels: Sequence[Wheel], read_notes: ReadNotes) -> tuple[list[Doubt], Notes]:
    """One note is unpacked at a time: a long train's together would take megabytes."""
    keys = [note_key(wheel.name) for wheel in wheels]
    notes = read_notes(keys) if keys else {}
    doubts = []
    for key, wheel in zip(keys, wheels, strict=True):
        tracks = unpack(notes.get(key, b""))
        doubts += follow_wheel(wheel, tracks)
        notes[key] = pack(tracks)
    return doubts, notes


def note_key(wheel_name: str) -> str:
    """A wheel's tracks are one small note in the outbox, which keeps only the latest notes."""
    return _PREFIX + wheel_name


def pack(tracks: dict[str, Track]) -> bytes:
    return b"".join(
        _TRACK.pack(_KEYS.index(key), *line, *(doubted or _NO_DOUBT))
        for key, (line, doubted) in tracks.items()
    )


def unpack(note: bytes) -> dict[str, Track]:
    """A damaged note is forgotten: its wheel is then new to the box, and its alarms stand."""
    if len(note) % _TRACK.size:
        return {}
    return {
        _KEYS[index]: Track(Line(*sums), None if math.isnan(day + size_mm) else (day, size_mm))
        for index, *sums, day, size_mm in _TRACK.iter_unpack(note)
        if index < len(_KEYS) and sums[0] >= 1 and math.hypot(*sums) < 1e30
    }
