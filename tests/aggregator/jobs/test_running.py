import sys
from dataclasses import dataclass
from datetime import timedelta
from types import ModuleType

import pytest

from tests.support.passes import NOON, make_pass
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, is_due, read_job_setup, run_job
from wayside_aggregator.jobs.scheduler import Scheduler
from wayside_aggregator.kit.feature import Job, NotEnoughDataError
from wayside_aggregator.kit.report import Report
from wayside_aggregator.store.bulk import note_change, revision
from wayside_aggregator.store.jobs import choose, job_state, load_document, note_started
from wayside_aggregator.store.packing import pack
from wayside_aggregator.store.pass_writing import add_pass, import_passes
from wayside_shared.errors import InputError
from wayside_shared.rules import shipped_rule_set

JOB = Job(
    name="counting",
    title="Counting",
    run="counting:run",
    read_settings="counting:read_settings",
    inputs=("sheep",),
    every_min=60,
    needs="Import some sheep.",
)
PLAIN = JobSetup(JOBS)


@dataclass(frozen=True)
class Settings:
    risk: float


class Counting(ModuleType):
    """Stands in for an analysis."""

    def __init__(self):
        super().__init__("counting")
        self.error = None
        self.befores = []

    def read_settings(self, section):
        return Settings(section.number("risk", 0.05))

    def run(self, context, settings):
        self.befores.append(context.before)
        if self.error:
            raise self.error
        return lambda us: Report(title="", summary=[], document={"us": us, **context.inputs})


@pytest.fixture
def analysis(monkeypatch):
    counting = Counting()
    monkeypatch.setitem(sys.modules, "counting", counting)
    monkeypatch.setitem(JOBS, JOB.name, JOB)
    return counting


def after(minutes):
    return NOON + timedelta(minutes=minutes)


def test_a_job_runs_only_when_its_data_has_changed_and_its_time_has_come(store, analysis):
    assert not is_due(store, JOB, PLAIN, NOON)
    note_change(store, "sheep")
    assert is_due(store, JOB, PLAIN, NOON)
    run_job(store, JOB, PLAIN, NOON)
    assert not is_due(store, JOB, PLAIN, after(500))
    note_change(store, "sheep")
    assert [is_due(store, JOB, PLAIN, after(minutes)) for minutes in (59, 60)] == [False, True]


def test_a_result_records_its_inputs_settings_and_time(store, analysis):
    note_change(store, "sheep")
    run_job(store, JOB, JobSetup(JOBS, tables={"counting": {"risk": 0.2}}), NOON)
    result = job_state(store, JOB.name).result
    assert (result.time, result.inputs) == (NOON, {"sheep": 1})
    assert result.settings == {"rules": "north-america/2", "risk": 0.2}
    assert load_document(store, JOB.name, us=True) == b'{"us":true,"sheep":1}'


def test_other_settings_make_it_redo_everything(store, analysis):
    note_change(store, "sheep")
    run_job(store, JOB, PLAIN, NOON)
    run_job(store, JOB, PLAIN, NOON)
    choose(store, JOB.name, {"risk": 0.5})
    assert is_due(store, JOB, PLAIN, NOON)
    run_job(store, JOB, PLAIN, NOON)
    assert analysis.befores == [None, {"sheep": 1}, None]
    assert is_due(store, JOB, JobSetup(JOBS, shipped_rule_set("europe")), after(60))


def test_a_failed_job_shows_its_cause_and_leaves_the_last_good_result(store, analysis, client):
    run_job(store, JOB, PLAIN, NOON)
    analysis.error = ZeroDivisionError("no sheep")
    run_job(store, JOB, PLAIN, after(1))
    state = client.get("/api/v1/jobs/counting").json["state"]
    assert (state["running"], state["result"]["time"]) == (False, "2026-03-02T12:00:00Z")
    assert "no sheep" in client.get("/analyses/counting").text
    assert client.get("/api/v1/jobs/counting/result").json == {"us": False, "sheep": 0}
    assert is_due(store, JOB, PLAIN, after(61))


def test_too_little_data_is_no_failure_and_the_page_says_what_is_needed(store, analysis, client):
    assert JOB.needs in client.get("/analyses/counting").text
    analysis.error = NotEnoughDataError("One sheep is no flock.")
    run_job(store, JOB, PLAIN, NOON)
    assert job_state(store, JOB.name).error is None
    assert "One sheep is no flock." in client.get("/analyses/counting").text


def test_a_job_whose_process_has_gone_counts_as_failed(store, analysis):
    note_started(store, JOB.name, NOON)
    Scheduler(PLAIN).tend(store, NOON)
    assert "its process was ended" in job_state(store, JOB.name).error


@pytest.mark.parametrize(
    ("text", "cause"),
    [(b"[countng]", "did you mean 'counting'"), (b"[counting]\nrsik=1", "did you mean 'risk'")],
)
def test_a_slip_in_the_settings_is_refused_at_start_up(analysis, text, cause):
    with pytest.raises(InputError, match=cause):
        read_job_setup(JOBS, shipped_rule_set(), text, "jobs.toml")


def test_a_revision_does_not_run_ahead_of_an_unfinished_import(store):
    seen = []

    def passes():
        yield from (make_pass(minutes=minute) for minute in range(500))
        add_pass(store, pack(make_pass(site="S2")))
        seen.append(revision(store, "bearing_rise_c"))

    import_passes(store, passes())
    assert [*seen, revision(store, "bearing_rise_c")] == [0, 501]
