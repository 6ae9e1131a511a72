"""Which instruments read high or low, and when one of them changed.

From one reading of a part to the next, the value changes by the wear between them and by the
difference of the two instruments' offsets. The offsets are the robust least-squares solution of
all such pairs. A step splits an instrument in two, one before it and one after.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import blocks, ratio, row_median
from wayside_aggregator.analysis.wear.inputs import Histories
from wayside_aggregator.analysis.wear.screening import Series

_MOST_READINGS = 300_000
_MOST_SITES = 300
"""The busiest. A column with more names than this is hardly one of instruments."""

_MOST_STEPS = 12
_FEWEST_PARTS = 5
"""An instrument is judged only on so many parts, or one odd part could be taken for it."""

_OFFSET_SDS = 3.5
_STEP_SDS = 4.5
"""Higher, because a step is the best of many places."""

_LEAST_SHARE = 0.35
"""An offset under this share of a pair's scatter, or half a reading's, is not worth a word."""

_UNWITNESSED_SHARE = 0.2
"""If all parts jump by more than this share of their range, and no other instrument reads them,
they may all have been renewed."""

_ROUNDS = 8
_OUTLYING_SDS = 3.5
_CLIPPED_SDS = 2.0
_TWICE = np.sqrt(2)
"""A reading stands in two pairs, so an error is up to this much greater than it seems."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Instrument:
    """One that now reads `offset` above the fleet's median instrument, give or take `offset_sd`.

    If it has stepped, the offset last changed by `step`, at `stepped_at`.
    """

    site: str
    offset: float
    offset_sd: float
    step: float | None = None
    stepped_at: float | None = None


@dataclass(frozen=True, slots=True)
class _Pairs:
    """Successive readings of one part: row 0 is the earlier. `change` is net of the usual wear."""

    part: Ints
    at: Floats
    site: Ints
    change: Floats


def find_instruments(
    histories: Histories, series: Series, site: Ints, floor: float
) -> tuple[tuple[Instrument, ...], Floats]:
    """Those that are off or have stepped, and each reading's offset. `site` is in their order."""
    busiest = np.argsort(-np.bincount(site, minlength=len(histories.sites)), kind="stable")
    named = [place for place in busiest[:_MOST_SITES].tolist() if histories.sites[place]]
    spells: list[tuple[int, float]] = [(place, -np.inf) for place in named]
    rows = series.sample_rows(len(series.bounds) * _MOST_READINGS // len(series.at) + 1)
    sample, site_of = series.take(rows), site[rows]
    known = np.isin(site_of, named)
    spell, offset = _spell_of(spells, site_of, sample.at), np.zeros(len(spells))
    for _ in range(_MOST_STEPS + 1):
        spell = _spell_of(spells, site_of, sample.at)
        offset = np.zeros(len(spells))
        # The wear between readings is known better once the offsets are roughly known.
        for _ in range(2):
            pairs, wear = _pairs(sample, np.append(offset, 0)[spell], spell, known)
            if len(pairs.part) < _FEWEST_PARTS:
                return (), np.zeros(len(site))
            offset, covariance, residual, scatter = _solve(pairs, len(spells), floor)
        least = max(_LEAST_SHARE * scatter, wear)
        most = _UNWITNESSED_SHARE * np.ptp(np.quantile(sample.value, [0.05, 0.95]))
        step = _best_step(pairs, spells, residual, scatter, (least, most))
        if step is None or len(spells) == len(named) + _MOST_STEPS:
            break
        spells.append(step)

    offset, covariance = _from_median(pairs, offset, covariance, len(named))
    offset_sd = _TWICE * scatter * np.sqrt(np.maximum(np.diag(covariance), 0))
    crossing = pairs.site[0] != pairs.site[1]
    met = np.unique(pairs.site[:, crossing] * len(series.bounds) + pairs.part[crossing])
    judged = np.bincount(met // len(series.bounds), minlength=len(spells)) >= _FEWEST_PARTS
    clear = judged & (np.abs(offset) > _OFFSET_SDS * offset_sd)
    found = []
    for place in sorted(named):
        its = sorted((since, i) for i, (each, since) in enumerate(spells) if each == place)
        since, latest = its[-1]
        now = Instrument(
            site=histories.sites[place],
            offset=float(offset[latest]),
            offset_sd=float(offset_sd[latest]),
            step=float(offset[latest] - offset[its[-2][1]]) if len(its) > 1 else None,
            stepped_at=since if len(its) > 1 else None,
        )
        if now.step or (clear[latest] and abs(now.offset) > _LEAST_SHARE * scatter):
            found.append(now)
        clear[[i for _, i in its]] |= len(its) > 1
    if not found:
        return (), np.zeros(len(site))
    return tuple(found), np.append(offset * clear, 0)[_spell_of(spells, site, series.at)]


def _spell_of(spells: list[tuple[int, float]], site: Ints, at: Floats) -> Ints:
    """A spell is a site and the time from which it has one offset. -1 is for an unknown site."""
    first = np.full(max([site.max(), *(place for place, _ in spells)]) + 1, -1)
    steps = []
    for number, (place, since) in enumerate(spells):
        if np.isfinite(since):
            steps.append((since, place, number))
        else:
            first[place] = number
    spell = first[site]
    for since, place, number in sorted(steps):
        spell[(site == place) & (at >= since)] = number
    return spell


def _pairs(series: Series, offset: Floats, spell: Ints, known: Mask) -> tuple[_Pairs, float]:
    """Also gives the usual wear between two readings."""
    rate = np.zeros(len(series.at))
    for block in blocks(series.at, series.value - offset, series.bounds, shortest=4):
        lag = min(4, int(block.count.min()) // 2)
        run, rise = (cells[:, lag:] - cells[:, :-lag] for cells in (block.elapsed, block.value))
        rate[block.cells] = row_median(ratio(rise, run), block.present[:, lag:] & (run > 0))[
            :, None
        ]
    part = series.component
    later = 1 + np.flatnonzero((np.diff(part) == 0) & known[1:] & known[:-1] & ~series.recorded[1:])
    both = np.array([later - 1, later])
    wear = rate[later] * np.diff(series.at[both], axis=0)[0]
    change = np.diff(series.value[both], axis=0)[0] - wear
    usual = float(np.median(np.abs(wear))) if len(wear) else 0.0
    return _Pairs(part[later], series.at[both], spell[both], change), usual


def _solve(pairs: _Pairs, spells: int, floor: float) -> tuple[Floats, Floats, Floats, float]:
    """The offsets, their covariance for a scatter of 1, the pairs' residuals, and their scatter.

    Huber's weights first, so that a large offset is not dropped as junk. Then junk has none.
    """
    rows = np.tile(np.arange(len(pairs.part)), 2)
    signs = np.repeat([-1.0, 1.0], len(pairs.part))
    design = coo_array((signs, (rows, pairs.site.ravel())), shape=(len(pairs.part), spells)).tocsr()
    residual = pairs.change
    for number in range(_ROUNDS):
        rough = max(1.4826 * float(np.median(np.abs(residual))), np.sqrt(2) * floor)
        usual = np.abs(residual) <= _OUTLYING_SDS * rough
        weight = (
            1 / np.maximum(np.abs(residual) / rough, 1) if number < _ROUNDS - 2 else 1.0 * usual
        )
        weighted = (design.T * weight).tocsr()
        covariance = np.linalg.pinv((weighted @ design).toarray(), rcond=1e-10, hermitian=True)
        offset = covariance @ (weighted @ pairs.change)
        residual = pairs.change - design @ offset
    return offset, covariance, residual, max(float(np.sqrt(np.mean(residual[usual] ** 2))), floor)


def _best_step(
    pairs: _Pairs,
    spells: list[tuple[int, float]],
    residual: Floats,
    scatter: float,
    sizes: tuple[float, float],
) -> tuple[int, float] | None:
    """The site and time of the clearest step, if any is clear and of a size between `sizes`.

    A step at T adds x = [the later reading is the spell's, after T] - [the earlier one is] to each
    pair. Going back through the spell's readings, Σ x e and Σ x² are running sums.
    """
    error = np.clip(residual, -_CLIPPED_SDS * scatter, _CLIPPED_SDS * scatter)
    within = pairs.site[0] == pairs.site[1]
    best, clearest = None, _STEP_SDS
    for spell, (place, _) in enumerate(spells):
        later, pair = np.nonzero(pairs.site == spell)
        order = np.lexsort((-later, -pairs.at[later, pair]))
        later, pair = later[order], pair[order]
        at, sign = pairs.at[later, pair], 2.0 * later - 1
        pull = np.cumsum(sign * error[pair])
        squares = np.cumsum(np.where(within[pair], sign, 1.0))
        # The spell's own offset has already taken up what the two have in common.
        witnesses = np.cumsum(~within[pair])
        if len(at) < 2:
            continue
        pull -= witnesses * pull[-1] / max(witnesses[-1], 1)
        squares -= witnesses**2 / max(witnesses[-1], 1)
        size = np.abs(ratio(pull, squares))
        possible = (np.diff(at, append=at[-1]) < 0) & (squares >= _FEWEST_PARTS) & (size > sizes[0])
        score = np.where(possible, size * np.sqrt(np.abs(squares)) / (_TWICE * scatter), 0.0)
        cut = int(score.argmax())
        if score[cut] > clearest:
            across = pair[: cut + 1][pairs.at[0, pair[: cut + 1]] < at[cut]]
            parts = len(np.unique(pairs.part[pair[: cut + 1]]))
            renewed = not witnesses[-1] and abs(np.median(residual[across])) > sizes[1]
            if parts >= _FEWEST_PARTS and not renewed:
                best, clearest = (place, float(at[cut])), score[cut]
    return best


def _from_median(
    pairs: _Pairs, offset: Floats, covariance: Floats, sites: int
) -> tuple[Floats, Floats]:
    """Only differences can be known. Among sites that share parts, the median one is taken as true.

    A site counts as it was before any step: the first `sites` spells.
    """
    links = coo_array((np.ones(len(pairs.part)), tuple(pairs.site)), shape=covariance.shape)
    _, network = connected_components(links, directed=False)
    shift = np.eye(len(offset))
    for each in np.unique(network[:sites]):
        members = np.flatnonzero(network[:sites] == each)
        ranked = members[np.argsort(offset[members])]
        for middle in ranked[[(len(ranked) - 1) // 2, len(ranked) // 2]]:
            shift[network == each, middle] -= 0.5
    return shift @ offset, shift @ covariance @ shift.T
