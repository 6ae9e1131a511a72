"""The report of `wayside bias`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from wayside_aggregator.analysis.bearings import ScannerBias
from wayside_aggregator.analysis.bearings.bias import MIN_TRAINS
from wayside_aggregator.analysis.bearings.gains import MIN_SITES
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.rules.wheels import MIN_PEERS
from wayside_shared.units import Unit, post_key
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_TOLD = 8


def bias_report(
    scanners: Sequence[ScannerBias], tolerance: float, distance: Unit, rise: Unit
) -> Report:
    post = post_key(distance)
    lines = any(scanner.line for scanner in scanners)
    rows = [_row(s, post, distance, rise) | ({"line": s.line} if lines else {}) for s in scanners]
    flagged = sorted((s for s in scanners if s.flagged), key=lambda s: -abs(s.gain - 1))
    judged = zip(scanners, rows, strict=True)
    faulty_first = [row for _, row in sorted(judged, key=lambda each: not each[0].flagged)]
    columns = (
        Column("site", "Site"),
        *([Column("line", "Line")] if lines else []),
        Column(post, post.replace("_", " ").capitalize()),
        Column("rail", "Rail"),
        Column("verdict", "Reads"),
        Column("drifts", "Drifts"),
        Column("gain", "Gain", ".2f"),
        Column("low", "Low", ".2f"),
        Column("high", "High", ".2f"),
        Column(f"offset_{rise.suffix}", f"Off by ({rise.symbol})", "+z.1f"),
        Column("change", "Change", "+z.0%"),
        Column("trains", "Trains"),
    )

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.bearings import charts

        drawn = [charts.scanner_gains(scanners, tolerance)] if scanners else []
        return drawn + ([charts.gain_histories(flagged[:_MOST_TOLD])] if flagged else [])

    return Report(
        title="Scanner bias",
        summary=[_headline(scanners, tolerance), *map(bias_sentence, flagged[:_MOST_TOLD])],
        document={"tolerance": tolerance, "flagged": len(flagged), "scanners": rows},
        tables=[Table("Scanners", columns, faulty_first)],
        csv_table=Table("Scanners", columns, rows),
        figures=figures,
    )


def _headline(scanners: Sequence[ScannerBias], tolerance: float) -> str:
    judged = [scanner for scanner in scanners if scanner.verdict != "too few trains"]
    if not judged:
        return (
            f"No scanner can be judged yet: that takes {MIN_TRAINS} trains of {MIN_PEERS} or more "
            f"axles, each read at {MIN_SITES} or more sites."
        )
    flagged = sum(scanner.flagged for scanner in judged)
    rest = len(scanners) - len(judged)
    return (
        f"Off or drifting by over {percent(tolerance)}: {flagged:,} of {len(judged):,} scanners."
        + f" Too few trains to judge: {rest:,} more." * bool(rest)
    )


def bias_sentence(scanner: ScannerBias) -> str:
    text = (
        f"{scanner.site}, {'left' if scanner.rail == 'L' else 'right'} rail, reads "
        f"{100 * abs(scanner.gain - 1):.0f} % {'low' if scanner.gain < 1 else 'high'}"
    )
    if scanner.drifts and scanner.change:
        text += (
            f", and has drifted by {100 * scanner.change:+.0f} % since {scanner.times[0]:%Y-%m-%d}"
        )
    return text + "."


def _row(scanner: ScannerBias, post: str, distance: Unit, rise: Unit) -> dict[str, Any]:
    figures = ("gain", "low", "high", "change", "change_per_day")
    return {
        "site": scanner.site,
        post: None if scanner.km_post is None else distance.shown(scanner.km_post),
        "rail": scanner.rail,
        "verdict": scanner.verdict,
        "drifts": scanner.drifts,
        **{name: (value := getattr(scanner, name)) and round(value, 5) for name in figures},
        f"offset_{rise.suffix}": rise.shown(scanner.offset_c),
        "trains": len(scanner.gains),
    }
