"""Raises an alarm for a box that is no longer heard, and closes it when the box is back."""

from datetime import datetime, timedelta
from time import monotonic

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.desk.sites.queries import sites_with_open_case
from wayside_aggregator.store.alarms import known_alarm
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.case_changes import SILENT_RULE, site_subject
from wayside_aggregator.store.cases import acknowledge, close_case, open_case_about
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.maintenance import last_window_end
from wayside_aggregator.store.sites import Site, all_sites, note_heard
from wayside_shared.alarms import Alarm
from wayside_shared.passes import stable_id
from wayside_shared.times import iso, to_ms

_STEP = timedelta(seconds=5)


class SilenceWatch:
    """Starts afresh when the centre's clock is stepped, so that a step is no silence."""

    def __init__(self) -> None:
        self._started: tuple[datetime, float] | None = None

    def tend(self, store: Store, now: datetime) -> None:
        steady_s = monotonic()
        started, started_s = self._started or (now, steady_s)
        if abs(now - started - timedelta(seconds=steady_s - started_s)) > _STEP:
            started, started_s = now, steady_s
        self._started = started, started_s
        watch_for_silence(store, started, now)


def watch_for_silence(store: Store, started: datetime, now: datetime) -> None:
    """Silence counts from when the server `started`, if it was not there to listen before."""
    in_case = sites_with_open_case(store, SILENT_RULE)
    for site in all_sites(store):
        if site.heard is None or site.standing == "revoked":
            continue
        if site.heard - now > site.patience:  # The centre's clock was ahead, and is mended.
            note_heard(store, site.id, now)
        elif site.health(now) in ("ok", "faulty"):
            if site.id in in_case:
                _close_if_open(store, site, now)
        elif site.window(now):
            if site.id in in_case:
                _end_escalation(store, site, now)
        elif now - max(site.heard, started) > site.patience:
            alarm = _silent(site, site.heard, last_window_end(store, site.id, now))
            if not known_alarm(store, site.id, alarm.id):
                add_alarm(store, alarm, now)


def _silent(site: Site, heard: datetime, maintained: datetime | None) -> Alarm:
    """A silence that outlasts a maintenance window is news again."""
    outlasted = [maintained] if maintained and maintained > heard else []
    return Alarm(
        id=stable_id(site.id, SILENT_RULE, *map(to_ms, (heard, *outlasted))),
        site=site.id,
        time=max([heard + site.patience, *outlasted]),
        rule=SILENT_RULE,
        rule_set="centre",
        severity="inspect",
        reason=f"Nothing has been heard from this site since {iso(heard.replace(microsecond=0))}: "
        "its alarms do not reach the centre.",
        simulated=site.simulated,
    )


def _end_escalation(store: Store, site: Site, now: datetime) -> None:
    case = open_case_about(store, site_subject(site.id, SILENT_RULE))
    if case and case.state == "new":
        note = "The site is under maintenance."
        acknowledge(store, Actor("Wayside", now), case.number, note, None)


def _close_if_open(store: Store, site: Site, now: datetime) -> None:
    if case := open_case_about(store, site_subject(site.id, SILENT_RULE)):
        close_case(store, Actor("Wayside", now), case.number, "recovered", "It is heard again.")
