"""Bearings across the network: trends between detectors, scanner bias, spacing and placement."""

from wayside_aggregator.analysis.bearings.bias import ScannerBias, detector_bias
from wayside_aggregator.analysis.bearings.evidence import Evidence, Trend
from wayside_aggregator.analysis.bearings.field import (
    BurnOffStudy,
    Improvement,
    SuccessRate,
    burn_off_study,
    improvement,
    success_rate,
)
from wayside_aggregator.analysis.bearings.history import WheelChange
from wayside_aggregator.analysis.bearings.network import Link, Network, NextSite
from wayside_aggregator.analysis.bearings.placement import NewDetector, Placement, place_detectors
from wayside_aggregator.analysis.bearings.replaying import (
    Change,
    Replay,
    changes,
    find_trends,
    replay,
)
from wayside_aggregator.analysis.bearings.spacing import (
    Comparison,
    DetectionRate,
    SpacingCost,
    SpacingStudy,
    compare_spacings,
    spacing_costs,
    spacing_study,
)
from wayside_aggregator.analysis.bearings.standouts import Reading
from wayside_aggregator.analysis.bearings.trajectories import BearingReadings, bearing_readings

__all__ = [
    "BearingReadings",
    "BurnOffStudy",
    "Change",
    "Comparison",
    "DetectionRate",
    "Evidence",
    "Improvement",
    "Link",
    "Network",
    "NewDetector",
    "NextSite",
    "Placement",
    "Reading",
    "Replay",
    "ScannerBias",
    "SpacingCost",
    "SpacingStudy",
    "SuccessRate",
    "Trend",
    "WheelChange",
    "bearing_readings",
    "burn_off_study",
    "changes",
    "compare_spacings",
    "detector_bias",
    "find_trends",
    "improvement",
    "place_detectors",
    "replay",
    "spacing_costs",
    "spacing_study",
    "success_rate",
]
