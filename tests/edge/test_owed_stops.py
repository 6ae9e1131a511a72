"""A stop is owed until its own crew has heard it, or cannot hear it any more."""

import pytest

from tests.support.edge import (
    AXLE_LINE,
    BEGIN_LINE,
    HEAD,
    RADIO,
    UNMAPPED_END,
    Site,
    hot_box,
    report,
)
from wayside_edge.announcer.commands import Spoken
from wayside_edge.events import AxleRead, Heard, SelfTested, TrainBegan, TrainEnded, TrainWaits
from wayside_shared.times import from_ms

HOT = report(1, hot=[3])
RELAY = '[[announcer.commands]]\nrun = ["relay"]\non = ["alarm", "stop"]\n'
TWO_TRACKS = hot_box("track = 1") + hot_box('track = 2\nname = "other"', port="q")
BURNING = AxleRead(1, {"bearing_rise_c": (120.0, 90.0)})


@pytest.fixture
def site():
    site = Site(hot_box() + RADIO)
    site.wait(5000)
    return site


def copies(site):
    """What each copy of a stop has told the centre."""
    return [r.crew for r in site.records if getattr(r, "severity", None) == "stop"]


def test_a_stop_goes_out_as_owed_and_again_once_it_has_been_spoken(site):
    site.prints(HOT).wait(5)
    assert copies(site) == ["owed"]
    assert site.speak_all() == ["alarm", "stop"]
    assert copies(site) == ["owed", "told"]
    assert site.alarms[0].told_at == from_ms(site.now.time_ms)
    assert {alarm.crew for alarm in site.alarms if alarm.severity != "stop"} == {None}


def test_a_box_with_no_announcer_for_stops_says_nothing_of_the_crew():
    for commands in ("", RADIO + 'on = ["no_defects"]'):
        site = Site(hot_box() + commands).prints(HOT)
        site.wait(1000)
        assert (copies(site), site.speaking) == ([None], {})


def test_the_warning_tells_only_of_the_wheel_that_it_names(site):
    lines = report(hot=[3, 5])
    site.prints(lines[:-1]).finish_speaking()
    assert site.crew == ["told", "owed"]
    assert site.prints(lines[-1:]).speak_all() == ["alarm", "stop"]
    assert site.crew == ["told", "told"]


def test_a_failing_command_is_tried_ever_more_slowly_until_it_speaks(site):
    site.prints(HOT).finish_speaking("no radio")
    tried_at_s = []
    for _ in range(40):
        if site.speaking:
            tried_at_s.append(site.now_s - 5000)
            site.finish_speaking("no radio")
        site.wait(1)
    assert (tried_at_s, site.crew) == ([0, 1, 3, 7, 15, 25, 35], ["owed"])
    site.wait(5)
    assert (site.speak_all(), site.crew) == (["stop"], ["told"])


def test_a_stop_is_not_told_once_its_train_is_out_of_range(site):
    site.prints(HOT).finish_speaking("no radio")
    site.wait(299)
    assert (site.speaking["announcer 1"].verdict, site.crew) == ("stop", ["owed"])
    site.wait(1)
    assert (site.speak_all(), copies(site)) == ([], ["owed", "not_told"])


def test_a_train_that_stands_on_the_site_stays_in_range():
    site = Site(HEAD + RADIO)
    site.tell("head", TrainBegan(), BURNING)
    for _ in range(100):
        site.finish_speaking("no radio")
        site.wait(10)
        site.tell("head", TrainWaits())
    assert (site.speak_all(), site.crew) == (["alarm"], ["told"])


def test_a_stop_is_never_begun_for_the_next_train(site):
    site.prints(HOT)
    for _ in range(2):
        site.finish_speaking("no radio")
    site.prints(report(2)).wait(1)
    assert (site.speak_all(), site.crew) == (["no_defects"], ["not_told"])


def test_the_next_train_cuts_a_stop_short(site):
    site.prints(HOT).wait(2)
    assert (site.prints(report(2)).speak_all(), site.crew) == (["no_defects"], ["not_told"])


@pytest.mark.parametrize(
    ("needs_s", "heard", "crew"), [(1.9, ["alarm", "stop"], "told"), (2, [], "not_told")]
)
def test_of_two_reports_that_come_at_once_the_first_has_two_seconds(site, needs_s, heard, crew):
    site.prints(HOT + report(2)).wait(needs_s)
    assert (site.speak_all(), site.crew) == ([*heard, "no_defects"], [crew])


def test_a_report_that_only_the_next_one_ends_gets_no_verdict():
    site = Site(hot_box(lines=(BEGIN_LINE, AXLE_LINE, UNMAPPED_END)) + RADIO)
    site.prints(report(1) + report(2)[:3])
    assert (len(site.passes), site.speaking) == (1, {})


def test_a_stop_that_cuts_no_defects_short_is_the_last_word(site):
    site.prints(report(2))
    assert site.speaking["announcer 1"].verdict == "no_defects"
    assert site.prints(HOT).speak_all() == ["alarm", "stop"]


@pytest.mark.parametrize(("unread", "later"), [([], []), ([1], ["not_working"])])
def test_another_tracks_warning_waits_for_a_stop_but_its_all_clear_is_dropped(unread, later):
    site = Site(TWO_TRACKS + RADIO).prints(report(2, unread=unread), "other")
    assert site.prints(HOT).speak_all() == ["alarm", "stop", *later]


def test_a_train_on_another_track_takes_nothing_from_a_stop():
    site = Site(TWO_TRACKS + RADIO).prints(HOT).prints(report(2), "other")
    site.wait(20)
    assert (site.speak_all(), site.crew) == (["alarm", "stop", "no_defects"], ["told"])


def test_a_relay_hears_only_its_verdicts_and_does_not_hide_a_dead_radio():
    site = Site(hot_box() + RELAY + RADIO).prints(report(2))
    assert [*site.speaking] == ["announcer 2"]
    assert site.prints(HOT).speak_all() == ["alarm", "stop"]
    site.wait(300)
    assert site.crew == ["not_told"]


@pytest.mark.parametrize("radio", [RADIO + 'on = ["stop"]\n', RADIO.replace(', "{text}"', "")])
def test_any_command_that_speaks_tells_the_crew_although_another_hangs(radio):
    site = Site(hot_box() + RADIO + radio).prints(HOT)
    for _ in range(2):
        site.finish_speaking(command="announcer 2")
    assert (site.crew, site.speaking.get("announcer 2")) == (["told"], None)


def test_the_end_of_an_announcement_that_was_cut_short_tells_no_stop(site):
    routine = site.prints(report(2)).speaking["announcer 1"]
    site.prints(HOT)
    assert site.box.spoken(Spoken("announcer 1", routine, None), site.now).records == []
    assert site.speak_all() == ["alarm", "stop"]


def test_each_tracks_stop_outlives_a_restart_and_is_spoken_once():
    site = Site(TWO_TRACKS + RADIO).prints(HOT).prints(report(2, hot=[5]), "other")
    site.restart()
    site.speak_all()
    heard = sorted((said.track, said.verdict) for said in site.heard)
    assert (heard, site.crew) == ([("1", "alarm"), ("1", "stop"), ("2", "stop")], ["told"] * 2)


def test_told_at_is_by_the_wall_clock_after_a_reboot(site):
    site.prints(HOT)
    site.wall_lead_s, site.now_s = site.wall_lead_s + site.now_s, 0
    site.restart(after_s=30)
    site.speak_all()
    assert (site.alarms[0].told_at - site.alarms[0].time).total_seconds() == 30


def test_an_idle_box_writes_nothing_and_every_copy_of_a_stop_keeps_its_clock(site):
    site.prints(report(1, hot=[3, 5]))
    assert site.box.tick(site.now).notes == {}
    site.now_s += 300
    outcome = site.box.tick(site.now)
    assert [at.steady_s for at in outcome.timed_at.values()] == [5000, 5000]


@pytest.mark.parametrize(("after_s", "heard"), [(299, ["alarm", "stop"]), (301, [])])
def test_the_journal_shows_how_old_a_heads_frames_can_be(after_s, heard):
    site = Site(HEAD + RADIO)
    site.tell("head", TrainBegan())
    site.restart(after_s=after_s)
    site.tell("head", TrainEnded(0), TrainBegan(), BURNING, TrainEnded(1), overdue=True)
    assert site.speak_all() == heard


def test_a_relay_counts_where_it_is_the_only_announcer():
    site = Site(hot_box() + RELAY).prints(HOT)
    assert (site.speak_all(), site.crew) == (["alarm", "stop"], ["told"])


@pytest.mark.parametrize("reboot", [False, True])
@pytest.mark.parametrize("spoken", [0, 1, 2])
@pytest.mark.parametrize("lines", [5, len(HOT)])
def test_a_restart_loses_no_announcement_and_repeats_none_that_was_spoken(
    site, lines, spoken, reboot
):
    site.prints(HOT[:lines])
    for _ in range(spoken):
        site.finish_speaking()
    for _ in range(2):
        site.restart(after_s=40, reboot=reboot)
    site.wait(2)
    assert (site.speak_all(), copies(site)) == (["alarm", "stop"], ["owed", "told"])
    assert site.alarms[0].site == "S1"
    site.restart()
    assert (site.speaking, copies(site)) == ({}, ["owed", "told"])


@pytest.mark.parametrize("lines", [5, len(HOT)])
@pytest.mark.parametrize(
    ("after_s", "wall_step_s", "how"),
    [
        (6 * 3600, 0, {}),
        (300, 0, {"reboot": False}),
        (6 * 3600, -6 * 3600, {"reboot": False}),
        (10, 6 * 3600, {"reboot": False}),
        (10, 0, {"synchronised": False}),
        (10, -3600, {}),
    ],
)
def test_a_stop_that_may_be_old_is_recorded_and_not_announced(
    site, lines, after_s, wall_step_s, how
):
    site.prints(HOT[:lines])
    site.said.clear()
    site.wall_lead_s += wall_step_s
    site.restart(after_s=after_s, **how)
    assert (site.said, site.speaking, site.crew, len(site.passes)) == ([], {}, ["not_told"], 1)
    assert site.prints(report(2)).speak_all() == ["no_defects"]


def test_a_restart_does_not_bring_back_a_stop_after_the_next_train_has_come(site):
    site.prints(HOT).prints(report(2)).restart()
    assert (site.speak_all(), site.crew) == ([], ["not_told"])


def test_a_stop_whose_command_has_left_the_settings_is_not_told(site):
    site.prints(HOT).restart(hot_box())
    assert site.crew == ["not_told"]


def test_a_step_of_the_clock_expires_nothing_and_told_at_keeps_to_the_alarms_clock(site):
    site.prints(HOT).wall_lead_s += 7 * 86_400
    site.wait(4)
    site.speak_all()
    assert (site.alarms[0].told_at - site.alarms[0].time).total_seconds() == 4


def test_the_rest_of_a_train_that_a_head_has_held_for_hours_is_recorded_in_silence():
    site = Site(HEAD + RADIO)
    site.tell("head", TrainBegan(), BURNING)
    site.restart(after_s=6 * 3600)
    site.tell("head", AxleRead(2, {"bearing_rise_c": (20.0, 21.0)}), TrainEnded(2))
    assert (site.speaking, site.crew, site.passes[0].reading_count) == ({}, ["not_told"], 4)


@pytest.mark.parametrize(("away_s", "heard"), [(300, ["alarm", "stop"]), (301, [])])
def test_a_whole_train_that_a_head_sends_again_is_announced_only_if_it_is_recent(away_s, heard):
    site = Site(HEAD + RADIO)
    site.tell("head", Heard("status"))
    site.wait(away_s)
    site.port(None, "head")
    for event in (TrainBegan(), BURNING, SelfTested(None), TrainEnded(1)):
        site.tell("head", event, overdue=True)
        site.wait(1.5)
    assert (site.speak_all(), site.crew) == (heard, ["told" if heard else "not_told"])


@pytest.mark.parametrize("restarts", [False, True])
def test_a_train_of_unknown_age_is_warned_once_it_shows_that_it_is_still_there(restarts):
    site = Site(HEAD + RADIO)
    site.tell("head", TrainBegan(), BURNING, overdue=True)
    if restarts:
        site.restart()
    site.tell("head", TrainWaits())
    site.wait(1.9)
    site.tell("head", TrainWaits())
    assert site.said == []
    site.wait(0.1)
    site.tell("head", TrainWaits())
    assert (site.speak_all(), site.crew) == (["alarm"], ["told"])


def test_a_warning_whose_journal_is_lost_does_not_count_for_a_later_train():
    site = Site(HEAD + RADIO)
    site.tell("head", TrainBegan(), BURNING)
    site.speak_all()
    site.journal.clear()
    site.restart(after_s=3600)
    site.tell("head", TrainBegan())
    site.restart()
    site.tell("head", BURNING)
    assert (site.crew, site.speaking["announcer 1"].verdict) == (["told", "owed"], "alarm")
