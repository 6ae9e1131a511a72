"""Which scanners read low, read high or drift.

A scanner's gain is the lower quartile of its trains' gains, because sun and braking only add heat.
The quartile's interval follows from the order of the values alone, whatever their distribution.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import accumulate
from math import comb, expm1
from operator import itemgetter
from statistics import median
from typing import Literal

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.bearings.gains import QUARTILE, Gains, train_gains
from wayside_aggregator.analysis.bearings.network import Network
from wayside_aggregator.analysis.bearings.runs import Passages, in_order, passages
from wayside_aggregator.analysis.bearings.scans import scans_of
from wayside_shared.passes import Pass, Place, Side
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.times import MS_PER_DAY, from_ms

Verdict = Literal["low", "high", "ok", "too few trains"]

MIN_TRAINS = 6
RECENT_TRAINS = 60

_END_TRAINS = (RECENT_TRAINS, 40, 25, 16, 10)
"""How many of the first and last trains are compared: many show a slow drift, and few a step."""

_TAIL = 0.025


@dataclass(frozen=True, slots=True, kw_only=True)
class ScannerBias:
    """One side of one site. `gain` is that of its recent trains, with a 95 % interval.

    `offset_c` is what that makes of a usual bearing's reading.
    `change` is the recent gain over the earliest, less one. `times` and `gains` are train by train.
    """

    site: str
    line: str | None = None
    km_post: float | None
    rail: Side
    verdict: Verdict
    gain: float
    low: float | None
    high: float | None
    offset_c: float
    drifts: bool
    change: float | None
    change_per_day: float | None
    times: tuple[datetime, ...]
    gains: tuple[float, ...]

    @property
    def flagged(self) -> bool:
        return self.drifts or self.verdict in ("low", "high")


@dataclass(frozen=True, slots=True)
class _Quartile:
    """Of some log gains, with its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class _Change:
    """From a scanner's first so many trains to its last."""

    trains: int
    days: float
    first: _Quartile
    last: _Quartile

    @property
    def share(self) -> float:
        return expm1(self.last.value - self.first.value)

    @property
    def least(self) -> float:
        """The gap between the two intervals, which is negative if they overlap."""
        return max(self.last.low - self.first.high, self.first.low - self.last.high)


def detector_bias(
    passes: Iterable[Pass],
    *,
    tolerance: float = 0.15,
    rules: RuleSet | None = None,
    network: Network | None = None,
) -> list[ScannerBias]:
    """Every scanner that can be compared with others, line by line and along each.

    One is flagged when its gain, or the change in it, is beyond the tolerance and beyond chance.

    Args:
        passes: Passes from any sites, in any order.
        tolerance: The share by which a scanner may be off, or drift, unflagged: 0.15 is 15 %.
        rules: The rule set, which says how long a train may take between sites.
        network: The links between sites. Without them, mileposts join those of each line.
    """
    scans = scans_of((p for p in passes if BEARING_RISE.key in p.readings), network)
    passed = passages(enumerate(in_order(scans)), (rules or shipped_rule_set()).trends.trip_hours)
    return bias_of(passed, scans[0].network, tolerance) if scans else []


def bias_of(passed: Passages, network: Network, tolerance: float) -> list[ScannerBias]:
    """As `detector_bias`, from passes that have been cut down."""
    sites = sorted(network.places.items(), key=itemgetter(0))
    found = [_judged(scanner, *sites[scanner.site], tolerance) for scanner in train_gains(passed)]
    return sorted(
        found, key=lambda b: (b.line or "", b.km_post is None, b.km_post or 0, b.site, b.rail)
    )


def _judged(scanner: Gains, site: str, place: Place, tolerance: float) -> ScannerBias:
    changes = _changes(scanner)
    beyond = [c for c in changes if abs(c.share) > tolerance and c.least > tolerance / 10]
    moved = max(beyond, key=lambda c: c.least, default=None)
    change = moved or next(iter(changes), None)
    recent = slice(-(moved.trains if moved else RECENT_TRAINS), None)
    now = _fair_quartile(scanner, recent)
    gain, low, high = np.exp([now.value, now.low, now.high]).tolist()
    enough = len(scanner.log_gain) >= MIN_TRAINS
    mended = moved and abs(expm1(moved.first.value)) > tolerance > 2 * abs(gain - 1)
    return ScannerBias(
        site=site,
        line=place.line,
        km_post=place.km_post,
        rail=scanner.rail,
        verdict=_verdict(gain, low, high, tolerance) if enough else "too few trains",
        gain=gain,
        low=low if enough else None,
        high=high if enough else None,
        offset_c=(gain - 1)
        * float(np.median((scanner.level_c / np.exp(scanner.log_gain))[recent])),
        drifts=bool(moved and not mended),
        change=change.share if change else None,
        change_per_day=change.share / change.days if change else None,
        times=tuple(map(from_ms, scanner.time_ms.tolist())),
        gains=tuple(np.exp(scanner.log_gain).tolist()),
    )


def _verdict(gain: float, low: float, high: float, tolerance: float) -> Verdict:
    """Sound scanners are a little off too, so an interval that merely excludes 1 is not enough."""
    if gain < 1 - tolerance and high < 1 - tolerance / 2:
        return "low"
    return "high" if gain > 1 + tolerance and low > 1 + tolerance / 2 else "ok"


def _changes(scanner: Gains) -> list[_Change]:
    """Over the most trains first."""
    time_ms, log_gain = scanner.time_ms, scanner.log_gain
    return [
        _Change(trains, days, _quartile(log_gain[:trains]), _quartile(log_gain[-trains:]))
        for trains in _END_TRAINS
        if 2 * trains <= len(log_gain)
        and (days := float(time_ms[-trains:].mean() - time_ms[:trains].mean()) / MS_PER_DAY) > 0
    ]


def _fair_quartile(scanner: Gains, trains: slice) -> _Quartile:
    """Where runs begin, trains may set out cold, or brake as they arrive.

    Neither is the scanner's fault, so it is as far off as both all trains and the arrivals say.
    """
    log_gain, arrived = scanner.log_gain[trains], scanner.arrived[trains]
    whole = _quartile(log_gain)
    if arrived.sum() < MIN_TRAINS / 2:
        return whole
    part = _quartile(log_gain[arrived])
    value = median([whole.value, part.value, 0.0])
    return _Quartile(value, min(whole.low, part.low), max(whole.high, part.high))


def _quartile(log_gain: Floats) -> _Quartile:
    ordered = np.sort(log_gain)
    below, above = _ranks(len(ordered))
    high = float(ordered[above])
    # Under 13 trains, all may have been heated. Heat varies, so their scatter says by how much.
    low = ordered[below] if below >= 0 else 2 * ordered[0] - high
    return _Quartile(float(np.quantile(ordered, QUARTILE)), float(low), high)


@cache
def _ranks(count: int) -> tuple[int, int]:
    """The places, from 0, of the values that bound the quartile. The first is -1 if none does."""
    chances = (comb(count, k) * QUARTILE**k * (1 - QUARTILE) ** (count - k) for k in range(count))
    at_most = list(accumulate(chances))
    return sum(p <= _TAIL for p in at_most) - 1, min(sum(p < 1 - _TAIL for p in at_most), count - 1)
