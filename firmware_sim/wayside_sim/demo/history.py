"""Fills the demo's store with its simulated past, before the server starts."""

from datetime import datetime, timedelta
from pathlib import Path

import polars as pl

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.files.tables import ReadOptions, write_table
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import CaseFilter, close_case, worst_cases
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_shared.rules import alarms_for, shipped_rule_set
from wayside_sim.datasets import failures, fleet, inspections, rail_contours, rail_runs, traffic
from wayside_sim.demo.traffic import Traffic

_WHEELS = 12_000
_FAILURES = 240


def fill_store(folder: Path, simulated: Traffic, now: datetime) -> None:
    with Store(folder, create=True) as store:
        import_passes(store, simulated.history)
        _work_past_alarms(store, simulated)
        for kind, table in ({"network": _network(simulated)} | _records(now)).items():
            write_table(table, file := folder / "simulated.parquet")
            FILE_KINDS[kind].read(file, ReadOptions()).add_to(store)
        file.unlink()


def _network(simulated: Traffic) -> pl.DataFrame:
    rows = [(*sites, miles) for sites, miles in simulated.links_mi.items()]
    return pl.DataFrame(rows, ["from_site", "to_site", "distance_mi"], orient="row")


def _records(now: datetime) -> dict[str, pl.DataFrame]:
    """By the KIND that imports them."""
    wheels = fleet.simulate(0, _WHEELS, _FAILURES)

    def ending(table: pl.DataFrame, days_ago: int) -> pl.DataFrame:
        last = pl.lit(now.date() - timedelta(days_ago))
        return table.with_columns(pl.col("date") + (last - pl.col("date").max()))

    return {
        "rail-runs": ending(rail_runs.example(0), 30),
        "rail-contours": ending(rail_contours.example(0), 30),
        "traffic": traffic.example(0),
        "wheels": wheels.drop("failed", "planted"),
        "failures": ending(failures.dated(wheels, 0), 110),
        "inspections": ending(inspections.inspected(wheels, 0), 1),
    }


def _work_past_alarms(store: Store, simulated: Traffic) -> None:
    """A simulated desk closes each case about a bearing, and knows which ones truly failed."""
    with store.writing():
        for passing in simulated.history:
            for alarm in alarms_for(passing, shipped_rule_set()):
                if alarm.rule.startswith("bearing_"):
                    add_alarm(store, alarm, passing.time)
        for case in worst_cases(store, CaseFilter(state="open"), 10_000):
            failed = (case.lead.car, case.lead.axle, case.lead.side) in simulated.failed
            desk = Actor("(simulated desk)", case.last + timedelta(hours=1))
            close_case(store, desk, case.number, "confirmed" if failed else "nothing_found", "")
