"""Trains on three lines of bearing detectors, whose mileposts start again at each junction."""

import polars as pl

from wayside_aggregator.files.passes import passes_frame
from wayside_sim.datasets.network import EXAMPLE, railway


def example(seed: int) -> pl.DataFrame:
    passes = railway(EXAMPLE, lines=3, junctions=2, seed=seed).passes
    rows = passes_frame(passes, us_units=True).drop("pass_id", "vehicle_place")
    return rows.with_columns(pl.col(pl.Float64).round(2))
