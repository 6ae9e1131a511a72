"""What a trend rests on, and that in words."""

from dataclasses import dataclass
from typing import Literal

from wayside_aggregator.analysis.bearings.network import NextSite
from wayside_aggregator.analysis.bearings.standouts import Kind, Reading
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.quantities import Quantity
from wayside_shared.rules.levels import Limit
from wayside_shared.rules.rule_set import RepeatRule
from wayside_shared.times import MS_PER_DAY, from_ms
from wayside_shared.units import DISTANCE, LOAD, TEMPERATURE_RISE, Unit


@dataclass(frozen=True, slots=True, kw_only=True)
class Evidence:
    """`value` tripped `limit`. `readings` are the wheel's own, oldest first; all is metric.

    A rise has the rate, the distance left to the bearing's fixed limit, and the next detector.
    `km_back` is how far the train has run since each of its readings, where that is known.
    At a fork, `next_detectors` has that of each branch, and the next detector is the farthest.
    Where there were peers, `cause` says what heats it, from the median rise of its truck-mates.
    A growing impact has its rate, and the days left to the next fixed limit.
    `corroboration` is another kind of detector's reading of the same wheelset, and `other_kinds`
    has each such kind with its reading. Its own `kind` is "bearing", "impact" or "acoustic", or
    the key of the quantity that was repeated.
    """

    pattern: Literal["rise", "hot", "warm", "growth", "single", "repeated"]
    severity: Severity
    value: float
    limit: Limit
    readings: tuple[Reading, ...]
    rate_c_per_km: float | None = None
    km_to_limit: float | None = None
    next_detector: str | None = None
    km_to_next_detector: float | None = None
    rate_kn_per_day: float | None = None
    days_to_limit: float | None = None
    corroboration: Reading | None = None
    km_back: tuple[float | None, ...] = ()
    next_detectors: tuple[NextSite, ...] = ()
    cause: Literal["bearing", "brake"] | None = None
    mates_rise_c: float | None = None
    kind: Kind = "bearing"
    other_kinds: tuple[tuple[Kind, Reading], ...] = ()


@dataclass(frozen=True, slots=True)
class Trend:
    """An alarm that only the centre can raise. Its reason tells the evidence in words."""

    alarm: Alarm
    evidence: Evidence


def reason(kind: Kind, evidence: Evidence, *, us: bool) -> str:
    match evidence.pattern:
        case "rise":
            text = _rise(evidence, DISTANCE.unit(us=us))
        case "hot":
            text = _hot(evidence)
        case "warm":
            text = _warm(evidence)
        case "growth":
            text = _growth(evidence)
        case _:
            kinds = "Three" if len(evidence.other_kinds) > 1 else "Two"
            text = f"{kinds} kinds of detector point at this wheelset. {_single(kind, evidence)}"
    for other_kind, other in evidence.other_kinds:
        if other_kind == "impact":
            told = f"struck the rail at {_whole(other.value, LOAD.unit(us=us))}"
        elif other_kind == "acoustic":
            told = f"had an acoustic score of {other.value:g}"
        else:
            excess = _whole(other.excess or 0.0, TEMPERATURE_RISE.unit(us=us))
            told = f"had a bearing {excess} above its peers"
        text += f" The same wheelset {told} at {other.site} on {_day(other)}."
    return text


def repeated_reason(quantity: Quantity, evidence: Evidence, rule: RepeatRule) -> str:
    unit, often = evidence.limit.unit, f"{rule.times} times within {rule.days:g} days"
    places = [f"at {reading.site} on {_day(reading)}" for reading in evidence.readings]
    if quantity.yes_or_no:
        return f"{quantity.label} was detected {often}: {', '.join(places)}."
    told = (f"{unit.text(r.value)} {at}" for r, at in zip(evidence.readings, places, strict=True))
    past = f"{rule.levels.relation(evidence.limit)} {unit.text(evidence.limit.value)}"
    return f"{quantity.label} was {past}, {often}: {', '.join(told)}."


def _rise(evidence: Evidence, distance: Unit) -> str:
    unit, readings = evidence.limit.unit, evidence.readings
    told = ", ".join(f"{_whole(r.value, unit)} at {r.site}" for r in readings)
    against = "" if any(r.excess is None for r in readings) else " against its train"
    text = f"Bearing read {told}: a rise of {_whole(evidence.value, unit)}{against}"
    if evidence.rate_c_per_km is not None:
        rate = unit.from_metric(evidence.rate_c_per_km) * distance.metric_per_unit
        text += f", or {rate:.1f} {unit.symbol}/{distance.symbol}"
    text += "."
    mates = _whole(evidence.mates_rise_c or 0.0, unit)
    if evidence.cause == "brake":
        text += f" The rest of its truck rose {mates} too, which points to a dragging brake."
    elif evidence.cause == "bearing":
        text += " Its truck-mates do not account for that, which points to a failing bearing."
    if evidence.km_to_limit == 0:
        text += " It has reached the fixed limit."
    elif evidence.km_to_limit is not None:
        text += (
            f" At that rate it reaches the fixed limit in {_far(evidence.km_to_limit, distance)}."
        )
    if evidence.km_to_next_detector is not None:
        far = _far(evidence.km_to_next_detector, distance)
        others = "".join(
            f", or {other.site}, in {_far(other.distance_km, distance)}"
            for other in evidence.next_detectors[1:]
        )
        text += f" The next detector is {evidence.next_detector}, in {far}{others}."
    return text


def _hot(evidence: Evidence) -> str:
    unit = evidence.limit.unit
    told = " and ".join(f"{_whole(r.excess or 0.0, unit)} at {r.site}" for r in evidence.readings)
    return f"Bearing ran above its peers by {told}: too hot for a sound bearing, even if steady."


def _warm(evidence: Evidence) -> str:
    unit = evidence.limit.unit
    told = ", ".join(
        f"{_whole(r.excess or 0.0, unit)} at {r.site} on {_day(r)}" for r in evidence.readings
    )
    return f"Bearing ran warmer than its peers on {len(evidence.readings)} trips: by {told}."


def _growth(evidence: Evidence) -> str:
    unit, first, last = evidence.limit.unit, evidence.readings[0], evidence.readings[-1]
    days = (last.time_ms - first.time_ms) / MS_PER_DAY
    text = (
        f"Dynamic load grew by {_whole(evidence.value, unit)} over {len(evidence.readings)} "
        f"readings at a like load and speed in {days:.1f} days, "
        f"and the peak is now {_whole(last.value, unit)}."
    )
    if evidence.days_to_limit is not None:
        text += f" At that rate it reaches the next limit in {evidence.days_to_limit:.1f} days."
    return text


def _single(kind: Kind, evidence: Evidence) -> str:
    unit, reading = evidence.limit.unit, evidence.readings[-1]
    if kind == "bearing":
        return f"This bearing is {_whole(evidence.value, unit)} above its peers."
    if kind == "acoustic":
        return f"This bearing has an acoustic score of {reading.value:g}."
    return f"This wheel struck the rail at {_whole(reading.value, unit)}."


def _whole(metric: float, unit: Unit) -> str:
    return f"{round(unit.from_metric(metric))} {unit.symbol}"


def _far(km: float, unit: Unit) -> str:
    return f"{unit.from_metric(km):.1f} {unit.symbol}"


def _day(reading: Reading) -> str:
    return from_ms(reading.time_ms).date().isoformat()
