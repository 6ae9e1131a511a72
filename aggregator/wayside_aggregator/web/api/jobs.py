"""The analyses that run by themselves, and their results."""

from dataclasses import dataclass
from typing import Any, Literal

import msgspec
from flask import abort

from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.kit.feature import Job
from wayside_aggregator.kit.report_page import PageReport
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import route
from wayside_aggregator.store import jobs as stored
from wayside_aggregator.store.audit import audit
from wayside_aggregator.store.jobs import JobState


class UnitsQuery(msgspec.Struct, kw_only=True, frozen=True):
    units: Literal["metric", "us"] = "metric"


@dataclass(frozen=True, slots=True)
class ListedJob:
    """`needs` says what data it runs on."""

    name: str
    title: str
    needs: str
    state: JobState


@dataclass(frozen=True, slots=True)
class JobList:
    jobs: list[ListedJob]


@route("GET", "/jobs")
def jobs() -> JobList:
    """Each job, with the inputs, settings and time of its last good result."""
    return JobList([one_job(name) for name in JOBS])


@route("GET", "/jobs/<name>")
def one_job(name: str) -> ListedJob:
    """One job."""
    job = _known(name)
    return ListedJob(job.name, job.title, job.needs, stored.job_state(store(), name))


@route("POST", "/jobs/<name>/run")
def run_job(name: str) -> ListedJob:
    """Ask for a run. It has happened once the job is neither `requested` nor `running`."""
    with store().writing():
        stored.request_run(store(), _known(name).name)
        audit(store(), actor(), "asked for a run", f"job {name}")
    return one_job(name)


@route("GET", "/jobs/<name>/report")
def job_report(name: str, query: UnitsQuery) -> PageReport | None:
    """The last good result as the page shows it, or null."""
    shown = stored.load_page_report(store(), _known(name).name, us=query.units == "us")
    return msgspec.json.decode(shown, type=PageReport) if shown else None


@route("GET", "/jobs/<name>/result")
def job_result(name: str, query: UnitsQuery) -> Any:
    """The last good result, whole, as the analysis's own `--json` would print it; or null."""
    return msgspec.Raw(
        stored.load_document(store(), _known(name).name, us=query.units == "us") or b"null"
    )


def _known(name: str) -> Job:
    return JOBS.get(name) or abort(404, f"There is no job {name}.")
