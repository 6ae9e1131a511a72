"""Rail wear: the physics against Palese's curves, and the contour forecast on simulated rails."""

import numpy as np

from tests.benchmarks.harness import Figure
from tests.support.grinding import scored
from wayside_aggregator.analysis.contact import CurvedTrack, Truck
from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels
from wayside_aggregator.analysis.contact.wear import head_and_gauge_wear_mm, wear_steps

# Palese (2018): degrees of curve, superelevation in inches, and inches of wear in 100 MGT.
RATES = ("high rail, head", "high rail, gauge", "low rail, head")
CALIBRATED_ON = (5, 1.5, np.array([0.0515, 0.0081, 0.0479]))
PREDICTED = (7.25, 1.75, np.array([0.0932, 0.0211, 0.1273]))


def run():
    yield from palese()
    for what, counts, rails in (("4 to 8 contours", (4, 9), 150), ("2 contours", (2, 3), 30)):
        ours, line, covered = np.mean([scored(1000 + n, counts) for n in range(rails)], axis=0)
        what = f"Contour from {what}, {rails} simulated rails"
        yield Figure(f"{what}: mean error", ours, "mm", peer="a straight line", peer_value=line)
        yield Figure(f"{what}: inside the 90 % band", 100 * covered, "%", at_least=85, at_most=95)


def palese():
    """Two constants are calibrated: the scale of all wear, and the gauge face's share of it."""
    *curve, measured = CALIBRATED_ON
    low, high = np.log([0.001, 1])
    for _ in range(8):
        share = np.exp((low + high) / 2)
        head, gauge, low_head = rates = modelled(*curve, share)
        too_much = gauge / np.sqrt(head * low_head) > measured[1] / np.sqrt(measured[::2].prod())
        low, high = (low, np.log(share)) if too_much else (np.log(share), high)
    scale = np.sqrt((measured / rates)[::2].prod())
    yield Figure("Calibrated scale of the wear", scale, "×")
    yield Figure("Calibrated share of wear on the gauge face", share, "×")
    for (degrees, cant_in, seen), how in ((CALIBRATED_ON, "fitted"), (PREDICTED, "predicted")):
        found = scale * modelled(degrees, cant_in, share)
        for name, ours, theirs in zip(RATES, found, seen, strict=True):
            what = f"{degrees}° curve, {name}, {how}"
            yield Figure(what, ours, "in per 100 MGT", peer="measured", peer_value=theirs)


def modelled(degrees, cant_in, gauge_face_wear):
    """The rates while the high rail's head wears from 1 to 3 mm, once the contours have run in."""
    rail = typical_rail()
    track = CurvedTrack(
        high_rail=rail,
        low_rail=rail,
        radius_m=15.24 / np.sin(np.radians(degrees / 2)),
        cant_mm=25.4 * cant_in,
        gauge_face_friction=0.1,
        gauge_face_wear=gauge_face_wear,
    )
    trucks = [Truck(wheel=x, axle_load_kn=300, speed_kmh=40.2) for x in typical_wheels().values()]
    rows = []
    for step in wear_steps(track, trucks):
        high, low = (head_and_gauge_wear_mm(rail, each) for each in step.track.rails)
        if high[0] > 1:
            rows.append((step.mgt, *high, low[0]))
        if high[0] > 3:
            break
    mgt, *wear_mm = np.transpose(rows)
    return np.polyfit(mgt, np.transpose(wear_mm), 1)[0] * 100 / 25.4
