"""`wayside check`."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from wayside_aggregator.cli.ending import ending_tidily
from wayside_aggregator.kit.cli.options import command_line_actor, data_option, json_option
from wayside_aggregator.kit.cli.output import printable


@click.command()
@data_option()
@click.option(
    "--salvage",
    "new",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Copy all that can be read into this new folder. The server must be stopped.",
)
@json_option
@ending_tidily()
def command(data: Path, new: Path | None, as_json: bool) -> None:
    """Verify every page, pass and alarm of the centre's store. The server may be running.

    It exits with 1 if the store is damaged, unless --salvage has made a sound one from it.

    Example: wayside check --data wayside-data --salvage wayside-data-new
    """
    from wayside_aggregator.cases.mending import mend_cases
    from wayside_aggregator.store.salvage import salvage, verify

    # Before verifying, which opens the old store and so may migrate it.
    salvaged = salvage(data, new, command_line_actor(), mend_cases) if new else None
    faults = verify(data)
    lines = [f"The store in {data} is {'damaged:' if faults else 'sound.'}"]
    lines += (f"  {fault}" for fault in faults)
    if salvaged:
        kept = f"Passes kept: {salvaged.kept.passes:,}. Alarms kept: {salvaged.kept_alarms:,}."
        lines += [f"Salvaged into {new}. {kept} {salvaged.loss}"]
        lines += ["Put that folder in the old one's place, and start the server."]
    elif faults:
        lines += ["Stop the server, and add --salvage FOLDER to keep all that can be read."]
    document = {"sound": not faults, "faults": faults, "salvaged": salvaged and asdict(salvaged)}
    click.echo(json.dumps(document) if as_json else "\n".join(map(printable, lines)))
    if faults and not salvaged:
        raise click.exceptions.Exit(1)
