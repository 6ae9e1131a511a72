"""Inspection runs over two curves, both rails, for `wayside rail forecast`.

Wear grows with tonnage at a rate that rises through each spiral to the curve's body and varies
along the rail. Each run has its own shift, calibration error, noise and gaps. Spacings, shifts
and rates are of the sizes that Palese (2018) reports.
"""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import ndimage

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast import Measure, Rail, Run
from wayside_shared.times import DAYS_PER_YEAR
from wayside_shared.units import DISTANCE, SIZE

FIRST_DATE = datetime.date(2020, 3, 16)
MGT_PER_YEAR = 58.0
_MARGIN_M = 1500
_CURVE_PITCH_M = 900.0
_SPIRAL_M = 70.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    """Rates are per 100 MGT in the body. Shares and factors are of the rate.

    `change` multiplies the rate from `change_at` of the way through the runs, on the stretch
    `change_m` if there is one. `rate_drift` is the sd of the rate's random walk over 100 MGT.
    Stretches are measured from the start.
    """

    start_m: float = 20_000.0
    length_m: float = 800.0
    runs: int = 8
    first_mgt: float = 250.0
    mgt_between_runs: float = 36.0
    head_rate_mm: float = 1.6
    gauge_rate_mm: float = 0.0
    tangent_share: float = 0.35
    initial_wear_mm: float = 0.0
    texture: float = 0.08
    texture_m: float = 12.0
    noise_mm: float = 0.15
    calibration_mm: float = 0.12
    gain_error: float = 0.0
    max_shift_m: float = 137.0
    odometer_error: float = 0.0
    odometer_wander_m: float = 0.0
    rate_drift: float = 0.0
    change: float = 1.0
    change_at: float = 0.5
    change_m: tuple[float, float] | None = None
    fast_m: tuple[float, float] | None = None
    replaced_before_run: int | None = None
    replaced_m: tuple[float, float] | None = None


class SimulatedRail:
    """`rail` is what was recorded. `shifts_m` is what each run needs added, on average."""

    def __init__(self, scenario: Scenario, seed: int, schedule_seed: int | None = None) -> None:
        """Rails with one `schedule_seed` are inspected on the same dates."""
        self.scenario = scenario
        random = np.random.default_rng(seed)
        self._along_m = np.arange(-_MARGIN_M, scenario.length_m + _MARGIN_M)
        pitch_m = min(scenario.length_m, _CURVE_PITCH_M)
        from_centre_m = np.abs(self._along_m % pitch_m - pitch_m / 2)
        curvature = np.clip((0.25 * pitch_m + _SPIRAL_M - from_centre_m) / _SPIRAL_M, 0, 1)
        curvature *= (self._along_m > 0) & (self._along_m < scenario.length_m)
        self._body = curvature == 1
        shapes = {
            Measure.HEAD: scenario.head_rate_mm
            * np.interp(curvature, [0, 1], [scenario.tangent_share, 1]),
            Measure.GAUGE: scenario.gauge_rate_mm * np.interp(curvature, [0, 1], [0.05, 1]),
        }
        fast = 1 + 0.6 * self._inside(scenario.fast_m, otherwise=False)
        self._rates = {
            measure: shape
            / 100
            * fast
            * np.exp(scenario.texture * self._waves(random, scenario.texture_m))
            for measure, shape in shapes.items()
            if shape.any()
        }
        schedule = random if schedule_seed is None else np.random.default_rng(schedule_seed)
        between = scenario.mgt_between_runs * schedule.uniform(0.5, 1.5, scenario.runs - 1)
        self.mgt = np.round(scenario.first_mgt + np.r_[0, between.cumsum()], 1)
        self.change_mgt = float(self.mgt[0] + scenario.change_at * np.ptp(self.mgt))
        walk = random.normal(0, scenario.rate_drift / 10, 4000).cumsum()
        self._clock = np.exp(walk - walk[int(scenario.first_mgt)]).cumsum()
        self.shifts_m: list[float] = []
        self.rail = Rail([self._inspect(index, random) for index in range(scenario.runs)])

    def wear_mm(self, position_m: Floats, mgt: float, measure: Measure = Measure.HEAD) -> Floats:
        """The true wear, on the first run's mileposts."""
        scenario = self.scenario

        def worked(tonnage: float) -> Floats:
            until, changed = np.interp([tonnage, self.change_mgt], np.arange(4000), self._clock)
            extra = (scenario.change - 1) * self._inside(scenario.change_m, otherwise=True)
            return np.asarray(until + extra * max(until - changed, 0))

        work = worked(mgt)
        if (run := scenario.replaced_before_run) and mgt >= self.mgt[run]:
            laid = worked(self.mgt[run - 1 : run + 1].mean())
            work = work - laid * self._inside(scenario.replaced_m, otherwise=True)
        wear_mm = scenario.initial_wear_mm + self._rates[measure] * work
        return np.interp(position_m - scenario.start_m, self._along_m, wear_mm)

    @property
    def body_m(self) -> Floats:
        """Every metre of the curves' full bodies."""
        return np.asarray(self.scenario.start_m + self._along_m[self._body])

    def _inside(self, stretch_m: tuple[float, float] | None, *, otherwise: bool) -> Floats:
        if stretch_m is None:
            return np.full(len(self._along_m), float(otherwise))
        return np.where((self._along_m >= stretch_m[0]) & (self._along_m <= stretch_m[1]), 1.0, 0.0)

    def _waves(self, random: np.random.Generator, length_m: float) -> Floats:
        white = random.normal(size=len(self._along_m))
        to_unit_sd = (2 * np.pi**0.5 * length_m) ** 0.5
        return np.asarray(to_unit_sd * ndimage.gaussian_filter1d(white, length_m))

    def _inspect(self, index: int, random: np.random.Generator) -> Run:
        scenario, mgt = self.scenario, float(self.mgt[index])
        along_m = np.arange(random.uniform(0, 4), scenario.length_m, random.choice([4.505, 4.828]))
        kept = random.random(len(along_m)) > 0.04
        for start in random.integers(len(along_m), size=random.poisson(scenario.length_m / 800)):
            kept[start : start + random.integers(3, 9)] = False
        along_m = along_m[kept]
        shift_m = np.zeros(len(along_m))
        if index:
            shift_m += random.uniform(-1, 1) * scenario.max_shift_m
            shift_m += random.uniform(-1, 1) * scenario.odometer_error * (along_m - along_m.mean())
            shift_m += scenario.odometer_wander_m * np.sin(along_m / 1500 + random.uniform(0, 7))
        self.shifts_m.append(float(shift_m.mean()))
        position_m = scenario.start_m + along_m
        wear = {
            measure: self.wear_mm(position_m + shift_m, mgt, measure)
            * random.normal(1, scenario.gain_error)
            + random.normal(0, scenario.calibration_mm)
            + random.normal(0, scenario.noise_mm, len(along_m))
            for measure in self._rates
        }
        days = round((mgt - scenario.first_mgt) / MGT_PER_YEAR * DAYS_PER_YEAR)
        return Run(FIRST_DATE + datetime.timedelta(days), mgt, position_m, wear)


def as_table(rail: Rail) -> pl.DataFrame:
    """A rail's runs as the rows of an input file, in US units."""
    return pl.concat(
        pl.DataFrame(
            {
                "curve": rail.curve,
                "rail": rail.rail,
                "date": run.date,
                "mgt": run.mgt,
                "milepost": (run.position_m / 1000 / DISTANCE.us.metric_per_unit).round(5),
            }
            | {
                f"{measure}_wear_in": (wear_mm / SIZE.us.metric_per_unit).round(4)
                for measure, wear_mm in run.wear.items()
            }
        )
        for run in rail.runs
    )


def example(seed: int) -> pl.DataFrame:
    """Curve 12 has a fast stretch. Curve 14's high rail slows, and its low rail was replaced."""
    easy = Scenario(head_rate_mm=1.5, gauge_rate_mm=0.6, rate_drift=0.03, odometer_error=0.002)
    sharp = replace(easy, start_m=23_000.0, head_rate_mm=2.0, gauge_rate_mm=2.6)
    scenarios = {
        ("12", "high"): replace(easy, fast_m=(430, 470)),
        ("12", "low"): replace(easy, head_rate_mm=1.4, gauge_rate_mm=0.2),
        ("14", "high"): replace(sharp, change=0.5),
        ("14", "low"): replace(sharp, head_rate_mm=3.2, gauge_rate_mm=0.3, replaced_before_run=4),
    }
    return pl.concat(
        as_table(replace(SimulatedRail(each, 10 * seed + index, seed).rail, curve=curve, rail=rail))
        for index, ((curve, rail), each) in enumerate(scenarios.items())
    )
