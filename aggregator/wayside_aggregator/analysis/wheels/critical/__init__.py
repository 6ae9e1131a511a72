"""The critical wheels: the few kinds that hold many of the failures (Stratman 2007)."""

from wayside_aggregator.analysis.wheels.critical.combinations import (
    Combination,
    Matches,
    OneOf,
    Range,
    match,
)
from wayside_aggregator.analysis.wheels.critical.comparison import (
    Comparison,
    Redundancy,
    compare_features,
    redundant_features,
)
from wayside_aggregator.analysis.wheels.critical.features import (
    Feature,
    Nominal,
    Numeric,
    features_of,
    unfit_features,
)
from wayside_aggregator.analysis.wheels.critical.goodall import dissimilarities
from wayside_aggregator.analysis.wheels.critical.groups import WheelGroup, wheel_groups
from wayside_aggregator.analysis.wheels.critical.study import (
    Capture,
    Cluster,
    CriticalWheels,
    Search,
    find_critical_wheels,
)
from wayside_aggregator.analysis.wheels.critical.tree import Tree, sbac

__all__ = [
    "Capture",
    "Cluster",
    "Combination",
    "Comparison",
    "CriticalWheels",
    "Feature",
    "Matches",
    "Nominal",
    "Numeric",
    "OneOf",
    "Range",
    "Redundancy",
    "Search",
    "Tree",
    "WheelGroup",
    "compare_features",
    "dissimilarities",
    "features_of",
    "find_critical_wheels",
    "match",
    "redundant_features",
    "sbac",
    "unfit_features",
    "wheel_groups",
]
