"""What happens when a maintenance window ends: whatever is still wrong is raised."""

from datetime import datetime

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.desk.sites.queries import sites_with_open_case
from wayside_aggregator.kit.words import Words
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.case_changes import UNMENDED_RULE, site_subject
from wayside_aggregator.store.cases import close_case, open_case_about
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.maintenance import SILENCED, Window, note_settled, unsettled_windows
from wayside_aggregator.store.sites import Site, find_site
from wayside_shared.alarms import Alarm
from wayside_shared.passes import stable_id


def settle_windows(store: Store, now: datetime) -> None:
    """A site that is still silent is left to the watch for silence, which notifies people."""
    for window in unsettled_windows(store):
        if window.end <= now:
            with store.writing():
                site = find_site(store, window.site)
                # Where one window runs into the next, the last of them settles all.
                if note_settled(store, window) and site and not site.window(now):
                    _close(store, site, SILENCED, "The maintenance window has ended.", now)
                    if site.live_faults and site.standing != "revoked":
                        add_alarm(store, _unmended(site, window), now)
    for name in sites_with_open_case(store, UNMENDED_RULE):
        if (site := find_site(store, name)) and not site.live_faults:
            _close(store, site, UNMENDED_RULE, "Its faults are gone.", now)


def _unmended(site: Site, window: Window) -> Alarm:
    names = Words()  # A sensor goes by the name that its maintainer gave it.
    faults = "; ".join(f"{names.get(name, name)}: {it}" for name, it in site.live_faults.items())
    return Alarm(
        id=stable_id(site.id, UNMENDED_RULE, window.number),
        site=site.id,
        time=window.end,
        rule=UNMENDED_RULE,
        rule_set="centre",
        severity="inspect",
        reason=f"Maintenance has ended, and this site is still at fault. {faults}.",
        simulated=site.simulated,
    )


def _close(store: Store, site: Site, rule: str, note: str, now: datetime) -> None:
    with store.writing():
        if case := open_case_about(store, site_subject(site.id, rule)):
            close_case(store, Actor("Wayside", now), case.number, "recovered", note)
