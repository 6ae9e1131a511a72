"""What every view needs: the store, the server around it, and the reader's units and zone."""

import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from flask import current_app, g, request

from wayside_aggregator.kit.feature import Job
from wayside_aggregator.kit.words import Words
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.jobs import request_if_changed
from wayside_aggregator.store.quantities import with_remembered
from wayside_shared.alarms import Alarm
from wayside_shared.errors import InputError
from wayside_shared.passes import DECREASING, INCREASING
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.times import utc_now
from wayside_shared.units import DISTANCE, LOAD, SIZE, TEMPERATURE, TEMPERATURE_RISE, Dimension

_SPANS = (("d", 86_400), ("h", 3600), ("min", 60))
_OF_KNOWN_HEAT = (
    "bearing_absolute",
    "bearing_differential",
    "bearing_trend",
    "hot_wheel",
    "dragging_brake",
    "wheelset_evidence",
)
_AT_A_TEMPERATURE = ("Bearing is at ", "Wheel is at ")


@dataclass(frozen=True, slots=True, kw_only=True)
class Centre:
    """`problems` tells what keeps records from being stored; `outcomes` counts the messages.

    `wait_for_mirror` returns once what has been done is on the second disk too, if there is one.
    """

    folder: Path
    rules: RuleSet = field(default_factory=shipped_rule_set)
    jobs: Mapping[str, Job] = field(default_factory=dict)
    problems: Callable[[], Sequence[str]] = tuple
    outcomes: Mapping[str, int] = field(default_factory=dict)
    wait_for_mirror: Callable[[], None] = lambda: None
    behind_proxy: bool = False
    banner: str = ""
    now: Callable[[], datetime] = utc_now
    connections: threading.local = field(default_factory=threading.local)


def centre() -> Centre:
    found: Centre = current_app.extensions["wayside"]
    return found


def request_changed_jobs() -> None:
    """Call it after a change whose effect the user wants to see at once."""
    for job in centre().jobs.values():
        request_if_changed(store(), job.name, job.inputs)


def store() -> Store:
    """This thread's connection, which lasts as long as the application."""
    connections = centre().connections
    if not hasattr(connections, "store"):
        connections.store = Store(centre().folder)
        weakref.finalize(connections, connections.store.close).atexit = False
    opened: Store = connections.store
    return opened


def words() -> Words:
    """The railway's words for rules and quantities, the users' own among them."""
    if "words" not in g:
        declared = centre().rules.declared
        g.words = Words(
            store().unless_damaged(lambda: with_remembered(store(), declared), declared)
        )
    found: Words = g.words
    return found


@dataclass(frozen=True, slots=True)
class Display:
    us: bool
    zone: tzinfo
    now: datetime

    @property
    def today(self) -> date:
        return self.now.astimezone(self.zone).date()

    def measure(self, metric: float | None, dimension: Dimension, decimals: int = 0) -> str:
        if metric is None:
            return ""
        unit = dimension.unit(us=self.us)
        return f"{unit.from_metric(metric):z,.{decimals}f} {unit.symbol}"

    def converted(self, alarm: Alarm) -> str:
        """A wheel's value and limit in the reader's units, if its reason tells them in others."""
        if not alarm.train_axle or alarm.value is None or alarm.limit is None:
            return ""
        # Only the reason tells a temperature ("is at 95 °C") from a difference of two.
        heat = TEMPERATURE if alarm.reason.startswith(_AT_A_TEMPERATURE) else TEMPERATURE_RISE
        if alarm.unit[:1] == "°" and alarm.rule not in _OF_KNOWN_HEAT:
            return ""  # Of a user's own quantity, nothing here tells which it is.
        for dimension in (heat, LOAD, SIZE):
            written = dimension.unit(us=not self.us)
            if alarm.unit == written.symbol:
                text = dimension.unit(us=self.us).text
                value, limit = (text(written.to_metric(v)) for v in (alarm.value, alarm.limit))
                return f"That is {value}, against a limit of {limit}."
        return ""

    def post(self, km_post: float | None, line: str | None = None) -> str:
        if km_post is None:
            return line or ""
        number = round(DISTANCE.unit(us=self.us).from_metric(km_post), 2)
        return f"{line + ', ' if line else ''}{'MP' if self.us else 'km'} {number:g}"

    def heading(self, direction: str | None) -> str:
        """A direction that a box gave in its own words stays as it is."""
        way = {INCREASING: "rising", DECREASING: "falling"}.get(direction or "")
        return f"towards {way} {'mileposts' if self.us else 'km posts'}" if way else direction or ""

    def time(self, time: datetime) -> str:
        return f"{time.astimezone(self.zone):%Y-%m-%d %H:%M:%S %Z}"

    def moment(self, typed: str | None) -> str:
        """A form's local time as ISO 8601 with its offset. Empty stays empty."""
        try:
            return (
                datetime.fromisoformat(typed).replace(tzinfo=self.zone).isoformat() if typed else ""
            )
        except ValueError:
            raise InputError(f"{typed!r} is no date and time") from None

    def ago(self, time: datetime) -> str:
        seconds = max(0, int((self.now - time).total_seconds()))
        for name, span in _SPANS:
            if seconds >= 2 * span:
                return f"{seconds // span} {name} ago"
        return f"{seconds} s ago"


def display() -> Display:
    """The reader's choices. Without them: the units of the centre's rule set, and UTC."""
    units = request.cookies.get("units")
    us = units == "us" if units else centre().rules.us_units
    return Display(us, zone_named(request.cookies.get("zone", "UTC")) or UTC, centre().now())


def zone_named(name: str) -> tzinfo | None:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
