"""Predicts each curve's wear from its imported traffic, or else from the recorded passes."""

from dataclasses import dataclass
from pathlib import Path

from wayside_aggregator.analysis.rail.prediction import Conditions, predict_curves
from wayside_aggregator.features.rail.prediction.inputs import conditions_in, read_meta_model
from wayside_aggregator.features.rail.prediction.queries import recorded_traffic, stored_traffic
from wayside_aggregator.features.rail.prediction.report import prediction_report
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_shared.errors import InputError
from wayside_shared.settings import Section


@dataclass(frozen=True, slots=True)
class PredictionSettings:
    """`model` is the path of a saved meta-model, or "illustrative", or empty for the default."""

    conditions: Conditions
    model: str


def read_settings(section: Section) -> PredictionSettings:
    return PredictionSettings(conditions_in(section), section.text("model", ""))


def run(context: JobContext, settings: PredictionSettings) -> MakeReport:
    try:
        curves = stored_traffic(context.store) or recorded_traffic(context.store)
    except InputError as error:
        raise NotEnoughDataError(f"No traffic is imported, and {error}.") from None
    if not curves:
        raise NotEnoughDataError("No traffic is imported, and no passes are recorded.")
    model = read_meta_model(Path(settings.model) if settings.model else None)
    line = predict_curves(model, curves, settings.conditions, context.executor)
    return lambda us: prediction_report(line, us=us)
