"""Upload a file, see how it reads, and import it."""

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from msgspec.structs import replace

from wayside_aggregator.features.catalogue import IMPORTABLE, JOBS
from wayside_aggregator.kit.web.access import needs, takes_uploads
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import read_form
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.web.api import imports as api
from wayside_aggregator.web.uploads import forget_upload, kept_upload

pages = Blueprint("imports", __name__)


@pages.get("/imports")
@needs("operator")
def imports() -> str:
    records = {name: kind.records for name, kind in IMPORTABLE.items()}
    return render_template("imports.html", kinds=IMPORTABLE.values(), records=records)


@pages.post("/imports")
@takes_uploads
def upload() -> ResponseReturnValue:
    token = api.receive_upload().parent.name
    return redirect(url_for("imports.preview", kind=request.form["kind"], token=token), 303)


@pages.route("/imports/<kind>/<token>", methods=["GET", "POST"])
@needs("operator")
def preview(kind: str, token: str) -> str:
    file = kept_upload(centre().folder, token)
    query = read_form(api.ImportQuery)
    found = api.read_or_import(
        file, kind, replace(query, dry_run=query.dry_run or not request.form)
    )
    if found.imported:
        forget_upload(file)
    states = {job: job_state(store(), job.name) for job in JOBS.values()}
    return render_template(
        "import_preview.html",
        name=file.name,
        records=IMPORTABLE[kind].records,
        preview=found,
        query=query,
        jobs=[job for job, state in states.items() if state.requested or state.running],
        still=True,
    )
