"""Rail inspection runs, and records of grinding. A run is known by its curve, rail and date."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.rail.forecast import Measure, Rail, Run
from wayside_aggregator.store.bulk import import_rows, note_change
from wayside_aggregator.store.database import Row, Store

_WEAR_COLUMNS = {
    Measure.HEAD: "head_wear_mm",
    Measure.GAUGE: "gauge_wear_mm",
    Measure.COMBINED: "combined_wear_mm",
    Measure.AREA: "area_lost_mm2",
}
_CONTENT = ", ".join(("mgt", "position_m", *_WEAR_COLUMNS.values()))
_DOUBLES = "<f8"
_ROUNDING = 1e-3


@dataclass(frozen=True, slots=True)
class RunsAdded:
    """`conflicts` has the curve, rail and date of each run that is stored with other readings."""

    added: int
    already_stored: int
    conflicts: tuple[tuple[str, str, datetime.date], ...]


class GrindRecord(NamedTuple):
    """An empty `rail` is both, and an empty `curve` all of them."""

    curve: str
    rail: str
    date: datetime.date

    @property
    def labels(self) -> tuple[str, str]:
        return self.curve.casefold(), self.rail.casefold()


def add_rail_runs(store: Store, rails: Sequence[Rail]) -> RunsAdded:
    """Adds all of the new runs, or none. A run that is stored stays as it is."""
    added, already_stored, conflicts = 0, 0, []
    find = "SELECT * FROM rail_runs WHERE curve = ? AND rail = ? AND date = ?"
    put = f"INSERT INTO rail_runs (curve, rail, date, {_CONTENT}) VALUES ({', '.join('?' * 9)})"
    with store.writing():
        for rail in rails:
            for run in rail.runs:
                key = (rail.curve, rail.rail, run.date.isoformat())
                kept = store.execute(find, key).fetchone()
                if kept is None:
                    arrays = (run.position_m, *map(run.wear.get, _WEAR_COLUMNS))
                    mgt = None if np.isnan(run.mgt) else run.mgt
                    store.execute(put, (*key, mgt, *map(_packed, arrays)))
                    note_change(store, "rail_runs")
                    added += 1
                elif _same(_run(kept), run):
                    already_stored += 1
                else:
                    conflicts.append((rail.curve, rail.rail, run.date))
    return RunsAdded(added, already_stored, tuple(conflicts))


def stored_rails(store: Store) -> list[Rail]:
    """Every rail, with its runs in date order."""
    rows = store.execute("SELECT * FROM rail_runs ORDER BY curve, rail, date")
    rails = [
        Rail([_run(row) for row in runs], *labels)
        for labels, runs in groupby(rows, key=lambda row: (row["curve"], row["rail"]))
    ]
    return with_grinds(rails, stored_grinds(store))


def with_grinds(rails: Sequence[Rail], grinds: Sequence[GrindRecord]) -> list[Rail]:
    """The rails, each with the dates of its own grinds added."""
    dates = defaultdict(set)
    for grind in grinds:
        dates[grind.labels].add(grind.date)

    def dates_of(rail: Rail) -> list[datetime.date]:
        return sorted(set(rail.ground).union(*(dates[key] for key in grind_labels(rail))))

    return [replace(rail, ground=dates_of(rail)) for rail in rails]


def grind_labels(rail: Rail) -> set[tuple[str, str]]:
    """The `labels` of the records that apply to a rail."""
    return set(product((rail.curve.casefold(), ""), (rail.rail.casefold(), "")))


def import_grinds(store: Store, grinds: Sequence[GrindRecord]) -> int:
    rows = ((curve, rail, date.isoformat()) for curve, rail, date in grinds)
    return import_rows(store, "rail_grinds", GrindRecord._fields, rows)


def stored_grinds(store: Store) -> list[GrindRecord]:
    rows = store.execute("SELECT curve, rail, date FROM rail_grinds ORDER BY date, curve, rail")
    return [GrindRecord(curve, rail, datetime.date.fromisoformat(day)) for curve, rail, day in rows]


def _same(one: Run, other: Run) -> bool:
    """Whether two runs agree, in whatever order and unit their rows came."""

    def readings(run: Run) -> NDArray[np.float64]:
        blank = np.full(len(run.position_m), np.nan)
        columns = [run.position_m, *(run.wear.get(measure, blank) for measure in _WEAR_COLUMNS)]
        return np.append(np.array(columns)[:, np.lexsort(columns[::-1])], run.mgt)

    return len(one.position_m) == len(other.position_m) and np.allclose(
        readings(one), readings(other), rtol=0, atol=_ROUNDING, equal_nan=True
    )


def _packed(values: NDArray[np.float64] | None) -> bytes | None:
    if values is None or np.isnan(values).all():
        return None
    return np.asarray(values, dtype=_DOUBLES).tobytes()


def _run(row: Row) -> Run:
    wear = {
        measure: np.frombuffer(row[column], _DOUBLES)
        for measure, column in _WEAR_COLUMNS.items()
        if row[column] is not None
    }
    date = datetime.date.fromisoformat(row["date"])
    mgt = np.nan if row["mgt"] is None else row["mgt"]
    return Run(date, mgt, np.frombuffer(row["position_m"], _DOUBLES), wear)
