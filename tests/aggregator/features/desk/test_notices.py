import email
import email.policy
import logging
from dataclasses import replace
from datetime import timedelta

import pytest
from aiosmtpd.controller import Controller

from tests.support.mosquitto import free_port
from tests.support.passes import NOON, arrive, make_pass
from tests.support.receiver import Receiver, tell
from wayside_aggregator.features.desk.notices.sending import NoticeSettings, recipients
from wayside_aggregator.features.desk.sites.silence import watch_for_silence
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import CaseFilter, acknowledge, find_cases
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.sites import note_heard
from wayside_shared.errors import InputError

HOT = make_pass([(140.0, 20.0)])


@pytest.fixture
def manager():
    with Receiver() as receiver:
        yield receiver


def test_a_stop_is_told_once_per_wheel_and_detector(store, desk):
    arrive(store, HOT, make_pass(minutes=1))
    for minutes in (0, 1):
        tell(store, minutes, [desk.url])
    [message] = desk.messages
    assert message["title"] == "STOP: Hot bearing at S1, IOCC 1 axle 1 L"
    assert "252 °F" in message["message"]
    assert "http://centre/cases/1" in message["message"]
    arrive(store, make_pass([(150.0, 20.0)], site="S2", minutes=2))
    tell(store, 2, [desk.url])
    assert len(desk.messages) == 2


def test_imported_history_tells_nobody(store, desk):
    import_passes(store, [HOT])
    tell(store, 0, [desk.url])
    assert desk.messages == []


def test_a_refused_notice_waits_in_the_store_and_no_password_is_logged(store, desk, caplog):
    caplog.set_level(logging.INFO)
    arrive(store, HOT)
    desk.status = 500
    tell(store, 0, [desk.url])
    desk.status = 200
    tell(store, 0, [desk.url])
    assert desk.messages == []
    tell(store, 1, [desk.url])
    assert len(desk.messages) == 1
    assert "notify address 1 took no notification" in caplog.text
    stored = b"".join(file.read_bytes() for file in store.folder.iterdir())
    assert b"s3cret" not in stored + caplog.text.encode()


@pytest.mark.parametrize("acknowledged", [False, True])
def test_it_escalates_unless_somebody_acknowledges(store, desk, manager, acknowledged):
    arrive(store, HOT)
    tell(store, 9, [desk.url], [manager.url])
    assert (len(desk.messages), manager.messages) == (1, [])
    if acknowledged:
        acknowledge(store, Actor("ann", NOON), 1, "", None)
    for minutes in (11, 12):
        tell(store, minutes, [desk.url], [manager.url])
    titles = [message["title"][:16] for message in desk.messages[1:] + manager.messages]
    assert titles == ([] if acknowledged else ["NOT ACKNOWLEDGED"] * 2)


def test_users_text_stays_text_in_mail(store):
    class Mailbox(list):
        async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(mailbox := Mailbox(), hostname="127.0.0.1", port=free_port())
    server.start()
    arrive(store, replace(HOT, car=("<b>x</b>\r\nBcc: eve@example.org",)))
    url = f"mailto://127.0.0.1:{server.port}?from=centre@example.org&to=desk@example.org"
    try:
        tell(store, 0, [url])
    finally:
        server.stop()
    [mail] = mailbox
    assert mail["Bcc"] is None
    assert "‹b›x‹/b› Bcc: eve" in mail["Subject"]
    assert "<b>" not in mail.get_body().get_content()


def test_an_unknown_address_is_refused_without_being_shown():
    with pytest.raises(InputError, match="notify address 1") as refusal:
        recipients(NoticeSettings(notify=["pigeon://ann:s3cret@loft"]))
    assert "s3cret" not in str(refusal.value)


def test_a_silent_site_raises_one_alarm_that_ends_when_it_is_heard(store, desk):
    def states_at(minutes, started=NOON):
        watch_for_silence(store, started, NOON + timedelta(minutes=minutes))
        tell(store, minutes, [desk.url])
        return [case.finding or case.state for case in find_cases(store, CaseFilter(), 9)]

    note_heard(store, "S1", NOON)
    assert states_at(1) == []
    assert states_at(3, started=NOON + timedelta(minutes=2)) == []
    assert states_at(3) == states_at(4) == ["new"]
    assert [message["title"] for message in desk.messages] == ["INSPECT: Silent site at S1"]
    note_heard(store, "S1", NOON + timedelta(minutes=5))
    assert states_at(5) == ["recovered"]
