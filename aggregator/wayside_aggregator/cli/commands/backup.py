"""`wayside backup`."""

from pathlib import Path

import click

from wayside_aggregator.cli.ending import ending_tidily
from wayside_aggregator.kit.cli.options import data_option
from wayside_shared.times import utc_now


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@data_option()
@click.option(
    "--incremental",
    is_flag=True,
    help="Keep the archive's files in the folder wayside-archive beside FILE, and copy each once.",
)
@ending_tidily()
def command(file: Path, data: Path, incremental: bool) -> None:
    """Save the centre's store, keys and other files as one ZIP file.

    The server may be running. If FILE is a folder, the backup goes into it, named by its time.
    It holds the centre's secrets, so only its owner may read it.

    Example: wayside backup monday.zip --data wayside-data
    """
    from wayside_aggregator.store.backups import back_up
    from wayside_aggregator.store.database import Store

    now = utc_now()
    target = file / f"wayside-{now:%Y%m%d-%H%M%S}.zip" if file.is_dir() else file
    with Store(data) as store:
        backup = back_up(store, target, now, incremental=incremental)
    click.echo(f"Saved to {target}, {target.stat().st_size / 1e6:,.1f} MB. {backup.contents}")
    if backup.lacking:
        advice = "The backup lacks these files of the archive. Put them back from an earlier one:"
        raise click.ClickException("\n".join([advice, *backup.lacking]))
