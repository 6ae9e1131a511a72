"""The sensor head on an emulated Pico.

Every simulated bearing is 100 °C above ambient, and every wheel strikes 650 kN for 1 ms. In the
sweep a STORED is timed onto every wheel, and the next runs repeat its ends with every instruction
twice as slow, as a margin for a real chip's flash cache. The long train gets no STORED at all.
Times are on the emulated clock, so they do not depend on this machine or its load.
"""

import os
import tempfile
from pathlib import Path

from tests.benchmarks.harness import Figure
from tests.support.pico import Emulator, hot_train, image_beside, why_unavailable
from wayside_sim.firmware.head import TOP_SPEED_KMH

SWEEP = {
    10: 40,
    20: 60,
    40: 100,
    60: 100,
    80: 100,
    100: 100,
    113: 100,
    130: 100,
    145: 100,
    160: 200,
}
"""The axles at each speed in km/h."""
LONG_AXLES = 800


def run():
    default = Path(__file__).parents[3] / "shared" / "data"
    image = image_beside(Path(os.environ.get("WAYSIDE_REFERENCE_DATA", default)))
    if reason := why_unavailable(image):
        print(f"Skipped: {reason}.")
        return

    def emulated(speed_kmh, axles, confirmed=True, **options):
        train = hot_train(speed_kmh, axles, confirmed=confirmed, impact_s=0.001)
        with tempfile.TemporaryDirectory() as folder:
            return Emulator(Path(folder), image.read_bytes()).run(train, **options)

    yield from misses("10 to 160 km/h", [emulated(*each) for each in SWEEP.items()])
    near_top_kmh = TOP_SPEED_KMH - 5
    slowed = [emulated(kmh, axles, slowdown=2) for kmh, axles in ((10, 8), (near_top_kmh, 100))]
    yield from misses(f"10 and {near_top_kmh} km/h, at half the chip's speed", slowed)

    long = emulated(113, LONG_AXLES, confirmed=False, tail_s=13)
    yield from misses(f"{LONG_AXLES} axles unconfirmed", [long])
    status = {key: int(value) for key, value in long.frames("STATUS")[-1].items()}
    yield Figure("Its frames that were sent", status["sent"], "frames", at_least=LONG_AXLES + 4)
    yield Figure("Dropped from the ring, and counted", status["dropped"], "frames")
    untold = status["oldest"] - 1 - status["dropped"]
    yield Figure("Dropped and not counted", untold, "frames", at_most=0)


def misses(what, runs):
    wheels = sum(2 * len(run.train.wheels) for run in runs)
    rises_c = [rise_c or 0 for run in runs for rise_c in run.readings("bearing_rise_c")]
    impacts_kn = [load_kn or 0 for run in runs for load_kn in run.readings("impact_kn")]
    yield Figure(f"{what}: bearings read", sum(map(bool, rises_c)), "bearings", at_least=wheels)
    yield Figure(f"{what}: the lowest is low by", 100 - min(rises_c), "°C", at_most=2)
    missed = wheels - sum(load_kn > 640 for load_kn in impacts_kn)
    yield Figure(f"{what}: impacts missed", missed, "impacts", at_most=0)
    gap_us = max(max(run.sample_gaps_us) for run in runs)
    yield Figure(f"{what}: the longest time between samples", gap_us, "µs", at_most=1000)
