from dataclasses import replace

import pytest

from tests.support.edge import HEAD, settings_from
from wayside_edge.pushed_rules import PushedRules
from wayside_shared.messages import to_json
from wayside_shared.pushes import RulePush

OWN = "north-america/2"
WINTER = 'name = "winter"\nversion = "1"\n'


@pytest.fixture
def settings(tmp_path):
    return replace(settings_from(HEAD), state=tmp_path)


def pushed(settings, *tomls):
    """A box that has been sent these, and has had a gap between trains after each."""
    box = PushedRules(settings)
    for toml in tomls:
        box.offer(to_json(RulePush(toml=toml)))
        box.apply(lambda _: None)
        box.save()
    return box


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("bearing_absolute.stop_f = -1", "must be above zero"),
        ("bearing_absolute.stop_f = nan", "finite"),
        ("[bearing_absolute", "not valid TOML"),
        ("x = " + "[" * 5000, "not valid TOML"),
        ("#" * 70_000, "the limit is 64,000"),
        ('[announcer]\ncommands = [["reboot"]]', "announcer: unknown setting"),
        ('bearing_absolute.command = "reboot"', "command: unknown setting"),
        ('base = "other.toml"', "is unknown"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_set_is_refused_and_the_old_one_stays(settings, toml, cause):
    box = pushed(settings, WINTER, toml)
    assert (box.answer.state, box.rules.label) == ("refused", "winter/1")
    assert cause in box.answer.cause
    assert PushedRules(settings).rules.label == "winter/1"


@pytest.mark.parametrize("payload", [b"", b"[]", b"\xff", b'{"version": 2}', b"[" * 100_000])
def test_a_message_that_is_no_push_changes_nothing(settings, payload):
    box = pushed(settings, WINTER)
    box.offer(payload)
    box.apply(lambda _: pytest.fail("it was applied"))
    assert (box.answer.state, box.rules.label) == ("running", "winter/1")


def test_a_restart_in_a_train_keeps_the_set_with_which_it_began(settings):
    box = PushedRules(settings)
    box.offer(to_json(RulePush(toml=WINTER)))
    box.save()
    assert (box.answer.state, PushedRules(settings).rules.label) == ("waiting", OWN)


def test_a_set_is_not_called_running_until_the_disk_has_it(settings, tmp_path):
    box = pushed(replace(settings, state=tmp_path / "gone"), WINTER)
    assert (box.answer.state, box.rules.label) == ("waiting", "winter/1")
    assert "cannot write" in box.problem
    (tmp_path / "gone").mkdir()
    box.save()
    assert (box.answer.state, box.problem) == ("running", None)


def test_a_damaged_file_leaves_the_boxs_own_rules_and_no_answer(settings, tmp_path):
    pushed(settings, WINTER)
    (tmp_path / "pushed-rules.json").write_bytes(bytes(100))
    box = PushedRules(settings)
    assert (box.answer, box.rules.label) == (None, OWN)


def test_a_box_that_no_longer_accepts_pushes_drops_the_one_it_has(settings):
    pushed(settings, WINTER)
    assert PushedRules(replace(settings, accept_pushed_rules=False)).rules.label == OWN
