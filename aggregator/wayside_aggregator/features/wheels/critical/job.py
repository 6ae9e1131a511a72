"""Finds the combinations of features that hold many failures, and keeps them for the plan."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from wayside_aggregator.features.wheels.critical.queries import (
    StoredCombinations,
    each_place,
    save_combinations,
)
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError, suggestion
from wayside_shared.settings import Section
from wayside_shared.wording import percent

_FEWEST = 2


@dataclass(frozen=True, slots=True)
class CriticalSettings:
    max_share: float
    failed_weight: float
    safe_weight: float
    drop: tuple[str, ...]
    keep: tuple[str, ...]
    nominal: tuple[str, ...]


def read_settings(section: Section) -> CriticalSettings:
    return CriticalSettings(
        section.number("max_share", 0.02, low=1e-6, high=1),
        section.number("failed_weight", 1.0, low=1e-6, high=1e9),
        section.number("safe_weight", 1.0, low=1e-6, high=1e9),
        *(tuple(map(str, section.items(key))) for key in ("drop", "keep", "nominal")),
    )


def run(context: JobContext, settings: CriticalSettings) -> MakeReport:
    # The server reads the settings as it starts, and should not have to hold these libraries.
    import polars as pl

    from wayside_aggregator.analysis.wheels.critical import Search, find_critical_wheels
    from wayside_aggregator.features.wheels.critical.inputs import fleet_of
    from wayside_aggregator.features.wheels.critical.register import frame_of
    from wayside_aggregator.features.wheels.critical.report import (
        critical_report,
        saved_combinations,
    )

    counts: Counter[str] = Counter()
    frame = frame_of(_sample(context.store, counts))
    _check_enough(context.store, counts["failed"], counts["sound"])
    frame = frame.sort("failed", descending=True, maintain_order=True)
    for name in (*settings.drop, *settings.keep, *settings.nominal):
        if name not in frame.columns:
            raise InputError(f"no feature is called {name!r}; {suggestion(name, frame.columns)}")
    frame = frame.with_columns(pl.col(name).cast(pl.String) for name in settings.nominal)
    fleet = fleet_of(frame, drop=settings.drop, keep=settings.keep)
    search = Search(
        max_share=settings.max_share,
        failed_weight=settings.failed_weight,
        safe_weight=settings.safe_weight,
    )
    result = find_critical_wheels(fleet.features, fleet.failed, search)
    saved = saved_combinations(fleet, result).to_json()
    found = StoredCombinations(saved, result.validation.failures_caught)
    save_combinations(context.store, found if result.combinations else None)

    report = critical_report(fleet, result)
    source = (
        f"Combinations may cover {percent(settings.max_share)} of the fleet. That is max_share, "
        "under [critical] in the server's --jobs file; without it, Wayside's own choice is 2 %."
    )
    featureless = counts["featureless"]
    unused = (
        f"Left out {featureless:,} of the failures: they have no features, nor has the register."
    )
    warnings = [*report.warnings, *[unused] * bool(featureless)]
    report = replace(report, summary=[*report.summary, source], warnings=warnings)
    return lambda _: report


def _sample(store: Store, counts: Counter[str]) -> Iterator[dict[str, Any]]:
    """Every failure and each place's last sound wheel, which it counts as it goes."""
    for lives in each_place(store):
        for features in (life.features for life in lives if life.failed):
            counts["failed" if features else "featureless"] += 1
            if features:
                yield features | {"failed": True}
        last = next((life for life in reversed(lives) if life.entries), None)
        if last and not (last.failed or last.stands_in):
            counts["sound"] += 1
            yield last.features | {"failed": False}


def _check_enough(store: Store, failed: int, sound: int) -> None:
    if min(failed, sound) < _FEWEST:
        save_combinations(store, None)
        raise NotEnoughDataError(
            f"The features of {failed:,} failed and {sound:,} sound wheels are known, "
            f"and it takes at least {_FEWEST} of each."
        )
