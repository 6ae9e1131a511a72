"""The estimate in sentences, a table and a figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from wayside_aggregator.analysis.wheels.loading import COVERAGE, LoadedImpacts
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.times import from_ms, iso
from wayside_shared.units import LOAD, Unit
from wayside_shared.wording import counted, percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_LOADS = {
    "empty": "Empty",
    "last_loaded": "Last loaded",
    "expected": "Expected",
    "low": "Low",
    "high": "High",
}
_SHOWN = 25
"""So many wheels are shown at least, to show what lies just under the chance that counts."""


def likely_wheels(result: LoadedImpacts, chance: float) -> list[dict[str, Any]]:
    return result.wheels.filter(pl.col("chance") >= chance).to_dicts()


def why_listed(wheel: Mapping[str, Any], limit_kn: float, unit: Unit) -> str:
    empty, expected, low, high = (
        f"{unit.from_metric(wheel[f'{name}_kn']):.0f}"
        for name in ("empty", "expected", "low", "high")
    )
    return (
        f"It struck {empty} {unit.symbol} empty at {wheel['site']}. Loaded, expect {expected} "
        f"({low} to {high}). The chance of {unit.text(limit_kn)} or more "
        f"is {percent(wheel['chance'], 0)}."
    )


def impacts_report(
    result: LoadedImpacts, chance: float, given: Unit, most_rows: int | None = None
) -> Report:
    """`given` is the unit of the input, whose system the report keeps."""
    unit, check = LOAD.unit(us=given.suffix == LOAD.us.suffix), result.check
    likely = likely_wheels(result, chance)
    rows = [_row(wheel, unit) for wheel in result.wheels[:most_rows].to_dicts()]
    # A share that is rounded twice can differ from the summary's.
    shown = [
        _row(wheel, unit) | {"chance": wheel["chance"], "time": _minute(wheel["time_ms"])}
        for wheel in result.wheels[:most_rows][: max(len(likely), _SHOWN)].to_dicts()
    ]
    summary = [
        f"Of {counted(result.wheels.height, 'wheel')} under empty cars, {len(likely):,} should be "
        f"changed before loading: the chance of {unit.text(result.limit_kn)} or more is at least "
        f"{percent(chance)}.",
        *(
            f"{w['car']}, axle {w['axle']} {w['side']}: {why_listed(w, result.limit_kn, unit)}"
            for w in likely[:1]
        ),
        f"On cars that it had not seen, the {percent(COVERAGE)} interval held "
        f"{percent(check.covered, 0)} of loaded readings.",
    ]
    errors = [unit.from_metric(kn) for kn in (check.error_kn, check.last_loaded_error_kn)]
    if check.loadings:
        summary.append(
            f"Over {counted(check.loadings, 'loading')}, it was off by {errors[0]:.1f} "
            f"{unit.symbol} on average, and the last loaded reading by {errors[1]:.1f}."
        )
    columns = [
        *(Column(key, key.capitalize()) for key in ("car", "axle", "side")),
        Column("chance", "Chance", ".0%"),
        *(Column(f"{k}_{unit.suffix}", f"{v}, {unit.symbol}", ".0f") for k, v in _LOADS.items()),
        Column("site", "Last read at"),
        Column("time", "Time"),
    ]
    return Report(
        title="Impacts when next loaded",
        summary=summary,
        document={
            f"limit_{unit.suffix}": unit.shown(result.limit_kn),
            "chance": chance,
            "to_change": len(likely),
            "check": {
                "loadings": check.loadings,
                f"error_{unit.suffix}": round(errors[0], 2),
                f"last_loaded_error_{unit.suffix}": round(errors[1], 2),
                "covered": round(check.covered, 3),
            },
            "wheels": rows,
        },
        tables=[Table("The likeliest to reach the limit", columns, shown)],
        csv_table=Table("Every wheel under an empty car", columns, rows),
        warnings=["On this history, the last loaded reading is the better guess."]
        * (errors[0] > errors[1]),
        figures=lambda: [_figure(shown[:_SHOWN], result.limit_kn, unit)] if shown else [],
    )


def _row(wheel: Mapping[str, Any], unit: Unit) -> dict[str, Any]:
    loads = {f"{name}_{unit.suffix}": wheel[f"{name}_kn"] for name in _LOADS}
    return {
        **{key: wheel[key] for key in ("car", "axle", "side")},
        "chance": round(wheel["chance"], 3),
        **{key: kn and round(unit.from_metric(kn), 1) for key, kn in loads.items()},
        "site": wheel["site"],
        "time": iso(from_ms(wheel["time_ms"])),
    }


def _minute(time_ms: int) -> str:
    return f"{from_ms(time_ms):%Y-%m-%d %H:%M} UTC"


def _figure(rows: Sequence[Mapping[str, Any]], limit_kn: float, unit: Unit) -> "Figure":
    from wayside_aggregator.kit.charts import BLUE, GREY, ORANGE, add_limit, new_figure, plain

    figure = new_figure("Peak impact, empty and when next loaded", y_title=unit.symbol, height=480)
    x = [plain(f"{row['car']} {row['axle']}{row['side']}") for row in rows]
    y = {name: [row[f"{name}_{unit.suffix}"] for row in rows] for name in _LOADS}
    above, below = (
        [abs(end - middle) for end, middle in zip(y[name], y["expected"], strict=True)]
        for name in ("high", "low")
    )
    figure.add_scatter(
        x=x,
        y=y["expected"],
        name=f"Expected, with its {percent(COVERAGE)} interval",
        mode="markers",
        marker={"color": BLUE, "size": 9},
        error_y={"array": above, "arrayminus": below, "thickness": 1.5},
    )
    for name, colour, symbol in (("last_loaded", ORANGE, "diamond"), ("empty", GREY, "x")):
        marker = {"color": colour, "symbol": symbol, "size": 7}
        figure.add_scatter(x=x, y=y[name], name=_LOADS[name], mode="markers", marker=marker)
    add_limit(figure, unit.shown(limit_kn), f"limit of {unit.text(limit_kn)}")
    return figure.update_yaxes(rangemode="tozero")
