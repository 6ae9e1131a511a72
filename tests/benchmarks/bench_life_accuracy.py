"""Wheel life against real lives, real cracks and published intervals; the two models compared."""

import json
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from tests.benchmarks.harness import Figure, reference_data
from wayside_aggregator.analysis.wheels.life import Wheel, finite_element_settings, life_model
from wayside_aggregator.cli.main import main

COMPUTED = "--model=finite-elements"
RIMS_16THS = (10, 12, 14, 16, 20, 28, 40)


def run():
    if data := reference_data():
        yield from real_data(data)
        yield from published_intervals(data)
    error = life("surface")["left_out_error"]
    yield Figure("The built-in surface, on cases left out: RMS error", 100 * error, "%")
    yield from thin_rims()
    yield from yield_loads()


def life(*arguments):
    """The answer of `wayside life`."""
    line = ["life", *map(str, arguments), "--json"]
    return json.loads(CliRunner().invoke(main, line, catch_exceptions=False).stdout)


def real_data(data):
    cages = life("fit", data / "life/bearingcage.csv", "--time=hours", "--count=count")["weibull"]
    for key, published in (("shape", 2.0353), ("scale", 11_792)):
        what = f"Bearing cages: Weibull {key}"
        yield Figure(what, cages[key], "", peer="published", peer_value=published)
    columns = (f"--column={each}" for each in ("specimen=V1", "kilocycles=V2", "length_mm=V3"))
    panels = life("growth", data / "life/virkler.csv", *columns)
    for key in ("paris_exponent", "scatter"):
        yield Figure(f"Virkler's panels: {key}", panels[key], "")
    yield Figure("Their variance left unexplained", 100 * (1 - panels["r_squared"]), "%")
    yield Figure("Their remaining cycles: median error", 100 * panels["forecast_error"], "%")


def published_intervals(data):
    early = f"--early-shape={data / 'published/inspection_costs.csv'}"
    for model, flag in (("Calibrated", early), ("Finite elements", COMPUTED)):
        found = life("calibrate", data / "published/wheel_intervals.csv", flag)
        for key in ("left_out_median_error", "left_out_worst_error", "fitted_median_error"):
            yield Figure(f"{model}: {key.replace('_', ' ')}", 100 * found[key], "%")
        errors = [row["error"] for row in found["intervals"] if row["rim_16ths"] == 14]
        for which, error in (("least", min(errors)), ("most", max(errors))):
            what = f"{model}: {which} excess of days, of {len(errors)} rims of 14/16 in"
            yield Figure(what, 100 * error, "%")


def thin_rims():
    """Life goes as K to the power -m, so the days give the factor on K."""
    law, wheel = life_model().propagation, ("simulate", "--car-type=C", "--diameter-in=36")
    computed, calibrated = (
        [life(*wheel, f"--rim-16ths={rim}", *flags)["days_at_reliability"] for rim in RIMS_16THS]
        for flags in ([COMPUTED], [])
    )
    for rim, ours, theirs in zip(RIMS_16THS, computed, calibrated, strict=True):
        yield Figure(f"Rim of {rim}/16 in", ours, "days", peer="calibrated", peer_value=theirs)
        factor = (computed[-1] / ours) ** (1 / law.paris_exponent)
        multiplier = float(law.rim_multiplier(rim))
        yield Figure("Its factor on K", factor, "", peer="calibrated", peer_value=multiplier)
    surfaces = life_model(tomllib.loads(finite_element_settings())).rim
    yield Figure("The fitted scale on K", surfaces.scale, "")
    k = surfaces.stress_intensity(Wheel("C", 36, 20), np.array([60, 240]), 3.175, 6)
    yield Figure("K goes as the load to the power", np.log(k[1] / k[0]) / np.log(4), "")


def yield_loads():
    wheel = "rim", "--diameter-mm=914.4", "--rim-16ths=20", "--load-kn=160"
    with tempfile.TemporaryDirectory() as folder:
        (softer := Path(folder) / "softer.toml").write_text("contact.yield_strength_mpa = 500")
        for what, flags in (
            ("690 MPa", []),
            ("690 MPa, with 200 MPa of hoop tension", ["--residual-hoop-mpa=200"]),
            ("500 MPa", [f"--model={softer}"]),
        ):
            found = life(*wheel, *flags)
            yield Figure(f"Steel of {what}: first yield", found["first_yield_kn"], "kN")
            yield Figure("Yield at every turn", found["shakedown_kn"], "kN")
