"""What the jobs are told, whether one is due, and what came of running it."""

import logging
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pkgutil import resolve_name
from typing import Any

import msgspec

from wayside_aggregator.kit.feature import Job, JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.kit.report import Report, to_json
from wayside_aggregator.kit.report_page import page_report
from wayside_aggregator.store.bulk import revisions
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.jobs import (
    JobState,
    Provenance,
    job_state,
    note_failed,
    note_started,
    save_result,
)
from wayside_shared import __version__
from wayside_shared.errors import InputError, suggestion
from wayside_shared.passes import stable_id
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.settings import Section, parse_toml

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class JobSetup:
    """`jobs` are by name, in the order in which they run. `tables` are the `--jobs` file's."""

    jobs: Mapping[str, Job]
    rules: RuleSet = field(default_factory=shipped_rule_set)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    source: str = "the jobs' settings"

    def job_named(self, name: str) -> Job:
        if name not in self.jobs:
            raise InputError(f"no job is called {name!r}; {suggestion(name, self.jobs)}")
        return self.jobs[name]

    def every(self, job: Job) -> timedelta:
        return timedelta(minutes=_every_min(self._section(job, {}), job))

    def settings(self, job: Job, choices: Mapping[str, Any]) -> Any:
        """A job's own settings. `choices`, made on the page, override the file."""
        section = self._section(job, choices)
        _every_min(section, job)
        settings = resolve_name(job.read_settings)(section) if job.read_settings else {}
        section.finish()
        return settings

    def digest(self, job: Job, choices: Mapping[str, Any]) -> str:
        return stable_id(self.rules, self.tables.get(job.name), sorted(choices.items()))

    def _section(self, job: Job, choices: Mapping[str, Any]) -> Section:
        return Section({**self.tables.get(job.name, {}), **choices}, self.source, f"{job.name}.")


def read_job_setup(jobs: Mapping[str, Job], rules: RuleSet, data: bytes, source: str) -> JobSetup:
    """Every table is checked now, so that a slip shows at start-up and not hours later."""
    tables = parse_toml(data, source)
    top = Section(tables, source)
    for name in jobs:
        top.section(name)
    top.finish()
    setup = JobSetup(jobs, rules, tables, source)
    for name in tables:
        setup.settings(jobs[name], {})
    return setup


def _every_min(section: Section, job: Job) -> float:
    return section.number("every_min", job.every_min, low=0, high=1e6)


def is_due(store: Store, job: Job, setup: JobSetup, now: datetime) -> bool:
    state = job_state(store, job.name)
    if state.requested:
        return True
    if state.tried and state.tried <= now < state.tried + setup.every(job):
        return False
    inputs = revisions(store, job.inputs)
    if state.result is None:
        return any(inputs.values())
    stale = job.daily and state.result.time.date() != now.date()
    return stale or bool(state.error) or inputs != _inputs_before(job, setup, state)


def run_job(
    store: Store, job: Job, setup: JobSetup, now: datetime, executor: Executor | None = None
) -> None:
    """Whatever goes wrong is recorded as the job's error, and its last good result stays."""
    with store.writing():
        state = job_state(store, job.name)
        note_started(store, job.name, now)
    context = JobContext(
        store=store,
        rules=setup.rules,
        now=now,
        inputs=revisions(store, job.inputs),
        before=_inputs_before(job, setup, state),
        executor=executor,
    )
    try:
        _run(job, setup, state, context)
    except Exception as error:
        expected = isinstance(error, InputError | OSError)
        log.error("the job %s failed: %s", job.name, error, exc_info=not expected)
        note_failed(store, job.name, str(error) if expected else repr(error))


def _run(job: Job, setup: JobSetup, state: JobState, context: JobContext) -> None:
    start_s = time.monotonic()
    settings = setup.settings(job, state.choices)
    try:
        make_report: MakeReport = resolve_name(job.run)(context, settings)
        reports = {us: make_report(us) for us in (False, True)}
    except NotEnoughDataError as error:
        lacking = Report(title=job.title, summary=[str(error), job.needs], document={})
        reports = dict.fromkeys((False, True), lacking)
    results = {us: (to_json(page_report(r)), to_json(r.document)) for us, r in reports.items()}
    provenance = Provenance(
        time=context.now,
        seconds=round(time.monotonic() - start_s, 2),
        software=__version__,
        inputs=dict(context.inputs),
        settings={"rules": setup.rules.label} | msgspec.json.decode(to_json(settings)),
        configuration=setup.digest(job, state.choices),
    )
    save_result(context.store, job.name, provenance, results)


def _inputs_before(job: Job, setup: JobSetup, state: JobState) -> dict[str, int] | None:
    result = state.result
    if result is None or result.software != __version__:
        return None
    return result.inputs if result.configuration == setup.digest(job, state.choices) else None
