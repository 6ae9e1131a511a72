"""Figures of alarms, of bearings that heat up, and of scanners' gains."""

from collections import Counter
from collections.abc import Sequence

import plotly.graph_objects as go

from wayside_aggregator.analysis.bearings import Evidence, ScannerBias
from wayside_aggregator.kit.charts import BLUE, GREY, ORANGE, RED, add_limit, new_figure, plain
from wayside_aggregator.kit.words import Words
from wayside_shared.alarms import SEVERITIES, Alarm
from wayside_shared.units import Unit

_RAILS = {"L": ("Left rail", BLUE, "circle", -0.12), "R": ("Right rail", ORANGE, "diamond", 0.12)}
_MOST_POINTS = 500


def alarm_counts(alarms: Sequence[Alarm], words: Words) -> go.Figure:
    counts = Counter((alarm.rule, alarm.severity) for alarm in alarms)
    rules = sorted({rule for rule, _ in counts}, reverse=True)
    figure = new_figure("Alarms by rule", "Alarms", height=170 + 32 * len(rules))
    for severity, colour, shape in zip(
        SEVERITIES, (GREY, ORANGE, RED), ("", "/", "x"), strict=True
    ):
        figure.add_bar(
            y=[words[rule] for rule in rules],
            x=[counts[rule, severity] for rule in rules],
            name=severity,
            orientation="h",
            marker={"color": colour, "pattern": {"shape": shape}},
        )
    return figure.update_layout(barmode="stack", legend_traceorder="normal")


def rises(
    named: Sequence[tuple[str, Evidence]], limit_c: float | None, distance: Unit, rise: Unit
) -> go.Figure:
    """Each bearing's readings up to its alarm, and on at that rate to the next detector."""
    figure = new_figure(
        "Bearings that heat up: readings, then the same rate to the next detector",
        f"Distance from the alarm ({distance.symbol})",
        f"Above ambient ({rise.symbol})",
        height=460,
    )
    for (name, evidence), colour in zip(
        named, figure.layout.template.layout.colorway, strict=False
    ):
        last = evidence.readings[-1]
        back = zip(evidence.readings, evidence.km_back, strict=True)
        placed = {reading: km for reading, km in back if km is not None}
        figure.add_scatter(
            x=[-distance.from_metric(km) for km in placed.values()],
            y=[rise.from_metric(r.value) for r in placed],
            text=[plain(r.site) for r in placed],
            name=plain(name),
            legendgroup=plain(name),
            mode="lines+markers",
            line={"color": colour},
        )
        if evidence.km_to_next_detector and evidence.rate_c_per_km:
            then_c = last.value + evidence.rate_c_per_km * evidence.km_to_next_detector
            figure.add_scatter(
                x=[0, distance.from_metric(evidence.km_to_next_detector)],
                y=[rise.from_metric(last.value), rise.from_metric(then_c)],
                legendgroup=plain(name),
                showlegend=False,
                hoverinfo="skip",
                mode="lines",
                line={"color": colour, "dash": "dot"},
            )
    if limit_c is not None:
        add_limit(figure, rise.from_metric(limit_c), "fixed limit")
    return figure


def scanner_gains(scanners: Sequence[ScannerBias], tolerance: float) -> go.Figure:
    figure = new_figure(
        "Each scanner's gain against the others, with its 95 % interval", "", "Gain"
    )
    sites = {site: place for place, site in enumerate(dict.fromkeys(s.site for s in scanners))}
    for rail, (name, colour, symbol, shift) in _RAILS.items():
        own = [scanner for scanner in scanners if scanner.rail == rail]
        figure.add_scatter(
            x=[sites[s.site] + shift for s in own],
            y=[s.gain for s in own],
            error_y={
                "array": [(s.high or s.gain) - s.gain for s in own],
                "arrayminus": [s.gain - (s.low or s.gain) for s in own],
            },
            text=[plain(s.site) for s in own],
            hoverinfo="text+y+name",
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 9},
        )
    add_limit(figure, 1 + tolerance, "reads high")
    add_limit(figure, 1 - tolerance, "reads low")
    labelled = list(sites)[:: len(sites) // 40 + 1]
    return figure.update_xaxes(
        tickvals=[sites[site] for site in labelled], ticktext=list(map(plain, labelled))
    )


def gain_histories(scanners: Sequence[ScannerBias]) -> go.Figure:
    figure = new_figure("Flagged scanners, train by train", "", "Gain")
    for scanner in scanners:
        step = len(scanner.times) // _MOST_POINTS + 1
        figure.add_scatter(
            x=scanner.times[::step],
            y=scanner.gains[::step],
            name=plain(f"{scanner.site} {scanner.rail}"),
            mode="markers",
        )
    return figure.update_layout(showlegend=True)
