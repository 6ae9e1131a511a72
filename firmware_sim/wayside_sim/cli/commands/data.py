"""`wayside-sim data`."""

import importlib
import pkgutil
from pathlib import Path

import click

from wayside_aggregator.kit.cli.options import FILE, seed_option
from wayside_shared.errors import InputError, suggestion
from wayside_sim import datasets

_KINDS = {
    module.name.replace("_", "-"): f"{datasets.__name__}.{module.name}"
    for module in pkgutil.iter_modules(datasets.__path__)
    if not module.name.startswith("_")
}


@click.command(epilog=f"KIND is one of: {', '.join(_KINDS)}.")
@click.argument("kind")
@click.argument("file", type=FILE)
@seed_option
def command(kind: str, file: Path, seed: int) -> None:
    """Write a simulated example input for an analysis.

    Example: wayside-sim data passes passes.csv
    """
    from wayside_aggregator.files.tables import write_table

    if (name := _KINDS.get(kind.replace("_", "-"))) is None:
        raise InputError(f"no example is called {kind!r}; {suggestion(kind, _KINDS)}")
    dataset = importlib.import_module(name)
    table = dataset.example(seed)
    write_table(table, file)
    click.echo(f"Wrote {len(table):,} rows to {file}. {str(dataset.__doc__).splitlines()[0]}")
