"""`wayside archive`."""

import json
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

import click

from wayside_aggregator.kit.cli.options import Number, data_option, json_option
from wayside_shared.times import utc_now
from wayside_shared.wording import counted


@click.command()
@click.option(
    "--older-than-days",
    type=Number(0, 100_000),
    required=True,
    help="Age counts from the newest pass, or from now if that is earlier.",
)
@data_option()
@json_option
def archive_command(older_than_days: float, data: Path, as_json: bool) -> None:
    """Move old routine readings to Parquet files. The server may be running.

    Pages, exports and studies go on showing them. Passes with an alarm graver than `watch` stay.

    Example: wayside archive --older-than-days 90 --data wayside-data
    """
    from wayside_aggregator.features.archive.moving import archive_passes
    from wayside_aggregator.store.archive import ARCHIVE
    from wayside_aggregator.store.archiving import shrink
    from wayside_aggregator.store.database import Store

    with Store(data) as store, store.explaining():
        moved = archive_passes(store, utc_now(), timedelta(days=older_than_days))
        shrunk = shrink(store)
    if as_json:
        click.echo(json.dumps(asdict(moved)))
    elif moved.files:
        what = f"{counted(moved.readings, 'reading')} of {counted(moved.passes, 'pass', 'passes')}"
        files = f"{counted(moved.files, 'file')} of {moved.bytes / 1e6:,.1f} MB"
        click.echo(f"Moved {what} to {files} in {data / ARCHIVE}.")
        click.echo("The store has shrunk." if shrunk else "New passes will fill the room.")
    else:
        click.echo("No routine pass in the store is that old.")
