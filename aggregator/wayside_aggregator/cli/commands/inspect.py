"""`wayside inspect`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

import click

from wayside_aggregator.features.catalogue import READERS
from wayside_aggregator.files.options import FileRead, ReadOptions
from wayside_aggregator.files.sources import Source, load
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.cli.options import FILE, TABLE_FILE, json_option, rules_option
from wayside_aggregator.kit.cli.output import check_target, print_table, printable
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.report import Column, Table, to_json
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet


@dataclass(frozen=True, slots=True)
class _Trial:
    """A file, read as one kind."""

    kind: str
    files: Sequence[FileRead]
    doubts: Sequence[str]
    error: str | None

    @property
    def fit(self) -> tuple[float, int]:
        """More columns understood, with a refusal counting against; then fewer looked for."""
        if not self.files:
            return -1, 0
        first = self.files[0]
        known = sum(c.name in first.fields and c.name != "value" for c in first.columns)
        return known - 0.5 * bool(self.error), -len(first.fields)


@click.command(epilog=f"The kinds: {', '.join(READERS)}.")
@click.argument("file", type=TABLE_FILE)
@click.option(
    "--kind",
    type=click.Choice(list(READERS)),
    metavar="KIND",
    help="What the file holds.  [default: the kind that fits best]",
)
@click.option("--save", type=FILE, metavar="FILE.toml", help="Save the flags, for --mapping.")
@json_option
@rules_option("The rule set that declares your own quantities")
@reading_options
def command(
    file: Path,
    kind: str | None,
    save: Path | None,
    as_json: bool,
    rules: RuleSet | None,
    reading: ReadOptions,
) -> None:
    """Show how a table would be read, and what is in doubt.

    Add flags until it reads as you mean it, and save them as a mapping that every command takes.
    It exits with 2 if the file would be refused.

    \b
    Example:
      wayside inspect week-14.csv --timezone America/Chicago --save weekly.toml
      wayside replay week-15.csv --mapping weekly.toml
    """
    from wayside_aggregator.files.mappings import mapping_text

    reading = replace(reading, declared=rules.declared if rules else ())
    check_target(save, *reading.files)
    source = load(file) if str(file) == "-" else file
    trials = [_trial(each, source, reading) for each in ([kind] if kind else READERS)]
    trial = max(trials, key=lambda trial: trial.fit)
    if as_json:
        files = [each.document | {"sample": each.sample} for each in trial.files]
        document = {"kind": trial.kind, "files_read": files, "doubts": trial.doubts}
        click.echo(to_json(document | {"error": trial.error}))
    else:
        _show(trial, "" if kind else _caution(trial, trials))
    if trial.error:
        raise InputError(trial.error + "\nThe mapping was not saved." * bool(save))
    if save:
        write_file(save, mapping_text(reading).encode())
        click.echo(f"Saved. Give --mapping {save} to any command.", err=as_json)


def _trial(kind: str, source: Source, options: ReadOptions) -> _Trial:
    files: dict[str, FileRead] = {}
    doubts: list[str] = []
    options = replace(
        options, warn=doubts.append, record=lambda read: files.update({read.file: read})
    )
    try:
        resolve_name(READERS[kind])(source, options)
    except InputError as error:
        return _Trial(kind, list(files.values()), doubts, str(error))
    return _Trial(kind, list(files.values()), doubts, None)


def _caution(best: _Trial, trials: Sequence[_Trial]) -> str:
    """A refused file may show no more than the few columns that several kinds have."""
    alike = [each.kind for each in trials if each.fit[0] == best.fit[0] > 0]
    if best.error and len(alike) > 1:
        return f" By its headers it may hold any of {', '.join(alike)}; say which with --kind."
    return " If it holds something else, give --kind."


def _show(trial: _Trial, caution: str) -> None:
    for read in trial.files:
        click.echo(printable(f"{read.file} is read as {trial.kind}.{caution}"))
        for shape in read.shapes:
            click.echo(printable(f"It has {shape}."))
        rows = [{"header": c.header, "name": c.name, "unit": c.unit.symbol} for c in read.columns]
        rows += [{"header": header, "name": "(not used)"} for header in read.unused]
        headings = {"header": "Header", "name": "Read as", "unit": "Unit"}
        print_table(Table("Columns", [Column(*each) for each in headings.items()], rows))
        if read.unused:
            click.echo(f"\nThe names that --column takes here: {', '.join(read.fields)}.")
        columns = [Column(each.name, each.heading) for each in read.columns]
        print_table(Table("The first rows, as they were understood", columns, read.sample))
        click.echo()
    for doubt in trial.doubts:
        click.echo("In doubt: " + "\n".join(map(printable, doubt.split("\n"))))
    if not (trial.doubts or trial.error):
        click.echo("Nothing is in doubt.")
