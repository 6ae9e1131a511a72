"""The critical wheels, and the inspection plan's budget."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.wheels.plan import api
from wayside_aggregator.kit.web.routing import read_form, read_query

pages = Blueprint("plan", __name__)
pages.add_app_template_global(api.budget, "plan_budget")


@pages.get("/critical-wheels")
def critical_wheels() -> str:
    query = read_query(api.WheelQuery)
    return render_template("critical_wheels.html", page=api.critical_wheels(query), query=query)


@pages.post("/plan/budget")
def set_budget() -> ResponseReturnValue:
    api.set_budget(read_form(api.NewBudget))
    flash("The budget is set. The new plan will appear here.")
    return redirect(url_for("analyses.analysis", name="plan"))
