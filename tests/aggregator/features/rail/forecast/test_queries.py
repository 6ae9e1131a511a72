from dataclasses import replace

import numpy as np

from wayside_aggregator.analysis.rail.forecast import Measure
from wayside_aggregator.features.rail.forecast.queries import RunsAdded, add_rail_runs, stored_rails
from wayside_aggregator.store.bulk import revision
from wayside_aggregator.store.database import Store
from wayside_sim.datasets.rail_runs import Scenario, SimulatedRail

RAIL = replace(SimulatedRail(Scenario(runs=3), 0).rail, curve="7", rail="high")


def test_runs_come_back_as_they_were_saved(tmp_path):
    undated = replace(RAIL, curve="8", runs=[replace(RAIL.runs[0], mgt=np.nan)])
    with Store(tmp_path, create=True) as store:
        assert add_rail_runs(store, [RAIL, undated]) == RunsAdded(4, 0, ())
        rail, other = stored_rails(store)
    assert np.isnan(other.runs[0].mgt)
    for found, saved in zip(rail.runs, RAIL.runs, strict=True):
        assert (found.date, found.mgt, list(found.wear)) == (saved.date, saved.mgt, [Measure.HEAD])
        assert np.array_equal(found.position_m, saved.position_m)
        assert np.array_equal(found.wear[Measure.HEAD], saved.wear[Measure.HEAD])


def test_a_stored_run_stays_and_only_a_new_one_raises_the_revision(tmp_path):
    with Store(tmp_path, create=True) as store:
        add_rail_runs(store, [replace(RAIL, runs=RAIL.runs[:2])])
        before = revision(store, "rail_runs")
        altered = replace(RAIL, runs=[RAIL.runs[0], replace(RAIL.runs[1], mgt=999.0)])
        assert add_rail_runs(store, [altered]) == RunsAdded(
            0, 1, (("7", "high", RAIL.runs[1].date),)
        )
        assert revision(store, "rail_runs") == before
        assert add_rail_runs(store, [RAIL]) == RunsAdded(1, 2, ())
        assert revision(store, "rail_runs") > before
