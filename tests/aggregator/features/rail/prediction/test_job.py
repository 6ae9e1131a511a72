from tests.support.passes import NOON
from wayside_aggregator.analysis.rail import prediction as rail
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.rail.prediction.queries import save_traffic
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.bulk import revision
from wayside_aggregator.store.jobs import job_state

BINS = [rail.Bin(1e6, {"axle_load_kn": 300, "radius_m": 350})]


def test_only_a_change_of_traffic_counts_as_one(store):
    for bins in (BINS, BINS, BINS * 2):
        save_traffic(store, {"7": bins})
    assert revision(store, "traffic") == 2


def test_an_empty_centre_is_no_failure(store):
    run_job(store, JOBS["rail_prediction"], JobSetup(JOBS), NOON)
    assert job_state(store, "rail_prediction").error is None


def test_the_page_shows_the_wear_under_the_jobs_settings(store, client):
    save_traffic(store, {"<b>7": BINS})
    setup = JobSetup(JOBS, tables={"rail_prediction": {"friction": 0.2}})
    run_job(store, JOBS["rail_prediction"], setup, NOON)
    shared = {"friction": rail.Mixture.normal(0.2)}
    expected = rail.wear_moments(rail.default_model(), rail.Traffic.of(BINS), shared)
    page = client.get("/analyses/rail_prediction").text
    assert f"wear away {expected.mean_mm2:.3g} ±" in page
    assert "<b>7" not in page
