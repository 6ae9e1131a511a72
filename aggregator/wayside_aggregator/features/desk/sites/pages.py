"""The signal maintainer's pages."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, Literal

import msgspec
from flask import Blueprint, Response, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.http import dump_options_header

from wayside_aggregator.features.desk.cases.api import listed_cases
from wayside_aggregator.features.desk.sites import api, enrolment_api, upkeep_api
from wayside_aggregator.features.desk.sites.history import Availability, availabilities
from wayside_aggregator.kit.web.access import needs
from wayside_aggregator.kit.web.context import centre, display, store
from wayside_aggregator.kit.web.routing import read_form, read_query
from wayside_aggregator.kit.web.sharing import shared, shared_html
from wayside_aggregator.store.audit import audit_trail
from wayside_aggregator.store.cases import CaseFilter, worst_cases
from wayside_aggregator.store.passes import recent_passes
from wayside_shared.units import DECIMALS, DISTANCE

pages = Blueprint("sites", __name__)

_ROWS = 20
_FIRST_INTERVAL = timedelta(days=182)


class _PlaceForm(enrolment_api.Description, kw_only=True):
    """It says which unit it showed, since the reader may have chosen another by now."""

    site: str
    post: enrolment_api.Post | None = None
    unit: Literal["mi", "km"]

    def new_site(self) -> enrolment_api.NewSite:
        fields = msgspec.structs.asdict(self)
        post, unit = fields.pop("post"), DISTANCE.unit(us=fields.pop("unit") == "mi")
        fields["km_post"] = None if post is None else round(unit.to_metric(post), DECIMALS)
        return enrolment_api.NewSite(**fields)


@pages.get("/sites")
def sites() -> str:
    query = read_query(api.SiteQuery)

    def listed() -> dict[str, Any]:
        page, now = api.sites(query), centre().now()
        since = now - timedelta(upkeep_api.USUAL_DAYS)
        shares = availabilities(store(), [each.site for each in page.sites], since, now, now)
        return {"page": page, "query": query, "shares": shares}

    table = shared_html(request.url, "site_list.html", listed)
    return render_template("sites.html", table=table, query=query)


@pages.get("/availability")
def availability() -> str:
    query = read_query(upkeep_api.AvailabilityQuery)
    page = shared(request.url, lambda: upkeep_api.availability(query))
    return render_template("availability.html", page=page, query=query, still=True)


@pages.get("/sites/<path:site>")
def site(site: str) -> str:
    days = read_query(upkeep_api.HistoryQuery).days
    found, calibrations = api.one_site(site), upkeep_api.calibrations(site).calibrations
    interval = calibrations[0].due - calibrations[0].day if calibrations else _FIRST_INTERVAL
    return render_template(
        "site.html",
        site=found,
        windows=[each for each in upkeep_api.windows().windows if each.site == site],
        longest_window_h=upkeep_api.LONGEST_WINDOW_H,
        calibrations=calibrations[:_ROWS],
        next_due=display().today + min(interval, timedelta(days=3650)),
        history=upkeep_api.site_history(site, upkeep_api.HistoryQuery(days=days, limit=_ROWS)),
        days=list(_day_by_day(site, days)),
        cases=listed_cases(worst_cases(store(), CaseFilter(state="open", site=site), _ROWS)),
        passes=recent_passes(store(), _ROWS, site=site),
        entries=audit_trail(store(), _ROWS, subject=f"site {site}"),
        others=enrolment_api.would_shut_out(site),
    )


def _day_by_day(site: str, days: int) -> Iterator[tuple[date, Availability]]:
    """In the reader's zone, oldest first."""
    show = display()
    for day in (show.today - timedelta(back) for back in reversed(range(days))):
        start, end = (datetime.combine(d, time(), show.zone) for d in (day, day + timedelta(1)))
        yield day, availabilities(store(), [site], start, min(end, show.now), show.now)[site]


def _back_to(site: str, message: str) -> ResponseReturnValue:
    flash(message)
    return redirect(url_for("sites.site", site=site))


@pages.post("/maintenance")
def add_window() -> ResponseReturnValue:
    start = display().moment(request.form.get("start"))
    window = upkeep_api.add_window(read_form(upkeep_api.NewWindow, start=start))
    return _back_to(window.site, f"Maintenance ends by itself at {display().time(window.end)}.")


@pages.post("/maintenance/<id:number>/end")
def end_window(number: int) -> ResponseReturnValue:
    window = upkeep_api.end_window(number)
    return _back_to(window.site, "The maintenance window is over.")


@pages.post("/calibrations/<path:site>")
def record_calibration(site: str) -> ResponseReturnValue:
    upkeep_api.record_calibration(site, read_form(upkeep_api.NewCalibration))
    return _back_to(site, "The calibration is recorded.")


@pages.post("/sites/<path:site>/calibrations/<id:number>/withdraw")
def withdraw_calibration(site: str, number: int) -> ResponseReturnValue:
    upkeep_api.withdraw_calibration(number)
    return _back_to(site, "The calibration is withdrawn.")


@pages.get("/new-site")
@needs("operator")
def new_site() -> str:
    return render_template("new_site.html", still=True)


@pages.post("/sites")
def add_site() -> ResponseReturnValue:
    added = enrolment_api.add_site(read_form(_PlaceForm).new_site())
    return _back_to(added.site, "The site is added. An admin can now enrol its box, below.")


@pages.post("/sites/<path:site>/describe")
def describe_site(site: str) -> ResponseReturnValue:
    enrolment_api.describe_site(site, read_form(_PlaceForm, site=site).new_site())
    return _back_to(site, "The site's description is saved.")


@pages.post("/sites/<path:site>/enrol")
@needs("admin")
def enrol_site(site: str) -> Response:
    enrolled = enrolment_api.enrol_site(site, read_form(enrolment_api.Enrolment))
    name = enrolled.file_name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = dump_options_header("attachment", {"filename": name})
    headers = {"Content-Disposition": disposition, "Cache-Control": "no-store"}
    return Response(enrolled.bundle, mimetype="application/octet-stream", headers=headers)


@pages.post("/sites/<path:site>/retire")
@needs("admin")
def retire_site(site: str) -> ResponseReturnValue:
    enrolment_api.retire_site(site, read_form(enrolment_api.Retirement))
    return _back_to(site, "The site is retired: the centre now ignores its box.")


@pages.get("/quarantine")
def quarantine() -> str:
    return render_template("quarantine.html", page=api.quarantine(read_query(api.QuarantineQuery)))
