"""The metal to grind off, when grinding is due, and what each interval between grindings costs.

Grinding cannot add metal, so the target is lowered, and slid across, until it lies wholly inside
the rail as shallowly as it can. The metal over it is the cut.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.outline import (
    Outline,
    crown_up,
    gauge_on_left,
    left_normals,
    mirrored,
)
from wayside_aggregator.analysis.rail.contours.alignment import align
from wayside_aggregator.analysis.rail.contours.wear import upright
from wayside_aggregator.analysis.rail.forecast.limits import Due, Traffic
from wayside_aggregator.analysis.rail.grinding.history import ContourHistory
from wayside_aggregator.analysis.rail.grinding.outlook import BAND_SDS, ContourForecast
from wayside_shared.errors import InputError
from wayside_shared.times import DAYS_PER_YEAR

_GAUGE_SIDE_RAD, _FIELD_SIDE_RAD = math.radians(45), math.radians(20)
"""How far round each shoulder the stones reach."""

_RELIEF_RAD = math.radians(3)
"""On the field side of this slope, a rail that lies under its target does no harm."""

_SLIDES_MM = np.arange(-4, 16.1, 0.2)[:, None]
_STEP_MM = 0.25
_CRACK_MGT, _CRACK_POWER = 25.0, 1.5
_FARTHEST_MGT = 1000.0


@dataclass(frozen=True, slots=True, kw_only=True)
class GrindingPolicy:
    """What the railway decides or knows. The defaults are assumptions, to be replaced.

    Grinding is due once the cut is anywhere deeper than `tolerance_mm`. Cracks grow `crack_mm` deep
    in 25 MGT, and with the tonnage to the power of 1.5. One pass of the stones takes off `pass_mm`.
    The rail is renewed at `limit_mm` of head or gauge wear. Costs are for a kilometre of one rail,
    in any one currency: to bring the grinder, for each of its passes, and to renew the rail.
    """

    tolerance_mm: float = 0.5
    crack_mm: float = 0.3
    pass_mm: float = 0.15
    limit_mm: float = 11 / 16 * 25.4
    visit_cost: float = 600.0
    pass_cost: float = 400.0
    renewal_cost: float = 150_000.0
    intervals_mgt: tuple[float, ...] = (10, 15, 20, 25, 30, 40, 50, 75, 100)

    def __post_init__(self) -> None:
        for field in fields(self):
            values = np.ravel(getattr(self, field.name))
            least = 0 if field.name in ("crack_mm", "visit_cost", "pass_cost") else 1e-3
            if not len(values) or not ((values >= least) & (values < 1e12)).all():
                raise InputError(
                    f"{field.name} must be {'above zero' if least else 'zero or more'}"
                )


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Cut:
    """The metal over the target, whose rows of x and y, as it lies in the rail, are `target_mm`.

    `depth_mm` is square to the surface at each of those, and `slope_deg` is the angle at which a
    stone would stand there, positive on the gauge side.
    """

    target_mm: Floats
    depth_mm: Floats
    slope_deg: Floats
    area_mm2: float
    deepest_mm: float


@dataclass(frozen=True, slots=True, kw_only=True)
class GrindingInterval:
    """Grinding every `interval_mgt`, with so many `passes`, taking `ground_mm` off the crown.

    `life_mgt` is a new rail's, and `remaining_mgt` this rail's. The cost, of grinding and of
    renewal together, is for a kilometre of rail.
    """

    interval_mgt: float
    ground_mm: float
    passes: int
    life_mgt: float
    remaining_mgt: float
    cost_per_mgt: float


@dataclass(frozen=True, slots=True, kw_only=True)
class GrindingPlan:
    """The `cut` at the forecast's tonnage, and the `cut_now`, at the last contour's.

    `due` is `overdue` if the rail was out of tolerance at its last contour. Its dates need the
    `mgt_per_year`. `cheapest` is one of `intervals`.
    """

    cut: Cut
    cut_now: Cut
    due: Due
    overdue: bool
    mgt_per_year: float | None
    intervals: tuple[GrindingInterval, ...]
    cheapest: GrindingInterval
    policy: GrindingPolicy


def plan_grinding(
    forecast: ContourForecast,
    target_mm: ArrayLike | None = None,
    policy: GrindingPolicy | None = None,
    mgt_per_year: float | None = None,
) -> GrindingPlan:
    """The grinding that holds the rail of a `forecast` to a target.

    Args:
        forecast: The rail's contour ahead.
        target_mm: Rows of x and y, either way up and round. By default, the reference.
        policy: The tolerance, the limit and the costs.
        mgt_per_year: The traffic ahead. By default, that between the contours' dates.
    """
    history, ahead, policy = forecast.history, forecast.ahead, policy or GrindingPolicy()
    target, last = _Target(history, target_mm), history.contours[-1]
    horizon = np.linspace(0, 1, 60) ** 2 * min(ahead.reach_mgt, _FARTHEST_MGT)

    def out_of_tolerance_mgt(sds: float) -> float:
        before = (0.0, 0.0)
        for mgt in horizon:
            # How fast the rail will wear is in doubt. Where it stands now is what was measured.
            depth_mm = ahead.depth_mm(mgt, sds) - ahead.depth_mm(0, sds) + ahead.level_mm
            deepest = target.cut(history.contour_mm(depth_mm)).deepest_mm
            if deepest > policy.tolerance_mm:
                reached = np.interp(policy.tolerance_mm, (before[0], deepest), (before[1], mgt))
                return last.mgt + float(reached)
            before = (deepest, mgt)
        return math.inf

    middle, *ends = map(out_of_tolerance_mgt, (0, BAND_SDS, -BAND_SDS))
    tonnages = [
        x if x < math.inf else None for x in (middle, min(middle, *ends), max(middle, *ends))
    ]
    mgt_per_year = mgt_per_year or _mgt_per_year(history)
    traffic = Traffic(last.date, last.mgt, mgt_per_year) if last.date and mgt_per_year else None
    due, low, high = tonnages
    intervals = tuple(_interval(forecast, target, policy, x) for x in sorted(policy.intervals_mgt))
    return GrindingPlan(
        cut=target.cut(forecast.contour_mm),
        cut_now=target.cut(history.contour_mm(ahead.level_mm)),
        due=Due(due, low, high, *(traffic.date_at(x) if traffic else None for x in tonnages)),
        overdue=middle == last.mgt,
        mgt_per_year=mgt_per_year,
        intervals=intervals,
        cheapest=min(intervals, key=lambda each: each.cost_per_mgt),
        policy=policy,
    )


class _Target:
    """The target as far as the stones reach. Within this class, the gauge side is on the left."""

    def __init__(self, history: ContourHistory, target_mm: ArrayLike | None) -> None:
        self._flipped = history.gauge_face == "right"
        reference = self.gauge_left(history.reference_mm)
        points = reference if target_mm is None else _on_reference(crown_up(target_mm), reference)
        points = points[left_normals(points)[:, 1] > 0.3]
        points = points[points[:, 0] >= np.maximum.accumulate(points[:, 0])]
        x = np.arange(points[0, 0], points[-1, 0], _STEP_MM)
        y = gaussian_filter1d(np.interp(x, *points.T), 2, mode="nearest")
        slope = np.arctan(gaussian_filter1d(np.gradient(y, x), 4, mode="nearest"))
        kept = (slope < _GAUGE_SIDE_RAD) & (slope > -_FIELD_SIDE_RAD)
        measured = self.gauge_left(history.stations_mm)[:, 0]
        kept &= (x > measured.min()) & (x < measured.max())
        if kept.sum() * _STEP_MM < 20:
            raise InputError("the target and the contours share under 20 mm of the rail's top")
        self.x, self.y, self.slope = x[kept], y[kept], slope[kept]

    def gauge_left(self, points: Floats) -> Floats:
        return mirrored(points) if self._flipped else points

    def cut(self, contour: Floats) -> Cut:
        rail = self.gauge_left(contour)
        rail = rail[rail[:, 1] > rail[:, 1].max() - 20]
        x, y = np.maximum.accumulate(rail[:, 0]), rail[:, 1]
        over = np.interp(self.x + _SLIDES_MM, [x[0] - 20, *x], [y[0] - 20, *y]) - self.y
        lift = over[:, self.slope > -_RELIEF_RAD].min(axis=1, keepdims=True)
        over = (over - lift).clip(0)
        best = np.argmin((over * np.cos(self.slope)).max(axis=1))
        target = np.column_stack([self.x + _SLIDES_MM[best], self.y + lift[best]])
        depth, order = over[best] * np.cos(self.slope), -1 if self._flipped else 1
        return Cut(
            target_mm=self.gauge_left(target),
            depth_mm=depth[::order],
            slope_deg=np.degrees(self.slope)[::order],
            area_mm2=float(over[best].sum() * _STEP_MM),
            deepest_mm=float(depth.max()),
        )


def _on_reference(target: Floats, reference: Floats) -> Floats:
    """A target with sides takes the reference's cant from them. A bare top stays as it is drawn.

    Its gauge side is the one whose shoulder is lower.
    """
    standing = upright(target)[0]
    if not gauge_on_left(standing):
        standing = mirrored(standing)
    has_sides = standing[[0, -1], 1].max() < -25
    return align(standing, Outline(reference)).points if has_sides else standing


def _interval(
    forecast: ContourForecast, target: _Target, policy: GrindingPolicy, interval_mgt: float
) -> GrindingInterval:
    """The rail starts each interval with the target's shape, and wears as it does now."""
    history, rate = forecast.history, forecast.rate_mm_mgt.clip(0)
    head_rate, gauge_rate = history.head_and_gauge(rate)
    now = target.cut(history.contour_mm(forecast.ahead.level_mm)).target_mm
    top = np.abs(history.slope_rad) < 1.2
    across = np.interp(now[:, 0], np.maximum.accumulate(history.stations_mm[top, 0]), rate[top])
    cut = target.cut(now - (interval_mgt * across)[:, None] * left_normals(now))
    shaping_mm = float(cut.depth_mm[np.argmin(np.abs(cut.slope_deg))])
    cracks_mm = policy.crack_mm * (interval_mgt / _CRACK_MGT) ** _CRACK_POWER
    ground_mm = max(shaping_mm, cracks_mm - head_rate * interval_mgt, policy.pass_mm / 2)
    passes = math.ceil((cut.deepest_mm + ground_mm - shaping_mm) / policy.pass_mm)
    rates = np.array([head_rate + ground_mm / interval_mgt, max(gauge_rate, 1e-9)])
    worn_mm = history.head_and_gauge(forecast.ahead.level_mm - history.reference_depth_mm)
    life_mgt = float(policy.limit_mm / rates.max())
    grinding_cost = policy.visit_cost + passes * policy.pass_cost
    return GrindingInterval(
        interval_mgt=interval_mgt,
        ground_mm=ground_mm,
        passes=passes,
        life_mgt=life_mgt,
        remaining_mgt=max(float(((policy.limit_mm - np.array(worn_mm)) / rates).min()), 0.0),
        cost_per_mgt=grinding_cost / interval_mgt + policy.renewal_cost / life_mgt,
    )


def _mgt_per_year(history: ContourHistory) -> float | None:
    first, last = history.contours[0], history.contours[-1]
    if not (first.date and last.date and first.date < last.date and first.mgt < last.mgt):
        return None
    return (last.mgt - first.mgt) / (last.date - first.date).days * DAYS_PER_YEAR
