"""A car shop's own sheet of flange thicknesses, in inches, for `wayside inspect` and `wear`.

It is simulated, with what such a sheet has: its own headings, no unit, month-first dates, two
slips of the keyboard, wheelsets that were changed, and one wheel that wears fast.
"""

import datetime

import numpy as np
import polars as pl

_CARS, _VISITS, _DAYS_APART = 6, 16, 45
_FIRST_DAY = datetime.date(2025, 1, 6)
_NEW_IN, _CHANGED_UNDER_IN, _WEAR_IN_PER_DAY, _NOISE_IN = 1.375, 0.97, 0.0003, 0.005
_FAST_WHEEL = 3, 1, 1
"""Its car, axle and side, each counted from 0."""

_SLIPS = {(1, 9, 2, 0): 10.0, (4, 12, 0, 1): 0.8}
"""The factor by which a reading is wrong, by its car, visit, axle and side."""


def example(seed: int) -> pl.DataFrame:
    """Six cars, gauged about every six weeks for two years. Try it with a limit of 15/16 in."""
    rng = np.random.default_rng(seed)
    rates = _WEAR_IN_PER_DAY * rng.lognormal(0, 0.12, (_CARS, 4, 2))
    flanges_in = _NEW_IN - rates * rng.uniform(0, 1100, (_CARS, 4, 1))
    rates[_FAST_WHEEL], flanges_in[_FAST_WHEEL[:2]] = 1.9 * _WEAR_IN_PER_DAY, _NEW_IN
    days = _DAYS_APART * np.arange(_VISITS) + rng.integers(12, size=(_CARS, _VISITS))
    rows = []
    for car, visit in np.ndindex(_CARS, _VISITS):
        changed = flanges_in[car].min(axis=1) < _CHANGED_UNDER_IN
        flanges_in[car, changed] = _NEW_IN
        flanges_in[car] -= rates[car] * (days[car, visit] - days[car, max(visit - 1, 0)])
        for axle, side in np.ndindex(4, 2):
            read_in = rng.normal(float(flanges_in[car, axle, side]), _NOISE_IN)
            rows.append(
                {
                    "Equip": f"SIMX {4101 + car}",
                    "Pos": f"{'LR'[side]}{axle + 1}",
                    "Gauged": _FIRST_DAY + datetime.timedelta(int(days[car, visit])),
                    "Flg Thk": round(read_in * _SLIPS.get((car, visit, axle, side), 1), 3),
                    "Remarks": "new wheelset" if changed[axle] else None,
                }
            )
    sheet = pl.DataFrame(rows, infer_schema_length=None).sort("Gauged", maintain_order=True)
    return sheet.with_columns(pl.col("Gauged").dt.strftime("%m/%d/%Y"))
