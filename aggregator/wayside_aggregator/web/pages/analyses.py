"""The jobs, and each one's result. A template called analysis_<job>.html may add to its page."""

from flask import Blueprint, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.kit.web.context import display
from wayside_aggregator.web.api import jobs as api

pages = Blueprint("analyses", __name__)


@pages.get("/analyses")
def analyses() -> str:
    jobs = api.jobs().jobs
    reports = {job.name: api.job_report(job.name, _units()) for job in jobs}
    return render_template("analyses.html", jobs=jobs, reports=reports)


@pages.get("/analyses/<name>")
def analysis(name: str) -> str:
    job = api.one_job(name)
    units = _units()
    report = api.job_report(name, units)
    return render_template(
        [f"analysis_{job.name}.html", "analysis.html"],
        job=job,
        report=report,
        system=units.units,
        figures=report.figures if report else (),
    )


@pages.post("/analyses/<name>/run")
def run(name: str) -> ResponseReturnValue:
    api.run_job(name)
    return redirect(url_for("analyses.analysis", name=name))


def _units() -> api.UnitsQuery:
    return api.UnitsQuery(units="us" if display().us else "metric")
