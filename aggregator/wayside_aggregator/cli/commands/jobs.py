"""`wayside jobs`."""

from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wayside_aggregator.cli.job_options import job_options
from wayside_aggregator.kit.cli.options import data_option
from wayside_aggregator.kit.cli.output import Output, output_options, printable
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.times import iso, utc_now

if TYPE_CHECKING:
    from wayside_aggregator.jobs.running import JobSetup
    from wayside_aggregator.store.jobs import JobState


@click.group()
def command() -> None:
    """See or run the analyses that the server keeps fresh."""


@command.command("list")
@data_option()
@output_options
def list_jobs(data: Path, output: Output) -> None:
    """Show when each job last gave a result, and why one failed.

    Example: wayside jobs list
    """
    from wayside_aggregator.cli.listings import jobs_report
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        output.present(jobs_report(store))


@command.command()
@click.argument("names", nargs=-1, metavar="[JOB]...")
@data_option()
@job_options
@worker_options
def run(names: tuple[str, ...], data: Path, setup: "JobSetup", executor: Executor | None) -> None:
    """Run these jobs now, or all of them. The server may be running.

    Example: wayside jobs run wear
    """
    from wayside_aggregator.jobs.running import run_job
    from wayside_aggregator.store.database import Store
    from wayside_aggregator.store.jobs import job_state

    failed = []
    with Store(data) as store, store.exclusive_task("job"):
        for job in [setup.job_named(name) for name in names or setup.jobs]:
            run_job(store, job, setup, utc_now(), executor)
            state = job_state(store, job.name)
            click.echo(_told(job.name, state))
            failed += [job.name] if state.error else []
    if failed:
        raise click.ClickException(f"failed: {', '.join(failed)}")


def _told(name: str, state: "JobState") -> str:
    result = state.result
    last = f"result of {iso(result.time)}, in {result.seconds:g} s" if result else "no result yet"
    error = f"; the last run failed: {printable(state.error)}" if state.error else ""
    return f"{name}: {last}{error}"
