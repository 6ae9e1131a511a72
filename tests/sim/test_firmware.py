import random
import statistics
import zlib
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wayside_edge.sensors.frames import FrameParser, command
from wayside_sim.firmware.board import Board
from wayside_sim.firmware.channels import Channel
from wayside_sim.firmware.frames import decimal, frame
from wayside_sim.firmware.head import Head
from wayside_sim.firmware.link import Link
from wayside_sim.firmware.queues import SAMPLE_US, TICKS_MASK, A, B, EdgeQueue, ticks_between

FORWARDS = "A+ B+ A- B-"
BACKWARDS = "B+ A+ B- A-"


class Rig(Board):
    """A head with bearing scanners. `run` takes edges, `edge_us` apart, and waits in seconds.

    No row is recorded in a wait that ends with "!", as if the ring were full.
    """

    def __init__(self, occupied=None, fitted=("bearing_rise_c",)):
        super().__init__(list(fitted))
        self.occupied = occupied
        self.counts = 1300
        self.target_counts = 2129
        self.shown = False
        self.edge_us = 5000
        self.polling = True
        self._rng = random.Random(1)
        self._now_us = 0
        self._link = Link("ab")
        self._head = Head(self, self._link, 0)
        self.run("1")

    def sample(self):
        self.samples.put([self.read(a) for a in self.followed], self._now_us & TICKS_MASK)

    def read(self, address):
        return (self.target_counts if self.shown else self.counts) - self._rng.randrange(3)

    def show_target(self, shown):
        self.shown = shown

    def presence(self):
        return self.occupied

    def run(self, script):
        for word in script.split():
            if word[0] in "AB":
                self.edge(word, 0)
                self._wait(self.edge_us)
            elif word[-1] == "!":
                self._now_us += round(float(word[:-1]) * 1e6)
            else:
                self._wait(float(word) * 1e6)
        frames = FrameParser().feed(b"".join(iter(self._link.outgoing, b"")))
        return [frame for frame in frames if frame.kind != "STATUS"]

    def edge(self, word, early_us):
        ticks = (self._now_us - early_us) & TICKS_MASK
        gauges = [self.read(address) for address in self.gauged if word[1] == "-"]
        self.edges.put(A if word[0] == "A" else B, word[1] == "+", ticks, gauges)
        self.shown &= word[1] == "-"

    def _wait(self, us):
        end_us = self._now_us + round(us)
        while self._now_us < end_us:
            fine = self._head.is_testing() or end_us - self._now_us < 200_000
            self._now_us = min(end_us, self._now_us + (SAMPLE_US if fine else 100_000))
            if self.polling:
                self._head.poll(self._now_us & TICKS_MASK)
            else:
                self.sample()


def kinds(frames):
    return " ".join(frame.kind for frame in frames)


def axles(frames):
    return [frame.fields for frame in frames if frame.kind == "AXLE"]


def times(frames):
    return [(axle.get("a_us"), axle.get("b_us")) for axle in axles(frames)]


def states(frames):
    return [(f.fields["name"], f.fields["state"]) for f in frames if f.kind == "SENSOR"]


def test_a_train_is_timed_from_its_first_edge_and_ends_with_a_self_test():
    frames = Rig().run(f"{FORWARDS} {BACKWARDS} 11")
    assert kinds(frames) == "BEGIN AXLE AXLE TEST END"
    assert times(frames) == [("5000", "10000"), ("30000", "25000")]
    assert frames[-2].fields["passed"] == "1"
    assert frames[-1].fields == {"axles": "2"}


def test_a_sensor_that_misses_the_first_wheel_does_not_upset_the_next():
    assert times(Rig().run(f"B+ B- {FORWARDS}")) == [(None, "2500"), ("15000", "20000")]


@pytest.mark.parametrize("edges", ["A+ B+ 3 B- A-", "A+ 0.3 B+ 0.3 A- 3 A+ B- A-"])
def test_a_wheel_that_leaves_the_way_it_came_is_no_crossing(edges):
    assert kinds(Rig().run(edges)) == "BEGIN"


def test_a_wheel_that_rocks_on_the_sensors_is_one_crossing():
    assert len(axles(Rig().run("A+ 0.5 B+ 1 B- 1 B+ 0.5 A- 1 A+ 1 A- B-"))) == 1


def test_a_stuck_sensor_is_found_under_a_crawling_train_too():
    assert ("wheel_a", "stuck") in states(Rig().run("A+ " + "0.3 B+ 0.5 B- 2 " * 4))


def test_a_blip_begins_no_train():
    rig = Rig()
    rig.edge("A+", 300)
    rig.edge("A-", 0)
    assert rig.run("20") == []


def test_a_wheel_that_stands_on_the_sensors_keeps_the_train_open_past_the_counters_wrap():
    frames = Rig().run("A+ 1 B+ 1500 A- 1 B- 11")
    assert kinds(frames).replace("WAIT ", "") == "BEGIN AXLE TEST END"
    assert times(frames) == [("750505000", "751510000")]


def test_a_sensor_that_stays_on_with_the_track_clear_is_stuck():
    rig = Rig(occupied=False)
    frames = rig.run("A+ B+ 0.005 B- 0.1 22")
    assert (states(frames), frames[-1].kind) == ([("wheel_a", "stuck")], "END")
    assert states(rig.run("B+ 0.005 B- 11")) == [("wheel_a", "stuck")]
    assert states(rig.run(f"A- {FORWARDS} 11")) == []


def test_a_stuck_sensor_does_not_give_one_wheel_the_next_ones_heat():
    rig = Rig()
    rig.edge_us = 10_000
    rig.run("A+ B+ B- 0.05")
    rig.counts = 3000
    read = axles(rig.run("0.02 B+ B-"))
    assert [float(axle["bearing_rise_c"].split("/")[0]) > 100 for axle in read] == [False, True]


def test_four_misses_in_a_row_make_a_wheel_sensor_dead():
    rig = Rig()
    rig.edge_us = 10_000
    assert states(rig.run("A+ A- " * 3)) == []
    assert states(rig.run(f"A+ A- {FORWARDS}")) == [("wheel_b", "dead"), ("wheel_b", "ok")]


def test_wheels_that_passed_while_the_head_was_busy_keep_their_own_readings():
    rig = Rig(fitted=("bearing_rise_c", "qr_mm"))
    rig.polling = False
    for rig.counts in (1300, 3000, 1300):
        rig.run(f"0.01 {FORWARDS}")
    rig.polling = True
    read = axles(rig.run("0.01"))
    for key, own in (("bearing_rise_c", [24, 179.6, 24]), ("qr_mm", [2.9, 13.3, 2.9])):
        assert [float(axle[key].split("/")[1]) for axle in read] == pytest.approx(own, abs=0.2)


@pytest.mark.parametrize("gap", ["A+ B+ 0.004! A- B-", "A+ 0.004! B+ A- B-", "A+ B+ A- 0.004! B-"])
def test_a_wheel_with_a_gap_in_its_samples_is_unread_and_the_next_is_read(gap):
    frames = Rig().run(f"{gap} {FORWARDS}")
    assert kinds(frames) == "BEGIN SENSOR AXLE SENSOR AXLE"
    assert states(frames) == [("sampling", "dead"), ("sampling", "ok")]
    assert ["bearing_rise_c" in axle for axle in axles(frames)] == [False, True]
    assert int(axles(frames)[0]["gap_us"]) == pytest.approx(4000, abs=SAMPLE_US)


def test_a_gap_that_could_hide_an_impact_but_no_bearing_costs_only_the_impact():
    rig = Rig(fitted=("bearing_rise_c", "static_load_kn"))
    rig.edge_us = 20_000
    frames = rig.run("A+ B+ 0.0006! A- B-")
    assert states(frames) == [("sampling", "dead")]
    assert axles(frames)[0].keys() & {"bearing_rise_c", "impact_kn"} == {"bearing_rise_c"}


@pytest.mark.parametrize(("speed_kmh", "read"), [(219, True), (221, False), (400, False)])
def test_above_its_top_speed_the_head_says_so_and_gives_no_reading(speed_kmh, read):
    rig = Rig()
    rig.edge_us = round(0.2 / (speed_kmh / 3.6) * 1e6)
    frames = rig.run(BACKWARDS)
    assert states(frames) == ([] if read else [("speed", "saturated")])
    assert ("bearing_rise_c" in axles(frames)[0]) == read


def test_a_last_wheel_that_chatter_crowded_out_is_not_passed_over_in_silence():
    rig = Rig()
    rig.run(FORWARDS)
    rig.polling, rig.edge_us = False, 100
    rig.run("A+ A- " * 31 + "A- 0.01 A+ 0.01 A-")
    rig.polling = True
    frames = rig.run("11")
    assert (kinds(frames), states(frames)) == ("SENSOR TEST END", [("sampling", "dead")])


def test_an_unfit_board_fails_the_self_test_though_its_scanners_are_sound():
    rig = Rig()
    rig.unfit = "too old"
    test = rig.run(f"{FORWARDS} 11")[-2].fields
    assert (test["passed"], test["cause"]) == ("0", "too old")


def test_a_wheel_that_comes_during_the_self_test_is_read_and_not_the_target():
    frames = Rig().run(f"{FORWARDS} 10.1 {FORWARDS} 11")
    assert kinds(frames) == "BEGIN AXLE AXLE TEST END"
    assert frames[2].fields["bearing_rise_c"].startswith("2")


@pytest.mark.parametrize(("counts", "passed"), [(2040, "1"), (2000, "0"), (2260, "0"), (9, "0")])
def test_the_self_test_allows_ten_degrees(counts, passed):
    rig = Rig()
    rig.target_counts = counts
    assert rig.run(f"{FORWARDS} 11")[-2].fields["passed"] == passed


def test_a_train_that_only_the_track_circuit_saw_is_reported():
    rig = Rig(occupied=True)
    rig.occupied = False
    assert kinds(rig.run("2")) == "BEGIN SENSOR SENSOR TEST END"


def channel_with(*runs):
    channel = Channel("bearing_rise_c", "L", 0)
    for run in runs:
        channel.add(array("H", run), 0, len(run))
    return channel


@given(st.lists(st.lists(st.integers(0, 4095) | st.integers(0, 3), max_size=25), max_size=4))
def test_the_peak_is_that_of_a_running_median_of_nine(runs):
    channel = channel_with([4095] * 9)
    channel.clear()
    for run in runs:
        channel.add(array("H", [7, *run, 7]), 1, 1 + len(run))
    padded = [0] * 9 + [counts for run in runs for counts in run]
    medians = [statistics.median(padded[i : i + 9]) for i in range(len(padded) - 8)]
    assert (channel.peak, channel.highest) == (max(medians), max(padded))


@pytest.mark.parametrize(
    ("samples", "state", "reading"),
    [
        ([3, 0, 5, 1, 2], "dead", None),
        ([1500] * 8, "stuck", None),
        ([4095] * 8, "saturated", 2_800_000),
        ([819, 818, 819, 819, 819, 819], "ok", -200_000),
        ([1500, 1501, 1500, 1501], "ok", None),
    ],
)
def test_a_channel_knows_when_it_cannot_be_believed(samples, state, reading):
    channel = channel_with(samples)
    assert (channel.state(), channel.reading(channel.peak)) == (state, reading)


@given(st.integers(0, TICKS_MASK), st.integers(-(2**29), 2**29 - 1))
def test_ticks_are_subtracted_across_the_wrap(start, us):
    assert ticks_between(start, (start + us) & TICKS_MASK) == us


def test_a_full_edge_queue_keeps_its_oldest():
    queue = EdgeQueue(0)
    for ticks in range(100):
        queue.put(B, 1, ticks)
    assert [queue.ticks for _ in iter(lambda: queue.take(100), False)] == list(range(63))


@given(st.integers(-(10**9), 10**9))
def test_a_reading_is_written_exactly(scaled):
    assert round(float(decimal(scaled)) * 10_000) == scaled


def test_a_frame_carries_zlibs_crc():
    assert frame("ab", 7, "END", ["axles=4"]) == b"$ab,7,END,axles=4*%08X\r\n" % zlib.crc32(
        b"ab,7,END,axles=4"
    )


def test_frames_are_held_until_stored_and_resent_on_request():
    link = Link("ab")
    for _ in range(5):
        link.send("WAIT", [])
    first = list(iter(link.outgoing, b""))[1:]
    link.receive(command("ab", 2, "STORED") + command("other", 5, "STORED"))
    link.receive(command("ab", 5, "STORED").replace(b"5", b"4", 1))
    link.receive(command("ab", 1, "RESEND", "last=9") + command("ab", 1, "RESEND"))
    status, *again = iter(link.outgoing, b"")
    assert b"oldest=3,sent=5,dropped=0" in status
    assert again == first[2:]


def test_a_full_link_drops_its_oldest_and_says_so():
    link = Link("ab", capacity_bytes=100)
    for _ in range(9):
        link.send("WAIT", [])
    status, *held = iter(link.outgoing, b"")
    assert b"oldest=6,sent=5,dropped=5" in status
    assert sum(map(len, held)) == link.held_bytes <= 100


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 9)), max_size=60))
def test_the_ring_holds_the_newest_unconfirmed_frames_that_fit_as_a_list_would(steps):
    link, held, dropped = Link("ab", capacity_bytes=200), {}, 0
    for number, (size, unconfirmed) in enumerate(steps, 1):
        link.send("X", ["x" * size])
        held[number] = frame("ab", number, "X", ["x" * size])
        while sum(map(len, held.values())) > 200:
            dropped += bool(held.pop(min(held)))
        assert list(iter(link.outgoing, b""))[-1] == held[number]
        link.receive(command("ab", number - unconfirmed, "STORED"))
        held = {n: data for n, data in held.items() if n > number - unconfirmed}
        link.receive(command("ab", 1, "RESEND", f"last={number}"))
        assert list(iter(link.outgoing, b""))[1:] == list(held.values())
        assert (link.dropped, link.held_bytes) == (dropped, sum(map(len, held.values())))
