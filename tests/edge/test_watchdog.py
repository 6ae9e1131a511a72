import threading

import pytest

from tests.support.systemd import Supervisor
from wayside_edge.watchdog import Watchdog

PERIOD_S = 60


@pytest.fixture
def supervisor():
    with Supervisor(PERIOD_S) as listening:
        yield listening


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


def test_pings_stop_while_any_worker_is_stuck_and_resume_with_it(supervisor, caplog):
    clock, stop = Clock(), threading.Event()
    watchdog = Watchdog(supervisor.environment, clock)
    link, disk = watchdog.pulse("link", stop), watchdog.pulse("disk", stop)
    pinged_at_s = []
    for clock.now_s in range(200):
        link.is_set()
        if not 20 <= clock.now_s < 150:
            disk.is_set()
        watchdog.ping_if_due()
        pinged_at_s += [clock.now_s for message in supervisor.heard() if message == "WATCHDOG=1"]
    assert pinged_at_s == [15, 30, 45, 60, 75, 150, 165, 180, 195]
    assert caplog.messages[0] == "no progress in 60 s from: disk"


def test_a_worker_that_only_waits_to_be_stopped_is_not_stuck(supervisor):
    clock = Clock()

    class Stop(threading.Event):
        def wait(self, timeout=None):
            clock.now_s = 10 * PERIOD_S
            watchdog.ping_if_due()
            self.set()

    watchdog = Watchdog(supervisor.environment, clock)
    assert watchdog.pulse("status", Stop()).wait()
    assert supervisor.heard() == ["WATCHDOG=1"]


def test_without_systemd_no_worker_is_ever_reported(caplog):
    clock = Clock()
    watchdog = Watchdog({}, clock)
    watchdog.pulse("link", threading.Event())
    watchdog.ready()
    clock.now_s = 1e9
    watchdog.ping_if_due()
    assert caplog.messages == []
