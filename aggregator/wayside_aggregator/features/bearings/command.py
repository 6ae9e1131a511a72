"""`wayside replay` and `wayside bias`, and where a study of bearings gets its passes."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    OPEN_SHARE,
    TABLE_FILE,
    Action,
    data_option,
    rules_option,
    since_option,
    until_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.units import DISTANCE, TEMPERATURE_RISE, Unit

if TYPE_CHECKING:
    from wayside_aggregator.analysis.bearings import Network
    from wayside_aggregator.features.bearings.stored import StoredHistory
    from wayside_aggregator.files.passes import PassesFile
    from wayside_aggregator.store.database import Store

_network_option = click.option(
    "--network",
    type=TABLE_FILE,
    help="Neighbouring detectors: from_site, to_site, distance_mi.",
)


@dataclass(frozen=True)
class BearingSource:
    """A file beats `data`, which may have come from a variable or a settings file."""

    path: Path | None
    data: Path | None
    since: datetime | None
    until: datetime | None
    links: Path | None
    reading: ReadOptions
    executor: Executor | None

    @cached_property
    def file(self) -> "PassesFile | None":
        from wayside_aggregator.features.bearings.inputs import check_has_bearings
        from wayside_aggregator.files.passes import read_passes

        if self.path is None:
            return None
        if self.since or self.until:
            raise InputError("--since and --until choose from the store; a file is read whole")
        file = read_passes(self.path, self.reading)
        check_has_bearings(file)
        return file

    @cached_property
    def network(self) -> "Network":
        """That of `--network`. The store knows where its sites stand, and has links of its own."""
        from wayside_aggregator.features.bearings.network.inputs import read_network
        from wayside_aggregator.features.bearings.network.queries import stored_network

        if self.file is not None:
            return read_network(self.links, self.reading, self.file.frame["site"].unique())
        with self.store() as store:
            stored = stored_network(store)
        given = read_network(self.links, self.reading, stored.places)
        return stored.with_links(given.links)

    def units(self, rules: RuleSet) -> tuple[Unit, Unit]:
        """Of distance and of temperature: the file's, or else the rule set's."""
        given = {} if self.file is None else self.file.units
        return (
            given.get("milepost", DISTANCE.unit(us=rules.us_units)),
            given.get("bearing_rise", TEMPERATURE_RISE.unit(us=rules.us_units)),
        )

    def store(self) -> "Store":
        from wayside_aggregator.store.database import Store

        if self.data is None:
            raise InputError("name a passes file, or the centre's folder with --data")
        return Store(self.data)

    def history(self, store: "Store", rules: RuleSet) -> "StoredHistory":
        from wayside_aggregator.features.bearings.stored import StoredHistory

        since, until = self.since, self.until
        return StoredHistory(store, self.network, rules, self.executor, since=since, until=until)


def bearing_source(action: Action) -> Action:
    """Adds FILE, `--data`, `--network` and the flags of time, reading and workers, as `source`."""

    @click.argument("file", type=TABLE_FILE, required=False)
    @data_option(optional=True)
    @since_option
    @until_option
    @_network_option
    @reading_options
    @worker_options
    @wraps(action)
    def with_source(*args: Any, file: Path | None, data: Path | None, **flags: Any) -> Any:
        source = BearingSource(
            file, data, *map(flags.pop, ("since", "until", "network", "reading", "executor"))
        )
        return action(*args, source=source, **flags)

    return with_source


@click.command()
@click.argument("file", type=TABLE_FILE)
@rules_option("The rule set to try, and to compare with the default")
@_network_option
@click.option("--repairs", type=TABLE_FILE, help="Wheel changes: time, car, axle, side, repair.")
@output_options
@reading_options
def replay_command(
    file: Path,
    rules: RuleSet | None,
    network: Path | None,
    repairs: Path | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Show every alarm, of box or centre, that passes would raise.

    Example: wayside replay passes.csv --rules stricter.toml
    """
    from wayside_aggregator.analysis.bearings import replay
    from wayside_aggregator.features.bearings.inputs import read_wheel_changes
    from wayside_aggregator.features.bearings.network.inputs import read_network
    from wayside_aggregator.features.bearings.report import replay_report
    from wayside_aggregator.files.passes import read_passes

    history = read_passes(file, replace(reading, declared=rules.declared if rules else ()))
    railway = read_network(network, reading, history.frame["site"].unique())
    changed = read_wheel_changes(repairs, reading) if repairs else []
    default = replay(history.passes, network=railway, wheel_changes=changed) if rules else None
    result = replay(history.passes, rules, network=railway, wheel_changes=changed)
    output.present(replay_report(result, default, history.units, every_field=bool(output.csv)))


@click.command()
@click.option(
    "--tolerance",
    type=OPEN_SHARE,
    default=0.15,
    help="The share by which a scanner may be off, or drift, unflagged.",
)
@rules_option("The rule set that says how long a train may take between sites")
@output_options
@bearing_source
def bias_command(
    source: BearingSource, tolerance: float, rules: RuleSet | None, output: Output
) -> None:
    """Find the bearing scanners that read low, read high or drift.

    Example: wayside bias passes.csv --report bias.html
    """
    from wayside_aggregator.analysis.bearings import detector_bias
    from wayside_aggregator.analysis.bearings.bias import bias_of
    from wayside_aggregator.features.bearings.bias_report import bias_report

    rules = rules or shipped_rule_set()
    if source.file is None:
        with source.store() as store:
            history = source.history(store, rules)
            scanners = bias_of(history.passages(), history.network, tolerance)
    else:
        scanners = detector_bias(
            source.file, tolerance=tolerance, rules=rules, network=source.network
        )
    output.present(bias_report(scanners, tolerance, *source.units(rules)))
