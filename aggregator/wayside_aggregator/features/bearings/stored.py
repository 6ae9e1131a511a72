"""Studies of bearings over the store and the archive, in portions, on any number of workers.

The portions are cut by the passes alone, so the result is the same wherever those are kept and
whoever reads them. Each portion begins with the hours before it, to know the trains under way.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import groupby, product
from typing import get_args

import numpy as np

from wayside_aggregator.analysis.arrays import Ints
from wayside_aggregator.analysis.bearings import Network, Trend
from wayside_aggregator.analysis.bearings.history import Leg, MemoryHistory, Routes
from wayside_aggregator.analysis.bearings.replaying import trends_in
from wayside_aggregator.analysis.bearings.runs import Passages, joined, passages
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.sifting import Sifted, combined, sifted
from wayside_aggregator.analysis.bearings.standouts import Standout, standouts
from wayside_aggregator.analysis.bearings.trending import memory_ms, trip_ms
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.lives import CarWheel, Lives, recorded_axles
from wayside_aggregator.store.portions import Portion, cuts, list_passes, over_portions, portion_of
from wayside_shared.passes import SIDES, Pass
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.repairs import Carrier
from wayside_shared.rules import RuleSet

_AXLES_STREAMED = 8_000_000
_AXLES_TRENDED = 1_000_000
_AXLES_SIFTED = 500_000
"""In one portion. The first kind passes through a worker, and the others are held whole."""


class StoredHistory:
    """The passes with any of the quantities `keys`, from `since` up to but not at `until`."""

    def __init__(
        self,
        store: Store,
        network: Network,
        rules: RuleSet,
        executor: Executor | None,
        *,
        keys: Collection[str] = (BEARING_RISE.key,),
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> None:
        self.listing = list_passes(store, keys, since=since, until=until)
        self.network = network.with_passes(self.listing.places)
        self._store, self._rules, self._executor = store, rules, executor
        self._part = partial(portion_of, store, keys=keys)

    def passages(self) -> Passages:
        number, hours = self.listing.number, self._rules.trends.trip_hours
        tasks = (
            (self._part(number[lead:end]), number[lead:first])
            for lead, first, end in self.listing.spans(_AXLES_STREAMED, trip_ms(self._rules))
        )
        work = partial(_passages, self.network, hours)
        return joined([passages((), hours), *over_portions(work, tasks, self._executor)])

    def sifted(self, extrapolate_km: float = 0.0) -> Sifted:
        """It reads the passes twice: to find the runs, and then run by run."""
        passed, listed = self.passages(), self.listing
        run, _ = passed.in_runs()
        by_run = np.argsort(run, kind="stable")
        bounds = np.append(0, np.cumsum(np.bincount(run)))
        axles = np.bincount(run, listed.axles[np.isin(listed.number, passed.number)])
        tasks = (
            (self._part(passed.number[rows]), (passed.number[rows], run[rows]))
            for first, end in cuts(axles.astype(np.int64), _AXLES_SIFTED)
            for rows in [by_run[bounds[first] : bounds[end]]]
        )
        work = partial(_sifted, self.network, self._rules, extrapolate_km)
        return combined(filter(None, over_portions(work, tasks, self._executor)))

    def trends(self, detectors: dict[str, float]) -> tuple[list[Trend], int]:
        """In order of time, with the number of readings. `detectors` are as a History has them."""
        portions = list(self.each_trended(detectors))
        trends = [trend for _, found, _ in portions for trend in found]
        return trends, sum(readings for *_, readings in portions)

    def each_trended(self, detectors: dict[str, float]) -> Iterator[tuple[float, list[Trend], int]]:
        """The same for each portion, after the share of all that is then done."""
        work = partial(_trends, self.network, self._rules, detectors)
        portions = max(1, len(cuts(self.listing.axles, _AXLES_TRENDED)))
        each = over_portions(work, self._with_pasts(), self._executor)
        return ((count / portions, *found) for count, found in enumerate(each, 1))

    def _with_pasts(self) -> Iterator[tuple[Portion, "_Past"]]:
        """A portion is read for the wheelsets that stand out in it, and again to judge them."""
        number, time_ms, rules = self.listing.number, self.listing.time_ms, self._rules
        spans = self.listing.spans(_AXLES_TRENDED, trip_ms(rules))
        tasks = ((self._part(number[first:end]), rules) for _, first, end in spans)
        each_portion = over_portions(partial(_standouts, self.network), tasks, self._executor)
        known: defaultdict[str, list[Standout]] = defaultdict(list)
        for (lead, first, end), found in zip(spans, each_portion, strict=True):
            wheelsets = {standout.wheelset for standout in found}
            routes = _routes(self._store, {name.rpartition("/")[0] for name in wheelsets})
            wheelsets |= {leg.wheelset for its in routes.values() for route in its for leg in route}
            past = [standout for wheelset in wheelsets for standout in known.get(wheelset, ())]
            yield self._part(number[lead:end]), _Past(number[lead:first], past, routes)
            for standout in found:
                known[standout.wheelset].append(standout)
            oldest_ms = time_ms[end - 1] - memory_ms(rules)
            for wheelset in [w for w, its in known.items() if its[0].reading.time_ms < oldest_ms]:
                known[wheelset] = [s for s in known[wheelset] if s.reading.time_ms >= oldest_ms]
                if not known[wheelset]:
                    del known[wheelset]


@dataclass(frozen=True, slots=True)
class _Past:
    """The numbers of the passes that lead into a portion, and the past of its wheelsets."""

    lead: Ints
    standouts: list[Standout]
    routes: Routes


def _routes(store: Store, cars: Iterable[str]) -> Routes:
    """Of all their axles, because a truck's repeats start afresh when either is changed."""
    lives = Lives(store)
    return {
        (f"{car}/{axle}", side, carrier): [
            [Leg(f"{at.car}/{at.axle}", at.side, *times_ms) for at, *times_ms in stays]
            for stays in lives.lives_at(carrier, CarWheel(car, axle, side))
        ]
        for car in cars
        for axle, side, carrier in product(recorded_axles(store, car), SIDES, get_args(Carrier))
    }


def _scans(portion: Iterable[tuple[int, Pass]], network: Network) -> Iterator[tuple[int, Scan]]:
    return ((number, Scan(passing, network)) for number, passing in portion)


def _passages(network: Network, trip_hours: float, portion: Portion, lead: Ints) -> Passages:
    found = passages(_scans(portion, network), trip_hours)
    return found.taken(~np.isin(found.number, lead))


def _sifted(
    network: Network,
    rules: RuleSet,
    extrapolate_km: float,
    portion: Portion,
    runs: tuple[Ints, Ints],
) -> Sifted | None:
    run_of = dict(zip(*(each.tolist() for each in runs), strict=True))
    by_run = groupby(_scans(portion, network), key=lambda numbered: run_of[numbered[0]])
    return sifted([[scan for _, scan in run] for _, run in by_run], rules, extrapolate_km)


def _standouts(network: Network, portion: Portion, rules: RuleSet) -> list[Standout]:
    return [found for _, scan in _scans(portion, network) for found in standouts(scan, rules)]


def _trends(
    network: Network, rules: RuleSet, detectors: dict[str, float], portion: Portion, past: _Past
) -> tuple[list[Trend], int]:
    history, lead = MemoryHistory(past.routes, past.standouts, detectors), set(past.lead.tolist())
    scans = []
    for number, scan in _scans(portion, network):
        if number in lead:
            history.add(scan, ())
        else:
            scans.append(scan)
    return trends_in(scans, history, rules), sum(scan.passing.reading_count for scan in scans)
