"""`wayside-sim play`."""

import signal
from dataclasses import replace
from pathlib import Path

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import TABLE_FILE, Count, rules_option
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_shared.errors import InputError, suggestion
from wayside_shared.rules import RuleSet
from wayside_sim.player import Player
from wayside_sim.wires import BAUD, pseudo_terminal, serial_port


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option("--site", required=True, metavar="ID", help="Whose passes to send.")
@click.option("--link", type=Path, metavar="PATH", help="Link a pseudo-terminal here.")
@click.option("--port", metavar="PORT", help="Send to a real serial port instead.")
@click.option("--baud", type=Count(50), default=BAUD, help="The real port's speed.")
@rules_option("The rule set that declares your own quantities")
@reading_options
def command(
    file: Path,
    site: str,
    link: Path | None,
    port: str | None,
    baud: int,
    rules: RuleSet | None,
    reading: ReadOptions,
) -> None:
    """Send a site's passes through the sensor head's firmware.

    It waits for an agent that starts late or restarts, and exits when the agent has them all.

    Example: wayside-sim play passes.csv --site S1 --link head.tty
    """
    from wayside_aggregator.files.passes import read_passes

    if (link is None) == (port is None):
        raise InputError("give either --link PATH or --port PORT")
    reading = replace(reading, declared=rules.declared if rules else ())
    recording = read_passes(file, reading)
    sites = set(recording.frame["site"].unique())
    if site not in sites:
        raise InputError(f"{file} has no pass at site {site!r}; {suggestion(site, sites)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the link is removed.
    passes = readings = 0
    with pseudo_terminal(link) if link else serial_port(str(port), baud) as wire:
        click.echo(f"Sending to the agent on {link or port} ...", err=True)
        player = Player(wire)
        for passing in recording:
            if passing.site == site:
                player.play(passing)
                passes, readings = passes + 1, readings + passing.reading_count
        player.wait_until_confirmed()
    click.echo(f"The agent has confirmed every frame. Passes: {passes:,}. Readings: {readings:,}.")
