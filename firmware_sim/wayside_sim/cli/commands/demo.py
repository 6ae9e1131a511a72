"""`wayside-sim demo`, which `wayside demo` runs."""

import signal
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wayside_aggregator.cli.commands.demo import check_option, listen_option

if TYPE_CHECKING:
    from wayside_sim.demo.railway import Railway

_GAP_S = 3.0


@click.command()
@check_option
@listen_option
def command(check: bool, listen: str) -> None:
    """The same as `wayside demo`.

    Example: wayside-sim demo --check
    """
    for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signal_number, _interrupt)
    try:
        click.echo("Simulating a railway's past, and starting its processes ...", err=True)
        from wayside_sim.demo.railway import running_railway

        with (
            tempfile.TemporaryDirectory(prefix="wayside-demo-") as folder,
            running_railway(Path(folder), listen) as railway,
        ):
            click.echo(f"Status page: {railway.server.page}")
            if check:
                _check(railway)
            else:
                _show(railway)
    except KeyboardInterrupt:
        if check:
            raise
        click.echo("\nThe demo has ended, and its data is removed.")


def _interrupt(*_: object) -> None:
    """Only the first signal counts, so that a second Ctrl-C cannot cut the clean-up short."""
    for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signal_number, lambda *_: None)
    raise KeyboardInterrupt


def _show(railway: "Railway") -> None:
    from wayside_sim.processes import wait_for

    click.echo("All data is simulated. A bearing on the first train fails. Ctrl-C ends it.")
    railway.run(railway.traffic.failing_trip(), _GAP_S)
    click.echo(f"Its crew hears: {wait_for(railway.stop_announced, 'the crew to be told')}")
    for trip in railway.traffic.healthy_trips():
        railway.run(trip, _GAP_S)


def _check(railway: "Railway") -> None:
    from wayside_sim.demo.check import run_checks

    checks = run_checks(railway)
    for check in checks:
        rest = "" if check.passed else f", but expected {check.expected}"
        click.echo(f"{'ok  ' if check.passed else 'FAIL'} {check.what}: {check.found}{rest}")
    if not all(check.passed for check in checks):
        raise click.ClickException("the demo check failed")
    click.echo("The demo check passed, on simulated data.")
