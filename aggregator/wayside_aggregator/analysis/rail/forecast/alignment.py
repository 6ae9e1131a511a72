"""Brings a rail's runs onto the mileposts of its first.

Runs join one by one, each matched to the mean of those nearest in time that have joined already,
and then each is matched again to the others. A match counts only if it is far better than chance,
fixes the shift closely, and has no rival elsewhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.correlation import FEWEST_SHARED, Peak, best_peak
from wayside_aggregator.analysis.rail.forecast.odometer import Fit, refine
from wayside_aggregator.analysis.rail.forecast.renewal import without_plugs
from wayside_aggregator.analysis.rail.forecast.runs import Measure, Run
from wayside_aggregator.analysis.rail.forecast.signals import TINY, mean_of_read, noise_sd, resample

LEAST_LIKENESS = 7.0
LEAST_CORRELATION = 0.4
LARGEST_ERROR_M = 8.0
CLOSEST_RIVAL = 0.9
TURNING_GAIN = 2.0
DRIFT_ALLOWANCE, LARGEST_DRIFT_M = 0.005, 1000.0
REFERENCE_RUNS = 5


@dataclass(frozen=True, slots=True, eq=False)
class Alignment:
    """Where a run's readings belong: `position_m`, or None with the reason in `left_out`.

    `shift_m` is the mean distance added to its mileposts, after turning them end for end if it
    is `mirrored`. `drift_m` is how much more is added at its end than at its start. A run that is
    used as recorded has no `correlation`.
    """

    position_m: Floats | None
    shift_m: float | None = None
    drift_m: float | None = None
    error_m: float | None = None
    correlation: float | None = None
    mirrored: bool = False
    left_out: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class _Trace:
    """A run as it is matched: rising positions, and measures by readings."""

    position_m: Floats
    wear: Floats
    mirrored: bool = False

    def turned(self) -> "_Trace":
        ends_m = self.position_m[0] + self.position_m[-1]
        return _Trace(ends_m - self.position_m[::-1], self.wear[:, ::-1], not self.mirrored)

    def on(self, grid_m: Floats, shift_m: Floats | float = 0.0) -> Floats:
        return np.array([resample(self.position_m + shift_m, row, grid_m) for row in self.wear])


def as_recorded(run: Run) -> Alignment:
    return Alignment(run.position_m, shift_m=0.0, drift_m=0.0)


def align(
    runs: Sequence[Run], grid_m: Floats, *, max_shift_m: float, newest_from: int = 0
) -> list[Alignment]:
    """Aligns tidy runs, in date order. Those from `newest_from` on are of the rail now in track.

    If those show no pattern to match, as on new rail, no shift could be told from noise and none
    would change their wear, so they are used as recorded.
    """
    runs = [without_plugs(run, runs[0], max_shift_m) for run in runs]
    found = _align_together(runs, grid_m, max_shift_m, newest_from)
    newest = runs[newest_from:]
    if _joined(found[newest_from:]) >= min(2, len(newest)):
        return found
    if newest_from:
        apart = _align_together(newest, grid_m, max_shift_m, 0)
        return found[:newest_from] + (apart if _joined(apart) else list(map(as_recorded, newest)))
    if np.median([_pattern_share(run) for run in runs]) < 0.6:
        return [as_recorded(run) for run in runs]
    return found


def _joined(alignments: Sequence[Alignment]) -> int:
    return sum(each.left_out is None for each in alignments)


def _pattern_share(run: Run) -> float:
    """The share of a run's variance that is not noise, in its clearest measure."""
    read = [values[np.isfinite(values)] for values in run.wear.values()]
    shares = [
        1 - (noise_sd(values) ** 2 + TINY) / (float(values.var()) + TINY)
        for values in read
        if len(values) >= 2 * FEWEST_SHARED
    ]
    return max(shares, default=0.0)


def _align_together(
    runs: Sequence[Run], grid_m: Floats, max_shift_m: float, newest_from: int
) -> list[Alignment]:
    measures = [each for each in Measure if any(each in run.wear for run in runs)]
    # Combined wear and area repeat what head and gauge wear say, noise included.
    measures = [each for each in measures if each in (Measure.HEAD, Measure.GAUGE)] or measures
    traces = []
    for run in runs:
        blank = np.full(len(run.position_m), np.nan)
        traces.append(_Trace(run.position_m, np.array([run.wear.get(m, blank) for m in measures])))
    clarity = [_pattern_share(run) * np.ptp(run.position_m) ** 0.5 for run in runs]
    best = [Alignment(None, left_out="its wear matches no other run's")] * len(runs)
    # The clearest run may itself be the stray one, so others get a turn as the seed.
    for seed in np.argsort(clarity)[::-1][:3]:
        if clarity[seed] <= 0 or _joined(best) > len(runs) / 2:
            break
        group = _Group(traces, grid_m, max_shift_m, newest_from)
        group.grow(int(seed), traces[seed])
        if 2 * sum(trace.mirrored for trace, _ in group.fits.values()) > len(group.fits):
            group = _Group(traces, grid_m, max_shift_m, newest_from)
            group.grow(int(seed), traces[seed].turned())
        if len(group.fits) > max(1, _joined(best)):
            best = group.alignments()
    return best


class _Group:
    """Runs that have been matched to one another, on the mileposts of the seed."""

    def __init__(
        self, traces: Sequence[_Trace], grid_m: Floats, max_shift_m: float, newest_from: int
    ) -> None:
        self._traces = traces
        self._grid_m = grid_m
        self._max_shift_m = max_shift_m
        self._newest_from = newest_from
        self._placed: dict[int, Floats] = {}
        self._refused: dict[int, str] = {}
        self.fits: dict[int, tuple[_Trace, Fit]] = {}

    def grow(self, seed: int, trace: _Trace) -> None:
        self._place(seed, trace, Fit(np.zeros(len(trace.position_m)), 0.0, np.inf, 1.0))
        order = sorted(range(len(self._traces)), key=lambda index: abs(index - seed))
        for index in order[1:]:
            self._search(index, may_turn=False)
        for index in sorted(order, key=self.fits.__contains__):
            if index not in self.fits:
                self._search(index, may_turn=True)
                continue
            if len(self.fits) == 1:
                continue
            trace, fit = self.fits[index]
            reference = self._reference(index)
            again = refine(trace.position_m, trace.wear, fit.shift_m, reference, self._grid_m)
            if again.error_m <= LARGEST_ERROR_M:
                self._place(index, trace, again)

    def alignments(self) -> list[Alignment]:
        """Every run's place, carried over to the mileposts of the first run that joined."""
        first, first_fit = self.fits[min(self.fits)]
        found = {index: Alignment(None, left_out=why) for index, why in self._refused.items()}
        for index, (trace, fit) in self.fits.items():
            placed_m = trace.position_m + fit.shift_m
            placed_m -= np.interp(placed_m, *_extended(first.position_m, first_fit.shift_m))
            shift_m = placed_m - trace.position_m
            found[index] = Alignment(
                placed_m[::-1] if trace.mirrored else placed_m,
                shift_m=float(shift_m.mean()),
                drift_m=float(shift_m[-1] - shift_m[0]),
                error_m=float(np.hypot(fit.error_m, first_fit.error_m)),
                correlation=fit.correlation,
                mirrored=trace.mirrored,
            )
        found[min(self.fits)] = replace(
            found[min(self.fits)], shift_m=0.0, drift_m=0.0, error_m=0.0
        )
        return [found[index] for index in range(len(self._traces))]

    def _place(self, index: int, trace: _Trace, fit: Fit) -> None:
        self.fits[index] = trace, fit
        self._placed[index] = trace.on(self._grid_m, fit.shift_m)

    def _reference(self, index: int) -> Floats:
        """The mean of the nearest other runs, each scaled to the nearest so that no step shows."""
        others = sorted(set(self._placed) - {index}, key=lambda other: abs(other - index))
        newest = index >= self._newest_from
        same_steel = [other for other in others if (other >= self._newest_from) == newest]
        nearest, *rest = (self._placed[other] for other in (same_steel or others)[:REFERENCE_RUNS])
        layers = [nearest]
        for layer in rest:
            pair = np.where(np.isfinite(nearest + layer), np.stack([nearest, layer]), np.nan)
            mean = mean_of_read(pair, axis=2)[..., None]
            sd = np.sqrt(mean_of_read((pair - mean) ** 2, axis=2))[..., None] + TINY
            scaled = mean[0] + (layer - mean[1]) * sd[0] / sd[1]
            layers.append(np.where(np.isfinite(mean[0]), scaled, layer))
        return mean_of_read(np.array(layers), axis=0)

    def _search(self, index: int, *, may_turn: bool) -> None:
        """A run that seems turned waits, unless `may_turn`, until more runs can judge it."""
        forward, reference = self._traces[index], self._reference(index)
        if np.isfinite(forward.wear).any(axis=0).sum() < FEWEST_SHARED:
            self._refused[index] = "it has too few readings to be matched"
            return
        drift_m = min(DRIFT_ALLOWANCE * float(np.ptp(forward.position_m)), LARGEST_DRIFT_M)
        spacing_m = float(np.median(np.diff(forward.position_m)))

        def peak_of(trace: _Trace) -> Peak:
            run, reach_m = trace.on(self._grid_m), self._max_shift_m + drift_m
            return best_peak(run, reference, self._grid_m, spacing_m=spacing_m, max_shift_m=reach_m)

        def fit_at(trace: _Trace, peak: Peak) -> Fit:
            shift_m = np.interp(trace.position_m, peak.centre_m, peak.shift_m)
            return refine(trace.position_m, trace.wear, shift_m, reference, self._grid_m)

        trace, turned = forward, forward.turned()
        peak, turned_peak = peak_of(trace), peak_of(turned)
        fit = fit_at(trace, peak)
        if turned_peak.evidence > peak.evidence + 10:
            # A plain curve looks the same from both ends, so turning a run needs a clear gain.
            other = fit_at(turned, turned_peak)
            if fit.likeness < LEAST_LIKENESS or fit.misfit > TURNING_GAIN * other.misfit:
                trace, peak, fit = turned, turned_peak, other
        if refusal := _refusal(peak, fit):
            self._refused[index] = refusal
        elif may_turn or trace is forward:
            self._place(index, trace, fit)


def _refusal(peak: Peak, fit: Fit) -> str | None:
    if fit.likeness < LEAST_LIKENESS or fit.correlation < LEAST_CORRELATION:
        return "its wear matches the other runs' at no shift in range"
    if fit.error_m > LARGEST_ERROR_M:
        return "its wear has too little pattern to fix its shift"
    if peak.rival > CLOSEST_RIVAL * peak.evidence:
        return "its wear matches the other runs' at more than one shift"
    return None


def _extended(position_m: Floats, shift_m: Floats) -> tuple[Floats, Floats]:
    """A run's shift by aligned position, with its mean drift carried on beyond both ends."""
    placed_m = position_m + shift_m
    beyond_m = np.array([-1.0, 1.0]) * LARGEST_DRIFT_M
    ends_m = placed_m[[0, -1]] + beyond_m
    at_ends_m = shift_m[[0, -1]] + beyond_m * (shift_m[-1] - shift_m[0]) / np.ptp(placed_m)
    return np.r_[ends_m[0], placed_m, ends_m[1]], np.r_[at_ends_m[0], shift_m, at_ends_m[1]]
