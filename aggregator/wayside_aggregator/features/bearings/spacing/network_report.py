"""The part of `wayside spacing` that is about a network: its unwatched stretches, and new sites."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from wayside_aggregator.analysis.bearings.coverage import Coverage, NewSite, Unwatched
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.units import Unit, post_key
from wayside_shared.wording import counted, percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_LISTED = 20


def coverage_report(coverage: Coverage, distance: Unit) -> Report:
    length = f"length_{distance.suffix}"
    rows = [
        {
            "from_site": stretch.from_site,
            "to_site": stretch.to_site,
            length: distance.shown(stretch.length_km),
            "trains": stretch.trains,
            "past": list(stretch.past),
        }
        for stretch in coverage.stretches
    ]
    columns = (
        Column("from_site", "From"),
        Column("to_site", "To"),
        Column(length, f"Length ({distance.symbol})", ",.1f"),
        Column("trains", "Trains"),
        Column("past", "Runs past"),
    )
    summary = []
    if coverage.stretches:
        longest = max(coverage.stretches, key=lambda stretch: stretch.length_km)
        summary.append(f"The longest unwatched stretch is {_told(longest, distance)}.")
        if (busiest := coverage.stretches[0]) is not longest:
            summary.append(f"Weighted by traffic, it is {_told(busiest, distance)}.")
    if coverage.absent:
        summary.append(f"Counted as absent, for reading no bearings: {', '.join(coverage.absent)}.")

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.bearings.spacing.charts import unwatched_stretches

        return [unwatched_stretches(coverage.stretches, distance)] if rows else []

    listed = [
        row | {"past": ", ".join(stretch.past)}
        for row, stretch in zip(rows[:_MOST_LISTED], coverage.stretches, strict=False)
    ]
    return Report(
        title="Unwatched stretches",
        summary=summary,
        document={
            f"gaps_{distance.suffix}": [row[length] for row in rows],
            "stretches": rows,
            "absent": list(coverage.absent),
        },
        tables=[Table("Unwatched stretches, by length times traffic", columns, listed)],
        figures=figures,
    )


def new_sites_report(added: Sequence[NewSite], distance: Unit) -> Report:
    post, along = post_key(distance), f"along_{distance.suffix}"
    rows = [
        {
            "from_site": new.stretch.from_site,
            "to_site": new.stretch.to_site,
            along: distance.shown(new.along_km),
            "line": new.place.line,
            post: None if new.place.km_post is None else distance.shown(new.place.km_post),
            "gain": new.gain,
            "detection_rate": new.rate,
        }
        for new in added
    ]
    columns = (
        Column("from_site", "From"),
        Column("to_site", "Towards"),
        Column(along, f"Along ({distance.symbol})", ",.1f"),
        Column("line", "Line"),
        Column(post, post.replace("_", " ").capitalize(), ",.1f"),
        Column("gain", "Gain", "+z.2%"),
        Column("detection_rate", "The network then detects", ".1%"),
    )
    best = added[0]
    before = best.rate - best.gain
    summary = (
        f"With {len(rows)} more, the detection rate of the network goes from {percent(before, 1)} "
        f"to {percent(added[-1].rate, 1)}. The most useful stands {distance.text(best.along_km)} "
        f"from {best.stretch.from_site} towards {best.stretch.to_site}."
    )
    return Report(
        title="Placement",
        summary=[summary],
        document={"placement": {"detection_rate_before": before, "added": rows}},
        tables=[Table("New detectors, most useful first", columns, rows)],
    )


def _told(stretch: Unwatched, distance: Unit) -> str:
    return (
        f"the {distance.text(stretch.length_km)} from {stretch.from_site} to {stretch.to_site}, "
        f"with {counted(stretch.trains, 'train')}"
    )
