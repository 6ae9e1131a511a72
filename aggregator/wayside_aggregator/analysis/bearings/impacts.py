"""A wheel whose impacts grow.

A least-squares line is fitted to its dynamic loads against time. The growth is the line's rise
from the first reading to the last, and counts where Student's t says that the slope is real.
"""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from wayside_aggregator.analysis.bearings.evidence import Evidence
from wayside_aggregator.analysis.bearings.standouts import Reading
from wayside_shared.rules import RuleSet
from wayside_shared.student_t import upper_tail
from wayside_shared.times import MS_PER_DAY

_MIN_READINGS = 3
_CHANCE = 0.02
"""The slope is real if scatter alone would give it less often than this."""


def impact_growth(readings: Sequence[Reading], rules: RuleSet) -> Evidence | None:
    """Judges the last of a wheel's standout readings."""
    if len(readings) < _MIN_READINGS or readings[0].time_ms == readings[-1].time_ms:
        return None
    days = np.array([(r.time_ms - readings[0].time_ms) / MS_PER_DAY for r in readings])
    dynamic_kn = np.array([r.excess or 0.0 for r in readings])
    x, y = days - days.mean(), dynamic_kn - dynamic_kn.mean()
    slope = float(x @ y / (x @ x))
    # A wheel that has been turned or changed since reads low again, whatever the line says.
    growth_kn = min(slope * float(days[-1]), float(dynamic_kn[-1] - dynamic_kn.min()))
    limit = rules.trends.growth.tripped(growth_kn)
    if limit is None:
        return None
    degrees = len(readings) - 2
    error = sqrt(float(np.sum((y - slope * x) ** 2) / degrees / (x @ x)))
    if error > 0 and upper_tail(slope / error, degrees) > _CHANCE:
        return None
    peak_kn = readings[-1].value
    ahead_kn = [fixed.value for fixed in rules.wheel_impact.limits if fixed.value > peak_kn]
    return Evidence(
        pattern="growth",
        severity=limit.severity,
        value=growth_kn,
        limit=limit,
        readings=tuple(readings),
        rate_kn_per_day=slope,
        days_to_limit=(min(ahead_kn) - peak_kn) / slope if ahead_kn else None,
    )
