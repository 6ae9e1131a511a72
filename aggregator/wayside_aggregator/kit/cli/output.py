"""How an analysis answers: a summary or JSON on standard output, a CSV file, a page."""

from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from wayside_aggregator.files.options import FileRead
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.cli.options import Action, json_option
from wayside_aggregator.kit.report import Report, Table, to_json
from wayside_shared.errors import InputError

_ROWS_PRINTED = 25
_FILES_NAMED = 10
_FILE = click.Path(dir_okay=False, writable=True, path_type=Path)


@dataclass(frozen=True, slots=True)
class Output:
    as_json: bool
    csv: Path | None
    page: Path | None

    def present(self, report: Report) -> None:
        if files_read():
            document = {**report.document, **read_document()}
            report = replace(
                report, summary=[*report.summary, *read_sentences()], document=document
            )
        for warning in report.warnings:
            warn(warning)
        if self.csv:
            write_csv(report.csv_table or next(iter(report.tables), None), self.csv)
        if self.page:
            from wayside_aggregator.kit.report_page import standalone_page

            write_file(self.page, standalone_page(report).encode())
        if self.as_json:
            click.echo(to_json(report.document))
            return
        for sentence in report.summary:
            click.echo(printable(sentence))
        for table in report.tables:
            print_table(table, _ROWS_PRINTED)


def files_read() -> dict[str, FileRead]:
    """How this command has read each table, by the file's name. Its answer says so."""
    context = click.get_current_context(silent=True)
    return context.meta.setdefault("wayside.files_read", {}) if context else {}


def read_sentences() -> list[str]:
    files = list(files_read().values())
    more = [f"... and {len(files) - _FILES_NAMED:,} more files; --json has them all."]
    return [each.sentence for each in files[:_FILES_NAMED]] + more * (len(files) > _FILES_NAMED)


def read_document() -> dict[str, Any]:
    return {"files_read": [each.document for each in files_read().values()]}


def output_options(action: Action) -> Action:
    """Adds `--json`, `--csv` and `--report`, passed on as `output`: an Output."""

    @json_option
    @click.option("--csv", type=_FILE, help="Write the main table.")
    @click.option("--report", type=_FILE, metavar="FILE.html", help="Write a self-contained page.")
    @wraps(action)
    def with_output(
        *args: Any, as_json: bool, csv: Path | None, report: Path | None, **kwargs: Any
    ) -> Any:
        inputs = [value for value in kwargs.values() if isinstance(value, Path)]
        inputs += kwargs.get("more_files", ())
        check_target(csv, *inputs)
        check_target(report, *inputs)
        return action(*args, output=Output(as_json, csv, report), **kwargs)

    return with_output


def check_target(target: Path | None, *inputs: Path | None) -> None:
    """Refuse, before any slow work, a file that cannot be written or would replace an input."""
    if target is None:
        return
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if target.resolve() in {path.resolve() for path in inputs if path}:
        raise InputError(f"{target} is also an input; write to another file")


def warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text)


def print_table(table: Table, most_rows: int | None = None) -> None:
    import rich.table
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.text import Text

    if not table.rows:
        return
    rows = table.rows[:most_rows]
    drawn = rich.table.Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        heading = Text(printable(column.heading))
        justify: Any = "right" if column.is_numeric(rows) else "left"
        drawn.add_column(heading, justify=justify, overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(printable(column.text(row))) for column in table.columns))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(Text("\n" + printable(table.title), style="bold"), drawn)
    if len(rows) < len(table.rows):
        console.print(Text(f"... and {len(table.rows) - len(rows):,} more; --json has them all."))


def write_csv(table: Table | None, path: Path) -> None:
    import polars as pl

    from wayside_aggregator.files.tables import write_table

    if table is None:
        raise InputError("this result has no table for --csv to write")
    cells = {c.key: [row.get(c.key) for row in table.rows] for c in table.columns}
    write_table(pl.DataFrame(cells, strict=False, nan_to_null=True).fill_nan(None), path)
