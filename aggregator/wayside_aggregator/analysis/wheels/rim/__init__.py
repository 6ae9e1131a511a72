"""A wheel's rim by finite elements: its stresses, K round a crack, and a life model from them."""

from wayside_aggregator.analysis.wheels.rim.crack import Crack
from wayside_aggregator.analysis.wheels.rim.design import (
    DesignResult,
    RimDesign,
    WheelResult,
    run_design,
)
from wayside_aggregator.analysis.wheels.rim.loading import Running
from wayside_aggregator.analysis.wheels.rim.section import Plate
from wayside_aggregator.analysis.wheels.rim.study import (
    CrackRanges,
    DepthProfile,
    RimCase,
    RimSolution,
    StressField,
    solve_rim,
)

__all__ = [
    "Crack",
    "CrackRanges",
    "DepthProfile",
    "DesignResult",
    "Plate",
    "RimCase",
    "RimDesign",
    "RimSolution",
    "Running",
    "StressField",
    "WheelResult",
    "run_design",
    "solve_rim",
]
