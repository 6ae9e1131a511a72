"""The flags that set up the jobs, for `wayside serve` and `wayside jobs run`."""

from functools import wraps
from pathlib import Path
from typing import Any

import click

from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.kit.cli.options import Action, rules_option
from wayside_shared.rules import RuleSet, shipped_rule_set


def job_options(action: Action) -> Action:
    """Adds `--rules` and `--jobs`, passed on as `setup`: a JobSetup."""

    @rules_option("The limits for trends, charts and wear forecasts")
    @click.option(
        "--jobs",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        metavar="TOML",
        help="The jobs' settings: a table for each.",
    )
    @wraps(action)
    def with_setup(*args: Any, rules: RuleSet | None, jobs: Path | None, **kwargs: Any) -> Any:
        from wayside_aggregator.jobs.running import JobSetup, read_job_setup

        setup = JobSetup(JOBS, rules or shipped_rule_set())
        if jobs:
            setup = read_job_setup(JOBS, setup.rules, jobs.read_bytes(), str(jobs))
        return action(*args, setup=setup, **kwargs)

    return with_setup
