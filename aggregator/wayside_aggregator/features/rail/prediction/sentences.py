"""A prediction in words."""

from collections.abc import Iterator

from wayside_aggregator.analysis.rail.prediction import (
    INPUTS,
    Comparison,
    Outcome,
    Prediction,
    default_model,
)
from wayside_shared.wording import percent

_INPUTS = {each.key: each for each in INPUTS}
_LONGEST_YEARS = 100
_TOO_OFTEN_NEGATIVE = 0.01
_NEGLIGIBLE_FIT_ERROR = 0.01
_SHORT_RECORD_DAYS = 6


def period_of(prediction: Prediction) -> str:
    conditions = prediction.conditions
    return "a year" if conditions.years == 1 else f"{conditions.days:g} days"


def years_text(years: float) -> str:
    return f"over {_LONGEST_YEARS}" if years > _LONGEST_YEARS else f"{years:.1f}"


def summary(prediction: Prediction, *, us: bool) -> Iterator[str]:
    outcome, model = prediction.outcome, prediction.model
    moments, quantiles = outcome.moments, outcome.quantiles_mm2
    wheels = prediction.traffic.wheels_per_year.sum() * prediction.conditions.years
    yield (
        f"In {period_of(prediction)}, {wheels:,.0f} wheels wear away {_area(moments.mean_mm2)} ± "
        f"{_area(moments.sd_mm2)} mm² of the rail (90 % interval {_area(quantiles[0.05])} to "
        f"{_area(quantiles[0.95])})."
    )
    yield _life(prediction)
    if moments.sd_mm2:
        key = max(moments.shares, key=moments.shares.__getitem__)
        label = _INPUTS[key].label.capitalize()
        yield f"{label} causes most of the variance: {_share(moments.shares[key])}."
    if prediction.unscaled:
        yield f"Before calibration: {_agreement(prediction.unscaled)}."
    if found := prediction.comparison:
        measured = f"{_area(found.distribution.mean)} ± {_area(found.distribution.sd)} mm²"
        yield f"Measured ({found.count:,} values): {measured}; {_agreement(found)}."
    if outcome.fit_error > _NEGLIGIBLE_FIT_ERROR:
        yield (
            "The intervals come from the inputs alone. The meta-model also misses its own "
            f"simulations, typically by {_share(outcome.fit_error)}."
        )
    if model.scale != 1:
        yield f"The model is calibrated to field measurements, by a factor of {model.scale:.3g}."
    if model.illustrative:
        yield (
            "The model is illustrative: it shows trends, and was not validated on any railway. "
            + "Scale it to your measurements, or fit your own." * (model.scale == 1)
        ).strip()
    if model is default_model():
        yield (
            "The model is of a typical rail, wheels and truck, and is not calibrated. Scale it to "
            "your measurements, or fit one to your own contours."
        )
    if prediction.assumed:
        typical = (
            f"{_INPUTS[key].label} {_INPUTS[key].text(prediction.shared[key].mean, us=us)}"
            for key in prediction.assumed
        )
        yield f"Not given, so assumed typical: {', '.join(typical)}."


def warnings(prediction: Prediction, *, us: bool) -> Iterator[str]:
    yield from _doubts(prediction.outcome, set(), us=us)
    said = {each.key for each in prediction.outcome.excursions}
    for name, outcome in prediction.what_if.items():
        yield from (f"{name}: {doubt}" for doubt in _doubts(outcome, said, us=us))
    known = prediction.model.wheel_types
    unknown = {each.casefold() for each in prediction.traffic.wheel_types}
    unknown -= {"", *map(str.casefold, known)}
    if unknown and any(known):
        yield (
            f"the model has no wheel {', '.join(map(repr, sorted(unknown)[:5]))}, so equal shares "
            f"of {', '.join(map(repr, known))} were taken"
        )
    if (days := prediction.traffic.shortest_days) < _SHORT_RECORD_DAYS:
        yield f"the traffic was counted over only {days:.2g} days, which may not be typical"


def _doubts(outcome: Outcome, said: set[str], *, us: bool) -> Iterator[str]:
    for each in outcome.excursions:
        if each.key not in said:
            of = _INPUTS[each.key]
            yield (
                f"{of.label} is outside the fitted range ({of.text(each.low, us=us)} to "
                f"{of.text(each.high, us=us)}) for {_share(each.share)} of the wheels, so the "
                "model is extrapolated"
            )
    if outcome.below_zero > _TOO_OFTEN_NEGATIVE:
        yield (
            f"the quadratic gives wear below zero with a chance of {_share(outcome.below_zero)}; "
            "quantiles take that as none, and the mean and sd do not"
        )


def _life(prediction: Prediction) -> str:
    life, limit = prediction.outcome.life, f"{prediction.conditions.limit_mm2:,.0f} mm²"
    lost = f"The rail has lost {prediction.worn_mm2:,.0f} mm²"
    if prediction.conditions.worn_mm2 is None:
        lost += ", judged by its head wear"
    if not life.years:
        return f"{lost}, and has already reached the limit of {limit}."
    reaches = (
        f"{lost}, and at this rate reaches the limit of {limit} in {years_text(life.years)} years"
    )
    if life.low_years > _LONGEST_YEARS:
        return f"{reaches}."
    return f"{reaches} ({years_text(life.low_years)} to {years_text(life.high_years)})."


def _agreement(comparison: Comparison) -> str:
    return (
        f"the measured mean is {comparison.ratio:.2f} times the predicted, and the distributions "
        f"overlap by {_share(comparison.overlap)}"
    )


def _area(mm2: float) -> str:
    return f"{mm2:,.0f}" if mm2 >= 100 else f"{mm2:.3g}"


def _share(share: float) -> str:
    return "under 1 %" if 0 < share < 0.005 else percent(share, 0)
