"""Scores the watch on scanners against simulated lines, each with one planted fault.

`python -m tests.benchmarks.bias_scores` prints the table of docs/how-to/trending.md.
"""

from dataclasses import replace

import numpy as np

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


def row(sites, trains):
    plan = Plan(sites=sites, days=trains // TRAINS_A_DAY, cars=5, gain_error=0.05, impact_every=0)
    lines = [corridor(replace(plan, trains=TRAINS_A_DAY), seed).passes for seed in SEEDS]
    sound = [scanner.flagged for passes in lines for scanner in detector_bias(passes)]
    beside, shares = [], []
    for gain_at in FAULTS.values():
        found = []
        for passes in lines:
            for scanner in detector_bias(with_fault(passes, gain_at)):
                faulty = (scanner.site, scanner.rail) == (FAULTY_SITE, "L")
                (found if faulty else beside).append(scanner.flagged)
        shares.append(f"{100 * np.mean(found):.0f} %")
    false = (f"{sum(flags)} of {len(flags):,}" for flags in (sound, beside))
    return [f"{sites} sites, {trains} trains", *false, *shares]


def main():
    print("| Line | Sound, flagged | Beside a fault |", " | ".join(FAULTS), "|")
    for line in LINES:
        print("|", " | ".join(row(*line)), "|", flush=True)


if __name__ == "__main__":
    main()
