"""What a fleet has shown of its wear, its instruments and its past forecasts, in words and keys."""

from calendar import month_name
from dataclasses import asdict
from typing import Any

import numpy as np

from wayside_aggregator.analysis.wear import FleetWear, Instrument, RiskCheck, WearAxes
from wayside_shared.wording import percent

_NOTABLE_DRIFT = 0.03
"""Drift is worth a word if it makes up this share of the wear over the usual life so far."""


def findings_document(fleet: FleetWear, axes: WearAxes) -> dict[str, Any]:
    course = fleet.lines.course
    shape = zip(course.levels, course.paces, strict=True) if course else ()
    return {
        "model": fleet.model,
        "effects": list(_effects(fleet, axes)),
        "pace_by_level": [{"level": level, "pace": pace} for level, pace in shape],
        "pace_by_month": list(course.months) if course else [],
        "instruments": [
            asdict(each) | {"stepped_at": axes.shown(each.stepped_at)} for each in fleet.instruments
        ],
        "risk_check": asdict(fleet.check) | {"reached_limit": fleet.lives_at_limit},
    }


def model_sentence(fleet: FleetWear, axes: WearAxes) -> str:
    if fleet.model == "line":
        return "The forecasts follow a straight line."
    effects = "; ".join(_effects(fleet, axes).values())
    return f"The forecasts follow a filter on level and rate{': ' * bool(effects)}{effects}."


def check_sentences(fleet: FleetWear) -> list[str]:
    check, risk = fleet.check, percent(fleet.settings.risk)
    unchecked = f"The risk of {risk} is unchecked: there is too little history."
    if check.held is None:
        return [unchecked]
    tried = (
        f"Tried on the past of {check.subjects:,} of these components, such dates held "
        f"{percent(round(check.held, 3))} of the time"
    )
    sentences = [] if check.checked else [unchecked]
    if check.widening >= 1.005:
        sentences.append(f"{tried}, so the intervals were made {check.widening:.2f} times as wide.")
    else:
        sentences.append(tried + (": do not rely on the stated risk." if check.failed else "."))
    if not fleet.lives_at_limit:
        sentences.append("No life was measured up to the limit, so its last stretch is untried.")
    return sentences


def held_sentence(check: RiskCheck) -> str:
    """A few words to stand beside one date."""
    if check.held is None or not check.checked:
        return "The risk is unchecked."
    earlier = ", so they are now set earlier" * (check.widening >= 1.005)
    return f"Such dates have held {percent(round(check.held, 2))} of the time{earlier}."


def instrument_sentence(instrument: Instrument, axes: WearAxes) -> str:
    def size(amount: float) -> str:
        return f"{abs(amount):.2g} {axes.unit}".rstrip()

    side = "high" if instrument.offset > 0 else "low"
    sentence = f"{axes.quantity} at {instrument.site} reads {size(instrument.offset)} {side}"
    if instrument.step is None:
        return f"{sentence}."
    way = "up" if instrument.step > 0 else "down"
    when = f"{'on' if axes.calendar else 'at'} {axes.text(instrument.stepped_at)}"
    return f"{sentence}, after a step {way} of {size(instrument.step)} {when}."


def _effects(fleet: FleetWear, axes: WearAxes) -> dict[str, str]:
    """By name, a clause for each that the forecasts use."""
    course = fleet.lines.course
    effects: dict[str, str] = {}
    if course is None:
        return effects
    if course.levels:
        fast, slow = (course.levels[pick(course.paces)] for pick in (np.argmax, np.argmin))
        effects["shape"] = (
            f"wear is {max(course.paces) / min(course.paces):.1f} times as fast at {fast:.3g} "
            f"as at {slow:.3g} {axes.unit}"
        ).rstrip()
    if course.months:
        most, least = (month_name[1 + int(pick(course.months))] for pick in (np.argmax, np.argmin))
        ratio = max(course.months) / min(course.months)
        effects["season"] = f"wear is {ratio:.1f} times as fast in {most} as in {least}"
    if course.idle_drift:
        effects["idle"] = "parts wear less in long gaps between readings"
    first, last = fleet.life_begins[fleet.has_line], fleet.bounds[1:][fleet.has_line] - 1
    spans = fleet.histories.at[fleet.order[last]] - fleet.histories.at[fleet.order[first]]
    span = float(np.median(spans)) if len(spans) else np.inf
    if course.level_drift / span + course.rate_drift * span / 3 > _NOTABLE_DRIFT**2:
        effects["wander"] = "rates wander"
    return effects
