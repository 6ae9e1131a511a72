"""Simulated rails with what real ones have: grinds, a plug, and a run that reads high or low."""

from dataclasses import replace

import numpy as np

from wayside_aggregator.analysis.rail.forecast import Measure
from wayside_sim.datasets.rail_runs import Scenario, SimulatedRail

KINDS = ("grinding", "deep grind", "faulty run", "plug")


class UntidyRail(SimulatedRail):
    """`grinds` is the tonnage and depth of each grind, and `faulty` a run and its error, in mm."""

    def __init__(self, kinds, seed, runs=9):
        random = np.random.default_rng([seed, 1])
        scenario = Scenario(runs=runs, mgt_between_runs=30, noise_mm=0.2)
        if "plug" in kinds:
            from_m = random.uniform(250, 430)
            plug_m = (from_m, from_m + random.choice([12, 24, 60, 120]))
            scenario = replace(
                scenario, replaced_before_run=random.integers(3, runs), replaced_m=plug_m
            )
        self.grinds, self.faulty = [], None
        mgt = SimulatedRail(scenario, seed).mgt
        if "grinding" in kinds:
            at = mgt[0] - 60 + np.cumsum(random.uniform(45, 90, 8))
            self.grinds += zip(at, random.uniform(0.25, 0.5, 8), strict=True)
        if "deep grind" in kinds:
            self.grinds.append((mgt[random.integers(3, runs)] - 3, random.uniform(1, 2)))
        if "faulty run" in kinds:
            error_mm = random.choice([-1, 1]) * random.uniform(0.6, 1.2)
            self.faulty = int(random.integers(runs - 3, runs)), error_mm
        super().__init__(scenario, seed)

    def wear_mm(self, position_m, mgt, measure=Measure.HEAD):
        scenario, along_m = self.scenario, position_m - self.scenario.start_m
        ends_m = self.body_m[[0, -1]] - scenario.start_m
        share = np.interp(along_m, [ends_m[0] - 70, *ends_m, ends_m[1] + 70], [0, 1, 1, 0])
        laid_mgt = np.zeros(len(along_m))
        if (run := scenario.replaced_before_run) and mgt >= self.mgt[run]:
            new = (along_m >= scenario.replaced_m[0]) & (along_m <= scenario.replaced_m[1])
            laid_mgt[new] = self.mgt[run - 1 : run + 1].mean()
        ground_mm = sum(depth * ((laid_mgt < at) & (at < mgt)) for at, depth in self.grinds)
        return super().wear_mm(position_m, mgt, measure) + share * ground_mm

    def _inspect(self, index, random):
        run = super()._inspect(index, random)
        if self.faulty and self.faulty[0] == index:
            return replace(run, wear={key: mm + self.faulty[1] for key, mm in run.wear.items()})
        return run

    def clear_of_joints(self, position_m):
        """Readings 15 ft apart cannot place a joint any closer than this."""
        joints_m = self.scenario.start_m + np.array(self.scenario.replaced_m or ())
        return np.abs(position_m[:, None] - joints_m).min(axis=1, initial=np.inf) > 5
