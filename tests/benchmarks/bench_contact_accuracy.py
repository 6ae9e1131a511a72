"""Two weak points of contact: the case that topic `contact` leaves out, and the steps of wear."""

from unittest.mock import patch

from tests.benchmarks.harness import Figure, reference_data
from tests.support import contact as reference
from wayside_aggregator.analysis.contact import CurvedTrack, Truck, wear, wear_curve
from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels


def run():
    if data := reference_data():
        pairs = reference.paired_patches(data, "wheel_rail_normal.csv", 0.2)
        kept = [row for _, row in reference.possible(pairs)]
        area, peak, _ = reference.normal_errors([each for each in pairs if each[1] not in kept])
        for what, errors in (("area", area), ("peak pressure", peak)):
            for number, error in enumerate(errors, 1):
                yield Figure(f"The case left out, patch {number}: error of {what}", error, "%")
    usual = worn_mm2()
    with patch.object(wear, "_STEP_DEPTH_MM", wear._STEP_DEPTH_MM / 4):
        finer = worn_mm2()
    for rail, ours, theirs in zip(("high", "low"), usual, finer, strict=True):
        what = f"Wear of the {rail} rail, over that from steps a quarter as deep"
        yield Figure(what, 100 * (ours / theirs - 1), "%")


def worn_mm2():
    """Of a dry 5° curve's two rails, after 20 MGT."""
    rail = typical_rail()
    track = CurvedTrack(high_rail=rail, low_rail=rail, radius_m=350, cant_mm=38)
    trucks = [Truck(wheel=x, axle_load_kn=300, speed_kmh=40) for x in typical_wheels().values()]
    found = wear_curve(track, trucks, 20)
    return found.high.area_lost_mm2[-1], found.low.area_lost_mm2[-1]
