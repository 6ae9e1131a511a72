"""The jobs that study the newest passes: bearings that get worse, and scanners that read wrong.

The trends job covers imported history too. It raises no alarm: live trending does that, for each
pass as it arrives. The bias job opens a case on each scanner that it flags.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from wayside_aggregator.analysis.bearings import Replay, ScannerBias
from wayside_aggregator.analysis.bearings.bias import bias_of
from wayside_aggregator.analysis.bearings.standouts import followed_keys
from wayside_aggregator.cases.alarms import revise_alarm
from wayside_aggregator.features.bearings.bias_report import bias_report, bias_sentence
from wayside_aggregator.features.bearings.network.queries import stored_network
from wayside_aggregator.features.bearings.queries import bearing_detectors
from wayside_aggregator.features.bearings.report import replay_report
from wayside_aggregator.features.bearings.stored import StoredHistory
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.kit.report import Report
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.case_changes import site_subject
from wayside_aggregator.store.cases import close_case, open_case_about
from wayside_aggregator.store.passes import newest_span
from wayside_aggregator.store.sites import all_sites, note_measured
from wayside_shared.alarms import Alarm
from wayside_shared.passes import stable_id
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.settings import Section
from wayside_shared.units import DISTANCE, LOAD, TEMPERATURE_RISE

_DIMENSIONS = {"milepost": DISTANCE, "bearing_rise": TEMPERATURE_RISE, "impact": LOAD}
_ALL_AXLES = 10**15
_RULE = "detector_bias"


@dataclass(frozen=True, slots=True, kw_only=True)
class Window:
    """`days` run back from the newest pass, so that imported history is studied too."""

    days: float
    most_axles: int

    def history(
        self, context: JobContext, keys: Collection[str] = (BEARING_RISE.key,)
    ) -> tuple[StoredHistory, str]:
        """With a sentence that says which passes it has."""
        store = context.store
        span = newest_span(store, timedelta(days=self.days), self.most_axles)
        if span is None:
            raise NotEnoughDataError("No pass is stored.")
        told = "This covers the passes from {:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M} UTC.".format(
            *span
        )
        network, rules, executor = stored_network(store), context.rules, context.executor
        return StoredHistory(store, network, rules, executor, keys=keys, since=span[0]), told


def read_window(section: Section, days: float) -> Window:
    return Window(
        days=section.number("days", days, low=0.01, high=36_500),
        most_axles=section.integer("most_axles", _ALL_AXLES, low=1),
    )


def read_trends_settings(section: Section) -> Window:
    return read_window(section, days=30)


def run_trends(context: JobContext, window: Window) -> MakeReport:
    history, told = window.history(context, followed_keys(context.rules))
    trends, readings = history.trends(bearing_detectors(context.store))
    trends.reverse()
    result = Replay(
        rules=context.rules,
        passes=len(history.listing.number),
        readings=readings,
        alarms=tuple(trend.alarm for trend in trends),
        evidence={trend.alarm.id: trend.evidence for trend in trends},
    )

    def report(us: bool) -> Report:
        made = replay_report(result, units={name: d.unit(us=us) for name, d in _DIMENSIONS.items()})
        return replace(made, summary=[*made.summary, told])

    return report


@dataclass(frozen=True, slots=True)
class BiasSettings:
    window: Window
    tolerance: float


def read_bias_settings(section: Section) -> BiasSettings:
    tolerance = section.number("tolerance", 0.15, low=0.01, high=0.99)
    return BiasSettings(read_window(section, days=90), tolerance)


def run_bias(context: JobContext, settings: BiasSettings) -> MakeReport:
    history, told = settings.window.history(context)
    scanners = bias_of(history.passages(), history.network, settings.tolerance)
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
        note_measured(store, site.id, _RULE, " ".join(map(bias_sentence, flagged)) or None)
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
