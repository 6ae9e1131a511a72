"""The upkeep of sites: availability, calibrations and maintenance windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Annotated

import msgspec
from flask import abort

from wayside_aggregator.features.desk.sites import queries
from wayside_aggregator.features.desk.sites.api import present_sites, site_named
from wayside_aggregator.features.desk.sites.history import Availability, availabilities, with_gaps
from wayside_aggregator.features.desk.sites.queries import Calibration, Period
from wayside_aggregator.features.desk.sites.windows import settle_windows
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, route, slice_of
from wayside_aggregator.store import maintenance
from wayside_aggregator.store.maintenance import Window
from wayside_shared.errors import InputError

USUAL_DAYS = 30
LONGEST_WINDOW_H = 7 * 24
"""A site that is out for longer needs somebody to decide so again."""

Days = Annotated[int, msgspec.Meta(ge=1, le=366, description="How far to look back.")]
Note = Annotated[str, msgspec.Meta(max_length=500)]

_TIME_TO_TYPE = timedelta(minutes=15)


class AvailabilityQuery(PageQuery, kw_only=True, frozen=True):
    days: Days = USUAL_DAYS


class HistoryQuery(msgspec.Struct, kw_only=True, frozen=True):
    days: Days = USUAL_DAYS
    limit: Annotated[int, msgspec.Meta(ge=1, le=1000, description="The most periods.")] = 100


@dataclass(frozen=True, slots=True)
class AvailabilityPage:
    sites: Sequence[Availability]
    next: str | None


@dataclass(frozen=True, slots=True)
class History:
    """`periods` are the latest, newest first."""

    availability: Availability
    periods: Sequence[Period]


@route("GET", "/availability")
def availability(query: AvailabilityQuery) -> AvailabilityPage:
    """The sites that have been in service, the least available first."""
    now, sites = centre().now(), [site.id for site in present_sites()]
    found = availabilities(store(), sites, now - timedelta(query.days), now, now).values()
    ranked = sorted((each for each in found if each.share is not None), key=lambda a: a.share or 0)
    return AvailabilityPage(*slice_of(ranked, query))


@route("GET", "/availability/<path:site>")
def site_history(site: str, query: HistoryQuery) -> History:
    """A site's availability, and its condition over time."""
    now, site = centre().now(), site_named(site).id
    since = now - timedelta(query.days)
    periods = with_gaps(queries.latest_periods(store(), site, since, now, query.limit), now)
    whole = availabilities(store(), [site], since, now, now)[site]
    return History(whole, list(periods)[: query.limit])


class NewCalibration(Body):
    """It was done on `day`, and the next is `due`."""

    day: date
    due: date
    note: Note = ""


@dataclass(frozen=True, slots=True)
class Calibrations:
    calibrations: Sequence[Calibration]


@route("GET", "/calibrations/<path:site>")
def calibrations(site: str) -> Calibrations:
    """A site's calibrations, the latest first."""
    return Calibrations(queries.calibrations_of(store(), site_named(site).id))


@route("POST", "/calibrations/<path:site>")
def record_calibration(site: str, body: NewCalibration) -> Calibrations:
    """Record that a site was calibrated. Past the latest one's `due`, the site is faulty."""
    if body.day > (centre().now() + timedelta(hours=14)).date():  # No zone is further ahead.
        raise InputError(f"{body.day} has not come yet; record a calibration once it is done")
    if body.due <= body.day:
        raise InputError(f"the next calibration must be due after this one, of {body.day}")
    queries.add_calibration(store(), actor(), site_named(site).id, body.day, body.due, body.note)
    return calibrations(site)


@route("DELETE", "/calibrations/<id:number>")
def withdraw_calibration(number: int) -> Calibrations:
    """Withdraw one that was recorded by mistake."""
    site = queries.withdraw_calibration(store(), actor(), number)
    return calibrations(site or abort(404, f"There is no calibration {number}."))


class NewWindow(Body):
    """Without a `start` it begins now."""

    site: str
    hours: Annotated[float, msgspec.Meta(ge=0.01, le=LONGEST_WINDOW_H)]
    reason: Note
    start: Annotated[datetime, msgspec.Meta(tz=True)] | None = None


@dataclass(frozen=True, slots=True)
class Windows:
    windows: Sequence[Window]


@route("GET", "/maintenance")
def windows() -> Windows:
    """The maintenance windows that hold or are to come, the earliest first."""
    now = centre().now()
    return Windows([each for each in maintenance.unsettled_windows(store()) if each.end > now])


@route("POST", "/maintenance")
def add_window(body: NewWindow) -> Window:
    """Silence a site's own faults, and count it as unwatched, for some hours."""
    site, now = site_named(body.site), centre().now()
    if site.standing == "revoked":
        raise InputError(f"site {site.id!r} is retired")
    if not body.reason.strip():
        raise InputError("give a reason, so that the desk knows why the stretch is unwatched")
    if body.start and not now - _TIME_TO_TYPE <= body.start <= now + timedelta(days=366):
        raise InputError("a window must start between now and a year from now")
    start = max(now, body.start or now)
    end = start + timedelta(hours=body.hours)
    return maintenance.add_window(store(), actor(), site.id, start, end, body.reason.strip())


@route("POST", "/maintenance/<id:number>/end")
def end_window(number: int) -> Window:
    """End a window now, or cancel one that has not begun."""
    window = maintenance.end_window(store(), actor(), number)
    settle_windows(store(), centre().now())
    return window
