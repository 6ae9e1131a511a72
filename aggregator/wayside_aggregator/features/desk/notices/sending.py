"""Tells people of `stop` alarms and silent sites, by e-mail, webhook or chat."""

import hashlib
import logging
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from wayside_aggregator.cases.grouping import alert_of
from wayside_aggregator.cases.recent_stops import MOST_STOPS, RecentStops
from wayside_aggregator.features.desk.cases.crew_words import crew_words
from wayside_aggregator.features.desk.notices.queries import (
    Notice,
    Occasion,
    due_notices,
    mark_failed,
    mark_sent,
    queue_notices,
    recalled_alarm,
)
from wayside_aggregator.features.desk.notices.text import Item, NoticeText, old_news_text, text_of
from wayside_aggregator.kit.words import Words
from wayside_aggregator.store.alarms import alarm_of_alert
from wayside_aggregator.store.cases import find_case
from wayside_aggregator.store.crews import Crew, crew_of_case, crews_of
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import recallable
from wayside_aggregator.store.quantities import declared_quantities
from wayside_aggregator.store.sites import all_sites
from wayside_shared.alarms import Alarm
from wayside_shared.errors import InputError

log = logging.getLogger(__name__)

_MOST_IN_ONE_MESSAGE = 20
_SENDER = AppriseAsset(app_id="Wayside", app_desc="Wayside", image_url_mask="", image_url_logo="")

_ANSWER_WITHIN_S = 60.0
"""Apprise's own 4 s takes a slow target for one that refused, and that gets copy after copy."""

_SHORTEST_CHARACTERS = 160
_SHORTEST_EVERY = 4
"""A notice that keeps being refused may be too long, so one try in this many is cut short."""

_OLD_NEWS_SETTLES = timedelta(seconds=10)
"""Time for every box to find a centre that has come back."""

_OLD_NEWS_WAITS_AT_MOST = timedelta(minutes=10)
_OLD_NEWS_CHARACTERS = 4000
_UNSTORED_RETRY = timedelta(seconds=5)
_ESCALATIONS = [Occasion.UNACKNOWLEDGED, Occasion.MOVED_ON]
_UNKNOWN = Crew("unknown")


@dataclass(frozen=True, slots=True, kw_only=True)
class NoticeSettings:
    """`notify` and `escalate` are Apprise addresses. `page` is where readers find the page."""

    notify: Sequence[str] = ()
    escalate: Sequence[str] = ()
    escalate_after: timedelta = timedelta(minutes=10)
    page: str = ""


class _Target:
    """Sends messages of a size that an address takes.

    Apprise knows the limits of the services. A webhook's is found by what it refuses.
    """

    def __init__(self, address: str, name: str) -> None:
        self._sender = Apprise(asset=_SENDER)
        if not self._sender.add(address):
            raise InputError(f"{name} is not an address that Apprise knows, such as mailtos://...")
        services: list[Any] = list(self._sender)
        for service in services:
            if "rto=" not in address:
                service.socket_read_timeout = _ANSWER_WITHIN_S
            if "cto=" not in address and service.protocol == "mailto":  # Its only timeout.
                service.socket_connect_timeout = _ANSWER_WITHIN_S
        self._titled = all(each.title_maxlen > 0 for each in services)
        self._most_lines = min(filter(None, (s.body_max_line_count for s in services)), default=0)
        self._stated_characters: int = min(
            each.body_maxlen - each.overflow_amalgamate_title * min(each.title_maxlen, 250)
            for each in services
        )
        self.forget_refusals()

    def forget_refusals(self) -> None:
        """A refusal may have had another cause than size, so it holds for one burst only."""
        self._most_characters = max(self._stated_characters, _SHORTEST_CHARACTERS // 2)

    def send(self, items: Sequence[Item], attempts: int = 0) -> int:
        """Returns how many of the first `items` it took. The first has had `attempts` before."""
        message = text_of(items, self._most_characters, self._most_lines)
        if self._takes(message):
            return message.items
        room = self._most_characters if (attempts + 1) % _SHORTEST_EVERY else _SHORTEST_CHARACTERS
        smaller = text_of(items[:1], room, self._most_lines)
        if len(smaller.body) >= len(message.body) or not self._takes(smaller):
            return 0
        self._most_characters = max(len(message.body) // 2, len(smaller.body))
        return 1

    def send_old_news(self, items: Sequence[Item], link: str, attempts: int) -> bool:
        """Returns whether it took the summary, which has had `attempts` before."""
        room = self._most_characters if (attempts + 1) % _SHORTEST_EVERY else _SHORTEST_CHARACTERS
        room = min(room, _OLD_NEWS_CHARACTERS)
        return self._takes(old_news_text(items, link, room, self._most_lines))

    def _takes(self, message: NoticeText) -> bool:
        return bool(
            self._sender.notify(
                title=message.title if self._titled else "",
                body=message.body,
                notify_type=NotifyType.FAILURE,
                body_format=NotifyFormat.TEXT,
            )
        )


class Recipient:
    """One address. Each has a thread of its own, so that one that hangs delays no other."""

    def __init__(
        self, address: str, name: str, settings: NoticeSettings, stops: RecentStops
    ) -> None:
        self.name = name
        self.problem: str | None = None
        self._target = _Target(address, name)
        self._digest = hashlib.sha256(address.encode()).hexdigest()[:16]
        self._occasions = [*Occasion] if address in settings.notify else _ESCALATIONS
        self._after = settings.escalate_after
        self._page = settings.page.rstrip("/")
        self._stops = stops
        self._words = Words()
        self._sent: OrderedDict[tuple[str, Occasion], None] = OrderedDict()
        """What went lately, for a store that cannot note it."""
        self._refused_unstored: datetime | None = None

    def tell(self, store: Store, now: datetime) -> None:
        """Send what is due `now`. It may be sent twice, but never not at all."""
        try:
            queue_notices(store, self._digest, self._occasions, self._after, now)
            while self._tell_some(store, now):
                pass
            self._tell_old_news(store, now)
        except Exception:
            self._tell_from_memory(self._stops.all(), now)
            raise
        self._tell_from_memory(self._stops.unstored(), now)

    def _tell_some(self, store: Store, now: datetime) -> bool:
        """Send one message, and return whether more may be due."""
        due = due_notices(store, self._digest, now, len(Occasion) * _MOST_IN_ONE_MESSAGE)
        if not due:
            self._target.forget_refusals()
            return False
        self._words = Words(store.unless_damaged(lambda: declared_quantities(store), ()))
        alerts = [list(each) for _, each in groupby(due, lambda notice: notice.alert)]
        found = [(each, self._item(store, each, now)) for each in alerts[:_MOST_IN_ONE_MESSAGE]]
        done = [notice for notices, item in found if item is None for notice in notices]
        news = [(notices, item) for notices, item in found if item]
        taken = self._send([item for _, item in news], news[0][0][0].attempts) if news else 0
        done += [notice for notices, _ in news[:taken] for notice in notices]
        self._remember([(notice.alert, notice.occasion) for notice in done])
        if done:
            mark_sent(store, done, now)
        if news and not taken:
            mark_failed(store, [notice for notices, _ in news for notice in notices], now)
            return False
        return True

    def _tell_old_news(self, store: Store, now: datetime) -> None:
        """It waits until the boxes have sent all that was lost, so that one message tells of it."""
        due = due_notices(store, self._digest, now, -1, old_news=True)
        unsent = (notice for notice in due if (notice.alert, notice.occasion) not in self._sent)
        found = list(filter(None, (recalled_alarm(store, notice) for notice in unsent)))
        if ages := [abs(now - raised) for *_, raised in found]:
            is_whole = min(ages) >= _OLD_NEWS_SETTLES and not _is_refilling(store, now)
            if not is_whole and max(ages) < _OLD_NEWS_WAITS_AT_MOST:
                return
            items = [
                Item(alarm, self._words[alarm.rule], None, f"{self._page}/cases/{case}")
                for alarm, case, _ in found
            ]
            taken = self._target.send_old_news(items, f"{self._page}/cases", due[0].attempts)
            if not self._noted(taken):
                mark_failed(store, due, now)
                return
        if due:
            self._remember([(notice.alert, notice.occasion) for notice in due])
            mark_sent(store, due, now)

    def _item(self, store: Store, notices: list[Notice], now: datetime) -> Item | None:
        """What to say for one alert's notices, unless all of them have been overtaken."""
        alert, case = notices[0].alert, find_case(store, notices[0].case_number)
        if case is None:
            return None
        crew = crews_of(store, case.number, now).get(alert)
        holds = {
            Occasion.RAISED: True,
            Occasion.UNACKNOWLEDGED: case.state == "new",
            Occasion.CREW_NOT_TOLD: crew is not None and crew.state == "not_told",
            Occasion.MOVED_ON: case.state != "closed",
        }
        due = {n.occasion for n in notices if (alert, n.occasion) not in self._sent}
        if not (due := {occasion for occasion in due if holds[occasion]}):
            return None
        alarm = alarm_of_alert(store, case.number, alert) or case.lead
        link, where = f"{self._page}/cases/{case.number}", crew_words(store, alarm)
        title = self._words[alarm.rule]
        if Occasion.MOVED_ON in due:
            crew = crew_of_case(store, case.number, now)
            return Item(alarm, title, crew, link, moved_on_past=alert.split("/", 2)[2], where=where)
        return Item(alarm, title, crew, link, Occasion.UNACKNOWLEDGED in due, where=where)

    def _tell_from_memory(self, stops: list[Alarm], now: datetime) -> None:
        """Nobody can acknowledge these, so they go to every address at once."""
        if self._refused_unstored and abs(now - self._refused_unstored) < _UNSTORED_RETRY:
            return
        stops = [stop for stop in stops if (alert_of(stop), Occasion.RAISED) not in self._sent]
        link = f"The centre's store is failing: {self._page}/"
        while stops:
            items = [
                Item(stop, self._words[stop.rule], crew, link)
                for stop in stops[:_MOST_IN_ONE_MESSAGE]
                for crew in [Crew("told", stop.told_at) if stop.crew == "told" else _UNKNOWN]
            ]
            if not (taken := self._send(items)):
                self._refused_unstored = now
                return
            self._remember([(alert_of(stop), Occasion.RAISED) for stop in stops[:taken]])
            del stops[:taken]

    def _send(self, items: list[Item], attempts: int = 0) -> int:
        return self._noted(self._target.send(items, attempts))

    def _noted(self, taken: int) -> int:
        if taken:
            self.problem = None
        elif not self.problem:
            log.error("%s took no notification; trying again", self.name)
            self.problem = f"{self.name} takes no notifications; they wait, and are tried again"
        return taken

    def _remember(self, sent: list[tuple[str, Occasion]]) -> None:
        self._sent.update(dict.fromkeys(sent))
        while len(self._sent) > 2 * len(Occasion) * MOST_STOPS:
            self._sent.popitem(last=False)


def _is_refilling(store: Store, now: datetime) -> bool:
    return any(
        recallable(store, site.id, site.status.kept)
        for site in all_sites(store)
        if site.status and site.health(now) in ("ok", "faulty")
    )


def recipients(settings: NoticeSettings, stops: RecentStops | None = None) -> list[Recipient]:
    """One for each address in `settings`. They fall back on `stops` when the store fails.

    An escalation goes to everybody. Nobody is named by their address: it may hold a password.
    """
    logging.getLogger("apprise").setLevel(logging.CRITICAL)
    names = {url: f"escalate address {n}" for n, url in enumerate(settings.escalate, 1)}
    names |= {url: f"notify address {n}" for n, url in enumerate(settings.notify, 1)}
    return [Recipient(url, name, settings, stops or RecentStops()) for url, name in names.items()]
