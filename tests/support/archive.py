"""A small centre with every kind of pass, and all that it answers about them."""

from dataclasses import replace
from datetime import timedelta

from tests.support.passes import NOON, make_pass, on_all, pass_with
from tests.support.trips import untagged
from wayside_aggregator.features.archive.moving import archive_passes
from wayside_aggregator.store.archive import ARCHIVE
from wayside_shared.rules import read_rule_set
from wayside_sim.datasets.passes import Plan, corridor

CRACKS = read_rule_set(b'[quantities.crack_depth_mm]\nlabel = "Crack"\nper = "wheel"', "r").declared
LATER = NOON + timedelta(days=400)


def untidy_passes():
    """A corridor's, and some by hand with all that a Pass can hold. The last is a year later."""
    plan = Plan(sites=5, cars=6, days=3, runaways=1, start=NOON - timedelta(days=9))
    simulated = [untagged(p) if p.site == "S2" else p for p in corridor(plan, seed=2).passes]
    columns = {
        "impact_kn": {(1, "L"): 150.1234, (6, "R"): 90.0},
        "flange_height_mm": on_all(range(1, 11), 30.5),
        "dragging": {(2, "L"): 1.0, (9, "R"): 0.0},
        "crack_depth_mm": {(3, "R"): 0.25},
    }
    odd = pass_with(columns, cars=(4, -2, 4), declared=CRACKS, site="=S1", train="'+7", track="2")
    odd = replace(odd, suspect={"impact_kn": (0,)}, flags=("time_in_doubt",), line="Ünter")
    turned = replace(make_pass(minutes=5), turned=(True,) * 4, ambient_c=-3.5)
    return [*simulated, odd, turned, make_pass(minutes=60 * 24 * 365)]


def archive(store, days=30):
    return archive_passes(store, LATER, timedelta(days=days))


def files_of(folder):
    return sorted((folder / ARCHIVE).glob("*.parquet"))
