"""The look that all figures share, and their way onto a page."""

import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from html import escape
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#7a8494"
INK = "#1b2430"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY, INK)
BAND = "rgba(0, 114, 178, 0.16)"
"""The fill of an interval around a BLUE line."""

_MOST_POINTS = 1500
_LIMIT_LINE = {"color": RED, "dash": "dash", "width": 1.5}
_LIMIT_LABEL = {
    "xref": "paper",
    "xanchor": "left",
    "yanchor": "bottom",
    "showarrow": False,
    "font": {"color": RED, "size": 12},
}
_AXIS = {
    "gridcolor": "#e8ebef",
    "linecolor": "#b8c0cc",
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 8},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "color": INK, "size": 13},
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "title": {"x": 0.01, "xanchor": "left", "font": {"size": 15}},
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        "margin": {"l": 50, "r": 24, "t": 52, "b": 50},
        "hoverlabel": {"namelength": -1},
    }
}


@dataclass(slots=True)
class Sketch:
    """A figure as plain data, for pages that make theirs on every visit.

    Plotly's own objects check each value that they are given, which makes them far slower.
    `limits` has the height and label of each dashed line.
    """

    title: str
    x_title: str = ""
    y_title: str = ""
    limits: Sequence[tuple[float, str]] = ()
    traces: list[dict[str, Any]] = field(default_factory=list)
    x_axis: dict[str, Any] = field(default_factory=dict)
    y_axis: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> str:
        layout = _layout(self.title, self.x_title, self.y_title, 360)
        layout["xaxis"] |= self.x_axis
        layout["yaxis"] |= self.y_axis
        across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": _LIMIT_LINE}
        layout["shapes"] = [across | {"y0": y, "y1": y} for y, _ in self.limits]
        # Side by side, so that the labels of limits that lie close do not overlap.
        layout["annotations"] = [
            _LIMIT_LABEL | {"x": place / len(self.limits), "y": y, "text": plain(text)}
            for place, (y, text) in enumerate(self.limits)
        ]
        layout["showlegend"] = True
        return json.dumps({"data": self.traces, "layout": layout}, separators=(",", ":"))


def new_figure(title: str, x_title: str = "", y_title: str = "", height: int = 400) -> go.Figure:
    """An empty figure in the house style. Its titles may hold users' text."""
    return go.Figure(layout=_layout(title, x_title, y_title, height))


def to_scale(title: str, x_title: str, y_title: str) -> go.Figure:
    """An empty figure whose two axes have one scale, as a contour needs."""
    return new_figure(title, x_title, y_title, height=480).update_yaxes(scaleanchor="x")


def draw(figure: go.Figure, points: ArrayLike, name: str, **look: object) -> None:
    """A line through rows of x and y, thinned if they are many."""
    rows = np.asarray(points).reshape(-1, 2)
    x, y = rows[:: len(rows) // _MOST_POINTS + 1].round(4).T.tolist()
    figure.add_scatter(x=x, y=y, name=name, **{"mode": "lines", **look})


def _layout(title: str, x_title: str, y_title: str, height: int) -> dict[str, Any]:
    return {
        "template": _TEMPLATE,
        "title": {"text": plain(title)},
        "xaxis": {"title": {"text": plain(x_title)}},
        "yaxis": {"title": {"text": plain(y_title)}},
        "height": height,
    }


def add_limit(figure: go.Figure, value: float, label: str, *, upright: bool = False) -> None:
    """A dashed, labelled line across the figure."""
    add = figure.add_vline if upright else figure.add_hline
    add(
        value,
        line=_LIMIT_LINE,
        annotation={"text": plain(label), "font": {"color": RED}},
        annotation_position="top left",
    )


def plain(text: object) -> str:
    """Users' text, safe in a name, label or hover text: Plotly reads tags and %{...} there."""
    return escape(str(text), quote=False).replace("%{", "%&#123;")


def figure_json(figure: go.Figure) -> str:
    return str(figure.to_json())


def plotly_js() -> Traversable:
    """The script that draws figures, from the installed package."""
    return files("plotly") / "package_data" / "plotly.min.js"


@cache
def plotly_js_gzip() -> bytes:
    """That script in under a third of its bytes, which are the same from one run to the next."""
    return gzip.compress(plotly_js().read_bytes(), compresslevel=6, mtime=0)
