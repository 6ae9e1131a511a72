"""What a competent user would write in place of two commands, with polars and a well-known library.

    python peer_scripts.py wear|lives INPUT.csv ANSWER.csv

Each loads only what it needs. It trusts its file, and gives the bare answer.
"""

import sys

import polars as pl

LIMIT_MM = 10


def wear(source, answer):
    """A robust line for each component, and its due date. It knows of no renewal and no risk."""
    import numpy as np
    from statsmodels.robust.robust_linear_model import RLM

    readings = pl.read_csv(source, schema_overrides={"time": pl.Datetime("ms", "UTC")})
    start, rows = readings["time"].min(), []
    readings = readings.with_columns(day=(pl.col("time") - start).dt.total_seconds() / 86_400)
    for (name,), each in readings.group_by("component"):
        days = np.vander(each["day"].to_numpy(), 2)
        rate, first = RLM(each["pad_thickness_mm"].to_numpy(), days).fit().params
        rows.append((name, (LIMIT_MM - first) / rate))
    due = pl.DataFrame(rows, ["component", "day"], orient="row")
    when = start + pl.duration(seconds=pl.col("day").clip(-1e5, 1e5) * 86_400)
    due.select("component", due=when.dt.date()).write_csv(answer)


def lives(source, answer):
    """Weibull and lognormal curves. Equal lives are counted once, with a weight."""
    from lifelines import LogNormalFitter, WeibullFitter

    counted = pl.read_csv(source).group_by("days", failed=pl.col("event") == "failed").len()
    days, failed, wheels = (column.to_numpy() for column in counted)
    weibull, lognormal = (
        fitter().fit(days, failed, weights=wheels) for fitter in (WeibullFitter, LogNormalFitter)
    )
    fitted = {"weibull_shape": weibull.rho_, "weibull_scale_days": weibull.lambda_}
    pl.DataFrame(fitted | {"mu": lognormal.mu_, "sigma": lognormal.sigma_}).write_csv(answer)


if __name__ == "__main__":
    {"wear": wear, "lives": lives}[sys.argv[1]](*sys.argv[2:])
