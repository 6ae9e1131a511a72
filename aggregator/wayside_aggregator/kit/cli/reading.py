"""The flags of every command that reads a table, with its warnings and progress bar."""

import functools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import click

from wayside_aggregator.files.mappings import saved_mapping, with_mapping
from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import DEFAULT_DATA, TABLE_FILE
from wayside_aggregator.kit.cli.output import files_read, printable

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 0.5


def _pairs(_: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for value in values:
        ours, _equals, theirs = map(str.strip, value.partition("="))
        if not ours or not theirs:
            raise click.BadParameter(f"{value!r} is not of the form {flag.metavar}")
        if pairs.setdefault(ours, theirs) != theirs and flag.name == "where":
            raise click.BadParameter(f"no row can have two values of {ours}; give one")
        pairs[ours] = theirs
    return pairs


class _Name(click.types.StringParamType):
    """A name may hold spaces, so in a variable only a line end separates two."""

    envvar_list_splitter = "\n"


_FLAGS = (
    click.argument("more_files", nargs=-1, type=TABLE_FILE, metavar="[MORE]..."),
    click.option(
        "--mapping",
        metavar="TOML",
        help="Flags for reading, as `wayside inspect` saved them; or a name that the page saved.",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="OURS=THEIRS",
        callback=_pairs,
        help="Read one of our columns from a header of yours. Repeatable.",
    ),
    click.option(
        "--unit",
        "units",
        multiple=True,
        metavar="COLUMN=UNIT",
        callback=_pairs,
        help="The unit of a column whose header has none. Repeatable.",
    ),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="The zone of times that name none, such as America/Chicago.  [default: UTC]",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="How to read 03/04/2026, where the file does not settle it.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The decimal mark, where the file does not settle it.",
    ),
    click.option("--encoding", metavar="NAME", help="A code page, such as cp1250."),
    click.option(
        "--sheet",
        type=_Name(),
        multiple=True,
        metavar="NAME",
        help="Which sheet of a workbook, or all. Repeatable.",
    ),
    click.option(
        "--where",
        type=_Name(),
        multiple=True,
        metavar="HEADER=VALUE",
        callback=_pairs,
        help="Read only the rows that have this value. Repeatable.",
    ),
    click.option(
        "--ignore",
        type=_Name(),
        multiple=True,
        metavar="HEADER",
        help="Pass over a column. Repeatable.",
    ),
    click.option(
        "--skip-bad-rows",
        is_flag=True,
        help="List the rows that cannot be read, and go on without them.",
    ),
)
_FIELDS = (
    "columns",
    "units",
    "timezone",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
    "where",
    "ignore",
    "skip_bad_rows",
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them to the command as `reading: ReadOptions`.

    The reader's warnings and skipped rows are printed as they arise. Files after the command's
    own FILE are read with it, as one table.
    """

    @functools.wraps(command)
    def with_reading(*args: Any, **flags: Any) -> Any:
        given = {name: flags.pop(name) for name in _FIELDS}
        mapping, more = flags.pop("mapping"), flags.pop("more_files")
        file, read = click.get_current_context().params.get("file"), files_read()
        if more and file is None:
            raise click.UsageError(f"Got unexpected extra argument ({more[0]})")
        with ProgressBar() as bar:
            reading = ReadOptions(
                **given,
                files=(file, *more) if file else (),
                warn=bar.warn,
                progress=bar.show,
                record=lambda each: read.update({each.file: each}),
            )
            if mapping:
                reading = with_mapping(reading, _mapping_file(mapping))
            return command(*args, reading=reading, **flags)

    for flag in reversed(_FLAGS):
        flag(with_reading)
    return with_reading


def _mapping_file(name: str) -> Path:
    if Path(name).suffix or Path(name).is_file():
        return Path(name)
    centre = click.get_current_context().params.get("data") or os.environ.get("WAYSIDE_DATA")
    return saved_mapping(Path(centre or DEFAULT_DATA), name)


class ProgressBar:
    """A bar on standard error, if that is a terminal and the work turns out to be long."""

    def __init__(self) -> None:
        self._started: float | None = None
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def show(self, label: str, share: float) -> None:
        if share >= 1:
            self.close()
            return
        self._started = self._started or time.monotonic()
        if not self._bar and time.monotonic() - self._started > _QUIET_SECONDS:
            self._open()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=label, completed=share)

    def warn(self, warning: str) -> None:
        self._hide()
        click.echo("Warning: " + "\n".join(map(printable, warning.split("\n"))), err=True)

    def close(self) -> None:
        self._hide()
        self._started = None

    def _hide(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def _open(self) -> None:
        if not sys.stderr.isatty():
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._bar.add_task("", total=1)
        self._bar.start()
