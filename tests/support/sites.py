"""Heartbeats, and alarms about a site itself."""

from datetime import timedelta

from tests.support.passes import NOON, ingest
from wayside_aggregator.ingest.decoding import Message
from wayside_shared.alarms import Alarm
from wayside_shared.messages import Status, to_json, topic
from wayside_shared.passes import stable_id


def at(minutes):
    return NOON + timedelta(minutes=minutes)


def beat(store, *sites, minutes=0, **fields):
    """A heartbeat from each site. `fields` are those of its Status."""
    status = to_json(Status(online=True, time=at(minutes), **fields))
    ingest(store, *(Message(topic(site, "status"), status, at(minutes)) for site in sites))


def site_alarm(site="S1", minutes=0, **fields):
    usual = {"rule": "integrity", "severity": "inspect", "reason": "The head is silent."}
    name = stable_id(site, minutes, *fields.values())
    return Alarm(id=name, site=site, time=at(minutes), rule_set="test", **usual | fields)
