"""The spacing study on the stored passes, and where the next detectors should go."""

from dataclasses import dataclass, replace

from wayside_aggregator.features.bearings.job import Window, read_window
from wayside_aggregator.features.bearings.network.queries import silent_sites
from wayside_aggregator.features.bearings.spacing.layout import Layout
from wayside_aggregator.features.bearings.spacing.report import joined, usual_spacings_km
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.kit.report import Report
from wayside_shared.errors import InputError
from wayside_shared.settings import Section
from wayside_shared.units import DISTANCE, TEMPERATURE_RISE


@dataclass(frozen=True, slots=True)
class SpacingSettings:
    window: Window
    add: int


def read_settings(section: Section) -> SpacingSettings:
    return SpacingSettings(
        read_window(section, days=365), section.integer("add", 2, low=0, high=200)
    )


def run(context: JobContext, settings: SpacingSettings) -> MakeReport:
    history, told = settings.window.history(context)
    try:
        layout = Layout.of(history.sifted(), history.network, silent_sites(context.store))
        # Each system of units has its own round spacings, so each has its own study.
        studies = {
            unit: layout.study(usual_spacings_km(unit), context.rules) for unit in DISTANCE.units
        }
    except InputError as error:
        raise NotEnoughDataError(f"There is nothing to study: {error}.") from None

    def report(us: bool) -> Report:
        distance, rise = DISTANCE.unit(us=us), TEMPERATURE_RISE.unit(us=us)
        study = studies[distance]
        add = settings.add if study.curve else 0
        notes = [told]
        try:
            made = joined(layout.reports(study, context.rules, (distance, rise), add))
        except InputError as error:  # A young railway has a study before it has a place to suggest.
            made = joined(layout.reports(study, context.rules, (distance, rise), add=0))
            notes.append(f"No new detector is placed: {error}.")
        return replace(made, summary=[*made.summary, *notes])

    return report
