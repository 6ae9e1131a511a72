"""The detector desk's pages."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.cases import api
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import read_form, read_query
from wayside_aggregator.store.alarms import rules_seen

pages = Blueprint("cases", __name__)


@pages.get("/cases")
def cases() -> str:
    query = read_query(api.CaseQuery)
    return render_template(
        "cases.html", page=api.cases(query), query=query, rules=rules_seen(store())
    )


@pages.get("/cases/shares")
def shares() -> str:
    return render_template("shares.html", shares=api.confirmed_shares())


@pages.get("/cases/<id:number>")
def case(number: int) -> str:
    return render_template("case.html", detail=api.one_case(number))


@pages.post("/cases/<id:number>/acknowledge")
def acknowledge(number: int) -> ResponseReturnValue:
    return _done(api.acknowledge(number, read_form(api.Remark)), "Acknowledged.")


@pages.post("/cases/<id:number>/notes")
def add_note(number: int) -> ResponseReturnValue:
    return _done(api.add_note(number, read_form(api.Remark)), "The note is added.")


@pages.post("/cases/<id:number>/close")
def close(number: int) -> ResponseReturnValue:
    return _done(api.close(number, read_form(api.Closing)), "The case is closed.")


def _done(detail: api.CaseDetail, message: str) -> ResponseReturnValue:
    flash(message)
    return redirect(url_for("cases.case", number=detail.case.number))
