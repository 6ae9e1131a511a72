"""Simulated contours of a high rail, measured over some years of changing traffic.

The crown, the gauge corner and the gauge face each wear in a band of their own. The traffic changes
in steps, each of which raises or lowers all three rates, and shifts wear among them.
"""

import datetime
from dataclasses import dataclass

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.outline import arc_mm, left_normals
from wayside_sim.datasets.rail_contour import as_measured, new_rail

# Each band's middle, along the contour from the top centre, its half-width, and its mm per MGT.
_BANDS = np.array([(2, 20, 0.008), (28, 9, 0.007), (42, 7, 0.011)])
_MGT_PER_CHANGE = 70.0
_MGT_PER_YEAR = 50.0
_FIRST_DAY = datetime.date(2021, 3, 1)


@dataclass(frozen=True)
class WearingRail:
    """`rates_mm_mgt` has a row for each band, and a column for each MGT."""

    rates_mm_mgt: Floats

    @classmethod
    def drawn(cls, random: np.random.Generator, mgt: int = 600) -> "WearingRail":
        spell = np.cumsum(random.random(mgt) < 1 / _MGT_PER_CHANGE)
        changes = random.normal(0, 0.25, spell[-1] + 1) + random.normal(0, 0.15, (3, spell[-1] + 1))
        return cls(_BANDS[:, 2:] * np.exp(np.cumsum(changes, axis=1))[:, spell])

    def true_mm(self, mgt: float) -> Floats:
        """Crown up, with the gauge face on the right."""
        new = new_rail()
        along = arc_mm(new) - arc_mm(new)[-1] / 2
        bands = np.exp(-(np.abs((along - _BANDS[:, :1]) / _BANDS[:, 1:2]) ** 2.5))
        depth_mm = self.rates_mm_mgt[:, : round(mgt)].sum(axis=1) @ bands
        return np.asarray(new - depth_mm[:, None] * left_normals(new))

    def measured_mm(
        self, mgt: float, random: np.random.Generator, *, aligned: bool = False
    ) -> Floats:
        """Noisy, never taken at quite the same spot, and unless `aligned`, shifted and tilted."""
        points = self.true_mm(mgt)
        along = arc_mm(points)
        waves = np.sin(along[:, None] / [9, 17, 31] + random.uniform(0, 7, 3))
        points = points + (waves @ random.normal(0, 0.015, 3))[:, None] * left_normals(points)
        x, y, tilt = random.normal(0, (0.01, 0.01, 0.01) if aligned else (5, 5, 1))
        return as_measured(points, (x, y), tilt, 0.02, int(random.integers(2**31)))


def example(seed: int) -> pl.DataFrame:
    """Six contours of one place, in one table, for `wayside rail contour`."""
    random = np.random.default_rng(seed)
    rail = WearingRail.drawn(random)
    frames = []
    for mgt in range(0, 51, 10):
        x_mm, y_mm = rail.measured_mm(mgt, random).round(3).T
        date = _FIRST_DAY + datetime.timedelta(days=round(365 * mgt / _MGT_PER_YEAR))
        place = {"curve": "12", "rail": "high", "milepost": 41.3, "date": date, "mgt": mgt}
        frames.append(pl.DataFrame(place | {"x_mm": x_mm, "y_mm": y_mm}))
    return pl.concat(frames)
