"""What the spacing study needs of a long history: the few bearings that alert, and some counts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.bearings.coverage import Traffic
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.spacing import SpacingStudy, followed, margins_c
from wayside_aggregator.analysis.bearings.trajectories import (
    BearingReadings,
    Points,
    readings_of_runs,
    usable_points,
)
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet
from wayside_shared.units import TOLERANCE


@dataclass(frozen=True, slots=True)
class Sifted:
    """`points` are those of the bearings that alert, which they number by their place in `names`.

    The rest is of all bearings: the number of `readings`, a digest of each bearing's name, the
    places where they were read, and the trains' routes.
    """

    points: Points
    names: list[str]
    readings: int
    bearings: NDArray[np.uint64]
    detectors_km: Floats
    traffic: Traffic

    @property
    def kept(self) -> BearingReadings:
        columns = {name: getattr(self.points, name) for name in Points.__slots__}
        return BearingReadings(**columns, names=self.names)

    def of_all(self, study: SpacingStudy) -> SpacingStudy:
        """A study of the readings that were `kept`, as it would be of all."""
        posts_km, bearings = tuple(self.detectors_km.tolist()), len(self.bearings)
        return replace(study, readings=self.readings, bearings=bearings, detectors_km=posts_km)


def sifted(runs: list[list[Scan]], rules: RuleSet, extrapolate_km: float) -> Sifted | None:
    """None where no reading of these runs has a place."""
    try:
        readings = readings_of_runs(runs)
        points = usable_points(readings)
    except InputError:
        return None
    found = followed(points, rules, extrapolate_km)
    alerting = [found.bearing[c > -TOLERANCE] for c in margins_c(found, rules).values()]
    # One more is kept, since a study in which none alerts still needs a reading.
    kept = np.unique(np.concatenate([points.bearing[:1], *alerting]))
    few = points.taken(np.isin(points.bearing, kept))
    read = np.flatnonzero(np.bincount(points.bearing)).tolist()
    digests = b"".join(blake2b(readings.names[n].encode(), digest_size=8).digest() for n in read)
    return Sifted(
        points=replace(few, bearing=np.searchsorted(kept, few.bearing)),
        names=[readings.names[number] for number in kept.tolist()],
        readings=len(points.bearing),
        bearings=np.frombuffer(digests, np.uint64),
        detectors_km=np.unique(points.km_post),
        traffic=Traffic(() if runs[0][0].network.is_one_line else runs),
    )


def combined(parts: Iterable[Sifted]) -> Sifted:
    """Those of different runs, as one."""
    numbers: dict[str, int] = {}
    points: list[Points] = []
    digests, detectors_km = [np.empty(0, np.uint64)], np.empty(0)
    readings, last_run, traffic = 0, 0, Traffic()
    for part in parts:
        number = np.array([numbers.setdefault(name, len(numbers)) for name in part.names])
        # On one line a trip may span runs, and they are all numbered 0.
        run = part.points.run + last_run
        last_run = int(run.max())
        points.append(replace(part.points, bearing=number[part.points.bearing], run=run))
        readings += part.readings
        detectors_km = np.union1d(detectors_km, part.detectors_km)
        traffic.add(part.traffic)
        digests.append(part.bearings)
        if sum(map(len, digests)) > 2 * len(digests[0]):
            digests = [np.unique(np.concatenate(digests))]
    if not points:
        raise InputError("there is no bearing reading with a milepost or km post")
    whole = Points(*(np.concatenate([getattr(p, n) for p in points]) for n in Points.__slots__))
    bearings = np.unique(np.concatenate(digests))
    return Sifted(whole, list(numbers), readings, bearings, detectors_km, traffic)
