"""Figures of the critical wheels: what each combination catches, the tree, and each feature."""

import re
from collections.abc import Mapping, Sequence

import plotly.graph_objects as go

from wayside_aggregator.analysis.wheels.critical import Cluster, Comparison, CriticalWheels
from wayside_aggregator.kit.charts import BLUE, GREY, ORANGE, RED, new_figure, plain
from wayside_shared.wording import counted

_MOST_LEAVES = 80


def capture_figure(result: CriticalWheels) -> go.Figure:
    figure = new_figure(
        "Failures caught as combinations are added", "Share of the fleet", "Share of failures"
    )
    steps, held_out = result.cumulative, result.validation
    figure.add_scatter(
        x=[0, *(step.fleet_share for step in steps)],
        y=[0, *(step.failures_caught for step in steps)],
        text=["", *(plain(f"up to {each.name}") for each in result.combinations)],
        name="On the wheels they were found in",
        mode="lines+markers",
        line={"color": BLUE},
    )
    figure.add_scatter(
        x=[held_out.fleet_share],
        y=[held_out.failures_caught],
        name="Cross-validated",
        mode="markers",
        marker={"color": RED, "symbol": "diamond-open", "size": 14, "line": {"width": 2}},
    )
    most = result.search.max_share
    figure.add_scatter(
        x=[0, most], y=[0, most], name="Chance", mode="lines", line={"color": GREY, "dash": "dot"}
    )
    return figure.update_xaxes(tickformat=".1%").update_yaxes(tickformat=".0%", rangemode="tozero")


def tree_figure(result: CriticalWheels) -> go.Figure:
    """The tree down to its clusters, or to its top branches where the clusters are too many."""
    tree, clusters = result.tree, {cluster.node: cluster for cluster in result.clusters}
    ends = (
        clusters.keys() | tree.cut_into(_MOST_LEAVES) if len(clusters) > _MOST_LEAVES else clusters
    )
    leaves = tree.frontier(lambda node: node in ends)
    places: dict[int, float] = {node: place for place, node in enumerate(leaves)}
    xs: list[float | None] = []
    ys: list[float | None] = []
    for node in range(tree.wheels, tree.root + 1):
        left, right = tree.children(node)
        if left in places and right in places:
            places[node] = (places[left] + places[right]) / 2
            xs += [places[left], places[left], places[right], places[right], None]
            ys += [
                tree.height(left),
                tree.height(node),
                tree.height(node),
                tree.height(right),
                None,
            ]
    what = "failed wheels" if result.search.procedure == "failures" else "wheels"
    title = f"The tree of {tree.wheels:,} {what}, in {counted(len(clusters), 'cluster')}"
    figure = new_figure(title, "Wheels in each cluster", "Dissimilarity", height=440)
    figure.add_scatter(
        x=xs,
        y=ys,
        mode="lines",
        line={"color": GREY, "width": 1.2},
        hoverinfo="skip",
        showlegend=False,
    )
    picked = {
        node for node, c in clusters.items() if c.critical and result.search.procedure == "all"
    }
    for name, nodes, marker in (
        ("Cluster", [n for n in leaves if n not in picked], {"color": BLUE, "size": 8}),
        (
            "Critical cluster",
            [n for n in leaves if n in picked],
            {"color": RED, "size": 11, "symbol": "diamond"},
        ),
    ):
        figure.add_scatter(
            x=[places[node] for node in nodes],
            y=[tree.height(node) for node in nodes],
            text=[_about(node, clusters) for node in nodes],
            name=name,
            mode="markers",
            marker=marker,
            hoverinfo="text",
            showlegend=bool(picked),
        )
    sizes = [str(tree.size(node)) for node in leaves]
    figure.update_xaxes(
        tickvals=list(range(len(leaves))), ticktext=sizes, showgrid=False, tickfont={"size": 10}
    )
    return figure.update_yaxes(rangemode="tozero")


def _about(node: int, clusters: Mapping[int, Cluster]) -> str:
    cluster = clusters.get(node)
    return f"{cluster.failed:,} failed, {cluster.safe:,} safe" if cluster else "several clusters"


def comparison_figure(comparisons: Sequence[Comparison]) -> go.Figure:
    """One feature at a time, chosen from a menu."""
    figure = new_figure("Failed wheels against the fleet, by feature", y_title="Share of wheels")
    buttons = []
    for place, each in enumerate(comparisons):
        values = [re.sub("( to|^at most|^at least) ", r"\1<br>", plain(v)) for v in each.values]
        for name, shares, marker in (
            ("Failed", each.failed_shares, {"color": ORANGE, "pattern": {"shape": "/"}}),
            ("Fleet", each.fleet_shares, {"color": BLUE}),
        ):
            figure.add_bar(x=values, y=shares, name=name, marker=marker, visible=place == 0)
        shown = [trace // 2 == place for trace in range(2 * len(comparisons))]
        buttons.append({"label": plain(each.feature), "args": [{"visible": shown}]})
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.03, "yanchor": "bottom"}
    menu |= {"bgcolor": "whitesmoke", "font": {"color": "black"}}  # Plotly's is always light.
    figure.update_layout(updatemenus=[menu], margin={"t": 90}, height=440, title={"y": 0.97})
    return figure.update_xaxes(type="category").update_yaxes(tickformat=".0%")
