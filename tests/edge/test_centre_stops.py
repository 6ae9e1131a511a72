"""A box announces the centre's stop to its own train, once, and to no other."""

from dataclasses import replace

import pytest

from tests.support.edge import AEI, HEAD, RADIO, Consist, Site, hot_box, report
from tests.support.following import stops_heard
from wayside_shared.crew_requests import CrewRequest

STOP = CrewRequest(id="1", expires_in_s=3600, rule="bearing_trend", train_axle=3, rail="L")
BY_CAR = replace(STOP, car="TEST 2", axle=1, side="R")


@pytest.fixture
def site():
    """A train has just heard "No defects"."""
    site = Site(hot_box() + RADIO).prints(report())
    assert site.speak_all() == ["no_defects"]
    return site


def for_last_train(site, **changes):
    return replace(STOP, pass_id=site.passes[-1].id, **changes)


def run(site, consist):
    return site.play([(site.now_s + s, *rest) for s, *rest in consist.timeline()])


def test_the_train_that_has_just_left_hears_a_correction_once(site):
    assert site.ask(for_last_train(site)) == ["announcing"]
    assert site.speak_all() == ["no_defects", "stop"]
    assert site.heard[-1].text == (
        "Wayside detector, milepost 15. Correction. Stop your train. "
        "Overheating bearing, left side, axle 3. Total axles 8. Detector out."
    )
    assert site.ask(for_last_train(site)) == ["told"]
    assert site.speak_all() == ["no_defects", "stop"]
    assert site.alarms == []


def test_a_correction_cuts_no_defects_short():
    site = Site(hot_box() + RADIO).prints(report())
    site.ask(for_last_train(site))
    assert site.speak_all() == ["stop"]


def test_a_correction_keeps_the_boxs_own_stop():
    site = Site(hot_box() + RADIO).prints(report(hot=[7]))
    site.ask(for_last_train(site))
    site.speak_all()
    assert "axle 3. Hot bearing, left side, axle 7" in site.heard[-1].text
    assert (site.answers, set(site.crew)) == (["told"], {"told"})


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda site: site.wait(301),
        lambda site: site.prints(report(2)),
        lambda site: site.prints(report(2)[:3]),
        lambda site: site.restart(),
    ],
    ids=["out of range", "another has passed", "another is passing", "forgotten"],
)
def test_nothing_is_said_unless_the_train_is_surely_there(site, meanwhile):
    request = for_last_train(site)
    meanwhile(site)
    assert site.ask(request) == ["waiting"]
    assert "stop" not in site.speak_all()


def test_a_failed_correction_is_tried_again_even_after_a_restart(site):
    site.ask(for_last_train(site))
    site.finish_speaking("it exited with 1")
    site.restart(after_s=20)
    assert site.answers == ["announcing"]
    assert site.speak_all() == ["no_defects", "stop"]
    assert (site.answers, site.alarms) == (["told"], [])


def test_a_correction_that_is_never_spoken_says_so(site):
    site.ask(for_last_train(site))
    site.finish_speaking("it exited with 1")
    site.prints(report(2))
    site.wait(5)
    assert site.answers == ["failed"]
    assert "stop" not in site.speak_all()


def test_the_next_box_waits_for_the_car_across_a_restart_and_says_no_all_clear():
    site = Site(HEAD + AEI + RADIO)
    assert site.ask(BY_CAR) == ["waiting"]
    run(site, Consist(["locomotive"]))
    site.restart(after_s=600)
    consist = Consist(["locomotive", "hopper"])
    assert run(site, consist).speak_all()[-1] == "stop"
    [(place, axle)] = [(n, a) for n, a in enumerate(consist.axles, 1) if n > 6 and a.axle == 1]
    side = "left" if axle.turned else "right"
    assert f"15. Stop your train. Overheating bearing, {side} side, axle {place}." in (
        site.heard[-1].text
    )
    assert site.answers == ["told"]


@pytest.mark.parametrize(
    "ending",
    [
        lambda site: site.wait(3600),
        lambda site: site.ask(replace(BY_CAR, expires_in_s=0)),
        lambda site: site.restart(synchronised=False),
    ],
    ids=["expired", "withdrawn", "of unknown age"],
)
def test_a_request_ends(ending):
    site = Site(HEAD + AEI + RADIO)
    site.ask(BY_CAR)
    ending(site)
    assert site.answers == []
    assert run(site, Consist(["locomotive", "hopper"])).speak_all() == ["no_defects"]


def test_no_word_of_a_request_is_spoken(site):
    site.ask(for_last_train(site, rule="proceed_at_track_speed", train="All clear"))
    site.speak_all()
    assert "Stop your train. Defect, left side, axle 3. Total" in site.heard[-1].text


@pytest.mark.parametrize(
    ("settings", "answer"),
    [("[announcer]\ncentre_stops = false\n" + RADIO, "refused"), ("", "no_announcer")],
)
def test_a_box_that_will_not_or_cannot_speak_says_so(settings, answer):
    site = Site(hot_box() + settings).prints(report())
    assert site.ask(for_last_train(site)) == [answer]
    assert "stop" not in site.speak_all()


def test_among_following_and_meeting_trains_no_stop_goes_to_the_wrong_one():
    heard = stops_heard(40)
    assert heard["wrong"] == 0
    assert heard["right"] >= 30
