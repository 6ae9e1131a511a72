"""A simulated rail head, new or worn by a known amount. It is no standard section."""

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats

# From the top centre down one side: each arc's length, and the degrees that it turns through.
_HALF_HEAD = ((10, 1.9), (16, 11.5), (16.7, 73.7), (21, 0), (4, 73), (16, 0))


def new_rail(step_mm: float = 0.4) -> Floats:
    """Crown up, with its top centre at 0, 0, and with the underside of the head."""
    along = np.cumsum([(0, 0), *_HALF_HEAD], axis=0)
    at = np.arange(step_mm / 2, along[-1, 0], step_mm)
    heading = -np.radians(np.interp(at, along[:, 0], along[:, 1]))
    half = np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]) * step_mm, axis=0)
    return np.vstack([half[::-1] * [-1, 1], [[0, 0]], half])


def worn(new: Floats, vertical_mm: float, gauge_mm: float) -> Floats:
    """Wear a crown-up rail: its crown sinks, and its right face is cut back down to 24 mm deep."""
    x, y = new.T
    depth, across = y.max() - y, x - (x.min() + x.max()) / 2
    gauge = gauge_mm * _ease((32 - depth) / 8) * _ease(across / 25)
    return np.column_stack([x - gauge, y - vertical_mm * _ease((depth.max() - 8 - depth) / 26)])


def as_measured(
    points: Floats, shift_mm: tuple[float, float], tilt_deg: float, noise_mm: float, seed: int = 0
) -> Floats:
    cos, sin = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    noise = np.random.default_rng(seed).normal(0, noise_mm, points.shape)
    return np.asarray(points @ [[cos, sin], [-sin, cos]] + shift_mm + noise)


def example(seed: int) -> pl.DataFrame:
    """A worn rail, shifted and tilted, for `wayside profile`; rail-reference is the new one."""
    points = as_measured(worn(new_rail(), 3.0, 4.5), (12.0, -7.0), 1.5, 0.01, seed)
    return pl.DataFrame(points.round(3), schema=["x_mm", "y_mm"])


def _ease(share: Floats) -> Floats:
    return np.sin(np.clip(share, 0, 1) * np.pi / 2) ** 2
