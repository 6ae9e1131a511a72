"""The watch on scanners, scored on simulated lines that each have one planted fault."""

from dataclasses import replace

import numpy as np

from tests.benchmarks.harness import Figure
from wayside_aggregator.analysis.bearings import detector_bias
from wayside_shared.quantities import BEARING_RISE
from wayside_sim.datasets.passes import Plan, corridor

SEEDS = range(1000, 1040)
TRAINS_A_DAY = 4
LINES = ((3, 60), (5, 12), (5, 60), (5, 200), (14, 60))
"""Sites, and trains."""

FAULTY_SITE = "S2"
FAULTS = {
    "25 % low": lambda _: 0.75,
    "25 % high": lambda _: 1.25,
    "drifts to 30 % low": lambda share: 1 - 0.3 * share,
    "25 % high for the last third": lambda share: 1.25 if share > 2 / 3 else 1,
}
"""The gain of its left scanner, by the share of the time that has gone."""


def with_fault(passes, gain_at):
    def misread(passing):
        gain = gain_at((passing.time - passes[0].time) / (passes[-1].time - passes[0].time))
        rises_c = np.reshape(passing.readings[BEARING_RISE.key], (-1, 2)) * [gain, 1]
        return replace(passing, readings={BEARING_RISE.key: tuple(rises_c.ravel().tolist())})

    return [misread(passing) if passing.site == FAULTY_SITE else passing for passing in passes]


def run():
    for sites, trains in LINES:
        yield from _line(sites, trains)


def _line(sites, trains):
    plan = Plan(sites=sites, days=trains // TRAINS_A_DAY, cars=5, gain_error=0.05, impact_every=0)
    lines = [corridor(replace(plan, trains=TRAINS_A_DAY), seed).passes for seed in SEEDS]
    sound = [scanner.flagged for passes in lines for scanner in detector_bias(passes)]
    what, beside = f"{sites} sites, {trains} trains", []
    for fault, gain_at in FAULTS.items():
        found = []
        for passes in lines:
            for scanner in detector_bias(with_fault(passes, gain_at)):
                faulty = (scanner.site, scanner.rail) == (FAULTY_SITE, "L")
                (found if faulty else beside).append(scanner.flagged)
        yield Figure(f"{what}: found, {fault}", 100 * np.mean(found), "%")
    for where, flags in (("with no fault", sound), ("beside a fault", beside)):
        yield Figure(f"{what}: sound scanners flagged {where}", sum(flags), f"of {len(flags):,}")
