"""What empty cars' wheels strike when next loaded, against the estimate, in simulated fleets."""

import polars as pl

from tests.benchmarks.harness import Figure, timed
from tests.support.loadings import LIMIT_KN, outcomes, score
from wayside_aggregator.analysis.wheels.loading import impact_readings, loaded_impacts
from wayside_sim.datasets.impacts import Fleet, traffic

SEEDS = range(7000, 7020)
"""Apart from the seeds that the tests use, or on which the estimate was developed."""

FLEETS = {
    "300 cars, 8 round trips": Fleet(),
    "The same, with no static loads": Fleet(weighs=False),
    "50 cars, 3 round trips": Fleet(trains=2, cars=25, cycles=3),
}


def run():
    peer = "the last loaded reading"
    for what, fleet in FLEETS.items():
        each = [outcomes(fleet, seed) for seed in SEEDS]
        found = score(pl.concat(each))
        for which, ours, theirs, covered in (
            (f"{what}: all", found.error_kn, found.last_loaded_error_kn, found.covered),
            ("Bad", found.error_of_bad_kn, found.last_loaded_error_of_bad_kn, found.covered_of_bad),
        ):
            yield Figure(f"{which} wheels' mean error", ours, "kN", theirs, None, peer, theirs)
            yield Figure("Within the 90 % interval", 100 * covered, "%", at_most=95, at_least=85)
        within = sum(0.85 <= score(rows).covered <= 0.95 for rows in each)
        yield Figure(f"Of {len(SEEDS)} fleets, with 85 to 95 % within it", within, "fleets")
        rows = pl.concat(each).with_columns(tripped=pl.col("peak_kn") >= LIMIT_KN)
        ours, theirs = pl.col("chance") >= 0.5, pl.col("last_loaded_kn") >= LIMIT_KN
        for which, shares in (
            (
                "Listed wheels that then reached 80 kips",
                [rows.filter(g)["tripped"].mean() for g in (ours, theirs)],
            ),
            (
                "Wheels that reached it and had been listed",
                [rows.filter("tripped").select(g.mean()).item() for g in (ours, theirs)],
            ),
        ):
            yield Figure(which, 100 * shares[0], "%", peer=peer, peer_value=100 * shares[1])
    passes = traffic(Fleet(trains=40, cars=100), SEEDS[0])
    timing = timed(lambda: loaded_impacts(impact_readings(passes), LIMIT_KN))
    readings = sum(len(passing.readings["impact_kn"]) for passing in passes)
    yield Figure(f"The estimate from {readings:,} impacts", timing.cpu_seconds, "s CPU")
