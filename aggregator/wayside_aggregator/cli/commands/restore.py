"""`wayside restore`."""

from pathlib import Path

import click

from wayside_aggregator.cli.ending import ending_tidily
from wayside_aggregator.kit.cli.options import FOLDER, command_line_actor, data_option


@click.command()
@click.argument(
    "file", type=click.Path(exists=True, dir_okay=False, path_type=Path), required=False
)
@data_option()
@click.option(
    "--mirror",
    type=FOLDER,
    metavar="DIR",
    help="The folder that `serve --mirror` kept. It brings back the desk's work since the backup.",
)
@click.option("--replace", is_flag=True, help="Move a store that is there into a subfolder.")
@ending_tidily()
def command(file: Path | None, data: Path, mirror: Path | None, replace: bool) -> None:
    """Check a backup, and make it the centre's folder. The server must be stopped.

    With --mirror and no FILE, the centre starts with no passes. Either way the boxes then send
    again what it lacks.

    Example: wayside restore monday.zip --mirror /mnt/second/wayside --data wayside-data
    """
    from wayside_aggregator.store.archive import ARCHIVE
    from wayside_aggregator.store.backups import restore

    if file is None and mirror is None:
        raise click.UsageError("name a backup FILE, a --mirror, or both")
    done = restore(file, data, command_line_actor(), replace=replace, mirror=mirror)
    if done.backup:
        click.echo(f"Restored the backup of {done.backup.taken} to {data}. {done.backup.contents}")
    if done.replayed:
        click.echo(f"Replayed the desk's work from the mirror in {mirror}.")
    elif mirror:
        click.echo(f"The mirror in {mirror} is older than the backup, so it was not replayed.")
    for lost in done.lost_imports:
        click.echo(f"Import these passes again, since no box has them: {lost}")
    if done.replaced:
        click.echo(f"What it replaced is in {done.replaced}, with any work that was done there.")
    click.echo("Boxes will resend what they still keep, and each site's page will show any gap.")
    if not done.replayed:
        click.echo(
            "Users, tokens and sites are as they were then: shut out again any that you have since."
        )
    if done.backup and done.backup.lacking:
        advice = f"All else is back, but these files of the archive belong in {data / ARCHIVE}:"
        raise click.ClickException("\n".join([advice, *done.backup.lacking]))
