"""Figures of one rail's forecast. Their size is bounded, however long the rail."""

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast import Measure, RailForecast, rail_name
from wayside_aggregator.features.rail.forecast.units import RailUnits, measure_name
from wayside_aggregator.kit import charts as style

_MOST_POINTS = 600
_MOST_RUNS = 12


class RailCharts:
    """The figures of one measure of one rail."""

    def __init__(self, rail: RailForecast, measure: Measure, units: RailUnits) -> None:
        self._rail = rail
        self._measure = measure
        self._units = units
        self._wear = rail.measures[measure]
        self._symbol = units.unit(measure).symbol
        self._post_title = units.post_name.capitalize()
        self._wear_title = f"{measure_name(measure).capitalize()} ({self._symbol})"

    def runs(self, *, aligned: bool) -> go.Figure:
        title = "runs after alignment" if aligned else "runs as recorded"
        figure = self._figure(title, self._post_title, self._wear_title)
        runs = [each for each in self._rail.runs if self._measure in each.run.wear][-_MOST_RUNS:]
        colours = sample_colorscale("Viridis", np.linspace(0.85, 0, len(runs)).tolist())
        for each, colour in zip(runs, colours, strict=True):
            position_m = each.alignment.position_m if aligned else each.run.position_m
            if position_m is None:
                continue
            left_out = each.alignment.left_out is not None
            figure.add_scatter(
                **self._along(position_m, each.run.wear[self._measure]),
                name=f"{each.run.date}{' (left out)' if left_out else ''}",
                line={"color": style.RED, "dash": "dot"} if left_out else {"color": colour},
                line_width=1.2,
            )
        return figure

    def by_tonnage(self) -> go.Figure:
        """Wear by milepost and tonnage, as a map."""
        history = self._wear.history
        figure = self._figure("wear by milepost and tonnage", self._post_title, "Cumulative MGT")
        figure.add_heatmap(
            x=self._units.post(_thinned(self._wear.position_m)),
            y=history.mgt,
            z=np.array([self._shown(_thinned(row)) for row in history.wear], dtype=np.float32),
            colorscale="Viridis",
            reversescale=True,
            colorbar={"title": {"text": self._symbol}},
            hovertemplate="%{x:.3f}, %{y:.0f} MGT: %{z:.3f}<extra></extra>",
        )
        return figure

    def forecast(self) -> go.Figure:
        wear = self._wear
        title = f"forecast for {self._rail.at_mgt:,.0f} MGT"
        figure = self._figure(title, self._post_title, self._wear_title)
        self._add_band(
            figure, *(self._along(wear.position_m, each) for each in (wear.low, wear.high))
        )
        for name, values, line in (
            ("Last run", wear.history.wear[-1], {"color": style.GREY, "width": 1}),
            ("Least squares", wear.least_squares, {"color": style.ORANGE, "width": 1}),
            (f"Forecast ({wear.method})", wear.wear, {"color": style.BLUE, "width": 2}),
        ):
            figure.add_scatter(**self._along(wear.position_m, values), name=name, line=line)
        self._add_limit(figure)
        return figure

    def rates(self) -> go.Figure:
        wear = self._wear
        figure = self._figure(
            "rate through the curve", self._post_title, f"{self._symbol} per 100 MGT"
        )
        fast = np.zeros(len(wear.rate), dtype=bool)
        for stretch in wear.fast_stretches:
            fast |= (wear.position_m >= stretch.from_m) & (wear.position_m <= stretch.to_m)
        for name, where, line in (
            ("Outside the body", np.ones_like(fast), {"color": style.GREY, "width": 1}),
            ("Body", wear.in_body, {"color": style.BLUE, "width": 2}),
            ("Unusually fast", fast, {"color": style.RED, "width": 4}),
        ):
            if where.any():
                along = self._along(wear.position_m, np.where(where, wear.rate, np.nan))
                figure.add_scatter(**along, name=name, line=line)
        return figure.update_yaxes(rangemode="tozero")

    def life(self) -> go.Figure:
        """The body's wear against tonnage, on to its limit."""
        wear, last_mgt = self._wear, self._wear.history.mgt[-1]
        figure = self._figure("the body against its limit", "Cumulative MGT", self._wear_title)
        dues = (wear.life.first_hit, wear.life.half, wear.life.all) if wear.life else ()
        until_mgt = max([self._rail.at_mgt, *(1.05 * (due.mgt or 0) for due in dues)])
        ahead_mgt = np.linspace(0, until_mgt - last_mgt, 30)
        points = np.flatnonzero(wear.in_body)
        body = wear.trend.of(points)

        def course(values: object) -> dict[str, object]:
            return {
                "x": last_mgt + ahead_mgt,
                "y": self._shown(np.asarray(values)),
                "mode": "lines",
            }

        low, high = np.array([np.median(body.interval(each), axis=1) for each in ahead_mgt]).T
        self._add_band(figure, course(low), course(high))
        ranked = np.array([np.quantile(body.wear(each), [1, 0.5, 0]) for each in ahead_mgt]).T
        styles = {"Most worn point": "dash", "Half of the body": "solid", "Least worn point": "dot"}
        for (name, dash), values in zip(styles.items(), ranked, strict=True):
            figure.add_scatter(
                **course(values), name=name, line={"color": style.BLUE, "dash": dash}
            )
        read = [row[np.isfinite(row)] for row in wear.history.wear[:, points]]
        figure.add_scatter(
            x=wear.history.mgt,
            y=self._shown(np.array([np.median(row) if len(row) else np.nan for row in read])),
            name="Median reading",
            mode="markers",
            marker={"color": style.INK},
        )
        self._add_limit(figure)
        return figure

    def backtest(self) -> go.Figure:
        y_title = f"Forecast less reading ({self._symbol})"
        figure = self._figure("backtest errors", "Run held out", y_title)
        for test in self._wear.backtests:
            shares = np.array(
                [np.quantile(each, [0.05, 0.25, 0.5, 0.75, 0.95]) for each in test.errors]
            )
            names = ("lowerfence", "q1", "median", "q3", "upperfence")
            figure.add_box(
                x=[f"{mgt:,.0f} MGT" for mgt in test.mgt],
                name=f"{test.method} (RMS {self._units.wear(self._measure, test.rms):.3g})",
                **dict(zip(names, self._shown(shares).T, strict=True)),
            )
        return figure.update_layout(
            boxmode="group", yaxis={"zeroline": True, "zerolinecolor": style.GREY}
        )

    def _figure(self, title: str, x_title: str, y_title: str) -> go.Figure:
        name = rail_name(self._rail.curve, self._rail.rail)
        title = f"{name[0].upper()}{name[1:]}, {measure_name(self._measure)}: {title}"
        return style.new_figure(title, x_title, y_title)

    def _shown(self, metric: Floats) -> Floats:
        return self._units.wear(self._measure, metric).round(4)

    def _along(self, position_m: Floats, values: Floats) -> dict[str, object]:
        x, y = self._units.post(_thinned(position_m)), self._shown(_thinned(values))
        return {"x": x.round(5), "y": y, "mode": "lines"}

    def _add_band(self, figure: go.Figure, low: dict[str, object], high: dict[str, object]) -> None:
        figure.add_scatter(**low, line_width=0, showlegend=False, name="5 %")
        figure.add_scatter(
            **high, line_width=0, fill="tonexty", fillcolor=style.BAND, name="90 % interval"
        )

    def _add_limit(self, figure: go.Figure) -> None:
        if self._wear.limit is not None:
            limit = self._units.wear(self._measure, self._wear.limit)
            style.add_limit(figure, limit, f"Limit, {limit:.4g} {self._symbol}")
            figure.update_yaxes(autorangeoptions={"include": [0, 1.08 * limit]})


def _thinned(values: Floats) -> Floats:
    """The greatest of each few values, so that a worn spot on a long line still shows."""
    return np.fmax.reduceat(values, np.arange(0, len(values), -(-len(values) // _MOST_POINTS)))
