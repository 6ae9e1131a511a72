"""Holst's Bayesian line in pure Python, from six numbers however many readings it has seen.

A new reading at u is Student-t about the line, with scale² s² (1 + 1/n + (u - t̄)² / Sxx). With flat
priors, s² = SSR / (n - 2) on n - 2 degrees of freedom.
"""

import math
from typing import NamedTuple

from wayside_shared.student_t import upper_tail


class Prior(NamedTuple):
    """Noise of about `noise_sd`, worth `degrees` readings, and a rate within `rate_sd` of zero.

    It is conjugate: it adds (noise_sd / rate_sd)² to Sxx, and lets one reading judge the next.
    Where wear may follow a curve, the rate since the line's centre can differ from the line's own
    by about the share `bend`.
    """

    noise_sd: float
    degrees: float
    rate_sd: float
    bend: float = 0.0


class Prediction(NamedTuple):
    """The Student-t posterior of a new reading."""

    centre: float
    scale: float
    degrees: float

    def tail(self, value: float) -> float:
        """The chance of a reading at least this far from the centre, on either side."""
        if self.scale == 0:
            return float(value == self.centre)
        return 2 * upper_tail(abs(value - self.centre) / self.scale, self.degrees)


class Line(NamedTuple):
    """Sums about the means, by Welford's update: squared epoch times would lose all precision."""

    readings: float = 0.0
    mean_at: float = 0.0
    mean_value: float = 0.0
    sxx: float = 0.0
    sxy: float = 0.0
    syy: float = 0.0

    def with_reading(self, at: float, value: float, memory: float = math.inf) -> "Line":
        """Beyond `memory` readings, the older ones fade, so that the line follows slow change."""
        fade = min(1.0, (memory - 1) / self.readings) if self.readings else 1.0
        readings = fade * self.readings + 1
        run, rise = at - self.mean_at, value - self.mean_value
        share = 1 - 1 / readings
        return Line(
            readings,
            self.mean_at + run / readings,
            self.mean_value + rise / readings,
            fade * self.sxx + share * run * run,
            fade * self.sxy + share * run * rise,
            fade * self.syy + share * rise * rise,
        )

    def predict(self, at: float, prior: Prior | None = None) -> Prediction | None:
        """None until there is enough to go on: one reading with a prior, or else three."""
        if self.readings == 0:
            return None
        sxx, degrees, squares = self.sxx, self.readings - 2, 0.0
        if prior:
            sxx += (prior.noise_sd / prior.rate_sd) ** 2
            degrees += prior.degrees + 1
            squares = prior.degrees * prior.noise_sd**2
        if degrees <= 0 or sxx <= 0:
            return None
        rate, run = self.sxy / sxx, at - self.mean_at
        variance = (squares + max(0.0, self.syy - rate * self.sxy)) / degrees
        scale = math.sqrt(variance * (1 + 1 / self.readings + run * run / sxx))
        if prior:
            scale = math.hypot(scale, prior.bend * rate * run)
        return Prediction(self.mean_value + rate * run, scale, degrees)
