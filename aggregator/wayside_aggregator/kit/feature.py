"""What a feature offers, as it declares it to the programs.

Code is named as "module:function", and loaded only when it is used. So `wayside --help` and the
server's own process hold none of the libraries that the analyses need.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import click

from wayside_aggregator.kit.report import Report
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet

if TYPE_CHECKING:
    from wayside_aggregator.files.tables import ReadOptions, Source, Table
    from wayside_aggregator.store.database import Store
    from wayside_aggregator.store.roles import Role

MakeReport = Callable[[bool], Report]
"""A job's Report, given whether its units are US ones."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Job:
    """An analysis that the server keeps fresh.

    Attributes:
        name: What commands, routes and the `--jobs` file call it.
        title: What the page calls it.
        run: A function of a JobContext and the job's settings, which returns a MakeReport.
        read_settings: A function of the job's Section, which returns a frozen dataclass.
        inputs: It runs when one of these has changed: a quantity's key, or a name that is given
            to `note_change`.
        every_min: It runs no more often than this.
        needs: Tells a user how to feed it.
        daily: Whether it also runs once a day, because its answer depends on the date.
        order: Lower ones run first, so that one may read what another has written.
    """

    name: str
    title: str
    run: str
    read_settings: str | None = None
    inputs: tuple[str, ...]
    every_min: float
    needs: str
    daily: bool = False
    order: int = 100


class NotEnoughDataError(Exception):
    """No failure: its message takes the place of the result, and says what is missing."""


@dataclass(frozen=True, slots=True, kw_only=True)
class JobContext:
    """`inputs` has the revision of each input as the run began, and `before` as the last good one
    began. `before` is None where all must be redone: on a first run, or with other settings.
    """

    store: "Store"
    rules: RuleSet
    now: datetime
    inputs: Mapping[str, int]
    before: Mapping[str, int] | None
    executor: Executor | None = None


@dataclass(frozen=True, slots=True)
class Added:
    """What an import did. `conflicts` has a sentence for each record left as it was."""

    added: int
    already_stored: int
    conflicts: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Checked:
    """A file that is read, and not yet stored. `table` has its warnings and skipped rows."""

    table: "Table"
    count: int
    add_to: Callable[["Store"], Added]


@dataclass(frozen=True, slots=True, kw_only=True)
class Selection:
    """What to export, from `since` up to but not at `until`, and in which units.

    `owner` is the railroad's name, which goes before those of its sites and lines.
    """

    site: str | None = None
    cars: tuple[str, ...] = ()
    train: str | None = None
    owner: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    us_units: bool = False

    def covers(self, time: datetime) -> bool:
        return not (self.since and time < self.since) and not (self.until and time >= self.until)

    def covers_day(self, day: date) -> bool:
        return self.covers(datetime(day.year, day.month, day.day, tzinfo=UTC))


@dataclass(frozen=True, slots=True, kw_only=True)
class FileKind:
    """A KIND of `wayside import` and `wayside export`.

    Attributes:
        name: The KIND.
        records: What it holds, in the plural.
        reader: A function of a Source and ReadOptions, which returns a Checked. Without it, the
            kind can only be exported.
        columns: Tells a user what a file needs.
        writer: A function of the Store, a Path and a Selection, which returns the rows written.
        has_site: Whether an export can be of one site's records.
        has_trains: Whether it can be of some cars or one train, under an owner's name.
    """

    name: str
    records: str
    reader: str | None = None
    columns: str = ""
    writer: str
    has_site: bool = False
    has_trains: bool = False

    def read(self, source: "Source", options: "ReadOptions") -> Checked:
        if self.reader is None:
            raise InputError(f"{self.records} can only be exported")
        checked: Checked = resolve_name(self.reader)(source, options)
        return checked

    def write(self, store: "Store", path: Path, selection: Selection) -> int:
        """Returns the number of rows."""
        if selection.site and not self.has_site:
            raise InputError(f"--site: {self.records} belong to no site")
        if (selection.cars or selection.train or selection.owner) and not self.has_trains:
            raise InputError(f"--car, --train and --owner are for passes, not {self.records}")
        return int(resolve_name(self.writer)(store, path, selection))


@dataclass(frozen=True, slots=True)
class Link:
    """An entry of the menu on every page, for those with at least this `role`. A `key` opens it."""

    text: str
    endpoint: str
    role: "Role" = "viewer"
    key: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Feature:
    """A folder of `features/` gives one of these as its FEATURE.

    `routes` names modules. Each adds its API routes as it is imported, or has a blueprint called
    `pages`. The feature's `templates/` folder is found by itself. `readers` has, by the name of
    their kind, the functions of a Source and ReadOptions that read the tables of its commands, for
    `wayside inspect`. Those of `file_kinds` need no line there.
    """

    commands: Sequence[click.Command] = ()
    jobs: Sequence[Job] = ()
    file_kinds: Sequence[FileKind] = ()
    readers: Mapping[str, str] = field(default_factory=dict)
    routes: Sequence[str] = ()
    menu: Sequence[Link] = ()
