"""`wayside export`."""

from datetime import datetime
from pathlib import Path

import click

from wayside_aggregator.cli.ending import ending_tidily
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.kit.cli.options import (
    TABLE_FILE,
    data_option,
    since_option,
    until_option,
    us_units_option,
)
from wayside_aggregator.kit.cli.output import warn
from wayside_aggregator.kit.feature import Selection
from wayside_shared.cars import car_name
from wayside_shared.errors import InputError
from wayside_shared.messages import check_line
from wayside_shared.wording import counted


@click.command(epilog=f"KIND is one of: {', '.join(FILE_KINDS)}.")
@click.argument("kind", type=click.Choice(list(FILE_KINDS)), metavar="KIND")
@click.argument("file", type=TABLE_FILE, default="-")
@data_option()
@click.option("--site", metavar="ID", help="Only this site's.")
@click.option(
    "--car", multiple=True, metavar="CAR", help="Only this car's readings. Repeat it for more."
)
@click.option("--train", metavar="NAME", help="Only this train's, over the whole of its trip.")
@click.option(
    "--owner", metavar="NAME", help="Put the railroad's name before those of its sites and lines."
)
@since_option
@until_option
@us_units_option
@ending_tidily()
def command(
    kind: str,
    file: Path,
    data: Path,
    site: str | None,
    car: tuple[str, ...],
    train: str | None,
    owner: str | None,
    since: datetime | None,
    until: datetime | None,
    us_units: bool,
) -> None:
    """Write the centre's records to a file that `import` reads back.

    FILE ends in .csv, .tsv, .csv.gz, .xlsx or .parquet. Without it, CSV goes to standard output.

    Example: wayside export passes march.csv --since 2026-03-01 --until 2026-04-01
    """
    from wayside_aggregator.store.database import FILE_NAME, Store

    if file.resolve().parent == data.resolve() and file.name.startswith(FILE_NAME):
        raise InputError(f"{file} is the store itself; write to another file")
    selection = Selection(
        site=site,
        cars=tuple(map(car_name, car)),
        train=train,
        owner=owner and check_line(owner),
        since=since,
        until=until,
        us_units=us_units,
    )
    with Store(data) as store:
        rows = FILE_KINDS[kind].write(store, file, selection)
    if not rows and (car or train):
        warn("no stored pass is of that car or train; check the spelling, --since and --until")
    if str(file) != "-":
        click.echo(f"Wrote {counted(rows, 'row')} of {FILE_KINDS[kind].records} to {file}.")
