"""The firmware on an emulated Pico. The benchmark `head` runs longer trains at more speeds."""

import re
import runpy
import statistics
import struct
import sys
import zlib
from pathlib import Path

import pytest

import wayside_sim.firmware
from tests.support.edge import Terminal
from tests.support.pico import GATE_M, Emulator, Train, hot_train
from wayside_edge.sensors.frames import FrameParser
from wayside_sim.bench.virtual_board import PICO_COSTS
from wayside_sim.firmware.board import WIRING
from wayside_sim.firmware.head import TOP_SPEED_KMH
from wayside_sim.flashing import FIRMWARE, board_files
from wayside_sim.processes import wait_for

DRILL = Path(__file__).with_name("drill.py")
NO_TRAIN = Train(1, [])


@pytest.fixture
def pico(tmp_path, micropython_image):
    return Emulator(tmp_path, micropython_image)


def with_main(folder, pattern, replacement):
    """The board's files, with main.py edited as a site would."""
    text, count = re.subn(pattern, replacement, (FIRMWARE / "main.py").read_text())
    assert count == 1
    (folder / "main.py").write_text(text)
    return board_files(FIRMWARE) | {"main.py": folder / "main.py"}


def assert_all_read(run):
    wheels = 2 * len(run.train.wheels)
    assert (run.printed, run.frames("SENSOR")) == ("", [])
    assert run.readings("bearing_rise_c") == pytest.approx([100] * wheels, abs=0.5)
    assert run.readings("impact_kn") == pytest.approx([650] * wheels, abs=2)
    assert run.readings("static_load_kn") == pytest.approx([150] * wheels, abs=2)
    assert run.told("sent_under_wheel") == []
    assert max(run.sample_gaps_us) <= PICO_COSTS.row_period_us


@pytest.mark.parametrize(
    ("speed_kmh", "axles", "slowdown"), [(10, 3, 1), (113, 24, 1), (TOP_SPEED_KMH - 5, 24, 2)]
)
def test_every_wheel_is_read_though_confirmations_and_glints_fall_on_it(
    pico, speed_kmh, axles, slowdown
):
    train = hot_train(speed_kmh, axles, impact_s=0.001, glint_s=0.0019)
    run = pico.run(train, slowdown=slowdown)
    assert_all_read(run)
    transits_us = [int(axle["b_us"]) - int(axle["a_us"]) for axle in run.frames("AXLE")]
    assert transits_us == pytest.approx([0.2e6 / train.speed_m_s] * axles, abs=60)


def test_a_head_that_falls_behind_gives_each_wheel_its_own_readings(tmp_path, micropython_image):
    files = with_main(tmp_path, r"FITTED = .*", f"FITTED = {list(WIRING)}")
    train = hot_train(200, 6, gaps_m=[1.52])
    for place, wheel in enumerate(train.wheels, 1):
        wheel.rises_c = 10 * place, 100 + place
    run = Emulator(tmp_path, micropython_image, files).run(train)
    rises_c = [rise_c for wheel in train.wheels for rise_c in wheel.rises_c]
    assert run.readings("bearing_rise_c") == pytest.approx(rises_c, abs=0.5)
    pads_mm = [0.8 * (address + place) for place in range(1, 7) for address in (18, 19)]
    assert run.readings("pad_thickness_mm") == pytest.approx(pads_mm, abs=0.1)


def test_a_wheel_breaks_into_a_garbage_collection(tmp_path, micropython_image):
    files = with_main(tmp_path, r"time\.sleep_us\(POLL_US\)", '__import__("gc").collect()')
    train = hot_train(160, 4, impact_s=0.001, lead_s=0.02)
    assert_all_read(Emulator(tmp_path, micropython_image, files).run(train, tail_s=0.15))


def test_a_train_above_the_top_speed_is_unread_and_flagged(pico):
    run = pico.run(hot_train(300, 4))
    assert run.readings("bearing_rise_c") == [None] * 8
    assert run.frames("SENSOR") == [{"name": "speed", "state": "saturated"}]


def test_a_wheel_that_outlasts_the_ring_has_its_bearings_read_and_its_gap_told(pico):
    run = pico.run(hot_train(2, 1), tail_s=1)
    assert run.readings("bearing_rise_c") == pytest.approx([100, 100], abs=0.5)
    assert run.readings("impact_kn") == [None, None]
    assert run.frames("SENSOR") == [{"name": "sampling", "state": "dead"}]
    assert int(run.frames("AXLE")[0]["gap_us"]) == pytest.approx(max(run.sample_gaps_us), abs=50)


def test_with_no_confirmation_the_ring_overflows_and_says_so(tmp_path, micropython_image):
    files = with_main(tmp_path, r"\.decode\(\)\)", ".decode(), capacity_bytes=1000)")
    train = hot_train(160, 16, confirmed=False)
    run = Emulator(tmp_path, micropython_image, files).run(train, tail_s=1.5)
    assert_all_read(run)
    status = run.frames("STATUS")[-1]
    assert (status["sent"], int(status["oldest"])) == ("18", int(status["dropped"]) + 1)
    assert int(status["dropped"]) >= 12


def test_an_older_micropython_fails_the_self_test(tmp_path, micropython_image):
    """The image's `sys.implementation.version` is altered. A small integer n is stored as 2n+1."""
    (minor,) = re.search(rb"MicroPython v1\.(\d+)", micropython_image).groups()
    real, old = (struct.pack("<3I", 3, 2 * n + 1, 1) for n in (int(minor), 23))
    assert micropython_image.count(real) == 1
    run = Emulator(tmp_path, micropython_image.replace(real, old)).run(NO_TRAIN)
    (test,) = run.frames("TEST")
    assert (test["passed"], test["cause"]) == ("0", "MicroPython 1.23 is older than 1.24")


@pytest.mark.parametrize("fitted", [list(WIRING)[:3], list(WIRING)], ids=len)
def test_the_virtual_board_charges_what_the_emulator_measures(tmp_path, micropython_image, fitted):
    files = with_main(tmp_path, r"FITTED = .*", f"FITTED = {fitted}")
    train = hot_train(80, 8, confirmed=False, gaps_m=[4])
    run = Emulator(tmp_path, micropython_image, files).run(train)
    assert len(run.frames("AXLE")[-1]) == len(fitted) + 5
    gate_us = 1e6 * GATE_M / train.speed_m_s
    work_us = [1e6 * seconds for _, seconds in run.told("worked_s")]
    rows = gate_us / PICO_COSTS.row_period_us
    charged_us = PICO_COSTS.of_axle_us(len(fitted)) + rows * PICO_COSTS.filtered_row_us
    assert 0.7 < statistics.median(us - gate_us for us in work_us if us > gate_us) / charged_us <= 1
    assert 0.7 < statistics.median(work_us) / PICO_COSTS.poll_us <= 1
    assert 0.7 < max(run.sample_gaps_us) / PICO_COSTS.row_period_us <= 1


def test_micropython_sends_the_same_bytes_as_cpython(tmp_path, micropython_image, monkeypatch):
    for name in ("", ".board", ".frames", ".head", ".link", ".queues"):
        module = sys.modules[wayside_sim.firmware.__name__ + name]
        monkeypatch.setitem(sys.modules, f"firmware{name}", module)
    transcript = list(runpy.run_path(str(DRILL))["transcript"]())
    frames = FrameParser().feed(b"".join(transcript))
    kinds = {"STATUS", "TEST", "BEGIN", "AXLE", "SENSOR", "WAIT", "CONTOUR", "END"}
    assert {frame.kind for frame in frames} == kinds
    assert max(int(frame.fields.get("a_us", 0)) for frame in frames) > 2**31
    files = board_files(FIRMWARE) | {"main.py": DRILL}
    printed = Emulator(tmp_path, micropython_image, files).run(NO_TRAIN).printed
    assert printed.startswith(" ".join(str(zlib.crc32(sent)) for sent in transcript))


def test_one_command_replaces_the_firmware_of_a_running_head(
    tmp_path, micropython_image, wayside_sim
):
    """The firmware is a small stand-in, because mpremote takes long on an emulator."""
    old, new = tmp_path / "old", tmp_path / "new"
    for folder, name in ((old, "stale.py"), (new, "link.py")):
        folder.mkdir()
        (folder / name).touch()
        (folder / "head.py").write_text(f"AGE = {folder.name!r}")
        (folder / "main.py").write_text(_ANNOUNCES_ITSELF)
    pico = Emulator(tmp_path, micropython_image, board_files(old))
    with Terminal(tmp_path / "usb") as usb, pico.running(NO_TRAIN, usb=usb.near):
        wait_for(lambda: b"old" in pico.so_far(NO_TRAIN).sent, "the old firmware")
        wayside_sim("flash", new, "--port", usb.link)
        wait_for(lambda: pico.so_far(NO_TRAIN).told("reset"), "the restart")
    assert pico.files() == {name: file.read_bytes() for name, file in board_files(new).items()}


_ANNOUNCES_ITSELF = """\
import machine, time
from firmware.head import AGE
machine.UART(0).write(AGE + "\\n")
watchdog = machine.WDT(timeout=2000)
while True:
    watchdog.feed()
    time.sleep_ms(10)
"""


def test_a_copy_that_cannot_be_made_is_refused_with_its_cause(tmp_path, wayside_sim):
    port = tmp_path / "no-board"
    assert "is not a copy of the firmware" in wayside_sim.refusal("flash", tmp_path, "--port", port)
    assert f"failed to access {port}" in wayside_sim.refusal("flash", "--port", port)
