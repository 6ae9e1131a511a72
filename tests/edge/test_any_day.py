"""Whatever befalls a box, it gives no false all-clear and loses no stop in silence.

The test knows what each train really had, and which of its lines reached the box.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

import pytest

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
DAYS = 60
STEPS = 40
ALL = 999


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


class AnyDay:
    """Train n has 48 + 4 n axles, so that a verdict's count shows whose it is."""

    def __init__(self, detector, seed):
        self.detector, self.choose = detector, random.Random(seed).choice
        self.site = WatchedSite(DETECTORS[detector] + RADIO)
        self.trains = {}
        self.port_open = True
        self.test_passed = False
        self.judged = 0

    @property
    def printing(self):
        train = self.trains.get(len(self.trains))
        return train if train and train.printed < len(train.lines) else None

    def run(self):
        steps = [self.report_goes_on] * 4 + [self.announcer_ends] * 2 + [self.pass_time]
        steps += self.self_test, self.port_drops, self.restart, self.clock_steps, self.reprint
        for _ in range(STEPS):
            self.choose(steps)()
            self.only_a_sound_train_that_was_seen_whole_is_cleared()
        self.port_returns()
        for seconds in (3, IN_RANGE_S):
            self.pass_time(seconds)
        self.every_stop_is_told_or_shown_as_untold()
        self.nothing_is_begun_for_a_train_once_the_next_has_come()

    def train_comes(self):
        for _ in range(2):  # The last report ends, and its last words too.
            self.pass_time(3)
        number = len(self.trains) + 1
        axles = 48 + 4 * number
        hot, unread = self.choose([(), (), (2,), (3, 8)]), self.choose([(), (), (1,), (4, 6)])
        lines = report(number, axles, hot=hot, unread=unread)
        if self.detector == "defects only":
            lines, unread = [lines[0], *(lines[n] for n in hot), lines[-1]], ()
        self.trains[number] = TrueTrain(
            lines, not hot and len(unread) <= UNREAD_ALLOWANCE * 2 * axles
        )

    def report_goes_on(self, count=None):
        if not self.printing:
            self.train_comes()
        train = self.printing
        lines = train.lines[train.printed :][: count or self.choose([1, 1, 5, 53, ALL, ALL])]
        train.printed += len(lines)
        if not self.port_open:
            train.missed += sum(line.startswith("AX") for line in lines)
            return
        train.hot_axles_given |= {int(line.split(",")[1]) for line in lines if ",200," in line}
        self.site.latest = len(self.trains)
        self.site.prints(lines)

    def reprint(self):
        """A report that the box did not get whole is news to it, and is left out here."""
        passes = self.site.passes
        whole = passes and passes[-1].train == str(len(self.trains)) and not passes[-1].flags
        if whole and self.port_open and self.detector != "defects only":
            self.site.prints(self.trains[len(self.trains)].lines)
            self.pass_time(3)
            assert self.site.passes == passes

    def self_test(self):
        if self.port_open:
            self.test_passed = self.choose([True, True, True, False])
            self.site.prints(["TEST OK" if self.test_passed else "TEST FAIL"])

    def port_drops(self):
        if self.port_open:
            self.site.port("gone")
            self.port_open = False
        if self.printing:
            self.report_goes_on(self.choose([1, 3, ALL]))
        if self.choose([True, True, False]):
            self.port_returns()

    def port_returns(self):
        self.port_open = True
        self.site.port(None)

    def restart(self):
        after_s, self.port_open = self.choose([2, 60, 21_600]), False
        if self.printing:
            self.report_goes_on(self.choose([1, 3]) if after_s == 2 else ALL)
        reboot, synchronised = self.choose([True, False]), self.choose([True, False])
        self.site.restart(after_s=after_s, reboot=reboot, synchronised=synchronised)
        self.port_returns()

    def clock_steps(self):
        self.site.wall_lead_s += self.choose([-604_800, -5, 3600])

    def announcer_ends(self):
        self.site.finish_speaking(self.choose([None, "no radio"]))

    def pass_time(self, seconds=None):
        """A detector does not pause in a report: no box could tell that from its end."""
        if self.printing:
            self.report_goes_on(ALL)
        self.site.wait(seconds or self.choose([1, 15, 400]))
        self.only_a_sound_train_that_was_seen_whole_is_cleared()

    def only_a_sound_train_that_was_seen_whole_is_cleared(self):
        for said in self.site.said[self.judged :]:
            if said.verdict == "no_defects":
                train = self.trains[number_of(said)]
                assert (train.sound, train.missed, self.test_passed) == (True, 0, True)
        self.judged = len(self.site.said)

    def nothing_is_begun_for_a_train_once_the_next_has_come(self):
        for said, latest in self.site.begun:
            if said.verdict == "no_defects":
                assert number_of(said) == latest
            if said.urgent:
                given = self.trains[latest].hot_axles_given
                assert any(f", axle {axle}." in said.text for axle in given)

    def every_stop_is_told_or_shown_as_untold(self):
        stops = [alarm for alarm in self.site.alarms if alarm.severity == "stop"]
        given = [axle for train in self.trains.values() for axle in train.hot_axles_given]
        assert sorted(stop.train_axle for stop in stops) == sorted(given)
        assert {stop.crew for stop in stops} <= {"told", "not_told"}
        for axle in set(given):
            told = sum(stop.crew == "told" and stop.train_axle == axle for stop in stops)
            assert told <= sum(f", axle {axle}." in said.text for said in self.site.heard)


def number_of(verdict):
    return (int(verdict.text.partition("Total axles ")[2].partition(".")[0]) - 48) / 4


@pytest.mark.parametrize("detector", DETECTORS)
def test_no_false_all_clear_and_no_stop_lost_in_silence(detector):
    seen = Counter()
    for seed in range(DAYS):
        print("seed", seed)
        day = AnyDay(detector, seed)
        day.run()
        seen.update([*day.site.verdicts, *day.site.crew])
    # A box that never cleared a train, or never spoke, would hold both invariants too.
    assert min(seen[each] for each in ("no_defects", "not_working", "told", "not_told")) > 20
