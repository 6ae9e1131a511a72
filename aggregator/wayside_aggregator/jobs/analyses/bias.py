"""Finds the bearing scanners that read low, read high or drift, and opens a case on each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wayside_aggregator.analysis.bearings import ScannerBias, detector_bias
from wayside_aggregator.jobs.context import JobContext, MakeReport
from wayside_aggregator.jobs.recent_passes import Window, read_window
from wayside_aggregator.reports.bias import bias_report, bias_sentence
from wayside_aggregator.reports.report import Report
from wayside_aggregator.store.alarms import revise_alarm
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import close_case, open_case_about
from wayside_aggregator.store.filing import site_subject
from wayside_aggregator.store.sites import all_sites
from wayside_shared.alarms import Alarm
from wayside_shared.passes import stable_id
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.settings import Section
from wayside_shared.units import DISTANCE, TEMPERATURE_RISE

_RULE = "detector_bias"


@dataclass(frozen=True, slots=True)
class Settings:
    window: Window
    tolerance: float


def read_settings(section: Section) -> Settings:
    tolerance = section.number("tolerance", 0.15, low=0.01, high=0.99)
    return Settings(read_window(section, days=90), tolerance)


def run(context: JobContext, settings: Settings) -> MakeReport:
    passes, told = settings.window.passes(context.store, [BEARING_RISE.key])
    scanners = detector_bias(passes, tolerance=settings.tolerance, rules=context.rules)
    _keep_cases(context, scanners)

    def report(us: bool) -> Report:
        units = DISTANCE.unit(us=us), TEMPERATURE_RISE.unit(us=us)
        made = bias_report(scanners, settings.tolerance, *units)
        return replace(made, summary=[*made.summary, told])

    return report


def _keep_cases(context: JobContext, scanners: Sequence[ScannerBias]) -> None:
    """Only a site with a box gets a case, and at most one new alarm a month for each rail."""
    store, now = context.store, context.now
    judged = defaultdict(list)
    for scanner in scanners:
        if scanner.verdict != "too few trains":
            judged[scanner.site].append(scanner)
    for site in (site for site in all_sites(store) if site.heard and site.id in judged):
        flagged = [scanner for scanner in judged[site.id] if scanner.flagged]
        for scanner in flagged:
            alarm = Alarm(
                id=stable_id(site.id, _RULE, scanner.rail, now.year, now.month),
                site=site.id,
                time=now,
                rule=_RULE,
                rule_set="centre",
                severity="watch",
                reason=bias_sentence(scanner),
                rail=scanner.rail,
                value=round(scanner.gain, 3),
                simulated=site.simulated,
            )
            revise_alarm(store, alarm, now)
        if not flagged and (case := open_case_about(store, site_subject(site.id, _RULE))):
            close_case(
                store, Actor("Wayside", now), case.number, "recovered", "It reads true again."
            )
