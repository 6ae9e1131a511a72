"""Routes for whatever watches the server."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, get_args

from flask import Blueprint, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wayside_aggregator.kit.web.access import may, needs
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.store.alarms import count_open_alarms
from wayside_aggregator.store.passes import totals
from wayside_aggregator.store.sites import Health, all_sites

monitoring = Blueprint("monitoring", __name__)


@monitoring.get("/healthz")
@needs(None)
def health() -> dict[str, Any]:
    """200 while the server runs and can read its store. A restart mends none of the `problems`."""
    totals(store())
    problems = centre().problems()
    return {
        "status": "degraded" if problems else "ok",
        "problems": problems if may("viewer") else [],
    }


@monitoring.get("/metrics")
def metrics() -> Response:
    return Response(generate_latest(_Metrics()), content_type=CONTENT_TYPE_LATEST)


class _Metrics(Collector):
    def collect(self) -> Iterator[Metric]:
        stored, sites, now = totals(store()), all_sites(store()), centre().now()
        yield GaugeMetricFamily("wayside_passes", "Passes in the store.", stored.passes)
        yield GaugeMetricFamily("wayside_readings", "Readings in the store.", stored.readings)
        working = not centre().problems()
        yield GaugeMetricFamily("wayside_ingest_up", "Whether records can be stored.", working)
        messages = CounterMetricFamily("wayside_messages", "From boxes.", labels=["outcome"])
        for outcome, count in centre().outcomes.items():
            messages.add_metric([outcome], count)
        yield messages
        yield _gauge(
            "open_alarms", "Alarms not yet closed.", "severity", count_open_alarms(store())
        )
        health = Counter(dict.fromkeys(get_args(Health), 0))
        health.update(site.health(now) for site in sites)
        yield _gauge("sites", "Sites in each state.", "health", health)
        heard = {site.id: site.heard.timestamp() for site in sites if site.heard}
        yield _gauge("site_heard_timestamp_seconds", "When a box was last heard.", "site", heard)
        backlog = {site.id: site.status.backlog or 0 for site in sites if site.status}
        yield _gauge("site_backlog", "Records that a box still holds.", "site", backlog)
        free_mb = {site.id: site.status.disk_free_mb for site in sites if site.status}
        free = {site: mb * 1e6 for site, mb in free_mb.items() if mb is not None}
        yield _gauge("site_disk_free_bytes", "Room on a box's disk.", "site", free)


def _gauge(name: str, help_text: str, label: str, values: dict[Any, Any]) -> Metric:
    family = GaugeMetricFamily(f"wayside_{name}", help_text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
