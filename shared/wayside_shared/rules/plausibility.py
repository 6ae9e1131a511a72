"""Whether a wheel's or pad's dimension fits that part's own past, and what follows for its alarm.

Only dimensions are judged. Temperatures and loads can change from one pass to the next.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from wayside_shared.alarms import Alarm
from wayside_shared.bayesian_line import Line, Prediction, Prior
from wayside_shared.passes import SIDES, Pass, Side, other_side
from wayside_shared.quantities import DIMENSIONS, PAD_THICKNESS
from wayside_shared.rules.levels import Levels
from wayside_shared.rules.rule_set import RuleSet
from wayside_shared.times import to_ms

# Illustrative, in mm and mm a day. A part's own readings outweigh them after about ten passes.
_WHEEL_PRIOR = Prior(noise_sd=0.3, degrees=10, rate_sd=0.05, bend=0.25)
_PAD_PRIOR = Prior(noise_sd=0.5, degrees=10, rate_sd=0.3, bend=0.25)
_PRIORS = {q.key: _PAD_PRIOR if q is PAD_THICKNESS else _WHEEL_PRIOR for q in DIMENSIONS}
_RULES = {quantity.name for quantity in DIMENSIONS}

_IMPLAUSIBLE_TAIL = 1e-4
_PLAINLY_PLAUSIBLE_SCALES = 3.5
"""No t distribution has that small a tail this near its centre, so it need not be worked out."""

_GROSS_NOISE_SDS = 6
"""A smaller error is not doubted, however steady a coarse gauge's readings have been."""

_STRAIGHT_NOISE_SDS = 3
_MEMORY_READINGS = 40
_LEAST_MEMORY_READINGS = 4
_ESTABLISHED_READINGS = 3
"""A line with fewer may itself be the junk, so it casts no doubt."""


class Track(NamedTuple):
    """All that is remembered of one dimension of one wheel.

    `doubted` is the day and value of the last reading, if that did not fit the line.
    """

    line: Line = Line()
    doubted: tuple[float, float] | None = None


_NEW_TRACK = Track()


class Wheel(NamedTuple):
    """A wheel of a known car, as one pass read it. `place` is its index in the pass's columns."""

    name: str
    day: float
    place: int
    train_axle: int
    rail: Side
    sizes_mm: tuple[float | None, ...]
    """In the order of DIMENSIONS."""


class Doubt(NamedTuple):
    """An implausible reading, with the size that was expected and the track that expected it."""

    wheel: Wheel
    key: str
    expected_mm: float
    before: Track


def measured_wheels(passing: Pass) -> list[Wheel]:
    """Each wheel that has a dimension reading and a known car."""
    unread = (None,) * (2 * len(passing.train_axle))
    columns = [passing.readings.get(key, unread) for key in _PRIORS]
    # A test train must not teach the box anything about a real wheel.
    world = "simulated " * passing.simulated
    day = to_ms(passing.time) / 86_400_000
    wheels = []
    for place, sizes_mm in enumerate(zip(*columns, strict=True)):
        i, rail = place // 2, SIDES[place % 2]
        if passing.car[i] and passing.axle[i] and sizes_mm.count(None) < len(sizes_mm):
            side = other_side(rail) if passing.turned[i] else rail
            name = f"{world}{passing.car[i]}/{passing.axle[i]}/{side}"
            wheels.append(Wheel(name, day, place, passing.train_axle[i], rail, sizes_mm))
    return wheels


def alarmed_wheels(passing: Pass, alarms: Sequence[Alarm]) -> list[Wheel]:
    """Those with a dimension alarm. A recording may list a wheel twice, and then both count."""
    alarmed = {(alarm.train_axle, alarm.rail) for alarm in alarms if alarm.rule in _RULES}
    wheels = measured_wheels(passing) if alarmed else []
    names = {wheel.name for wheel in wheels if (wheel.train_axle, wheel.rail) in alarmed}
    return [wheel for wheel in wheels if wheel.name in names]


def follow_wheel(wheel: Wheel, tracks: dict[str, Track]) -> list[Doubt]:
    """Adds a wheel's readings to its tracks, which are by quantity key."""
    doubts = []
    for (key, prior), size_mm in zip(_PRIORS.items(), wheel.sizes_mm, strict=True):
        if size_mm is not None:
            before = tracks.get(key, _NEW_TRACK)
            tracks[key], expected_mm = _follow(before, wheel.day, size_mm, prior)
            if expected_mm is not None:
                doubts.append(Doubt(wheel, key, expected_mm, before))
    return doubts


def marked(passing: Pass, doubts: Sequence[Doubt]) -> Pass:
    """The pass, with each doubted reading listed as `suspect`."""
    suspect = {key: set(places) for key, places in passing.suspect.items()}
    for doubt in doubts:
        suspect.setdefault(doubt.key, set()).add(doubt.wheel.place)
    return replace(passing, suspect={key: tuple(sorted(p)) for key, p in suspect.items()})


def softened(alarms: Sequence[Alarm], doubts: Sequence[Doubt], rules: RuleSet) -> list[Alarm]:
    """An `inspect` alarm that rests on one doubted reading becomes `watch`. None is dropped."""
    unconfirmed = {}
    for wheel, key, expected_mm, before in doubts:
        levels = rules.dimensions.get(key)
        if levels and levels.limits and not _is_backed(before, expected_mm, levels):
            where = levels.rule, wheel.train_axle, wheel.rail
            unconfirmed[where] = levels.limits[0].unit.text(expected_mm)
    return [
        _softened(alarm, unconfirmed.get((alarm.rule, alarm.train_axle or 0, alarm.rail or "L")))
        for alarm in alarms
    ]


def _follow(track: Track, day: float, size_mm: float, prior: Prior) -> tuple[Track, float | None]:
    """The track after a reading and, if the reading is implausible, the size that was expected."""
    expected = track.line.predict(day, prior)
    if expected is None or _fits(expected, size_mm, prior):
        memory = _memory(track.line, expected, prior)
        return Track(track.line.with_reading(day, size_mm, memory)), None
    if track.doubted and track.doubted[0] != day:
        # Two passes in a row that agree are a new part, a reprofiled one, or real damage.
        fresh = Line().with_reading(*track.doubted)
        again = fresh.predict(day, prior)
        if again and _fits(again, size_mm, prior):
            return Track(fresh.with_reading(day, size_mm)), None
    established = track.line.readings >= _ESTABLISHED_READINGS
    return Track(track.line, (day, size_mm)), expected.centre if established else None


def _memory(line: Line, expected: Prediction | None, prior: Prior) -> float:
    """A curve is straight only over a little wear, so readings from before that fade sooner."""
    worn_mm = abs(expected.centre - line.mean_value) if expected else 0.0
    straight_mm = _STRAIGHT_NOISE_SDS * prior.noise_sd
    if worn_mm <= straight_mm:
        return _MEMORY_READINGS
    return max(_LEAST_MEMORY_READINGS, line.readings * straight_mm / worn_mm)


def _fits(expected: Prediction, size_mm: float, prior: Prior) -> bool:
    near_mm = max(_PLAINLY_PLAUSIBLE_SCALES * expected.scale, _GROSS_NOISE_SDS * prior.noise_sd)
    return abs(size_mm - expected.centre) < near_mm or expected.tail(size_mm) >= _IMPLAUSIBLE_TAIL


def _is_backed(before: Track, expected_mm: float, levels: Levels) -> bool:
    """Whether the part's line, or the pass before, is past a limit too."""
    earlier_mm = [expected_mm, before.doubted[1]] if before.doubted else [expected_mm]
    return any(levels.tripped(size_mm) for size_mm in earlier_mm)


def _softened(alarm: Alarm, expected: str | None) -> Alarm:
    if expected is None or alarm.severity != "inspect":
        return alarm
    reason = (
        f"{alarm.reason} But earlier passes point to {expected}, "
        "so take a second measurement first. The next pass will confirm it or not."
    )
    return replace(alarm, severity="watch", reason=reason)
