"""The detector desk's pages, and the banner that it puts on all the others."""

from collections.abc import Callable
from typing import TypeVar, get_args

import msgspec
from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.cases import api, desk_api
from wayside_aggregator.features.desk.cases.charts import trip_figure
from wayside_aggregator.features.desk.cases.radio_call import radio_call
from wayside_aggregator.kit.web.context import centre, display, store
from wayside_aggregator.kit.web.routing import page_from, read_fields, read_form, read_query
from wayside_aggregator.kit.web.sharing import shared
from wayside_aggregator.store.alarms import rules_seen
from wayside_aggregator.store.cases import CaseFilter, Found
from wayside_aggregator.store.database import StoreError
from wayside_aggregator.store.shelving import may_be_shelved, may_go_out_of_service

pages = Blueprint("cases", __name__)

T = TypeVar("T", bound=msgspec.Struct)
Step = TypeVar("Step", bound=api.Remark)

_ON_THE_OVERVIEW = 10
_WORKED_WORST_FIRST = ("active", "open", "new", "acknowledged")


@pages.app_template_global()
def waiting_stops() -> desk_api.WaitingStops | None:
    """None if they cannot be read. The page that tells of a failing store shows them too."""
    try:
        with store().explaining():
            return shared("waiting stops", desk_api.waiting_stops, urgent=True)
    except StoreError:
        return None


@pages.app_template_global()
def needs_action() -> dict[str, object]:
    """For the overview."""
    wanted = CaseFilter(state="active", now=centre().now())
    lines, more = desk_api.desk_lines(wanted, _ON_THE_OVERVIEW)
    return {"lines": lines, "more": more, "counts": desk_api.counts()}


@pages.get("/banners")
def banners() -> str:
    """Every open page asks for this once a second."""
    return render_template("banners.html", waiting=waiting_stops())


@pages.get("/cases")
def cases() -> str:
    """Floods are folded until a site is chosen, which is how one is opened."""
    is_worked = (request.args.get("state") or "active") in _WORKED_WORST_FIRST
    order = "worst" if is_worked else "newest"
    query = read_query(api.CaseQuery, state="active", match="part", order=order, limit="50")
    lines: object
    if is_worked and query.order == "worst" and not (query.site or query.car or query.train):
        lines, more = desk_api.desk_lines(query.wanted, query.limit, query.start)
        following = page_from(query, more)
    else:
        page = api.cases(query)
        lines, following = page.cases, page.next
    return render_template(
        "cases.html",
        lines=lines,
        following=following,
        query=query,
        counts=desk_api.counts(),
        rules=rules_seen(store()),
        out_of_service=desk_api.out_of_service().rules,
    )


@pages.post("/cases/acknowledge")
def acknowledge_many() -> ResponseReturnValue:
    """A tick's value is one or more of NUMBER:REVISION."""
    seen = [each.partition(":") for tick in request.form.getlist("case") for each in tick.split()]
    if not seen:
        flash("Nothing was ticked, so nothing is acknowledged.")
    else:
        ticked = [{"number": number, "revision": revision} for number, _, revision in seen]
        done = desk_api.acknowledge_many(read_fields({"cases": ticked}, desk_api.ManyCases))
        news = f" Still new, since they have changed: {len(done.changed)}." * bool(done.changed)
        flash(f"Acknowledged: {len(done.acknowledged)}.{news}")
    return _back(url_for("cases.cases"))


@pages.get("/cases/shares")
def shares() -> str:
    return render_template("shares.html", shares=api.confirmed_shares())


@pages.get("/cases/<id:number>")
def case(number: int) -> str:
    with store().reading():  # So that the form's revision is that of all that is shown.
        detail, call, show = api.one_case(number), radio_call(number), display()
    figure = trip_figure(call, centre().rules, us=show.us, zone=show.zone)
    return render_template(
        "case.html",
        detail=detail,
        call=call,
        figure=figure and figure.to_json(),
        figures=bool(detail.case.lead.pass_id),  # Its chart may come with a refresh.
        findings=get_args(Found),
        may_shelve=may_be_shelved(detail.case),
        may_take_out=may_go_out_of_service(detail.case.lead.rule),
    )


@pages.post("/cases/<id:number>/acknowledge")
def acknowledge(number: int) -> ResponseReturnValue:
    return _step(number, api.acknowledge, api.Remark, "Acknowledged.")


@pages.post("/cases/<id:number>/notes")
def add_note(number: int) -> ResponseReturnValue:
    report = _fields(api.CrewReport)
    if report.found or report.set_out_at:
        return _done(api.record_crew_report(number, report), "The crew's report is recorded.")
    return _done(api.add_note(number, _fields(api.Remark)), "The note is added.")


@pages.post("/cases/<id:number>/close")
def close(number: int) -> ResponseReturnValue:
    return _step(number, api.close, api.Closing, "The case is closed.")


@pages.post("/cases/<id:number>/reopen")
def reopen(number: int) -> ResponseReturnValue:
    detail = api.reopen(number, _fields(api.Remark))
    _record_any_report(number)
    return _done(detail, "The case is open again.")


@pages.post("/cases/<id:number>/shelve")
def shelve(number: int) -> ResponseReturnValue:
    return _step(number, api.shelve, api.Shelving, "The case is shelved.")


@pages.post("/cases/<id:number>/unshelve")
def unshelve(number: int) -> ResponseReturnValue:
    return _step(number, api.unshelve, api.Remark, "The case is back on the desk.")


@pages.post("/cases/<id:number>/crew-report/withdraw")
def withdraw_crew_report(number: int) -> ResponseReturnValue:
    return _done(api.withdraw_crew_report(number), "The crew's report is withdrawn.")


@pages.post("/out-of-service")
def take_out_of_service() -> ResponseReturnValue:
    desk_api.take_out_of_service(read_form(desk_api.Outage))
    flash("It is out of service. Its stops still come to the desk.")
    return redirect(url_for("cases.cases"))


@pages.post("/out-of-service/return")
def return_to_service() -> ResponseReturnValue:
    desk_api.return_to_service(read_form(desk_api.SiteRule))
    flash("It is back in service.")
    return _back(url_for("cases.cases"))


def _step(
    number: int, take: Callable[[int, Step], api.CaseDetail], kind: type[Step], message: str
) -> ResponseReturnValue:
    """A case has one form, so a report that is typed into it is kept, whichever button sends it."""
    with store().writing():
        _record_any_report(number)
        detail = take(number, _fields(kind))
    return _done(detail, message)


def _record_any_report(number: int) -> None:
    report = _fields(api.CrewReport)
    if report.found or report.set_out_at.strip():
        api.record_crew_report(number, msgspec.structs.replace(report, note=""))


def _fields(kind: type[T]) -> T:
    """Those of the case's form that one step takes."""
    return read_fields({name: request.form.get(name) for name in kind.__struct_fields__}, kind)


def _done(detail: api.CaseDetail, message: str) -> ResponseReturnValue:
    flash(message)
    return redirect(url_for("cases.case", number=detail.case.number))


def _back(otherwise: str) -> ResponseReturnValue:
    """To the list that the form was on, with its filters."""
    came_from = request.referrer or ""
    return redirect(came_from if came_from.startswith(request.host_url) else otherwise)
