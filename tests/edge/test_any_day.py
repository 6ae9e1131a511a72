"""Whatever befalls a box, it gives no false all-clear and loses no stop in silence.

The test knows what each train really had, and which of its lines reached the box.
"""

from dataclasses import dataclass, field

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.support.edge import (
    AXLE_LINE,
    BEGIN_LINE,
    END_LINE,
    RADIO,
    TEST_LINES,
    UNMAPPED_END,
    Site,
    hot_box,
    report,
)

UNREAD_ALLOWANCE = 0.01
IN_RANGE_S = 300

DETECTORS = {
    "every axle": hot_box(lines=(BEGIN_LINE, AXLE_LINE, END_LINE, TEST_LINES)),
    "no end line": hot_box(lines=(BEGIN_LINE, AXLE_LINE, UNMAPPED_END, TEST_LINES)),
    "defects only": hot_box("every_axle = false", (BEGIN_LINE, AXLE_LINE, END_LINE, TEST_LINES)),
}
PLACES = st.sets(st.integers(1, 8), max_size=2)


@dataclass
class TrueTrain:
    lines: list[str]
    sound: bool
    printed: int = 0
    missed: int = 0
    hot_axles_given: set[int] = field(default_factory=set)


class WatchedSite(Site):
    """It notes which train was the latest at the box when each announcement was begun."""

    def __init__(self, toml):
        self.latest, self.begun = None, []
        super().__init__(toml)

    def _speak(self, command, announcement):
        super()._speak(command, announcement)
        if announcement:
            self.begun.append((announcement, self.latest))


class AnyDay(RuleBasedStateMachine):
    """Train n has 4 n + 48 axles, so that a verdict's count shows whose it is."""

    def __init__(self, detector):
        super().__init__()
        self.detector = detector
        self.site = WatchedSite(DETECTORS[detector] + RADIO)
        self.trains = {}
        self.port_open = True
        self.test_passed = False
        self.judged = 0

    @property
    def printing(self):
        train = self.trains.get(len(self.trains))
        return train if train and train.printed < len(train.lines) else None

    @initialize(tested=st.sampled_from([True, True, False]))
    def commission(self, tested):
        if tested:
            self.self_test(passed=True)

    @precondition(lambda self: not self.printing)
    @rule(hot=PLACES, unread=PLACES, lines=st.sampled_from([999, 999, 1, 6, 30]))
    def train_comes(self, hot, unread, lines):
        self.pass_time(3)
        number = len(self.trains) + 1
        axles = 48 + 4 * number
        text = report(number, axles, hot=hot, unread=unread)
        if self.detector == "defects only":
            text, unread = [text[0], *(text[n] for n in sorted(hot)), text[-1]], ()
        sound = not hot and len(unread) <= UNREAD_ALLOWANCE * 2 * axles
        self.trains[number] = TrueTrain(text, sound)
        self.report_goes_on(lines)

    @precondition(lambda self: self.printing)
    @rule(count=st.sampled_from([999, 1, 5]))
    def report_goes_on(self, count):
        train = self.printing
        lines = train.lines[train.printed :][:count]
        train.printed += len(lines)
        if not self.port_open:
            train.missed += sum(line.startswith("AX") for line in lines)
            return
        train.hot_axles_given |= {int(line.split(",")[1]) for line in lines if ",200," in line}
        self.site.latest = len(self.trains)
        self.site.prints(lines)

    @precondition(lambda self: self.trains and not self.printing and self.port_open)
    @rule()
    def last_report_is_printed_again(self):
        """One that the box did not get whole is news to it, and is left out here."""
        train, passes = self.trains[len(self.trains)], self.site.passes
        whole = passes and passes[-1].train == str(len(self.trains)) and not passes[-1].flags
        if whole and self.detector != "defects only":
            self.site.prints(train.lines)
            self.pass_time(3)
            assert self.site.passes == passes

    @rule(passed=st.booleans())
    def self_test(self, passed):
        if self.port_open:
            self.site.prints(["TEST OK" if passed else "TEST FAIL"])
            self.test_passed = passed

    @rule(stays_away=st.booleans())
    def port_drops_or_returns(self, stays_away):
        if self.port_open:
            self.site.port("gone")
            if self.printing and not stays_away:
                self.port_open = False
                self.report_goes_on(3)
        self.port_open = not (self.port_open and stays_away)
        if self.port_open:
            self.site.port(None)

    @rule(
        after_s=st.sampled_from([2, 60, 21_600]), reboot=st.booleans(), synchronised=st.booleans()
    )
    def restart(self, after_s, reboot, synchronised):
        self.port_open = False
        if self.printing:
            self.report_goes_on(3 if after_s == 2 else 999)
        self.site.restart(after_s=after_s, reboot=reboot, synchronised=synchronised)
        self.port_open = True
        self.site.port(None)

    @rule(step_s=st.sampled_from([-604_800, -5, 3600]))
    def clock_steps(self, step_s):
        self.site.wall_lead_s += step_s

    @rule(problem=st.sampled_from([None, "no radio"]))
    def announcer_ends(self, problem):
        self.site.finish_speaking(problem)

    @rule(seconds=st.sampled_from([1, 15, 400]))
    def pass_time(self, seconds):
        """A detector does not pause in a report: no box could tell that from its end."""
        if self.printing:
            self.report_goes_on(999)
        self.site.wait(seconds)

    @invariant()
    def only_a_sound_train_that_was_seen_whole_is_cleared(self):
        for said in self.site.said[self.judged :]:
            if said.verdict == "no_defects":
                train = self.trains[number_of(said)]
                assert (train.sound, train.missed, self.test_passed) == (True, 0, True)
        self.judged = len(self.site.said)

    @invariant()
    def no_verdict_is_begun_once_another_train_has_come(self):
        for said, latest in self.site.begun:
            if said.verdict == "no_defects" or (said.urgent and "Total" in said.text):
                assert number_of(said) in (latest, None) or "not working" in said.text
            if said.urgent:
                assert self.trains[latest].hot_axles_given

    def teardown(self):
        """In the end, every stop is told or shown as untold."""
        self.pass_time(3)
        self.pass_time(IN_RANGE_S)
        stops = [alarm for alarm in self.site.alarms if alarm.severity == "stop"]
        given = [axle for train in self.trains.values() for axle in train.hot_axles_given]
        assert sorted(stop.train_axle for stop in stops) == sorted(given)
        assert {stop.crew for stop in stops} <= {"told", "not_told"}
        for axle in set(given):
            told = sum(stop.crew == "told" and stop.train_axle == axle for stop in stops)
            assert told <= sum(f", axle {axle}." in said.text for said in self.site.heard)


def number_of(verdict):
    """The train whose axle count a verdict gives, if it is that of a whole one."""
    axles = int(verdict.text.partition("Total axles ")[2].partition(".")[0])
    return (axles - 48) // 4 if axles > 48 and axles % 4 == 0 else None


@pytest.mark.parametrize("detector", DETECTORS)
def test_no_false_all_clear_and_no_stop_lost_in_silence(detector):
    run_state_machine_as_test(lambda: AnyDay(detector), settings=settings(stateful_step_count=30))
