"""What a wheel under an empty car will strike when that car is next loaded.

Nothing is assumed of how a flat answers to load or speed. The fleet's own history has many empty
readings that a loaded one followed, and a median regression learns the one from the other:

    next loaded peak = the car's last load + w · (this wheel's dynamic loads: now, over this
                                          empty run, and over the loaded and empty runs before it)

Each dynamic load enters with bends and with its speed. The interval is cross-conformal: it holds
the middle 90 % of the errors made on cars that the fit had not seen, at a like estimate.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.bearings import WheelChange
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_shared.errors import InputError
from wayside_shared.passes import Pass
from wayside_shared.times import to_ms

EMPTY_BELOW_KN = 70.0
LOADED_FROM_KN = 80.0
"""A car's mean wheel load. One between the two is partly loaded, and is passed over."""

COVERAGE = 0.9
LEAST_LOADINGS = 200
"""Wheels read empty and then loaded. Fewer would give too few errors to draw an interval from."""

_WHEEL = ("car", "axle", "side")
_FOLDS = 5
_MOST_ROWS = 100_000
_BENDS_KN = (20.0, 60.0)
_RIDGE = 100.0
"""Worth so many readings. It keeps a small fleet's weights from fitting its few bad wheels."""
_SMALL_KN = 15.0
"""Added to a dynamic load that divides or scales another, because a sound wheel's is mere noise."""
_BANDS = (0.5, 0.8, 0.9, 0.95, 0.98)
_LEAST_IN_A_BAND = 100


@dataclass(frozen=True, slots=True)
class LoadingCheck:
    """How the estimate did on cars that it was not fitted to. Errors are mean absolute ones.

    Both errors are over the `loadings` of wheels that had a loaded reading to compare with.
    """

    loadings: int
    error_kn: float
    last_loaded_error_kn: float
    covered: float


@dataclass(frozen=True, slots=True)
class LoadedImpacts:
    """`wheels` has a row for each wheel whose car was last read empty, the likeliest to trip first.

    Its columns are `car`, `axle`, `side`, `time_ms`, `site`, `empty_kn`, `last_loaded_kn`,
    `expected_kn`, `low_kn`, `high_kn`, and the `chance` of reaching `limit_kn`.
    """

    limit_kn: float
    wheels: pl.DataFrame
    check: LoadingCheck


def impact_readings(passes: Iterable[Pass]) -> pl.DataFrame:
    """A row for each impact on a known wheel. Where nothing was weighed, impacts show the load."""
    pieces = []
    for passing in passes:
        scan = Scan(passing)
        turned = np.repeat(passing.turned, 2)
        columns = {
            "car": pl.Series([car for car in passing.car for _ in "LR"], dtype=pl.String),
            "axle": pl.Series([axle for axle in passing.axle for _ in "LR"], dtype=pl.Int64),
            "right": (np.arange(len(turned)) % 2 == 1) != turned,
            "peak_kn": scan.impact_kn.ravel(),
            "dynamic_kn": scan.dynamic_kn.ravel(),
        }
        pieces.append(
            pl.DataFrame(columns).with_columns(
                time_ms=pl.lit(scan.time_ms, pl.Int64),
                site=pl.lit(passing.site),
                speed_kmh=pl.lit(passing.speed_kmh or None, pl.Float64),
            )
        )
    if not pieces:
        raise InputError("there are no passes with impact readings")
    rows = pl.concat(pieces).drop_nulls(["car", "axle"]).drop_nans("peak_kn")
    side = pl.when("right").then(pl.lit("R")).otherwise(pl.lit("L"))
    return rows.with_columns(side=side).drop("right")


def loaded_impacts(
    readings: pl.DataFrame, limit_kn: float, wheel_changes: Iterable[WheelChange] = ()
) -> LoadedImpacts:
    """Estimate each empty car's wheels. Raises InputError if the history is too short.

    Args:
        readings: What `impact_readings` gives, in any order.
        limit_kn: The peak whose chance is wanted.
        wheel_changes: A new wheel is not judged by the old one.
    """
    empties = _empty_readings(readings, wheel_changes)
    past = empties.drop_nulls("next_kn")
    loadings = past.select(*_WHEEL, "run").n_unique()
    if loadings < LEAST_LOADINGS or past["car"].n_unique() < 2 * _FOLDS:
        raise InputError(
            f"{loadings:,} wheels of {past['car'].n_unique():,} cars were read empty and then "
            f"loaded; it takes {LEAST_LOADINGS} of {2 * _FOLDS} to learn from"
        )
    past = past.gather_every(past.height // _MOST_ROWS + 1)
    x, load_kn = _features(past), past["usual_load_kn"].to_numpy()
    over_kn = past["next_kn"].to_numpy() - load_kn
    fold = past["car"].rank("dense").to_numpy() % _FOLDS
    unseen_kn = load_kn.copy()
    for each in range(_FOLDS):
        unseen_kn[fold == each] += x[fold == each] @ _fit(x[fold != each], over_kn[fold != each])
    now = empties.filter("latest")
    expected_kn = now["usual_load_kn"].to_numpy() + np.maximum(_features(now) @ _fit(x, over_kn), 0)
    errors = _Errors(past, unseen_kn)
    low_kn, high_kn, chance = errors.around(now, expected_kn, limit_kn)
    wheels = now.select(
        *(*_WHEEL, "time_ms", "site"),
        empty_kn="peak_kn",
        last_loaded_kn="last_loaded_kn",
        expected_kn=expected_kn,
        low_kn=low_kn,
        high_kn=high_kn,
        chance=chance,
    )
    wheels = wheels.sort(["chance", "expected_kn", *_WHEEL], descending=[True, True, *[False] * 3])
    return LoadedImpacts(limit_kn, wheels, _check(past, unseen_kn, fold))


def _empty_readings(readings: pl.DataFrame, changes: Iterable[WheelChange]) -> pl.DataFrame:
    """Each with what was known of its wheel by then, and its peak when it was next loaded."""
    fitted = pl.DataFrame(
        [(change.car, change.axle, change.side, to_ms(change.time)) for change in changes],
        {"car": pl.String, "axle": pl.Int64, "side": pl.String, "fitted_ms": pl.Int64},
        orient="row",
    ).sort("fitted_ms")
    load = (pl.col("peak_kn") - pl.col("dynamic_kn")).mean().over("car", "time_ms", "site")
    rows = (
        readings.sort("time_ms", "site", *_WHEEL)
        .with_columns(load_kn=load, pace=(pl.col("speed_kmh") / pl.col("speed_kmh").median()).log())
        .with_columns(
            pl.col("pace").fill_null(0).clip(-1, 1), loaded=pl.col("load_kn") >= LOADED_FROM_KN
        )
        .join_asof(
            fitted, left_on="time_ms", right_on="fitted_ms", by=_WHEEL, check_sortedness=False
        )
        .join(
            fitted.group_by(_WHEEL).agg(newest_ms=pl.max("fitted_ms")),
            _WHEEL,
            "left",
            maintain_order="left",
        )
        .with_columns(
            usual_load_kn=pl.when("loaded").then("load_kn").forward_fill().over("car"),
            is_last=pl.col("time_ms") == pl.max("time_ms").over("car"),
        )
        .filter(pl.col("loaded") | (pl.col("load_kn") < EMPTY_BELOW_KN))
        .sort(*_WHEEL, "time_ms", maintain_order=True)
        .with_columns(life=pl.struct(*_WHEEL, "fitted_ms").rle_id())
        .with_columns(run=pl.struct("life", "loaded").rle_id().cast(pl.Int64))
    )
    runs = rows.group_by("run", maintain_order=True).agg(
        pl.first("life"),
        first_kn=pl.first("peak_kn"),
        last_kn=pl.last("peak_kn"),
        last_dynamic_kn=pl.last("dynamic_kn"),
        last_pace=pl.last("pace"),
        mean_kn=pl.mean("dynamic_kn"),
        mean_pace=pl.mean("pace"),
    )

    def of_run(column: str, back: int) -> pl.Expr:
        return pl.when(pl.col("life").shift(back) == pl.col("life")).then(
            pl.col(column).shift(back)
        )

    around = runs.select(
        "run",
        next_kn=of_run("first_kn", -1),
        last_loaded_kn=of_run("last_kn", 1),
        last_dynamic_kn=of_run("last_dynamic_kn", 1),
        last_pace=of_run("last_pace", 1),
        loaded_kn=of_run("mean_kn", 1),
        loaded_pace=of_run("mean_pace", 1),
        before_kn=of_run("mean_kn", 2),
    )
    fleets_load_kn = rows.filter("loaded")["load_kn"].median()
    so_far = pl.int_range(1, pl.len() + 1).over("run")
    return (
        rows.filter(~pl.col("loaded"))
        .join(around, "run", maintain_order="left")
        .with_columns(
            pl.col("usual_load_kn").fill_null(fleets_load_kn or LOADED_FROM_KN),
            run_kn=pl.col("dynamic_kn").cum_sum().over("run") / so_far,
            run_pace=pl.col("pace").cum_sum().over("run") / so_far,
            most_kn=pl.col("dynamic_kn").cum_max().over("run"),
            latest=pl.col("is_last") & pl.col("fitted_ms").eq_missing(pl.col("newest_ms")),
        )
    )


def _features(rows: pl.DataFrame) -> Floats:
    """Wheels that have never been read loaded get weights of their own."""

    def column(name: str) -> Floats:
        return rows[name].fill_null(0).to_numpy()

    def bent(dynamic_kn: Floats, pace: Floats | None = None) -> list[Floats]:
        bends = [np.maximum(dynamic_kn - bend_kn, 0) for bend_kn in _BENDS_KN]
        return [dynamic_kn, *bends, *([] if pace is None else [dynamic_kn * pace])]

    run_kn, loaded_kn = column("run_kn"), column("loaded_kn")
    own = [
        *(np.ones(rows.height), column("usual_load_kn"), column("most_kn")),
        *bent(column("dynamic_kn"), column("pace")),
        *bent(run_kn, column("run_pace")),
    ]
    before_kn = rows["before_kn"].fill_null(rows["run_kn"]).to_numpy()
    change = (np.maximum(run_kn, 0) + _SMALL_KN) / (np.maximum(before_kn, 0) + _SMALL_KN)
    earlier = [
        *bent(column("last_dynamic_kn"), column("last_pace")),
        *bent(loaded_kn, column("loaded_pace")),
        *bent(loaded_kn * np.minimum(change, 1)),  # A flat may have worn round, or been turned out.
        before_kn,
    ]
    known = rows["last_loaded_kn"].is_not_null().to_numpy()
    return np.column_stack([*own, *(each * ~known for each in own), *(e * known for e in earlier)])


def _fit(x: Floats, over_kn: Floats) -> Floats:
    """Least absolute errors, by reweighting, so that junk and sudden flats bend nothing."""
    scale = np.sqrt(np.mean(x**2, axis=0)) + 1e-9
    scaled, weight = x / scale, np.ones(len(x))
    for _ in range(15):
        weighted = scaled.T * weight
        ridge = _RIDGE * weight.mean() * np.eye(len(scale))
        fitted = np.linalg.solve(weighted @ scaled + ridge, weighted @ over_kn)
        weight = 1 / np.maximum(np.abs(over_kn - scaled @ fitted), 1.0)
    result: Floats = fitted / scale
    return result


class _Errors:
    """Past errors as shares of the estimated dynamic load, in bands of that load."""

    def __init__(self, past: pl.DataFrame, estimate_kn: Floats) -> None:
        size_kn = _size_kn(past, estimate_kn)
        shares = [s for s in _BANDS if min(1 - s, 0.5) * len(size_kn) >= _LEAST_IN_A_BAND]
        edges_kn = np.unique(np.quantile(size_kn, shares))
        self._edges_kn = edges_kn[(edges_kn > size_kn.min()) & (edges_kn < size_kn.max())]
        errors, band = (past["next_kn"].to_numpy() - estimate_kn) / size_kn, self._band(size_kn)
        self._errors = [np.sort(errors[band == each]) for each in range(len(self._edges_kn) + 1)]

    def around(
        self, rows: pl.DataFrame, estimate_kn: Floats, limit_kn: float
    ) -> tuple[Floats, Floats, Floats]:
        """The interval's two ends, and the chance of reaching the limit."""
        size_kn = _size_kn(rows, estimate_kn)
        low_kn, high_kn, chance = (np.zeros(rows.height) for _ in range(3))
        for band, errors in enumerate(self._errors):
            at = self._band(size_kn) == band
            low, high = np.quantile(errors, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])
            low_kn[at], high_kn[at] = (estimate_kn[at] + e * size_kn[at] for e in (low, high))
            under = errors.searchsorted((limit_kn - estimate_kn[at]) / size_kn[at])
            chance[at] = 1 - under / len(errors)
        return np.maximum(low_kn, 0), high_kn, chance

    def _band(self, size_kn: Floats) -> Ints:
        return np.searchsorted(self._edges_kn, size_kn, "right")


def _size_kn(rows: pl.DataFrame, estimate_kn: Floats) -> Floats:
    size_kn: Floats = np.maximum(estimate_kn - rows["usual_load_kn"].to_numpy(), 0) + _SMALL_KN
    return size_kn


def _check(past: pl.DataFrame, unseen_kn: Floats, fold: Ints) -> LoadingCheck:
    peak_kn, last_kn = past["next_kn"].to_numpy(), past["last_loaded_kn"].to_numpy()
    covered = 0
    for each in range(_FOLDS):
        own = fold == each
        errors = _Errors(past.filter(~own), unseen_kn[~own])
        low_kn, high_kn, _ = errors.around(past.filter(own), unseen_kn[own], np.inf)
        covered += int(((low_kn <= peak_kn[own]) & (peak_kn[own] <= high_kn)).sum())
    both = ~np.isnan(last_kn)
    ours_kn, theirs_kn = (
        float(np.abs(peak_kn - guess_kn)[both].mean()) if both.any() else np.nan
        for guess_kn in (unseen_kn, last_kn)
    )
    loadings = past.filter(both).select(*_WHEEL, "run").n_unique()
    return LoadingCheck(loadings, ours_kn, theirs_kn, covered / len(peak_kn))
