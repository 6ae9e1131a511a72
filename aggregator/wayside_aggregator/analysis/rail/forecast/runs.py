"""What an inspection car records, and how well it sampled the rail."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import ndimage

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.signals import LONGEST_BRIDGE, noise_sd
from wayside_shared.errors import InputError
from wayside_shared.units import SIZE, Dimension, Unit

SPIKE_SDS = 7.0
_AREA = Dimension(Unit("mm2", "mm²"), Unit("in2", "in²", 25.4**2))


class Measure(StrEnum):
    """A kind of wear. Area lost is in mm², and the others are in mm."""

    HEAD = "head"
    GAUGE = "gauge"
    COMBINED = "combined"
    AREA = "area"

    @property
    def dimension(self) -> Dimension:
        return _AREA if self is Measure.AREA else SIZE

    @property
    def most(self) -> float:
        """More than this is more than the head of any rail has to lose."""
        return 60.0 * self.per_mm

    @property
    def per_mm(self) -> float:
        """About what a millimetre of wear comes to in this measure, to scale thresholds by."""
        return 60.0 if self is Measure.AREA else 1.0


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    """One inspection of one rail, at `mgt` of cumulative traffic, or NaN to go by its date.

    `position_m` is the odometer's milepost, in the order of recording. Each array of `wear` has
    a reading for each position, or NaN.
    """

    date: datetime.date
    mgt: float
    position_m: Floats
    wear: Mapping[Measure, Floats]


@dataclass(frozen=True, slots=True, eq=False)
class Rail:
    """One rail of one curve, with its runs and the recorded dates on which it was `ground`.

    A run on the day of a grind counts as before it.
    """

    runs: Sequence[Run]
    curve: str = ""
    rail: str = ""
    ground: Sequence[datetime.date] = ()


@dataclass(frozen=True, slots=True)
class Sampling:
    """How a run sampled the rail. The spacings are None for a run of one reading."""

    count: int
    min_spacing_m: float | None
    mean_spacing_m: float | None
    max_spacing_m: float | None
    gaps: int
    spikes: int
    descending: bool


def tidy(run: Run) -> tuple[Run, Sampling]:
    """The run in rising order, with repeats averaged and spikes blanked, and its sampling."""
    recorded_m = np.asarray(run.position_m, dtype=float)
    if not len(recorded_m) or not np.isfinite(recorded_m).all():
        raise InputError(f"the run of {run.date} needs a position for each reading")
    position_m, place = np.unique(recorded_m, return_inverse=True)
    wear, spiked = {}, np.zeros(len(position_m), dtype=bool)
    for measure, given in run.wear.items():
        values = np.asarray(given, dtype=float)
        if values.shape != recorded_m.shape:
            raise InputError(
                f"the run of {run.date} has {len(recorded_m)} positions "
                f"but {values.size} readings of {measure} wear"
            )
        read = np.isfinite(values)
        if read.any():
            count = np.bincount(place, read)
            mean = np.bincount(place, np.where(read, values, 0)) / np.where(count, count, np.nan)
            wear[Measure(measure)] = _without_spikes(mean, Measure(measure))
            spiked |= np.isfinite(mean) & np.isnan(wear[measure])
    gaps_m = np.diff(position_m)
    several = len(gaps_m) > 0
    sampling = Sampling(
        count=len(position_m),
        min_spacing_m=float(gaps_m.min()) if several else None,
        mean_spacing_m=float(gaps_m.mean()) if several else None,
        max_spacing_m=float(gaps_m.max()) if several else None,
        gaps=int((gaps_m > LONGEST_BRIDGE * np.median(gaps_m)).sum()) if several else 0,
        spikes=int(spiked.sum()),
        descending=several and bool((np.diff(recorded_m) < 0).mean() > 0.9),
    )
    return replace(run, position_m=position_m, wear=wear), sampling


def _without_spikes(values: Floats, measure: Measure) -> Floats:
    """Blanks lone readings far from their neighbours, as grease or ballast on the rail gives."""
    read = np.flatnonzero(np.isfinite(values))
    if len(read) < 20:
        return values
    off = values[read] - ndimage.median_filter(values[read], 5, mode="mirror")
    spikes = np.abs(off) > max(SPIKE_SDS * noise_sd(values[read]), 0.8 * measure.per_mm)
    # Two low readings side by side may be a short plug, which only the other runs can show.
    spikes &= ~ndimage.binary_opening(spikes & (off < 0), [True, True])
    cleaned = values.copy()
    cleaned[read[spikes]] = np.nan
    return cleaned
