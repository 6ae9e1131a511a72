"""The desk's list, worst first, in which a flood from one detector takes one line.

A line is acknowledged as a whole, so none hides a second train's stop, or word of a missed one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.features.desk.cases.queries import CaseRow
from wayside_aggregator.store.case_changes import SILENT_RULE, UNREADABLE_RULE
from wayside_shared.alarms import Severity
from wayside_shared.times import from_ms

FLOOD_CASES = 10
FLOOD_WITHIN_MS = 600_000
"""Ten in ten minutes is the usual measure of more than one person can handle."""


@dataclass(frozen=True, slots=True)
class SeenCase:
    number: int
    revision: str


@dataclass(frozen=True, slots=True)
class Flood:
    """Cases that one site raised in a rush. `severity` is the gravest.

    Stops flood apart from the others, and apart for each `train`. `new` has those of its `cases`
    that nobody has acknowledged.
    """

    site: str
    severity: Severity
    train: str | None
    cases: int
    new: list[SeenCase]
    rules: list[str]
    first: datetime
    last: datetime


def fold_floods(rows: Sequence[CaseRow]) -> list[Flood | int]:
    """The number of each case, in order. A flood stands in the place of its first one."""
    by_source: defaultdict[tuple[str, str | None], list[CaseRow]] = defaultdict(list)
    for row in rows:
        if row.train or not (row.severity == "stop" or row.rule in (SILENT_RULE, UNREADABLE_RULE)):
            by_source[row.site, row.train].append(row)
    lines: dict[int, Flood | int] = {row.number: row.number for row in rows}
    for its in by_source.values():
        if flooded := _in_a_rush(its):
            lines[flooded[0].number] = _flood(flooded)
            for row in flooded[1:]:
                del lines[row.number]
    return list(lines.values())


def _in_a_rush(rows: list[CaseRow]) -> list[CaseRow]:
    by_time, rushed = sorted(rows, key=lambda row: row.last_ms), set()
    for start, last in enumerate(by_time[FLOOD_CASES - 1 :]):
        if last.last_ms - by_time[start].last_ms <= FLOOD_WITHIN_MS:
            rushed.update(by_time[start : start + FLOOD_CASES])
    return [row for row in rows if row in rushed]


def _flood(rows: list[CaseRow]) -> Flood:
    return Flood(
        site=rows[0].site,
        severity=rows[0].severity,
        train=rows[0].train,
        cases=len(rows),
        new=[SeenCase(row.number, row.revision) for row in rows if row.is_new],
        rules=sorted({row.rule for row in rows}),
        first=from_ms(min(row.last_ms for row in rows)),
        last=from_ms(max(row.last_ms for row in rows)),
    )
