"""A history that is taken in many portions gives what it gives when it is held whole."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.archive import archive
from tests.support.trips import untagged
from wayside_aggregator.analysis.bearings import (
    Network,
    WheelChange,
    bearing_readings,
    detector_bias,
    find_trends,
    spacing_study,
)
from wayside_aggregator.analysis.bearings.bias import bias_of
from wayside_aggregator.analysis.bearings.standouts import followed_keys
from wayside_aggregator.features.bearings import stored
from wayside_aggregator.features.bearings.spacing.layout import Layout, layout_of
from wayside_aggregator.store import portions
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.repairs import Repair, import_repairs
from wayside_shared.rules import shipped_rule_set
from wayside_sim.datasets.passes import Plan, corridor

RULES = shipped_rule_set()
PLAN = Plan(sites=6, cars=8, days=8, runaways=1, warm_share=0.02, flat_share=0.02)


@pytest.fixture(scope="module", params=[None, "Main"])
def centre(request, tmp_path_factory):
    """The passes, and a store that has archived the older half."""
    passes = [replace(p, line=request.param) for p in corridor(PLAN, seed=3).passes]
    passes = [untagged(p) if p.site == "S2" else p for n, p in enumerate(passes) if n % 13]
    with Store(tmp_path_factory.mktemp("centre"), create=True) as store:
        import_passes(store, passes)
        assert 0 < archive(store, days=4).passes < len(passes)
        yield passes, store


@pytest.fixture
def history(centre, monkeypatch):
    for name in ("_AXLES_STREAMED", "_AXLES_TRENDED", "_AXLES_SIFTED"):
        monkeypatch.setattr(stored, name, 1100)
    with ThreadPoolExecutor(2) as executor:
        found = stored.StoredHistory(
            centre[1], Network(), RULES, executor, keys=followed_keys(RULES)
        )
        assert len(found.listing.spans(1100)) > 5
        yield found


def test_bias(centre, history):
    assert bias_of(history.passages(), history.network, 0.15) == detector_bias(centre[0])


def test_trends_within_trips_and_across_them(centre, history):
    passes, store = centre
    warm = next(
        t.alarm for t in find_trends(passes) if t.evidence.pattern == "warm" and t.alarm.car
    )
    changes = [WheelChange(warm.car, warm.axle, warm.side, warm.time - timedelta(hours=9))]
    whole = find_trends(passes, wheel_changes=changes)
    assert {"rise", "warm"} <= {trend.evidence.pattern for trend in whole}
    assert whole != find_trends(passes)
    posts_km = {passing.site: passing.km_post for passing in passes}
    [at] = changes
    repair = Repair(car=at.car, axle=at.axle, side=at.side, time=at.time, repair="wheel_change")
    import_repairs(store, Actor("shop", at.time), [repair])
    assert history.trends(posts_km) == (whole, sum(p.reading_count for p in passes))


@pytest.mark.parametrize("extrapolate_km", [0, 15])
def test_spacing(centre, history, extrapolate_km):
    def figures(study):
        rates = [round(point.rate, 12) for point in study.curve]
        counts = study.readings, study.bearings, study.alerting_bearings, study.alerting_trips
        return rates, counts, study.detectors_km, sorted(study.longest_km.round(9))

    passes, spacings_km = centre[0], (10, 25, 40)
    whole = spacing_study(bearing_readings(passes), spacings_km, extrapolate_km=extrapolate_km)
    layout = Layout.of(history.sifted(extrapolate_km), history.network)
    assert whole.alerting_bearings > 5
    assert len(layout.readings.bearing) < whole.readings / 5
    assert figures(layout.study(spacings_km, RULES, None, extrapolate_km)) == figures(whole)
    assert layout.coverage == layout_of(passes, Network(), RULES, extrapolate_km).coverage


def test_only_a_few_parts_are_made_before_the_first_is_done(monkeypatch, tmp_path):
    monkeypatch.setattr(portions, "_BYTES_AHEAD", 25)
    made = []

    def tasks():
        for number in range(50):
            made.append(number)
            yield portions.Portion(tmp_path, (), bytes(10)), number

    with ThreadPoolExecutor(2) as executor:
        for done in portions.over_portions(lambda _, number: number, tasks(), executor):
            assert len(made) <= done + 3
    assert done == 49
