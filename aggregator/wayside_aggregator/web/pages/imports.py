"""Upload a file, see how it reads, and import it."""

from dataclasses import replace

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.catalogue import IMPORTABLE, JOBS
from wayside_aggregator.files.mappings import mapping_names, mapping_path, mapping_text
from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.web.access import actor, needs, takes_uploads
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import read_form
from wayside_aggregator.store.audit import audit
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.web.api import imports as api
from wayside_aggregator.web.uploads import forget_upload, kept_upload
from wayside_shared.errors import InputError

pages = Blueprint("imports", __name__)


@pages.get("/imports")
@needs("operator")
def imports() -> str:
    records = {name: kind.records for name, kind in IMPORTABLE.items()}
    return render_template(
        "imports.html",
        kinds=IMPORTABLE.values(),
        records=records,
        mappings=mapping_names(centre().folder),
    )


@pages.post("/imports")
@takes_uploads
def upload() -> ResponseReturnValue:
    token = api.receive_upload().parent.name
    kind, mapping = request.form["kind"], request.form.get("mapping") or None
    return redirect(url_for("imports.preview", kind=kind, token=token, mapping=mapping), 303)


@pages.route("/imports/<kind>/<token>", methods=["GET", "POST"])
@needs("operator")
def preview(kind: str, token: str) -> str:
    file = kept_upload(centre().folder, token)
    options, name = _options(), request.form.get("name", request.args.get("mapping", "")).strip()
    saving = "save" in request.form
    dry_run = saving or "dry_run" in request.form or not request.form
    found = api.read_or_import(file, kind, options, dry_run=dry_run)
    saved = unsaved = None
    if saving:
        try:
            saved = _save(name, options)
        except InputError as error:
            unsaved = str(error)
    if found.imported:
        forget_upload(file)
    states = {job: job_state(store(), job.name) for job in JOBS.values()}
    return render_template(
        "import_preview.html",
        name=file.name,
        records=IMPORTABLE[kind].records,
        preview=found,
        options=options,
        mapping=name,
        saved=saved,
        unsaved=unsaved,
        jobs=[job for job, state in states.items() if state.requested or state.running],
        still=True,
    )


def _options() -> ReadOptions:
    """A saved mapping fills the form at first. From then on the form says everything."""
    if not request.form:
        return api.ImportQuery(mapping=request.args.get("mapping")).options

    def picked(prefix: str) -> dict[str, str]:
        fields = ((key, value.strip()) for key, value in request.form.items())
        return {key.removeprefix(prefix): v for key, v in fields if key.startswith(prefix) and v}

    # A blank counts as absent, so these are no part of the query.
    own = {key: "" for key in request.form if "." in key or key in ("name", "save")}
    options = read_form(api.ImportQuery, **own).options
    columns, units = picked("column."), picked("unit.")
    return replace(
        options, columns={**options.columns, **columns}, units={**options.units, **units}
    )


def _save(name: str, options: ReadOptions) -> str:
    path = mapping_path(centre().folder, name)
    path.parent.mkdir(exist_ok=True)
    write_file(path, mapping_text(options).encode())
    audit(store(), actor(), "saved", f"mapping {name}")
    return name
