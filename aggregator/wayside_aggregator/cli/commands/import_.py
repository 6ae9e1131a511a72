"""`wayside import`."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import click

from wayside_aggregator.features.catalogue import IMPORTABLE, JOBS
from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    TABLE_FILE,
    command_line_actor,
    data_option,
    json_option,
    rules_option,
)
from wayside_aggregator.kit.cli.output import printable, read_document, read_sentences, warn
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.report import to_json
from wayside_shared.rules import RuleSet

_KINDS = "\n".join(f"{name:12} {kind.columns}" for name, kind in IMPORTABLE.items())


@click.command(epilog=f"\b\nEach KIND, and its usual columns:\n{_KINDS}")
@click.argument("kind", type=click.Choice(list(IMPORTABLE)), metavar="KIND")
@click.argument("file", type=TABLE_FILE)
@data_option()
@click.option("--dry-run", is_flag=True, help="Check the file, and store nothing.")
@rules_option("The rule set that declares your own quantities")
@json_option
@reading_options
def command(
    kind: str,
    file: Path,
    data: Path,
    dry_run: bool,
    rules: RuleSet | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Add a file's history to the centre: all of it, or nothing.

    It is safe while the server runs. What is already stored is not added again.

    Example: wayside import passes march.xlsx --timezone America/Chicago --data wayside-data
    """
    from wayside_aggregator.store.audit import audit
    from wayside_aggregator.store.axles import missing_axles
    from wayside_aggregator.store.database import FILE_NAME, Store
    from wayside_aggregator.store.jobs import request_if_changed
    from wayside_aggregator.store.quantities import with_remembered

    declared = rules.declared if rules else ()
    if (data / FILE_NAME).exists():
        with Store(data) as store:
            declared = with_remembered(store, declared)
    reading = replace(reading, declared=declared, missing_axles=partial(missing_axles, data))
    checked = IMPORTABLE[kind].read(file, reading)
    skipped = checked.table.skipped
    document = {"kind": kind, "read": checked.count, "skipped": skipped}
    summary = f"{IMPORTABLE[kind].records.capitalize()} read: {checked.count:,}."
    if dry_run:
        summary += " Nothing was stored."
    else:
        with Store(data, create=True) as store:
            done = checked.add_to(store)
            if done.added:
                detail = f"{done.added:,} from {checked.table.name}"
                audit(store, command_line_actor(), "import", kind, detail)
                for job in JOBS.values():
                    request_if_changed(store, job.name, job.inputs)
        for conflict in done.conflicts:
            warn(f"{conflict}, and was left as it is")
        document |= asdict(done)
        summary += f" Added: {done.added:,}. Already stored: {done.already_stored:,}."
        summary += f" Stored with other readings: {len(done.conflicts):,}." * bool(done.conflicts)
    summary += f" Bad rows skipped: {len({each.line for each in skipped}):,}." * bool(skipped)
    sentences = "\n".join(map(printable, (summary, *read_sentences())))
    click.echo(to_json(document | read_document()) if as_json else sentences)
