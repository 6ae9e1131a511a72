"""Wear dates where a simulated fleet has little to teach: no finished life, or three parts."""

import numpy as np

from tests.benchmarks.harness import Figure
from tests.support.untidy_wear import summed_up, untidy_fleet

FIRST_SEED = 101
"""The model was not developed on this seed or those after it."""


def run():
    for what, kind, fleets, live in (
        ("400 wheels with every nuisance and no finished life", "all", 10, 400),
        ("Three wheels whose wear speeds up", "accelerating", 100, 3),
    ):
        seeds = range(FIRST_SEED, FIRST_SEED + fleets)
        simulated = (untidy_fleet(kind, seed, live=live, retired=0) for seed in seeds)
        each = [fleet.outcomes(fleet.forecast()) for fleet in simulated]
        late = summed_up(np.concatenate(each))[0]
        yield Figure(f"{what}, {fleets} fleets: late at 5 % risk", 100 * late, "%")
        if live > 3:
            shares = [100 * summed_up(outcomes)[0] for outcomes in each]
            yield Figure("The best of those fleets", min(shares), "%")
            yield Figure("The worst of them", max(shares), "%")
