"""`wayside restore`."""

from pathlib import Path

import click

from wayside_aggregator.cli.ending import ending_tidily
from wayside_aggregator.kit.cli.options import command_line_actor, data_option


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@data_option()
@click.option("--replace", is_flag=True, help="Move a store that is there into a subfolder.")
@ending_tidily()
def command(file: Path, data: Path, replace: bool) -> None:
    """Check a backup, and make it the centre's folder. The server must be stopped.

    Example: wayside restore monday.zip --data wayside-data --replace
    """
    from wayside_aggregator.store.backups import restore

    backup = restore(file, data, command_line_actor(), replace=replace)
    click.echo(f"Restored the backup of {backup.taken} to {data}. {backup.contents}")
    if backup.replaced:
        click.echo(f"What it replaced is in {backup.replaced}.")
    click.echo(
        "Boxes will resend what they still hold, and each site's page will show any gap.\n"
        "Users, tokens and sites are as they were then: shut out again any that you have since."
    )
