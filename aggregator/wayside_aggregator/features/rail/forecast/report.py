"""The report of a rail wear forecast."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from wayside_aggregator.analysis.calibration import RiskCheck
from wayside_aggregator.analysis.rail.forecast import LineForecast, Measure, RailForecast
from wayside_aggregator.features.rail.forecast.document import Json, line_document
from wayside_aggregator.features.rail.forecast.sentences import most_urgent_first, summary, warnings
from wayside_aggregator.features.rail.forecast.units import RailUnits
from wayside_aggregator.kit.report import Column, Report, Table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

RAILS_CHARTED = 4
_DUES = {"first_hit": "First point", "half": "Half", "all": "All"}
_LABELS = (Column("curve", "Curve"), Column("rail", "Rail"))
_WEAR = (Column("measure", "Wear"), Column("unit", "Unit"))


def rail_forecast_report(
    line: LineForecast,
    units: RailUnits,
    *,
    by_milepost: bool = False,
    kept: RiskCheck | None = None,
) -> Report:
    """Every rail is in the tables and the document. The most urgent are charted.

    `kept` is how the forecasts that the centre has kept have fared.
    """
    document = line_document(line, units) | ({"kept_forecasts": asdict(kept)} if kept else {})
    charted = most_urgent_first(line.rails)[:RAILS_CHARTED]
    return Report(
        title="Rail wear forecast",
        summary=summary(line, units, kept),
        document=document,
        tables=([points_table(document)] if by_milepost else []) + tables(document, units),
        warnings=warnings(line, kept),
        figures=lambda: [figure for rail in charted for figure in _figures(rail, units)],
    )


def _figures(rail: RailForecast, units: RailUnits) -> Iterator["Figure"]:
    from wayside_aggregator.features.rail.forecast.charts import RailCharts

    main = rail.controls or next(iter(rail.measures))
    charts = RailCharts(rail, main, units)
    yield from (charts.forecast(), charts.life(), charts.rates())
    # Combined wear is seldom read: it is worked out after alignment.
    read = next(m for m in (main, *Measure) if any(m in each.run.wear for each in rail.runs))
    recorded = RailCharts(rail, read, units) if read in rail.measures else charts
    yield from (recorded.runs(aligned=False), recorded.runs(aligned=True), charts.by_tonnage())
    if rail.measures[main].backtests:
        yield charts.backtest()
    for measure, wear in rail.measures.items():
        if measure is not main and wear.limit is not None:
            yield RailCharts(rail, measure, units).forecast()


def tables(document: Json, units: RailUnits) -> list[Table]:
    rails = document["rails"]
    labels = [column for column in _LABELS if any(rail[column.key] for rail in rails)]
    measures = [row for rail in rails for row in _measures(rail, units)]
    length, symbol = units.length.suffix, units.length.symbol
    dues = [
        Column(f"{name}_{key}", f"{heading}{note}", ",.0f")
        for name, heading in _DUES.items()
        for key, note in (("mgt", " MGT"), ("date", ""))
    ]
    dues[4:4] = [Column("half_early_date", "Half, from"), Column("half_late_date", "Half, to")]
    rates = [
        Column(f"{name}_rate", name.capitalize(), ".4f") for name in ("min", "mean", "max", "sd")
    ]
    runs = [
        Column("date", "Date"),
        Column("mgt", "MGT", ",.1f"),
        Column("count", "Readings", ","),
        *(
            Column(f"{n}_spacing_{length}", f"{n.capitalize()} spacing {symbol}", ".1f")
            for n in ("min", "mean", "max")
        ),
        Column("spikes", "Spikes"),
        Column(f"shift_{length}", f"Shift {symbol}", "+z.1f"),
        Column(f"drift_{length}", f"Drift {symbol}", "+z.1f"),
        Column("correlation", "Correlation", ".3f"),
        Column("note", "Note"),
    ]
    errors = [
        Column("mean", "Mean", "+z.4f"),
        Column("sd", "Sd", ".4f"),
        Column("rms", "RMS", ".4f"),
    ]
    return [
        Table(
            "When the body reaches the limit",
            [*labels, *_WEAR, Column("limit", "Limit"), *dues, Column("controls", "Controls")],
            [row for row in measures if row["limit"] is not None],
        ),
        Table(
            "Present rate in the body, per 100 MGT",
            [*labels, *_WEAR, *rates, Column("method", "Method")],
            measures,
        ),
        Table(
            "Runs: sampling and alignment",
            [*labels, *runs],
            [_labels(rail) | run | {"note": _note(run)} for rail in rails for run in rail["runs"]],
        ),
        Table(
            "Backtest: forecast less reading, on runs held out",
            [*labels, *_WEAR, Column("method", "Method"), *errors],
            [
                row | _without_unit(test, row["suffix"])
                for row in measures
                if row["limit"] is not None
                for test in row["backtest"]
            ],
        ),
    ]


def points_table(document: Json) -> Table:
    """The forecast at every milepost."""
    rails = document["rails"]
    rows = [
        _labels(rail) | {"at_mgt": rail["at_mgt"]} | point
        for rail in rails
        for point in rail["forecast"]
    ]
    keys = dict.fromkeys(
        key for rail in rails for key in ("curve", "rail", "at_mgt", *rail["forecast"][0])
    )
    return Table("Forecast by milepost", [Column(key, key) for key in keys], rows)


def _labels(rail: Json) -> Json:
    return {"curve": rail["curve"], "rail": rail["rail"]}


def _measures(rail: Json, units: RailUnits) -> Iterator[Json]:
    for name, found in rail["measures"].items():
        unit = units.unit(Measure(name))
        about = {"measure": name, "unit": unit.symbol, "suffix": unit.suffix}
        yield (
            _labels(rail)
            | about
            | _without_unit(found, unit.suffix)
            | {"controls": name == rail["controls"]}
        )


def _without_unit(found: Json, suffix: str) -> Json:
    """Lengths and areas share these tables, so the unit is a column and not part of the keys."""
    return {
        key.removesuffix("_per_100_mgt").removesuffix(f"_{suffix}"): value
        for key, value in found.items()
    }


def _note(run: Json) -> str:
    if run["left_out"]:
        return "left out"
    notes = {
        "turned end for end": run["mirrored"],
        "falling mileposts": run["descending"],
        "as recorded": run["correlation"] is None,
    }
    return ", ".join(note for note, holds in notes.items() if holds)
