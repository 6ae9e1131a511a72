"""A call that the link has swallowed is cut short for an alarm, and a slow one is not."""

import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import pytest

from tests.support.edge import HEAD, settings_from
from tests.support.mosquitto import Mosquitto
from tests.support.proxy import Proxy
from tests.support.secured import Secured
from wayside_edge.delivery import connection, uplink
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.delivery.scouts import Scouts
from wayside_edge.settings import Credentials
from wayside_shared.addresses import broker_address
from wayside_shared.messages import Status
from wayside_sim.processes import wait_for


@pytest.fixture(autouse=True)
def endless_patience(monkeypatch):
    """So that only a scout can end a wait, however slow the machine."""
    monkeypatch.setattr(uplink, "_GREETING_S", 600)
    monkeypatch.setattr(connection, "_HANDSHAKE_S", 600)
    monkeypatch.setattr(connection, "_KEEPALIVE_S", 600)


@pytest.fixture
def start():
    with ExitStack() as stack:
        yield stack.enter_context


@contextmanager
def box_with_an_alarm(folder, url, **settings):
    with closing(Outbox(folder / "outbox.db", 10**6)) as outbox:
        outbox.write(Changes([OutboxRecord("alarm", b"{}")]))
        settings = replace(settings_from(HEAD), broker=broker_address(url), **settings)
        link = uplink.Uplink(settings, outbox, list, lambda: Status(online=True), print, print)
        stop = threading.Event()
        thread = threading.Thread(target=link.run, args=(stop,), daemon=True)
        thread.start()
        try:
            yield link
        finally:
            stop.set()
            link.wake()
            thread.join(5)


@pytest.mark.parametrize("tls", [False, True])
def test_a_swallowed_call_is_made_again_as_soon_as_the_link_is_back(tmp_path, wayside, start, tls):
    if tls:
        broker = Secured(tmp_path, wayside, start)
        home = broker.enrol("S1").config.parent
        settings = {"credentials": Credentials(home / "identity.pem", home / "authority.pem")}
    else:
        broker, settings = start(Mosquitto(tmp_path)), {}
    proxy = start(Proxy(broker.port))
    proxy.swallow()
    with box_with_an_alarm(tmp_path, proxy.url.replace(":", "s:", tls), **settings) as link:
        wait_for(lambda: proxy.swallowed.count(b"\xc0\x00" * 3) >= 2, "two scouts", 30)
        proxy.mend()
        wait_for(lambda: link.health == "ok", "the link", 30)


def test_a_slow_link_is_left_to_finish_its_first_call(tmp_path, start):
    proxy = start(Proxy(start(Mosquitto(tmp_path)).port))
    proxy.delay_s = 0.7
    with box_with_an_alarm(tmp_path, proxy.url) as link:
        wait_for(lambda: link.health == "ok", "the link", 30)
    assert (proxy.up.count(b"wayside-edge-S1"), b"\xc0\x00" * 3 in proxy.up) == (1, True)


def test_none_goes_unless_it_is_urgent_or_twice_running():
    with socket.create_server(("127.0.0.1", 0)) as broker:
        urgent, overtaken = [False, True, True, True], []
        scouts = Scouts(lambda: urgent[len(overtaken)])
        broker.settimeout(0.3)
        for _ in urgent:
            scouts.follow(socket.AF_INET, broker.getsockname())
            since_s = time.monotonic() - 1
            scouts.have_overtaken(since_s)
            try:
                with broker.accept()[0] as answered:
                    answered.shutdown(socket.SHUT_WR)
                    found = wait_for(lambda s=since_s: scouts.have_overtaken(s), "the scout", 30)
            except TimeoutError:
                found = False
            overtaken.append(found)
        scouts.call_back()
    assert overtaken == [False, True, False, True]
