"""From passes, rules and repairs to the estimate."""

from collections.abc import Iterable

from wayside_aggregator.analysis.bearings import WheelChange
from wayside_aggregator.analysis.wheels.loading import (
    LoadedImpacts,
    impact_readings,
    loaded_impacts,
)
from wayside_aggregator.store.repairs import Repair
from wayside_shared.errors import InputError
from wayside_shared.passes import Pass
from wayside_shared.quantities import IMPACT
from wayside_shared.rules import RuleSet


def estimate(passes: Iterable[Pass], rules: RuleSet, repairs: Iterable[Repair]) -> LoadedImpacts:
    """The limit is the least at which a wheel is taken out. Reprofiling makes a wheel new too."""
    limits_kn = [limit.value for limit in rules.wheel_impact.limits if limit.severity != "watch"]
    if not limits_kn:
        raise InputError(f"{rules.label} has no inspect, condemn or stop limit for wheel_impact")
    renewed = [WheelChange(r.car, r.axle, r.side, r.time) for r in repairs if r.renews(IMPACT.key)]
    readings = impact_readings(passing for passing in passes if IMPACT.key in passing.readings)
    return loaded_impacts(readings, min(limits_kn), renewed)
