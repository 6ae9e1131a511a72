"""A forecast in words."""

import datetime
from collections.abc import Iterator, Sequence

from wayside_aggregator.analysis.calibration import RiskCheck
from wayside_aggregator.analysis.rail.forecast import (
    CurvePlan,
    Due,
    LineForecast,
    Measure,
    RailForecast,
    WearForecast,
    rail_name,
)
from wayside_aggregator.features.rail.forecast.units import RailUnits, measure_name
from wayside_shared.wording import counted, percent

_RAILS_TOLD = 6
_FINDINGS_TOLD = 3


def most_urgent_first(rails: Sequence[RailForecast]) -> list[RailForecast]:
    return sorted(rails, key=lambda r: (r.life and r.life.first_hit.date) or datetime.date.max)


def summary(line: LineForecast, units: RailUnits, kept: RiskCheck | None) -> list[str]:
    told = most_urgent_first(line.rails)[:_RAILS_TOLD]
    sentences = [_due(rail, units) for rail in told]
    curves = {rail.curve for rail in told}
    sentences += [_plan(plan) for plan in line.plans if plan.curve in curves]
    for rail in told:
        if found := " ".join(_findings(rail, units)):
            name = rail_name(rail.curve, rail.rail)
            sentences.append(
                f"{name}: {found[0].lower()}{found[1:]}" if rail.curve or rail.rail else found
            )
    if len(line.rails) > len(told):
        sentences.append(f"These are the most urgent of {len(line.rails)} rails.")
    if kept and kept.held is not None:
        sentences.append(
            f"The centre has scored {counted(kept.forecasts, 'earlier forecast')} of "
            f"{counted(kept.subjects, 'rail')}. Wear stayed under the top of the interval in "
            f"{percent(kept.held, 0)}, where 95 % is promised."
        )
    return [sentence[0].upper() + sentence[1:] for sentence in sentences]


def warnings(line: LineForecast, kept: RiskCheck | None) -> list[str]:
    found = [f"{rail_name(s.curve, s.rail)} is not forecast: {s.reason}" for s in line.skipped]
    found += [
        f"the limit of {measure_name(measure)} is not used, as the runs do not give it"
        for measure in (Measure.COMBINED, Measure.AREA)
        if measure in line.settings.limits and all(measure not in r.measures for r in line.rails)
    ]
    if kept and kept.failed:
        found.append(
            "rails have worn faster than the centre forecast more often than chance explains; "
            "plan on the early dates"
        )
    for rail in line.rails:
        name = rail_name(rail.curve, rail.rail)
        for each in rail.runs:
            if why := each.alignment.left_out:
                found.append(f"{name}: the run of {each.run.date} is left out, as {why}")
            elif each.alignment.mirrored:
                found.append(f"{name}: the run of {each.run.date} was turned end for end")
        unshifted = [
            str(each.run.date)
            for each in rail.runs
            if each.alignment.correlation is None and not each.alignment.left_out
        ]
        if unshifted and line.settings.max_shift_m:
            found.append(
                f"{name}: too little pattern to align the runs of {', '.join(unshifted)}, "
                "which are used at their recorded mileposts"
            )
        if rail.renewals and rail.renewals[-1].first_run == len(rail.runs) - 1:
            found.append(
                f"{name}: only the run of {rail.traffic.date} shows the new rail, so the old "
                "rail's rate is assumed. If no rail was replaced, that run is faulty: leave it out"
            )
    return found


def _due(rail: RailForecast, units: RailUnits) -> str:
    name = rail_name(rail.curve, rail.rail)
    if rail.life is None:
        return f"{name}: no limit is set for the wear that was read, so there is no renewal date."
    if rail.controls is None or rail.life.first_hit_m is None:
        return f"{name}: at its present rate, no point of the body reaches a limit."
    life, where = rail.life, f"{units.post_name} {units.post(rail.life.first_hit_m):.3f}"
    return (
        f"{name}: {measure_name(rail.controls)} controls. The first point ({where}) "
        f"{_when(life.first_hit, rail)}; half of the body {_when(life.half, rail, ranged=True)}; "
        f"all of it {_when(life.all, rail)}. {_checked(rail.measures[rail.controls])}"
    )


def _checked(wear: WearForecast) -> str:
    if wear.check is None:
        return (
            "That risk is unchecked: it takes four runs to try a forecast on the rail's own past."
        )
    widened = f", so these are {wear.widening:.1f} times as wide" * (wear.widening > 1)
    return (
        f"Tried on its last {counted(len(wear.check.mgt), 'run')}, such intervals held for "
        f"{percent(wear.check.held, 0)} of the readings{widened}."
    )


def _when(due: Due, rail: RailForecast, *, ranged: bool = False) -> str:
    if due.mgt is None:
        return "is not forecast to reach the limit"
    if due.mgt <= rail.traffic.mgt:
        return f"was ALREADY PAST the limit at the run of {rail.traffic.date}"
    between = f", 90 % between {due.early_date} and {due.late_date or 'never'}" if ranged else ""
    return f"is due on {due.date or 'no date in the calendar'} ({due.mgt:,.0f} MGT{between})"


def _findings(rail: RailForecast, units: RailUnits) -> Iterator[str]:
    def between(from_m: float, to_m: float) -> str:
        return f"from {units.post_name} {units.post(from_m):.3f} to {units.post(to_m):.3f}"

    for renewal in rail.renewals[-_FINDINGS_TOLD:]:
        before, after = (rail.runs[renewal.first_run + step].run.date for step in (-1, 0))
        what = "The rail" if renewal.whole else f"Rail {between(renewal.from_m, renewal.to_m)}"
        yield f"{what} was replaced between {before} and {after}, and is forecast from then."
    # Combined wear and area only repeat what head and gauge wear show.
    plain = [each for each in rail.measures if each in (Measure.HEAD, Measure.GAUGE)]
    for measure in plain or rail.measures:
        wear, name = rail.measures[measure], measure_name(measure).capitalize()
        per_100 = f"{units.unit(measure).symbol} per 100 MGT"
        symbol = units.unit(measure).symbol
        for grind in wear.grinds[-_FINDINGS_TOLD:]:
            yield (
                f"{name} stepped up by {units.wear(measure, grind.depth):.2g} {symbol} "
                f"{between(grind.from_m, grind.to_m)}, between {rail.date_of(grind.after_mgt)} and "
                f"{rail.date_of(grind.before_mgt)}. That is taken for a grind, not a rate."
            )
        for run in wear.faulty_runs:
            yield (
                f"{name} of {rail.date_of(run.mgt)} reads "
                f"{abs(units.wear(measure, run.offset)):.2g} {symbol} too "
                f"{'high' if run.offset > 0 else 'low'} all along, which is allowed for; "
                "check that car's calibration."
            )
        for fast in sorted(wear.fast_stretches, key=lambda each: -each.rate)[:_FINDINGS_TOLD]:
            rate, usual = (units.wear(measure, each) for each in (fast.rate, fast.usual_rate))
            yield (
                f"{name} is unusually fast {between(fast.from_m, fast.to_m)}: {rate:.3g} against "
                f"{usual:.3g} {per_100}; check the geometry there."
            )
        for change in sorted(wear.rate_changes, key=lambda c: c.from_m - c.to_m)[:_FINDINGS_TOLD]:
            old, new = (
                units.wear(measure, each) for each in (change.rate_before, change.rate_after)
            )
            yield (
                f"{name} {'slowed' if new < old else 'quickened'} from {old:.3g} to {new:.3g} "
                f"{per_100} around {rail.date_of(change.mgt):%Y-%m}, "
                f"{between(change.from_m, change.to_m)}"
                f"{'' if new < old else '; check lubrication and geometry'}."
            )


def _plan(plan: CurvePlan) -> str:
    curve = f"{rail_name(plan.curve, '')}: " if plan.curve else ""
    by = f"by {plan.date}, when half of a rail's body is at the limit"
    if plan.together:
        apart = f"they fall due {plan.years_apart:.1f} years apart"
        return f"{curve}renew both rails together, {by}; {apart}."
    other = "is not due" if plan.years_apart is None else f"lasts {plan.years_apart:.1f} years more"
    first = rail_name("", plan.first_rail)
    return f"{curve}renew the {first} alone, {by}; the other {other}."
