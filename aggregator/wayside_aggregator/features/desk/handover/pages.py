"""The hand-over's page."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.handover import api
from wayside_aggregator.kit.web.routing import read_form, read_query

pages = Blueprint("handover", __name__)


@pages.get("/handover")
def handover() -> str:
    shift = read_query(api.Shift)
    return render_template(
        "handover.html", summary=api.handover(shift), shift=shift, most=api.MOST_LISTED
    )


@pages.post("/handover")
def hand_over() -> ResponseReturnValue:
    api.hand_over(read_form(api.Handing))
    flash("The hand-over is recorded.")
    return redirect(url_for("handover.handover"))
