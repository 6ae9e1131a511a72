"""Follows each open stop's train, and has a box tell its crew if none has.

The box that saw the train is asked first. Unless it is announcing within seconds, the next boxes
on the train's way are asked too. A request is repeated until the box's heartbeat answers it, so
nothing is left with the broker, and a restart of either end loses nothing.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import silent_sites, sites_ahead
from wayside_aggregator.features.desk.cases import queries
from wayside_aggregator.features.desk.cases.queries import AskedBox, OpenStop, Sighting
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.case_changes import gravity_and_alert, set_alert
from wayside_aggregator.store.crews import OWED_AT_MOST, telling_by_now
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import load_pass
from wayside_aggregator.store.sites import Site, all_sites, find_site
from wayside_shared.alarms import Telling
from wayside_shared.crew_requests import LONGEST_S, CrewAnswer, CrewRequest, find_wheel, request_for
from wayside_shared.passes import Pass, stable_id

_LONGEST = timedelta(seconds=LONGEST_S)
_ANSWER_WITHIN = timedelta(seconds=5)
_SEND_AGAIN_AFTER = timedelta(seconds=2)
_SWEEP_EVERY = timedelta(seconds=4)
_BLOCKED_AFTER = timedelta(seconds=10)
"""A box that is still heard so long after it was first tried, and has heard nothing, cannot."""

_PER_TRANSACTION = 100
"""Sightings that are written at once: few enough to delay no alarm."""

_TRIAL = CrewRequest(id="")


@dataclass(slots=True)
class _Followed:
    """What is at hand of one stop. All of it can be found again in the store."""

    request: CrewRequest
    looked_to: int
    sent: dict[str, datetime] = field(default_factory=dict)
    ahead: dict[int, list[str]] = field(default_factory=dict)
    """By the pass that last saw its train. It is worked out again at each sweep."""


class StopFollower:
    """`problem` says when the broker keeps requests from the boxes."""

    def __init__(self, send: Callable[[str, CrewRequest], None]) -> None:
        self.problem: str | None = None
        self._send = send
        self._followed: dict[str, _Followed] = {}
        self._first_tried: dict[str, datetime] = {}
        self._swept: datetime | None = None
        self._silent: set[str] | None = None

    def tend(self, store: Store, now: datetime) -> None:
        stops, newest = queries.open_stops(store), queries.newest_pass(store)
        self._followed = {stop.alert: each for stop in stops if (each := self._follow(store, stop))}
        stops = [stop for stop in stops if stop.alert in self._followed]
        untold = [stop for stop in stops if _is_to_be_announced(stop, now)]
        if sweeps := not _is_recent(self._swept, _SWEEP_EVERY, now):
            self._silent = None
            for followed in self._followed.values():
                followed.ahead.clear()
        for stop in untold:
            self._ask(store, stop, self._followed[stop.alert], now)
        behind = defaultdict(list)
        for stop in stops:
            if (followed := self._followed[stop.alert]).looked_to < newest:
                day = stop.alarms[0].time.date()
                behind[followed.looked_to, day].append((stop, followed.request))
        for (after, _), together in behind.items():
            _look_for_trains(store, together, after, now)
            for stop, _ in together:
                self._followed[stop.alert].looked_to = newest
        if sweeps:
            self._sweep(store, untold, now)
            self._swept = now

    def _follow(self, store: Store, stop: OpenStop) -> _Followed | None:
        alarm = next((alarm for alarm in stop.alarms if alarm.car), stop.alarms[0])
        known = self._followed.get(stop.alert)
        if known and known.request.car == alarm.car:
            return known
        passing = load_pass(store, stop.pass_number, keys=())
        if passing is None:
            return None
        request = request_for(stable_id(stop.alert), alarm, passing)
        return _Followed(request, queries.followed_to(store, stop.alert))

    def _ask(self, store: Store, stop: OpenStop, followed: _Followed, now: datetime) -> None:
        asked = queries.asked_for_stop(store, stop.alert)

        def ask(site_id: str) -> None:
            if (site := find_site(store, site_id)) and site.is_box:
                box = self._ask_box(store, stop, followed, site, asked.get(site_id), now)
                asked[site_id] = box

        for site_id in {stop.alarms[0].site, *asked}:
            ask(site_id)
        if any(box.state == "told" for box in asked.values()):
            return
        if any(_may_yet_announce(box, now) for box in asked.values()):
            _note_crew(store, stop, "owed", now)
            return
        _note_crew(store, stop, "not_told", now)
        for site_id in self._sites_on_its_way(store, stop, followed, now) - asked.keys():
            ask(site_id)

    def _sites_on_its_way(
        self, store: Store, stop: OpenStop, followed: _Followed, now: datetime
    ) -> set[str]:
        """The site that last saw the train, which may still reach it, and those ahead of that."""
        alarm = stop.alarms[0]
        if not alarm.simulated and now - alarm.time > _LONGEST:
            return set()  # It came out of a backlog. A recording brings its own time.
        seen = [
            each for each in queries.sightings_of(store, stop.case_number) if each.time > alarm.time
        ]
        last = seen[-1] if seen else Sighting(stop.pass_number, alarm.site, alarm.time)
        if last.pass_number not in followed.ahead:
            self._silent = silent_sites(store) if self._silent is None else self._silent
            followed.ahead[last.pass_number] = sites_ahead(store, last.pass_number, self._silent)
        return {last.site, *followed.ahead[last.pass_number]}

    def _ask_box(
        self,
        store: Store,
        stop: OpenStop,
        followed: _Followed,
        site: Site,
        before: AskedBox | None,
        now: datetime,
    ) -> AskedBox:
        answer = next((a for a in _answers(site) if a.id == followed.request.id), None)
        too_old = site.status is not None and site.status.hears_requests is None
        if not (
            answer or too_old or _is_recent(followed.sent.get(site.id), _SEND_AGAIN_AFTER, now)
        ):
            left_s = (_LONGEST - abs(now - stop.raised)).total_seconds()
            self._send(site.id, replace(followed.request, expires_in_s=max(1, int(left_s))))
            followed.sent[site.id] = now
        state = answer.state if answer else "too_old" if too_old else "unanswered"
        box = AskedBox(
            site.id, before.asked if before else now, state, answer.said if answer else None
        )
        if box != before:
            with store.writing():
                queries.save_asked(store, stop.alert, box)
                if answer and state == "told":
                    _note_crew(store, stop, "told", now, _by_our_clock(answer, site, now))
                    teller, case = Actor(f"box {site.id}", now), f"case {stop.case_number}"
                    audit(store, teller, "told the crew", case, answer.said or "")
        return box

    def _sweep(self, store: Store, untold: list[OpenStop], now: datetime) -> None:
        """Withdraw what is no longer wanted, and try the way to each box before a stop needs it."""
        wanted = {self._followed[stop.alert].request.id for stop in untold}
        queries.withdraw_requests(store, [stop.alert for stop in untold])
        first_tried, self._first_tried, blocked = self._first_tried, {}, []
        for site in all_sites(store):
            if not (site.status and site.heard and site.health(now) in ("ok", "faulty")):
                continue
            for answer in _answers(site):
                if answer.id not in wanted:
                    self._send(site.id, CrewRequest(id=answer.id))
            if site.status.hears_requests is False:
                self._send(site.id, _TRIAL)
                self._first_tried[site.id] = since = first_tried.get(site.id, now)
                blocked += [site.id] * (site.heard - since > _BLOCKED_AFTER)
        self.problem = _blocked(blocked) if blocked else None


def _is_to_be_announced(stop: OpenStop, now: datetime) -> bool:
    by_box = {telling_by_now(alarm.crew, stop.raised, now) for alarm in stop.from_box}
    if "owed" in by_box or any(alarm.crew == "told" for alarm in stop.alarms):
        return False
    return bool(stop.from_centre or "not_told" in by_box) and abs(now - stop.raised) < _LONGEST


def _may_yet_announce(box: AskedBox, now: datetime) -> bool:
    patience = {"unanswered": _ANSWER_WITHIN, "announcing": OWED_AT_MOST}.get(box.state)
    return patience is not None and _is_recent(box.asked, patience, now)


def _note_crew(
    store: Store, stop: OpenStop, crew: Telling, now: datetime, told_at: datetime | None = None
) -> None:
    """A stop never goes back from `not_told` to `owed`, nor from `told` to either."""
    for alarm in stop.alarms if crew == "told" else stop.from_centre:
        if alarm.crew not in (crew, "not_told") or crew == "told":
            add_alarm(store, replace(alarm, crew=crew, told_at=told_at), now)


def _look_for_trains(
    store: Store, stops: list[tuple[OpenStop, CrewRequest]], after: int, now: datetime
) -> None:
    """In the passes with a number above `after`. A day's stops cost little more than one."""
    times = [stop.alarms[0].time for stop, _ in stops]
    since, until = min(times), max(times) + _LONGEST
    cars = {car for _, request in stops for car in _cars_of(request)}
    trains = {request.train for _, request in stops if request.train}
    seen = [
        (stop, Sighting(number, passing.site, passing.time))
        for number in queries.live_passes_with(store, cars, trains, since, until, after)
        if (passing := load_pass(store, number, keys=()))
        for stop, request in stops
        if stop.pass_number != number and _carries(passing, stop, request)
    ]
    of_cases = {(stop.case_number, sighting) for stop, sighting in seen}
    news = {each for each in of_cases if not queries.was_sighted(store, *each)}
    for start in range(0, len(seen), _PER_TRANSACTION):
        with store.writing():
            for stop, sighting in seen[start : start + _PER_TRANSACTION]:
                if (key := (stop.case_number, sighting)) in news:
                    news.remove(key)
                    _escalate(store, stop, sighting, now)
                queries.add_sighting(store, stop.alert, sighting, now)


def _cars_of(request: CrewRequest) -> set[str]:
    return {each.car for each in request.neighbours} | {request.car or ""}


def _carries(passing: Pass, stop: OpenStop, request: CrewRequest) -> bool:
    """A car is followed for as long as its stop is open, and a train only while it may be one."""
    later = passing.time - stop.alarms[0].time
    if later <= timedelta(0) or not find_wheel(request, passing):
        return False
    return later <= _LONGEST or bool(request.car and request.car in passing.car)


def _escalate(store: Store, stop: OpenStop, sighting: Sighting, now: datetime) -> None:
    case = stop.case_number
    set_alert(store, case, gravity_and_alert(store, case)[1] or stop.alert, now)
    detail = f"Its train has passed {sighting.site} with the stop still open."
    audit(store, Actor("Wayside", now), "escalated", f"case {case}", detail)


def _answers(site: Site) -> tuple[CrewAnswer, ...]:
    return site.status.answers if site.status else ()


def _by_our_clock(answer: CrewAnswer, site: Site, now: datetime) -> datetime:
    ahead_s = (site.status and site.status.clock_ahead_s) or 0
    return min(now, answer.told_at - timedelta(seconds=ahead_s)) if answer.told_at else now


def _is_recent(time: datetime | None, span: timedelta, now: datetime) -> bool:
    return time is not None and abs(now - time) < span


def _blocked(sites: list[str]) -> str:
    named = ", ".join(sites[:3]) + f" and {len(sites) - 3} more" * (len(sites) > 3)
    return (
        f"the broker does not pass the centre's stops on to {named}. Its ACL needs the topic "
        "wayside/v1/SITE/announce: run `wayside site broker` again, and restart the broker"
    )
