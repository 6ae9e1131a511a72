"""Starts the parts of the centre, in order, and runs them until a signal ends it."""

import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from wayside_aggregator.features.bearings.live_process import TrendingProcess
from wayside_aggregator.features.bearings.network.tracking import tracker_of
from wayside_aggregator.features.desk.cases.stops import StopFollower
from wayside_aggregator.features.desk.notices.sending import NoticeSettings, Recipient, recipients
from wayside_aggregator.features.desk.sites.history import HistoryKeeper
from wayside_aggregator.features.desk.sites.silence import SilenceWatch
from wayside_aggregator.features.desk.sites.windows import settle_windows
from wayside_aggregator.features.desk.work.places import last_sites_of
from wayside_aggregator.ingest.service import Ingest
from wayside_aggregator.jobs.running import JobSetup
from wayside_aggregator.jobs.scheduler import Repeating, Scheduler, apart, collect_seldom
from wayside_aggregator.kit.web.access import is_loopback
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.database import Store, StoreError, known_damage
from wayside_aggregator.store.last_sites import TEND_EVERY_S
from wayside_aggregator.store.mirror import Mirror, stop_mirroring
from wayside_aggregator.store.retention import thin_readings
from wayside_aggregator.store.users import has_users
from wayside_aggregator.web.app import create_app
from wayside_aggregator.web.server import listen_address, serving
from wayside_shared.addresses import BrokerAddress
from wayside_shared.errors import InputError
from wayside_shared.times import utc_now

_ARCHIVING = "wayside_aggregator.features.archive.moving:archive_passes"

_Watched = Repeating | Recipient | StopFollower | Mirror


@dataclass(frozen=True, slots=True, kw_only=True)
class ServeSettings:
    """`broker` is an address, or the port for the embedded one."""

    data: Path
    listen: str
    broker: BrokerAddress | int
    behind_proxy: bool
    banner: str
    notices: NoticeSettings
    jobs: JobSetup
    keep_readings: timedelta | None = None
    mirror: Path | None = None
    archive_after: timedelta | None = None


def serve(settings: ServeSettings, say: Callable[[str], None]) -> None:
    host, port = listen_address(settings.listen)
    mirror = Mirror(settings.mirror, settings.data) if settings.mirror else None
    stop = threading.Event()
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, lambda *_: stop.set())
    with ExitStack() as stack:
        store = stack.enter_context(Store(settings.data, create=True))
        stack.enter_context(store.exclusive_task("server"))
        faces_network = settings.behind_proxy or not is_loopback(host)
        # With its users unreadable the page lets nobody in, and stops are still notified.
        if faces_network and not store.unless_damaged(lambda: has_users(store), True):
            raise InputError(
                "with no users, the page is for this machine only; "
                f"first run: wayside user add NAME --role admin --data {settings.data}"
            )
        broker = _broker(settings.broker, stack)
        trending = TrendingProcess(settings.jobs.rules, stop)
        ingest = Ingest(store, broker, trending)
        watched: list[_Watched] = []
        centre = Centre(
            folder=settings.data,
            rules=settings.jobs.rules,
            problems=lambda: _problems(settings.data, ingest, watched),
            outcomes=ingest.outcomes,
            behind_proxy=settings.behind_proxy,
            banner=settings.banner,
        )
        app = create_app(replace(centre, wait_for_mirror=mirror.wait) if mirror else centre)
        tracker = tracker_of(app)
        tracker.is_tended = True
        page = stack.enter_context(serving(app, host, port, behind_proxy=settings.behind_proxy))
        notices = replace(settings.notices, page=settings.notices.page or page)
        told = recipients(notices, ingest.stops)
        tasks = _tasks(told, stack.enter_context(closing(Scheduler(settings.jobs))))
        tasks.append(Repeating("trending", trending.tend, 0))
        tasks.append(Repeating("pushing rules", ingest.pusher.tend, 1))
        tasks.append(Repeating("the sites' history", HistoryKeeper(ingest.is_listening).tend, 5))
        tasks.append(Repeating("following trains", tracker.tend, 0.1))
        tasks.append(Repeating("following cars", last_sites_of(app).tend, TEND_EVERY_S))
        follower = StopFollower(ingest.send_request)
        tasks.append(Repeating("following stops", follower.tend, 0.25))
        if keep := settings.keep_readings:
            tasks.append(Repeating("retention", partial(thin_readings, keep=keep), 6 * 3600))
        if mirror:
            tasks.append(Repeating("mirroring", mirror.tend, 0))
            watched.append(mirror)
            stack.callback(lambda: mirror.finish(store, utc_now()))
        else:
            with suppress(StoreError), store.explaining():  # The next start tries again.
                stop_mirroring(store)
        if age := settings.archive_after:
            tasks.append(Repeating("archiving", partial(apart, _ARCHIVING, age=age), 24 * 3600))
        watched += [*told, follower, *tasks]
        for task in tasks:
            task.start(settings.data, stop)
        collect_seldom()
        say(f"Broker: {broker}\nStatus page: {page}")
        ingest.run(stop)


def _problems(folder: Path, ingest: Ingest, watched: list[_Watched]) -> list[str]:
    problems = (known_damage(folder), *ingest.problems, *(part.problem for part in watched))
    return [problem for problem in problems if problem]


def _broker(broker: BrokerAddress | int, stack: ExitStack) -> BrokerAddress:
    if isinstance(broker, BrokerAddress):
        return broker
    from wayside_aggregator.ingest.embedded_broker import embedded_broker

    return stack.enter_context(embedded_broker(broker))


def _tasks(told: list[Recipient], scheduler: Scheduler) -> list[Repeating]:
    return [
        Repeating("the watch for silence", SilenceWatch().tend, 5),
        Repeating("ending maintenance windows", settle_windows, 5),
        Repeating("starting the jobs", scheduler.tend, 1),
        *(Repeating(f"notifying {each.name}", each.tell, 0.5) for each in told),
    ]
