"""Sites, and what they sent that could not be used."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Annotated, Literal

import msgspec
from flask import abort

from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import PageQuery, one_page, route, slice_of
from wayside_aggregator.kit.web.sharing import shared
from wayside_aggregator.store.deliveries import Gap, gaps_of, recallable
from wayside_aggregator.store.maintenance import Window
from wayside_aggregator.store.quarantine import recent_set_aside
from wayside_aggregator.store.rollouts import Rollout, all_pushes, rollout_at
from wayside_aggregator.store.sites import (
    UNWATCHED,
    Condition,
    Health,
    Site,
    Standing,
    all_sites,
    find_site,
)
from wayside_shared.messages import Status

DUE_SOON = timedelta(days=30)


@dataclass(frozen=True, slots=True)
class ListedSite:
    """`heard` is null until a box has been heard there, and `push` until rules are pushed to it.

    `missing_records` counts those that its box has delivered or shed, and that the store lacks.
    `gaps` has the last hundred runs of them. `recallable_records` counts those that the box still
    keeps, and is asked to send again.

    `condition` is its `health`, unless it is under `maintenance` or may be `blind`.
    """

    site: str
    name: str | None
    line: str | None
    km_post: float | None
    latitude: float | None
    longitude: float | None
    simulated: bool
    heard: datetime | None
    health: Health
    standing: Standing
    faults: dict[str, str]
    heartbeat: Status | None
    push: Rollout | None
    missing_records: int
    gaps: list[Gap]
    recallable_records: int
    condition: Condition
    maintenance: Window | None
    calibration_due: date | None


@dataclass(frozen=True, slots=True)
class SitePage:
    sites: list[ListedSite]
    next: str | None


class SiteQuery(PageQuery, kw_only=True, frozen=True):
    health: Health | None = None
    search: Annotated[
        str | None, msgspec.Meta(description="Any part of a site's id, name or line.")
    ] = None
    only: Annotated[
        Literal["unwatched", "maintenance", "calibration_due"] | None,
        msgspec.Meta(description="A calibration counts from 30 days before it is due."),
    ] = None

    def admits(self, site: Site, now: datetime) -> bool:
        if self.health not in (None, site.health(now)) or not site.matches(self.search or ""):
            return False
        match self.only:
            case "unwatched":
                return site.condition(now) in UNWATCHED
            case "maintenance":
                return any(window.end > now for window in site.windows)
            case "calibration_due":
                due = site.calibration_due if site.standing != "revoked" else None
                return due is not None and due <= (now + DUE_SOON).date()
        return True


class QuarantineQuery(PageQuery, kw_only=True, frozen=True):
    site: str | None = None


@dataclass(frozen=True, slots=True)
class Quarantined:
    """`size` is in bytes. `message` is only the start of a very large one."""

    site: str
    time: datetime
    cause: str
    size: int
    message: str


@dataclass(frozen=True, slots=True)
class QuarantinePage:
    messages: list[Quarantined]
    next: str | None


@route("GET", "/sites")
def sites(query: SiteQuery) -> SitePage:
    """The sites, line by line, and in order along each."""
    now = centre().now()
    found = [site for site in present_sites() if query.admits(site, now)]
    page, following = slice_of(found, query)
    return SitePage(listed_sites(page, now), following)


@route("GET", "/sites/<path:site>")
def one_site(site: str) -> ListedSite:
    """A site, with its last heartbeat."""
    return listed_sites([site_named(site)], centre().now())[0]


def present_sites() -> list[Site]:
    return shared("sites", lambda: all_sites(store()))


def site_named(site: str) -> Site:
    return find_site(store(), site) or abort(404, f"There is no site {site}.")


def listed_sites(found: Iterable[Site], now: datetime) -> list[ListedSite]:
    pushes = all_pushes(store())
    return [_listed(site, rollout_at(pushes, site), now) for site in found]


def _listed(site: Site, push: Rollout | None, now: datetime) -> ListedSite:
    health, gaps = site.health(now), gaps_of(store(), site.id)
    coming = recallable(store(), site.id, site.status.kept if site.status else ())
    return ListedSite(
        site.id,
        site.name,
        site.line,
        site.km_post,
        site.latitude,
        site.longitude,
        site.simulated,
        site.heard,
        health,
        site.standing,
        site.faults(now),
        site.status,
        push,
        sum(gap.records for gap in gaps),
        gaps[-100:],
        sum(run.last_seq - run.first_seq + 1 for run in coming),
        site.condition(now),
        site.window(now),
        site.calibration_due,
    )


@route("GET", "/quarantine")
def quarantine(query: QuarantineQuery) -> QuarantinePage:
    """Messages that were set aside, whole or in part, newest first."""
    limit = min(query.limit, 100)
    found = recent_set_aside(store(), limit + 1, site=query.site, before=query.before)
    page, following = one_page(found, limit)
    messages = [
        Quarantined(m.site, m.time, m.cause, m.size, m.payload.decode(errors="backslashreplace"))
        for m in page
    ]
    return QuarantinePage(messages, following)
